"""Scheduling the partial order: when each step can start, if all take the time they should."""

from __future__ import annotations

import operator
from collections import deque
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

from planmend.model.bits import indices
from planmend.model.ground import Model
from planmend.model.state import NOTHING, Partial
from planmend.model.steps import Step

LONG_PLAN = 500

_Literal = tuple[int, bool]
"""A fact's index, and its value."""


def literals_of(partial: Partial) -> list[_Literal]:
    true = [(index, True) for index in indices(partial.pos)]
    return true + [(index, False) for index in indices(partial.neg)] if partial.neg else true


class Timing(NamedTuple):
    """When a step is due to start and to end."""

    start: float
    end: float
    since: dict[_Literal, float]  # each need, and when it is due to come true

    def moved(self, start: float, duration: float) -> Timing:
        return Timing(start, round(start + duration, 9), self.since)


class Timetable:
    """A schedule being built. A step goes after its suppliers and those it conflicts with."""

    def __init__(self, model: Model, now: float) -> None:
        self._model = model
        self._now = now
        self.free: dict[str, float] = {}  # by agent
        self._set_at: dict[_Literal, float] = {}
        self._used_until: dict[_Literal, float] = {}
        self._moved_until: dict[int, float] = {}  # by the direction's index
        self._feared_until: dict[int, float] = {}
        self._starts: dict[str, float] = {}  # of the steps that must overlap

    def earliest(self, step: Step) -> Timing:
        now = self._now
        changes = step.effects.union(step.passing)
        since = {literal: self._set_at.get(literal, now) for literal in literals_of(step.needs)}
        undone = (
            self._used_until.get((index, not value), now) for index, value in literals_of(changes)
        )
        start = max(self.free.get(step.agent, now), now, *since.values(), *undone)
        if self._moved_until or self._feared_until:
            start = max(start, self._numbers_settled(step))
        if step.joint:
            start = self._jointly(step, start)
        return Timing(start, round(start + step.length(self._model), 9), since)

    def _numbers_settled(self, step: Step) -> float:
        numbers, updates = self._model.numbers, step.effects.updates
        awaited = step.feared(numbers) | numbers.helping(step.needs.pos, step.needs.neg)
        times = [self._moved_until.get(index, 0) for index in indices(awaited)]
        times += [
            self._feared_until.get(i, 0) for i in indices(updates.directions if updates else 0)
        ]
        return max(times, default=0)

    def _jointly(self, step: Step, start: float) -> float:
        """The first of the steps starts once all their agents are free."""
        first, *_ = step.joint
        if step.id == first.id:
            return max(start, *(self.free.get(member.agent, 0) for member in step.joint))
        offset = next(member.offset for member in step.joint if member.id == step.id)
        return max(self.free.get(step.agent, 0), self._starts.get(first.id, self._now) + offset)

    def place(self, step: Step, timing: Timing | None = None) -> Timing:
        """By default, at its earliest."""
        timing = timing or self.earliest(step)
        end = self.free[step.agent] = timing.end
        effects = literals_of(step.effects)
        passing = literals_of(step.passing)
        for literal in (*timing.since, *effects, *passing):
            self._used_until[literal] = max(end, self._used_until.get(literal, end))
        for literal in (*effects, *((index, not value) for index, value in passing)):
            self._set_at[literal] = max(end, self._set_at.get(literal, end))
        if (numbers := self._model.numbers).directions:
            moved = step.effects.updates.directions if step.effects.updates else 0
            for times, mask in (
                (self._moved_until, moved),
                (self._feared_until, step.feared(numbers)),
            ):
                times.update({i: max(end, times.get(i, end)) for i in indices(mask)})
        if step.joint:
            self._starts[step.id] = timing.start
        return timing


def schedule(model: Model, steps: Sequence[Step], now: float) -> dict[str, Timing]:
    """The earliest times for steps given in rank order, by step id. It ignores time windows."""
    timetable = Timetable(model, now)
    return {step.id: timetable.place(step) for step in steps}


def interleaved(model: Model, running: Sequence[Step], steps: Sequence[Step]) -> list[Step]:
    """A valid sequence, put in the order in which its steps can start.

    Two steps that only take the same lock can go in either order. The lock goes to whichever is
    ready first, and among equals to the agent with the most left to do.
    """
    if _contended(steps):
        steps = _first_come_first_served(model, running, steps)
    timings = schedule(model, [*running, *steps], 0)
    return sorted([*running, *steps], key=lambda step: timings[step.id].start)


def _contended(steps: Sequence[Step]) -> bool:
    """Whether any step takes a lock. In a long plan only one that two agents take is worth it."""
    taken: dict[str, int] = {}
    for step in steps:
        taken[step.agent] = taken.get(step.agent, 0) | step.passing.mask
    every = reduce(operator.or_, taken.values(), 0)
    shared = sum(mask.bit_count() for mask in taken.values()) > every.bit_count()
    return shared or (bool(every) and len(steps) <= LONG_PLAN)


def _first_come_first_served(
    model: Model, running: Sequence[Step], steps: Sequence[Step]
) -> list[Step]:
    timetable = Timetable(model, 0)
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
        left[step.agent] = left.get(step.agent, 0) + step.length(model)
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
    return earlier.conflicts(later) or earlier.effects.supplies(later.needs)
