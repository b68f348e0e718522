"""The control agent of a service whose robots run on board. It never ends the mission itself."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Mapping

from planmend.agents.control.recorder import Recorder
from planmend.agents.control.standing import StandingOrders, TeamReport
from planmend.formats.scenario.schema import WorldFault
from planmend.formats.trace import Event, Return
from planmend.mission import Mission
from planmend.onboard.control import MAX_REVIEWS, ControlPeer
from planmend.onboard.leases import MARGIN
from planmend.onboard.peer import Port
from planmend.protocol import entries as e
from planmend.protocol import messages as m
from planmend.protocol.addresses import execution, role
from planmend.protocol.frames import Directive

REPORT_SECONDS = 0.25
"""The most between two reports."""


class StandingControl(ControlPeer):
    """Reports to a service after each step, and passes its directives on to the team."""

    def __init__(
        self,
        mission: Mission,
        life: int,
        port: Port,
        now: float,
        *,
        patience: float,
        absent: Collection[str],
        written: Mapping[str, int],
        catch_up: Callable[[list[Event]], None],
        report: Callable[[TeamReport], Directive | None],
    ) -> None:
        """The mission opens without waiting for the robots that are known to be `absent`.

        `catch_up` is first given the events of all that an earlier life had `written`. When
        `report` returns no directive, the mission is `over`.
        """
        self._events: list[Event] = []
        super().__init__(mission, Recorder(mission, self._events.append), life, port, now, patience)
        self.over = False
        self._absent = absent
        self._written: Mapping[str, int] | None = written
        self._catch_up_with, self._report = catch_up, report
        self._orders = StandingOrders()
        self._patches: list[e.Entry] = []
        self._still = False  # in this step, everybody was found idle
        self._first_heard = math.inf

    def read(self, entry: e.Entry) -> None:
        super().read(entry)
        match entry.news:
            case e.Said(message=m.GoalChange() | m.Availability() as message):
                self._orders.note(message)
                self._reviews = 0

    def _open(self) -> None:
        """A fleet does not wait for one robot for longer than its lease."""
        heard = [address for address in self.everybody if self.contacts[address].life is not None]
        if {"planning", "execution"} != set(map(role, heard)):
            return
        self._first_heard = min(self._first_heard, self.now)
        missing = [robot for robot in self._mission.agents if execution(robot) not in heard]
        waited = self.now - self._first_heard
        patience = self._first.lease * MARGIN
        if all(waited > (4 * self.period if r in self._absent else patience) for r in missing):
            self._announce(self._first)
            for robot in missing:
                self._announce(e.Said(message=m.Departure(agent=robot)))

    def _change_goals(self, fault: WorldFault) -> tuple[list[str], list[str]]:
        """The service keeps the goals, and learns of a fault's from the events."""
        return fault.add_goals, fault.remove_goals

    def _direct_team(self) -> None:
        return

    def _conclude(self) -> None:
        self._still = True

    def work(self) -> float:
        if self._written is not None:
            self._writer.write_again(self._written)
            self.recorder.take_figures()
            self._catch_up_with(self._take_events())
            self._written = None
        self._still = False
        wake = super().work()
        if self.epoch is not None and self._absent:
            back = (robot for robot in self._absent if robot in self.members)
            self._events += [Return(t=self._writer.t, agent=robot) for robot in back]
            self._absent = ()
        directive = self._report(self._team_report())
        self.over = directive is None
        self._membership.stopping = bool(directive and directive.stopping)
        if directive and self.epoch is not None and self._obey(directive):
            return self.now
        return min(wake, self.now + REPORT_SECONDS)

    def _take_events(self) -> list[Event]:
        events = list(self._events)
        self._events.clear()
        return events

    def _team_report(self) -> TeamReport:
        written, due = self._writer.written, self._next_fault()
        held = self._orders.availability.held
        return TeamReport(
            self._take_events(),
            *self.recorder.take_figures(),
            horizon=min(due.time if due else math.inf, self.recorded),
            applied=sum(written.get(entry.log, 0) >= entry.number for entry in self._patches),
            at_rest=self._still and not held and not self._wants_review,
            stilled=(self._still and held) or self.epoch is None,
            written=written,
        )

    @property
    def _wants_review(self) -> bool:
        undone = self._orders.goals or self._stalled
        return bool(self.members and undone) and self._reviews < MAX_REVIEWS

    def _obey(self, directive: Directive) -> bool:
        """True if there was anything to tell the team."""
        faults = directive.faults[len(self._patches) :]
        self._patches += [self._patch(fault) for fault in faults if isinstance(fault, WorldFault)]
        news: list[e.News] = [e.Said(message=said) for said in self._orders.towards(directive)]
        if self._still and not (news or faults or directive.availability.held):
            news += [e.Review()] if self._wants_review else []
        for item in news:
            self._announce(item)
        return bool(news or faults)
