"""One agent's remaining plan, seen among its teammates' steps, and regressed into kernels.

A step's *kernel* is what must hold just before it for the rest of the agent's plan to work. Facts
that a teammate's earlier step supplies are not in it until that step has run, so waiting for a
slow teammate is no failure, and neither is a change that the plan does not care about.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

from planmend.model.ground import Transition
from planmend.model.state import NOTHING, Partial, State
from planmend.model.steps import LAST, Step


class Gap(NamedTuple):
    """All that happens between two of the agent's steps, taken as one step."""

    needs: Partial = NOTHING
    effects: Partial = NOTHING
    rank: float = 0.0  # the highest so far

    def then(self, later: Gap | Step) -> Gap:
        needs = later.needs.regress(self.needs, self.effects)
        return Gap(needs, self.effects.then(later.effects), max(self.rank, later.rank))


class Patch(NamedTuple):
    """Transitions that lead back to the kernel of step number `rejoin`."""

    transitions: Sequence[Transition]
    rejoin: int


def ranks_between(low: float, high: float, count: int) -> list[float]:
    spacing = 1 if high >= LAST else (high - min(low, high)) / (count + 1)
    return [min(low, high) + spacing * (n + 1) for n in range(count)]


class RemainingPlan:
    """`gaps[n]` comes just before `steps[n]`. The last step is the agent's finish."""

    def __init__(self, steps: list[Step], gaps: list[Gap], team_goals: Partial) -> None:
        self.steps = steps
        self.gaps = gaps
        self._team_goals = team_goals
        self._promised: list[tuple[int, int]] = []  # from the last step backwards
        self._skipped: dict[int, list[Gap]] = {}

    @classmethod
    def of(cls, agent: str, running: Iterable[Step], pending: Iterable[Step]) -> RemainingPlan:
        """From the whole team's steps, with the pending ones in rank order."""
        steps, gaps, gap, team_goals = [], [], Gap(), NOTHING
        for step in running:
            gap = gap.then(step._replace(rank=0.0))
        for step in pending:
            if step.agent == agent:
                steps.append(step)
                gaps.append(gap)
                gap = Gap(rank=step.rank)
            elif step.rank < LAST:
                gap = gap.then(step)
            else:
                team_goals = team_goals.union(step.needs)
        return cls(steps, gaps, team_goals)

    @cached_property
    def _regression(self) -> tuple[list[Partial], Partial, Partial]:
        kernels, kernel, doomed = [], NOTHING, NOTHING
        for step, gap in zip(reversed(self.steps), reversed(self.gaps), strict=True):
            doomed = doomed.union(kernel.contradicted(step.effects))
            kernels.append(kernel := kernel.regress(step.needs, step.effects))
            doomed = doomed.union(kernel.contradicted(gap.effects))
            kernel = kernel.within(~gap.effects.mask)
        return kernels[::-1], kernel, doomed

    @property
    def kernels(self) -> list[Partial]:
        return self._regression[0]

    def broken(self, state: State) -> Partial:
        """What the plan needs that is false now, or that a step on the way would undo."""
        _, needed_now, doomed = self._regression
        return needed_now.broken(state).union(doomed)

    def promised(self, index: int) -> Partial:
        """What the teammates' later steps and goals need to hold before the step.

        This lies between a failure and its repair, so it is done on plain ints and only as needed.
        """
        found, steps, gaps = self._promised, self.steps, self.gaps
        while (number := len(steps) - 1 - len(found)) >= index:
            pos, neg = self._team_goals
            if found:
                (pos, neg), ((true, false), (added, deleted), _) = found[-1], gaps[number + 1]
                if touched := added | deleted:
                    pos, neg = pos ^ pos & touched, neg ^ neg & touched
                pos, neg = pos | true, neg | false
            added, deleted = steps[number].effects
            found.append((pos ^ pos & (touched := added | deleted), neg and neg ^ neg & touched))
        return Partial(*found[len(steps) - 1 - index])

    def cost_from(self, index: int) -> float:
        """The cost of the plan from the step on."""
        return sum([step.cost for step in self.steps[index:]])

    def states(self, state: State) -> Iterator[State]:
        """The state just before each step, if all of them work."""
        for step, gap in zip(self.steps, self.gaps, strict=True):
            state = gap.effects.apply(state)
            yield state
            state = step.effects.apply(state)

    def state_before(self, index: int, state: State) -> State:
        return next(itertools.islice(self.states(state), index, None))

    def between(self, index: int, rejoin: int) -> Gap:
        """The teammates' steps that still happen if the agent skips from `index` to `rejoin`."""
        merged = self._skipped.setdefault(index, [Gap()])
        while len(merged) <= rejoin - index:
            gap = self.gaps[index + len(merged)]
            merged.append(merged[-1].then(gap) if len(merged) > 1 else gap)
        return merged[rejoin - index]

    def target(self, index: int, rejoin: int) -> Partial:
        """What a patch put before step `index` must leave behind, for agent and team alike."""
        wanted = self.kernels[rejoin].union(self.promised(rejoin))
        return wanted if index == rejoin else wanted.regress(*self.between(index, rejoin)[:2])

    def also_for(self, goal: Partial) -> RemainingPlan:
        finish = self.steps[-1]._replace(needs=self.steps[-1].needs.union(goal))
        return RemainingPlan([*self.steps[:-1], finish], self.gaps, self._team_goals)

    def spliced(self, index: int, patch: Patch, ids: Iterator[str]) -> RemainingPlan:
        """The plan with the patch in place of the steps from `index` up to its `rejoin`."""
        step, before = self.steps[index], self.gaps[index]
        steps, gaps = [], [before]
        ranks = ranks_between(before.rank, step.rank, len(patch.transitions))
        for transition, rank in zip(patch.transitions, ranks, strict=True):
            steps.append(Step(rank, step.agent, next(ids), *transition))
            gaps.append(Gap(NOTHING, NOTHING, rank))
        if patch.rejoin > index:
            gaps[-1] = gaps[-1].then(self.between(index, patch.rejoin))
        return RemainingPlan(
            self.steps[:index] + steps + self.steps[patch.rejoin :],
            self.gaps[:index] + gaps + self.gaps[patch.rejoin + 1 :],
            self._team_goals,
        )


