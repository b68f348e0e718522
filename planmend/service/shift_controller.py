"""The service as its team sees it: shifts begin and end here, and reports become directives."""

from __future__ import annotations

import contextlib
import math
import time
from collections.abc import Iterator, Mapping
from concurrent.futures import Future
from typing import NamedTuple

from planmend.errors import PlatformError
from planmend.formats import trace
from planmend.formats.scenario.schema import WorldFault
from planmend.protocol.frames import Directive, Report
from planmend.protocol.messages import Availability
from planmend.service.service import PendingPatch, Service, Team
from planmend.service.shift import ShiftRecorder, mission_of, open_shift
from planmend.service.state import ServiceState

LAST_REPORT_SECONDS = 5
"""How long a stop waits for word from the team, once no action is known to be running."""


class ShiftLength(NamedTuple):
    """In actions. A shift ends after the `least` if the team is idle, or else after the `most`."""

    least: int
    most: int
    needs_everybody: bool = False  # an absent robot may have deeds to tell this shift of
    most_a_robot: float = math.inf  # so a small team's ends sooner, though not before the `least`

    def of(self, robots: int, at_rest: bool) -> float:
        return (
            self.least if at_rest else max(self.least, min(self.most, self.most_a_robot * robots))
        )


class TeamReport(NamedTuple):
    """What a team tells its service."""

    news: Report  # its events and figures since the last one
    horizon: float  # the faults before this time have struck
    applied: int  # how many of the directives' faults show in the events so far
    at_rest: bool  # nobody is going to do anything more about the last directive
    halted: bool = True  # if no action is running, none starts before the next directive
    written: Mapping[str, int] = {}  # on board, as `TraceWriter.written`


class ShiftController:
    """Sees one shift through."""

    def __init__(self, service: Service, on_board: bool, length: ShiftLength) -> None:
        """A shift on board that was cut short goes on, since its robots have."""
        self.service = service
        self._length = length
        self._draining = False
        self._resets: dict[str, PendingPatch] = {}  # by the id of the goal that is to begin
        self._last_busy = time.monotonic()
        with service.changing() as state:
            shift = state.shift
            if is_new := not (shift and shift.on_board and on_board and not shift.over):
                shift = open_shift(state, service.written, on_board)
            assert shift
            self.shift, self.mission = shift, mission_of(shift, service.written)
            self._recorder = service.recorder = ShiftRecorder(self.mission, service.blocked)
            service.blocked.note_change()  # actions that kept failing have a new chance
            self.absent = [name for name, robot in state.robots.items() if robot.absent]
            self.written = dict(state.written)
        if is_new:
            service.tidy_trace()

    @contextlib.contextmanager
    def with_team(self, team: Team) -> Iterator[None]:
        service = self.service
        service.team = team
        try:
            yield
        finally:
            with service.reading():
                service.team = None
                service.patches = [x for x in service.patches if not x.done.done()]

    def catch_up(self, events: list[trace.Event]) -> None:
        with self.service.changing() as state:
            self._recorder.catch_up(state, events)

    def report(self, report: TeamReport) -> Directive | None:
        """What is wanted of the team now. None ends its shift."""
        service, dispatcher = self.service, self._recorder.dispatcher
        with service.reading():
            applied = [x for x in service.patches[: report.applied] if not x.done.done()]
            new_goals = any(isinstance(event, trace.Goal) for event in report.news.events)
            with service.changing(sync=bool(applied) or new_goals) as state:
                for change in self._recorder.take(state, report.news, report.horizon):
                    self._change_goals(state, change)
                state.t = max(state.t, service.team.recorded() if service.team else 0)
                self._reset_facts(state, applied)
                dispatcher.review(state, time.monotonic(), report.at_rest)
                state.note_written(report.written)
                if over := self._is_over(state, report):
                    self._end(state)
            service.metrics.observe(report.news.recoveries)
            for patch in applied:
                patch.done.set_result(None)
            if dispatcher.is_behind and service.team:
                service.team.wake()
            paused = [name for name, robot in state.robots.items() if robot.paused]
            directive = Directive.model_construct(
                t=state.t,
                goals=dispatcher.given,
                availability=Availability(paused=paused, held=self._draining),
                faults=[patch.fault for patch in service.patches],
                stopping=service.stopping,
            )
        return None if over else directive

    @property
    def next_start(self) -> float:
        """When the next goal may begin, of those that wait for their time."""
        return self._recorder.dispatcher.next_start

    @property
    def should_hold_the_clock(self) -> bool:
        """Idle simulated time could skip a window or a deadline of a goal that is on trial."""
        with self.service.reading() as state:
            return not state.running and self.service.blocked.awaits_a_first_trial(time.monotonic())

    def _reset_facts(self, state: ServiceState, applied: list[PendingPatch]) -> None:
        """A goal with a `reset` begins once the team has the patch that removes those facts."""
        for id, patch in list(self._resets.items()):
            if patch in applied and id in state.open:
                state.revise(state.open[id], begun=True)
            if patch in applied or patch.done.done():
                del self._resets[id]
        for record in state.open.values() if not self._draining else ():
            due = record.reset and not record.begun and record.start <= state.t
            if due and record.id not in self._resets:
                patch = PendingPatch(WorldFault(at=0, remove=record.reset), Future())
                self.service.patches.append(patch)
                self._resets[record.id] = patch

    def _change_goals(self, state: ServiceState, change: trace.Goal) -> None:
        for record in list(state.open.values()):
            if set(record.parts).intersection(change.remove):
                state.close(record, "cancelled")
        for goal in change.add:
            state.accept(self.service.new_id(), [goal])

    def _is_over(self, state: ServiceState, report: TeamReport) -> bool:
        length, stopping, now = self._length, self.service.stopping, time.monotonic()
        long_enough = self._recorder.length >= length.of(len(state.robots), report.at_rest)
        absent = length.needs_everybody and any(robot.absent for robot in state.robots.values())
        leaving = any(robot.leaving for robot in state.robots.values())
        self._draining = stopping or leaving or ((self._draining or long_enough) and not absent)
        if state.running or not stopping:
            self._last_busy = now
        settled = not state.running and report.applied == len(self.service.patches)
        overdue = now > self._last_busy + LAST_REPORT_SECONDS
        return overdue or (self._draining and settled and report.halted)

    def _end(self, state: ServiceState) -> None:
        state.set_shift(self.shift.model_copy(update={"over": True}))

    def abandon(self, cause: str) -> bool:
        """The agents have failed. The newest goal that they had no plan for takes the blame.

        False if there is none.
        """
        given = self._recorder.dispatcher.given.keys()
        with self.service.changing() as state:
            state.add_line(trace.Notice(t=state.t, text=f"the agents begin again: {cause}"))
            unplanned = (record for record in state.open.values() if record.state != "active")
            if suspects := [record for record in unplanned if given >= set(record.parts)]:
                state.close(suspects[-1], "blocked", f"the agents failed when given it: {cause}")
            self._end(state)
        return bool(suspects)


def refuse_patches(service: Service, error: PlatformError) -> None:
    with service.reading():
        patches, service.patches = service.patches, []
    for patch in patches:
        patch.done.set_exception(error)
