"""A shift in the simulator, whose clock keeps pace with the wall's."""

from __future__ import annotations

import contextlib
import math
import threading
import time

from planmend.agents.control.supervisor import ServiceFeed
from planmend.platform.runtime.host import Host
from planmend.platform.runtime.hosted_agents import HostedAgents
from planmend.platform.runtime.pacing import PacedClock
from planmend.protocol.addresses import CONTROL
from planmend.protocol.frames import Directive, Frame, Proceed
from planmend.protocol.packets import Envelope
from planmend.rounds.control import ControlAgent
from planmend.service.shift_controller import ShiftController, TeamReport

REPORT_SECONDS = 0.25
"""The most between two reports."""

NEARLY_SECONDS = 0.02
"""An order waits this long for a whole unit of time, so that robots keep in step."""

LAST_INSTANT_SECONDS = 3
"""A service that is stopping gives up an instant that has taken this long."""

TICK = 0.001


class SimulatedTeam:
    """All the agents on one host, in the caller's thread."""

    def __init__(self, controller: ShiftController, pace: float) -> None:
        mission, self._controller = controller.mission, controller
        self._clock = PacedClock(pace, mission.start)
        self._control = ControlAgent(mission, None, lambda upcoming: None, ServiceFeed())
        self._host = Host(HostedAgents(self._control.members, self._control))
        self._woken = threading.Event()
        self._over = threading.Event()
        self._watchdog = threading.Thread(target=self._end_a_long_instant, daemon=True)
        self._since = math.inf  # when it began to work out the present instant
        self._applied = 0
        self._next = mission.start  # the time of the next instant

    def wake(self) -> None:
        self._woken.set()
        if self._controller.service.stopping and not self._watchdog.is_alive():
            with contextlib.suppress(RuntimeError):  # it has been started already
                self._watchdog.start()

    def _end_a_long_instant(self) -> None:
        """A stop does not wait for a planner."""
        while not self._over.wait(REPORT_SECONDS):
            if time.monotonic() > self._since + LAST_INSTANT_SECONDS:
                self._over.set()
                self._host.stop()

    def clock(self) -> float:
        """It runs on between instants, but stops short of the next."""
        t, passed = self._clock.t, math.floor(self._clock.passed / TICK) * TICK
        return round(max(t, min(t + passed, self._next - TICK)), 9)

    recorded = clock

    def run(self) -> None:
        """Until the service ends the shift."""
        try:
            list(self._host.resume())
            self._clock.set(self._next)
            while directive := self._controller.report(self._team_report()):
                self._obey(directive)
                if self._over.is_set():
                    break
        finally:
            self._over.set()
            self._host.stop()

    def _team_report(self) -> TeamReport:
        self._woken.clear()
        held = self._control.supervisor.told.availability.held
        return TeamReport(
            self._control.recorder.take_news(),
            horizon=self._next,
            applied=self._applied,
            at_rest=self._next == math.inf and not held,
        )

    def _obey(self, directive: Directive) -> None:
        faults, self._applied = directive.faults[self._applied :], len(directive.faults)
        if faults or self._control.supervisor.told.towards(directive.goals, directive.availability):
            t = self.clock()
            if (whole := min(math.ceil(t), self._next)) - t < NEARLY_SECONDS * self._clock.pace:
                t = whole
            self._take(directive.model_copy(update={"t": t, "faults": faults}), t)
            return
        start = self._controller.next_start
        if (wait := self._clock.seconds_until(min(self._next, start))) > 0:
            self._woken.wait(min(wait, REPORT_SECONDS))
        elif self._controller.should_hold_the_clock:
            self._woken.wait(REPORT_SECONDS)
        elif start < self._next:
            self._take(directive.model_copy(update={"t": start, "faults": []}), start)
        else:
            self._take(Proceed(), self._next)

    def _take(self, frame: Frame, t: float) -> None:
        """Run the instant at this time."""
        self._clock.reach(t)
        self._next, self._since = t, time.monotonic()
        waiting = [Envelope(sender=CONTROL, to=CONTROL, frame=frame)]
        while waiting:
            if (envelope := waiting.pop(0)).to not in self._host.agents.nodes:
                self._host.agents.add(envelope.to)  # a robot has joined
            waiting += self._host.take(None, envelope)
        self._since = math.inf
        self._next = math.inf if self._control.held is None else self._control.held
