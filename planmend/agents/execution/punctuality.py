"""Telling whether one of an agent's steps will miss its last time window, and when to look again.

A forecast of the whole team's steps is dear. None is needed while every window stays open for as
long as the steps would take one after another, or while the team keeps to the last forecast.
"""

from __future__ import annotations

import bisect
import math
from collections.abc import Mapping

from planmend.agents.execution.mental_state import MentalState
from planmend.formats.base import later
from planmend.model.forecast import JUST_AFTER, Lateness
from planmend.model.timetable import Timing


class Punctuality:
    """Watches one agent's time windows."""

    def __init__(self, mind: MentalState) -> None:
        self._mind = mind
        self._timeline = mind.model.timeline
        self._revisions = -1  # of the board, when the next two were worked out
        self._in_sequence = 0.0  # how long all of its steps would take
        self._in_time: Mapping[str, Timing] | None = None  # a forecast with no step of its late

    def forget(self) -> None:
        """The world has changed."""
        self._revisions = -1

    def _safe_until(self, now: float) -> float:
        """No step can be late, however the running ones are delayed before this time."""
        mind = self._mind
        if self._revisions != mind.board.revisions:
            self._revisions, self._in_time = mind.board.revisions, None
            steps = (step for agent in mind.board.agents for step in mind.board.plan(agent))
            self._in_sequence = sum(step.length(mind.model) for step in steps)
        if not any(self._timeline.affects(step.action) for step in mind.plan):
            return math.inf
        opens, closes = self._timeline.open_period(now)
        until = closes - 2 * self._in_sequence  # twice, since a duration may depend on the state
        return until if max([opens, *mind.ends.values()]) < until else -math.inf

    def in_doubt(self, now: float) -> bool:
        """Whether it takes a forecast to tell."""
        if not self._timeline.after(now) or now < self._safe_until(now):
            return False
        return self._in_time is None or not self._keeps_to(self._in_time, now)

    def _keeps_to(self, forecast: Mapping[str, Timing], now: float) -> bool:
        mind, board = self._mind, self._mind.board
        for step in (board.plan(agent)[0] for agent in board.agents if board.plan(agent)):
            if not step.action:
                continue
            if (timing := forecast.get(step.id)) is None:
                return False
            if board.is_running(step.id):
                if max(now, mind.ends.get(step.id, now)) > timing.end:
                    return False
            elif now > timing.start:
                return False
        return True

    def late(self, now: float) -> Lateness | None:
        """The first of the agent's steps that no window is left for."""
        if not self.in_doubt(now):
            return None
        forecast = self._mind.forecast(now)
        late = next((late for late in forecast.late if late.step.agent == self._mind.agent), None)
        self._in_time = None if late else forecast.timings
        return late

    def next_look(self, now: float) -> float | None:
        """When a running step's delay could next be news: at its planned end, or once it has gone
        on for so long that a step of this agent's would be late."""
        mind, changes = self._mind, self._timeline.after(now)
        if not changes or not mind.ends or len(mind.plan) == 1 + bool(mind.current):
            return None
        if now < (until := self._safe_until(now)):
            return until if until < math.inf else None
        if (end := min(mind.ends.values())) > now:
            return end

        def too_late(ticks: int) -> bool:
            late = mind.forecast(later(now, ticks * JUST_AFTER)).late
            return any(lateness.step.agent == mind.agent for lateness in late)

        # The next timed change brings a percept, and so another look.
        ticks = range(1, math.ceil((changes[0].time - now) / JUST_AFTER))
        if not ticks or not too_late(ticks[-1]):
            return None
        return later(now, ticks[bisect.bisect(ticks, False, key=too_late)] * JUST_AFTER)
