"""A shift in the simulator, whose clock keeps pace with the wall's."""

from __future__ import annotations

import math
import threading
import time

from planmend.agents.control.agent import ControlAgent
from planmend.agents.control.standing import TeamReport
from planmend.formats.trace import Event
from planmend.platform.runtime.host import Host
from planmend.platform.runtime.hosted_agents import HostedAgents
from planmend.protocol.addresses import CONTROL
from planmend.protocol.frames import Directive, Frame, Proceed
from planmend.protocol.packets import Envelope
from planmend.service.shift_controller import ShiftController

REPORT_SECONDS = 0.25
"""The most between two reports."""

CATCH_UP_SECONDS = 0.5
"""After a long planner call, the clock makes up at most this much."""

NEARLY_SECONDS = 0.02
"""An order waits this long for a whole unit of time, so that robots keep in step."""

TICK = 0.001


class SimulatedTeam:
    """All the agents on one host, in the caller's thread."""

    def __init__(self, controller: ShiftController, pace: float) -> None:
        """`pace` is mission time in a second. At 0 nothing waits, and idle time does not count."""
        mission, self._controller = controller.mission, controller
        self._pace = pace
        self._events: list[Event] = []
        self._control = ControlAgent(mission, self._events.append, pacer=lambda upcoming: None)
        self._host = Host(HostedAgents(self._control.members, self._control))
        self._woken = threading.Event()
        self._applied = 0
        self._since = time.monotonic()  # when the clock read `_t`
        self._t = self._next = mission.start

    def wake(self) -> None:
        self._woken.set()

    def clock(self) -> float:
        """It runs on between instants, but stops short of the next."""
        passed = math.floor((time.monotonic() - self._since) * self._pace / TICK) * TICK
        return round(max(self._t, min(self._t + passed, self._next - TICK)), 9)

    recorded = clock

    def run(self) -> None:
        """Until the service ends the shift."""
        try:
            list(self._host.resume())
            self._since = time.monotonic()
            self._take(Proceed(), self._t)
            while directive := self._controller.report(self._team_report()):
                self._obey(directive)
        finally:
            self._host.stop()

    def _team_report(self) -> TeamReport:
        self._woken.clear()
        events = list(self._events)
        self._events.clear()
        return TeamReport(
            events,
            *self._control.recorder.take_figures(),
            horizon=self._next,
            applied=self._applied,
            at_rest=self._next == math.inf and not self._control.orders.availability.held,
            stilled=True,
            written={},
        )

    def _obey(self, directive: Directive) -> None:
        faults, self._applied = directive.faults[self._applied :], len(directive.faults)
        if faults or self._control.orders.towards(directive):
            t = self.clock()
            if (whole := min(math.ceil(t), self._next)) - t < NEARLY_SECONDS * self._pace:
                t = whole
            self._take(directive.model_copy(update={"t": t, "faults": faults}), t)
            return
        wait = self._due(self._next) - time.monotonic() if self._next < math.inf else math.inf
        if wait <= 0:
            self._take(Proceed(), self._next)
        else:
            self._woken.wait(min(wait, REPORT_SECONDS))

    def _due(self, t: float) -> float:
        return self._since + ((t - self._t) / self._pace if self._pace else 0)

    def _take(self, frame: Frame, t: float) -> None:
        """Run the instant at this time."""
        self._since = max(self._due(t), time.monotonic() - CATCH_UP_SECONDS)
        self._t = self._next = t
        waiting = [Envelope(sender=CONTROL, to=CONTROL, frame=frame)]
        while waiting:
            if (envelope := waiting.pop(0)).to not in self._host.agents.nodes:
                self._host.agents.add(envelope.to)  # a robot has joined
            waiting += self._host.take(None, envelope)
        self._next = math.inf if self._control.held is None else self._control.held
