"""What a team tells its service."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from planmend.formats.summary import RecoveryCost
from planmend.formats.trace import Event


class TeamReport(NamedTuple):
    """All that is new since the last report."""

    events: list[Event]
    recoveries: list[RecoveryCost]
    seconds: dict[str, float]
    planner_calls: int
    horizon: float  # the faults before this time have struck
    applied: int  # how many of the directives' faults show in the events so far
    at_rest: bool  # nobody is going to do anything more about the last directive
    halted: bool  # if no action is running, none starts before the next directive
    written: Mapping[str, int]  # on board, as `TraceWriter.written`


class EventBuffer(list[Event]):
    """The events that have yet to be reported."""

    def take(self) -> list[Event]:
        events = list(self)
        self.clear()
        return events
