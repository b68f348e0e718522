"""The service as its team sees it: shifts begin and end here, and bulletins become directives."""

from __future__ import annotations

import contextlib
import time
from collections.abc import Iterator
from typing import NamedTuple

from planmend.agents.control.standing import Bulletin
from planmend.errors import PlatformError
from planmend.formats import trace
from planmend.protocol.frames import Directive
from planmend.protocol.messages import Availability
from planmend.service.books import Books
from planmend.service.service import Service, Team
from planmend.service.shift import ShiftKeeper, mission_of, open_shift

STOP_SECONDS = 5
"""How long a stop waits for word from the team, once no action is known to be running."""


class ShiftLength(NamedTuple):
    """In actions. A shift ends after the `least` if the team is idle, or else after the `most`."""

    least: int
    most: int
    needs_everybody: bool = False  # an absent robot may have deeds to tell this shift of


class Foreman:
    """Sees one shift through."""

    def __init__(self, service: Service, on_board: bool, length: ShiftLength) -> None:
        """A shift on board that was cut short goes on, since its robots have."""
        self.service = service
        self._length = length
        self._draining = False
        self._last_busy = time.monotonic()
        with service.changing() as books:
            shift = books.shift
            if not (shift and shift.on_board and on_board and not shift.over):
                shift = open_shift(books, service.written, on_board)
            self.shift, self.mission = shift, mission_of(shift, service.written)
            self._keeper = service.keeper = ShiftKeeper(self.mission)
            self.absent = [name for name, robot in books.robots.items() if robot.absent]
            self.written = dict(books.written)

    @contextlib.contextmanager
    def staffed(self, team: Team) -> Iterator[None]:
        service = self.service
        service.team = team
        try:
            yield
        finally:
            with service.reading():
                service.team = None
                service.amendments = [x for x in service.amendments if not x.done.done()]

    def catch_up(self, events: list[trace.Event]) -> None:
        with self.service.changing() as books:
            self._keeper.catch_up(books, events)

    def report(self, bulletin: Bulletin) -> Directive | None:
        """What is wanted of the team now. None ends its shift."""
        service, dispatcher = self.service, self._keeper.dispatcher
        with service.reading():
            applied = [x for x in service.amendments[: bulletin.applied] if not x.done.done()]
            new_goals = any(isinstance(event, trace.Goal) for event in bulletin.events)
            with service.changing(sync=bool(applied) or new_goals) as books:
                for change in self._keeper.take(books, bulletin):
                    self._change_goals(books, change)
                books.t = max(books.t, service.team.recorded() if service.team else 0)
                dispatcher.review(books, time.monotonic(), bulletin.at_rest)
                books.note_written(bulletin.written)
                if over := self._is_over(books, bulletin):
                    self._end(books)
            service.metrics.observe(bulletin.recoveries)
            for amendment in applied:
                amendment.done.set_result(None)
            paused = [name for name, robot in books.robots.items() if robot.paused]
            directive = Directive.model_construct(
                t=books.t,
                goals=dispatcher.given,
                availability=Availability(paused=paused, held=self._draining),
                faults=[amendment.fault for amendment in service.amendments],
                stopping=service.stopping,
            )
        return None if over else directive

    def _change_goals(self, books: Books, change: trace.Goal) -> None:
        for ticket in list(books.open.values()):
            if set(ticket.parts).intersection(change.remove):
                books.close(ticket, "cancelled")
        for goal in change.add:
            books.accept(self.service.new_id(), [goal])

    def _is_over(self, books: Books, bulletin: Bulletin) -> bool:
        length, stopping, now = self._length, self.service.stopping, time.monotonic()
        worn = self._keeper.wear >= (length.least if bulletin.at_rest else length.most)
        absent = length.needs_everybody and any(robot.absent for robot in books.robots.values())
        self._draining = stopping or ((self._draining or worn) and not absent)
        if books.running or not stopping:
            self._last_busy = now
        settled = not books.running and bulletin.applied == len(self.service.amendments)
        overdue = now > self._last_busy + STOP_SECONDS
        return overdue or (self._draining and settled and bulletin.stilled)

    def _end(self, books: Books) -> None:
        books.set_shift(self.shift.model_copy(update={"over": True}))

    def abandon(self, cause: str) -> bool:
        """The agents have failed. The newest goal that they had no plan for takes the blame.

        False if there is none.
        """
        given = self._keeper.dispatcher.given.keys()
        with self.service.changing() as books:
            books.record(trace.Notice(t=books.t, text=f"the agents begin again: {cause}"))
            unplanned = (ticket for ticket in books.open.values() if ticket.state != "active")
            if suspects := [ticket for ticket in unplanned if given >= set(ticket.parts)]:
                books.close(suspects[-1], "blocked", f"the agents failed when given it: {cause}")
            self._end(books)
        return bool(suspects)


def refuse_amendments(service: Service, error: PlatformError) -> None:
    with service.reading():
        amendments, service.amendments = service.amendments, []
    for amendment in amendments:
        amendment.done.set_exception(error)
