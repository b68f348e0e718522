"""Scheduling the partial order: when each step can start, if all take the time they should."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Sequence
from typing import NamedTuple

from planmend.model.state import NOTHING
from planmend.model.steps import Step

Duration = Callable[[str], float]
_Literal = tuple[int, bool]


class Timing(NamedTuple):
    """When a step is due to start and to end."""

    start: float
    end: float
    since: dict[_Literal, float]  # each need, and when it is due to come true


class _Timetable:
    """A schedule being built. A step goes after its suppliers and those it conflicts with."""

    def __init__(self, now: float, duration: Duration) -> None:
        self._now = now
        self._duration = duration
        self._free: dict[str, float] = {}
        self._set_at: dict[_Literal, float] = {}
        self._used_until: dict[_Literal, float] = {}

    def earliest(self, step: Step) -> Timing:
        now = self._now
        changes = step.effects.union(step.passing)
        since = {literal: self._set_at.get(literal, now) for literal in step.needs.literals()}
        undone = (self._used_until.get((bit, not value), now) for bit, value in changes.literals())
        start = max(self._free.get(step.agent, now), now, *since.values(), *undone)
        duration = self._duration(step.action) if step.action else 0
        return Timing(start, round(start + duration, 9), since)

    def place(self, step: Step) -> Timing:
        timing = self.earliest(step)
        end = self._free[step.agent] = timing.end
        effects = list(step.effects.literals())
        passing = list(step.passing.literals())
        for literal in (*timing.since, *effects, *passing):
            self._used_until[literal] = max(end, self._used_until.get(literal, end))
        for literal in (*effects, *((bit, not value) for bit, value in passing)):
            self._set_at[literal] = max(end, self._set_at.get(literal, end))
        return timing


def schedule(steps: Sequence[Step], now: float, duration: Duration) -> dict[str, Timing]:
    """The earliest times for steps given in rank order, by step id."""
    timetable = _Timetable(now, duration)
    return {step.id: timetable.place(step) for step in steps}


def interleaved(running: Sequence[Step], steps: Sequence[Step], duration: Duration) -> list[Step]:
    """A valid sequence, put in the order in which its steps can start.

    Two steps that only take the same lock can go in either order. The lock goes to whichever is
    ready first, and among equals to the agent with the most left to do.
    """
    if any(not step.passing.empty for step in steps):
        steps = _first_come_first_served(running, steps, duration)
    timings = schedule([*running, *steps], 0, duration)
    return sorted([*running, *steps], key=lambda step: timings[step.id].start)


def _first_come_first_served(
    running: Sequence[Step], steps: Sequence[Step], duration: Duration
) -> list[Step]:
    timetable = _Timetable(0, duration)
    for step in running:
        timetable.place(step)
    bare = [step._replace(passing=NOTHING) for step in steps]
    waits_for = [  # for each step, a bit for the number of each step that must precede it
        sum(1 << n for n, earlier in enumerate(bare[:number]) if _precedes(earlier, step))
        for number, step in enumerate(bare)
    ]
    queues: dict[str, deque[int]] = {}
    left: dict[str, float] = {}
    for number, step in enumerate(steps):
        queues.setdefault(step.agent, deque()).append(number)
        left[step.agent] = left.get(step.agent, 0) + (duration(step.action) if step.action else 0)
    placed = 0  # a bit for the number of each step in `order`
    order: list[Step] = []
    while len(order) < len(steps):
        ready = (
            queue[0] for queue in queues.values() if queue and not waits_for[queue[0]] & ~placed
        )
        *_, number = min(
            (timetable.earliest(steps[n]).start, -left[steps[n].agent], n) for n in ready
        )
        step = steps[number]
        order.append(step)
        timing = timetable.place(step)
        left[step.agent] -= timing.end - timing.start
        placed |= 1 << queues[step.agent].popleft()
    return order


def _precedes(earlier: Step, later: Step) -> bool:
    return earlier.conflicts(later) or later.needs.overlaps(earlier.effects)