class BrokenStep:
    """A step that cannot run, and the *recovery states* at which a patch may rejoin the plan.

    Other facts that are broken already are let be: each is mended at the step that needs it.
    """

    def __init__(
        self,
        remaining: RemainingPlan,
        index: int,
        state: State,
        banned: bool,
        start: int | None = None,
    ) -> None:
        """The patch goes before step `start`, where `state` holds; by default, before `index`.

        A `banned` step may not be rejoined, even with its needs restored. A checkpoint is a goal
        or a promise, and is never skipped.
        """
        self.remaining = remaining
        self.state = state
        self.start = index if start is None else start
        last = index
        while remaining.steps[last].action:
            last += 1
        self.rejoins = range(index + banned, last + 1)
        self.index = index
        self._let_be = remaining.target(self.start, self.start).broken(state)

    def target(self, rejoin: int) -> Partial:
        target = self.remaining.target(self.start, rejoin)
        if rejoin == self.index:
            return target.minus(self._let_be.minus(self.remaining.steps[rejoin].needs))
        (pos, neg), (true, false) = target, self._let_be
        if not (pos & true or neg & false):
            return target
        return target.minus(self._let_be.minus(self._owed(rejoin)))

    def _owed(self, rejoin: int) -> Partial:
        """What the skipped steps were to give the team. It is due even if it is false now."""
        remaining, given = self.remaining, NOTHING
        promised = remaining.promised(rejoin).regress(*remaining.between(self.start, rejoin)[:2])
        for step in (
            remaining.steps[self.start : rejoin] if promised.mask & self._let_be.mask else ()
        ):
            given = given.then(step.effects)
        return Partial(promised.pos & given.pos, promised.neg & given.neg)

    def undone_on_the_way(self, rejoin: int) -> bool:
        """Whether a teammate's step, between the patch and that step, takes away what it needs."""
        remaining = self.remaining
        return remaining.steps[rejoin].needs.clashes(remaining.between(self.start, rejoin).effects)
