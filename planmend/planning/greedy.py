"""A small planner for numbers and time, for the platforms that have no Kairos.

It is a greedy best-first search, guided by the length of a plan that ignores deletes. It takes one
action at a time, so it finds no plan that needs two agents to act side by side.
"""

from __future__ import annotations

import heapq
import itertools
import math
import time
from collections.abc import Sequence

from planmend.errors import PlatformError
from planmend.model.actions import Action
from planmend.model.bits import bits
from planmend.model.forecast import Windows
from planmend.model.numeric_space import space_for
from planmend.model.state import NOTHING, State, truths
from planmend.model.steps import Step
from planmend.planning.child import MEGABYTE, Limits, NoPlan
from planmend.planning.numeric import NumericPlanner, NumericProblem, Start

NODE_BYTES = 1000  # roughly

_Trail = tuple[Start, "_Trail"] | None


class GreedySearch(NumericPlanner):
    """It runs in the planning agent's own process."""

    def __init__(self, limits: Limits) -> None:
        super().__init__("the built-in search", limits, overlaps=False)
        self._closed = False

    def close(self) -> None:
        self._closed = True

    def solve(self, problem: NumericProblem) -> list[Start] | NoPlan:
        """First with pruning, which is quicker. Only a search without it can prove anything."""
        deadline = time.monotonic() + self.limits.of(problem.brief).seconds
        plan = NoPlan.IMPOSSIBLE if problem.clock else self._search(problem, deadline, prune=True)
        if plan is NoPlan.IMPOSSIBLE:
            plan = self._search(problem, deadline, prune=False)
        alone = not problem.clock or len({action.agent for action in problem.actions}) == 1
        if plan is NoPlan.IMPOSSIBLE and (not alone or any(a.undecided for a in problem.actions)):
            return NoPlan.UNDECIDED
        return plan

    def _search(
        self, problem: NumericProblem, deadline: float, prune: bool
    ) -> list[Start] | NoPlan:
        model, goal, clock = problem.model, problem.goal, problem.clock
        space = space_for(model, problem.actions, problem.state, model.logic.reads(goal), 0, prune)
        numbers = {action.text: number for number, action in enumerate(problem.actions)}
        estimate, order = _Estimate(problem), itertools.count()
        earliest = {space.start: clock.now if clock else 0.0}
        queue: list[tuple[float, int, float, int, _Trail]] = [
            (0.0, next(order), earliest[space.start], space.start, None)
        ]
        while queue:
            if self._closed:
                raise PlatformError(f"{self.name} was stopped")
            if time.monotonic() > deadline:
                return NoPlan.OUT_OF_TIME
            if len(earliest) * NODE_BYTES > self.limits.megabytes * MEGABYTE:
                return NoPlan.OUT_OF_MEMORY
            _, _, now, node, trail = heapq.heappop(queue)
            if model.logic.holds(goal, state := space.state(node)):
                return _unwound(trail)
            for action, successor, _ in space.successors(node):
                start, duration = _timing(problem, action, state, now)
                end = start + duration if clock else 0.0
                if end < earliest.get(successor, math.inf):
                    earliest[successor] = end
                    if (left := estimate(space.state(successor))) < math.inf:
                        longer = Start(numbers[action.text], start, duration), trail
                        heapq.heappush(queue, (left, next(order), end, successor, longer))
        return NoPlan.IMPOSSIBLE


def _timing(
    problem: NumericProblem, action: Action, state: State, now: float
) -> tuple[float, float]:
    """The action's start, which is infinite if no window is left, and its duration."""
    model, clock = problem.model, problem.clock
    duration = model.lasts(action, state)
    if clock is None:
        return 0.0, duration
    step = Step(0, action.agent, "", action.text, NOTHING, duration=duration)
    windows = Windows(model, step, model.timeline.exact(state), model.timeline.after(clock.now))
    start = windows.opening(max(now, clock.ends.get(action.agent, now)))
    return math.inf if start is None else start, duration


def _unwound(trail: _Trail) -> list[Start]:
    plan = []
    while trail:
        start, trail = trail
        plan.append(start)
    return plan[::-1]


class _Estimate:
    """The length of a relaxed plan, in which a number that can move at all moves far enough."""

    def __init__(self, problem: NumericProblem) -> None:
        self._model = model = problem.model
        self._goal = problem.goal.literals.pos & ~model.logic.derived
        self._rules = [
            (action.precondition.literals.pos & ~model.logic.derived, action.writes.pos)
            for action in problem.actions
        ]
        self._compared = self._goal & model.numbers.mask
        for needs, _ in self._rules:
            self._compared |= needs & model.numbers.mask

    def __call__(self, state: State) -> float:
        numbers = self._model.numbers
        true = at_first = truths(state, self._compared)
        firsts: list[tuple[int, int]] = []  # the needs of each first achiever, and what it gave
        waiting: Sequence[tuple[int, int]] = self._rules
        while self._goal & ~true:
            reached, later = true, []
            for needs, gives in waiting:
                if needs & ~true:
                    later.append((needs, gives))
                elif new := gives & ~reached:
                    if new & numbers.directions:
                        new |= numbers.moved(self._compared & ~reached, new)[0]
                    firsts.append((needs, new))
                    reached |= new
            if reached == true:
                return math.inf
            true, waiting = reached, later
        wanted, length = self._goal & ~at_first, 0
        for needs, gave in reversed(firsts):
            if wanted & gave:
                wanted |= needs
                length += 1
        return length + self._distance(state, self._goal & numbers.mask & ~at_first)

    def _distance(self, state: State, unmet: int) -> float:
        """How far the goal's inequalities are from holding. It outweighs any plan's length."""
        values, inequalities = self._model.values(state), self._model.numbers.inequalities
        gaps = (inequalities[b].body.value(values.of) - inequalities[b].bound for b in bits(unmet))
        return len(self._rules) * sum(abs(gap) for gap in gaps if math.isfinite(gap))
