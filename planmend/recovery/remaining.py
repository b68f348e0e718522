"""One agent's remaining plan, seen among its teammates' steps, and regressed into kernels.

A step's *kernel* is what must hold just before it for the rest of the agent's plan to work. Facts
that a teammate's earlier step supplies are not in it until that step has run, so waiting for a
slow teammate is no failure, and neither is a change that the plan does not care about.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property, reduce
from typing import NamedTuple

from planmend.model.actions import Transition
from planmend.model.numbers import Numbers
from planmend.model.state import NOTHING, Partial, State, values_in
from planmend.model.steps import LAST, Step


class Gap(NamedTuple):
    """The teammates' steps between two of the agent's own, merged into one step."""

    needs: Partial = NOTHING
    effects: Partial = NOTHING
    rank: float = 0.0  # the highest so far

    def then(self, later: Gap | Step) -> Gap:
        needs = later.needs.regress(self.needs, self.effects)
        return Gap(needs, self.effects.then(later.effects), max(self.rank, later.rank))

    def then_all(self, steps: Sequence[Step]) -> Gap:
        """`then` for each step. A fleet has thousands, so those without numbers are done inline."""
        if self.effects.updates or any(step.effects.updates for step in steps):
            return reduce(Gap.then, steps, self)
        (true, false, _), (added, deleted, _), rank = self
        written = added | deleted
        for step in steps:
            (pos, neg, _), (adds, deletes, _) = step.needs, step.effects
            # `a ^ a & b` is `a & ~b`, without the slow negative number.
            true |= pos ^ pos & written
            if neg:
                false |= neg ^ neg & written
            added = added ^ added & deletes | adds
            written |= adds | deletes
        rank = max([rank, *(step.rank for step in steps)])
        return Gap(Partial(true, false), Partial(added, written ^ added), rank)


class Patch(NamedTuple):
    """A repair: transitions that lead back to the kernel of step number `rejoin`."""

    transitions: Sequence[Transition]
    rejoin: int


def ranks_between(low: float, high: float, count: int) -> list[float]:
    """`count` evenly spaced ranks above `low` and below `high`, for steps that are put in."""
    spacing = 1 if high >= LAST else (high - min(low, high)) / (count + 1)
    return [min(low, high) + spacing * (n + 1) for n in range(count)]


class RemainingPlan:
    """The steps that one agent has still to take, and what its teammates do in between.

    `gaps[n]` comes just before `steps[n]`. The last step is the agent's finish.
    """

    def __init__(self, steps: list[Step], gaps: list[Gap], team_goals: Partial) -> None:
        self.steps = steps
        self.gaps = gaps
        self.team_goals = team_goals
        self._promised: list[Partial] = []  # from the last step backwards
        self._skipped: dict[int, list[Gap]] = {}

    @classmethod
    def of(cls, agent: str, running: Iterable[Step], pending: Iterable[Step]) -> RemainingPlan:
        """The agent's view of the whole team's steps. The pending ones must be in rank order."""
        steps, gaps = [], []
        gap = Gap()
        team_goals = NOTHING
        for step in running:
            gap = gap.then(step._replace(rank=0.0))
        between: list[Step] = []
        for step in pending:
            if step.agent == agent:
                steps.append(step)
                gaps.append(gap.then_all(between))
                gap, between = Gap(rank=step.rank), []
            elif step.rank < LAST:
                between.append(step)
            else:
                team_goals = team_goals.union(step.needs)
        return cls(steps, gaps, team_goals)

    @cached_property
    def _regression(self) -> tuple[list[Partial], Partial, Partial]:
        """Each step's kernel, what must hold now, and the needs that an earlier step undoes."""
        kernels = []
        kernel = doomed = NOTHING
        for step, gap in zip(reversed(self.steps), reversed(self.gaps), strict=True):
            doomed = doomed.union(kernel.contradicted(step.effects))
            kernel = kernel.regress(step.needs, step.effects)
            kernels.append(kernel)
            doomed = doomed.union(kernel.contradicted(gap.effects))
            kernel = kernel.regress(NOTHING, gap.effects)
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

        A repair waits for this, so it regresses only as far back as it is asked to.
        """
        found, steps = self._promised, self.steps
        while (number := len(steps) - 1 - len(found)) >= index:
            later = self.team_goals
            if found:
                needs, effects, _ = self.gaps[number + 1]
                later = found[-1].regress(needs, effects)
            found.append(later.regress(NOTHING, steps[number].effects))
        return found[len(steps) - 1 - index]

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
        if index == rejoin:
            return wanted
        gap = self.between(index, rejoin)
        return wanted.regress(gap.needs, gap.effects)

    def also_for(self, goal: Partial) -> RemainingPlan:
        """The same plan, with one more goal among the needs of its finish."""
        finish = self.steps[-1]._replace(needs=self.steps[-1].needs.union(goal))
        return RemainingPlan([*self.steps[:-1], finish], self.gaps, self.team_goals)

    def spliced(self, index: int, patch: Patch, ids: Iterator[str]) -> RemainingPlan:
        """The plan with the patch in place of the steps from `index` up to its `rejoin`."""
        step, before = self.steps[index], self.gaps[index]
        steps = []
        gaps = [before]
        ranks = ranks_between(before.rank, step.rank, len(patch.transitions))
        for transition, rank in zip(patch.transitions, ranks, strict=True):
            steps.append(Step(rank, step.agent, next(ids), *transition))
            gaps.append(Gap(NOTHING, NOTHING, rank))
        if patch.rejoin > index:
            gaps[-1] = gaps[-1].then(self.between(index, patch.rejoin))
        return RemainingPlan(
            self.steps[:index] + steps + self.steps[patch.rejoin :],
            self.gaps[:index] + gaps + self.gaps[patch.rejoin + 1 :],
            self.team_goals,
        )


class BrokenStep:
    """A step that cannot run, and the *recovery states* at which a patch may rejoin the plan.

    A patch need not restore other facts that are broken already: each of those is mended at the
    step that needs it.
    """

    def __init__(
        self,
        remaining: RemainingPlan,
        index: int,
        state: State,
        banned: bool,
        start: int | None = None,
        whole: bool = False,
    ) -> None:
        """The patch goes before step `start`, where `state` holds; by default, before `index`.

        A `banned` step may not be rejoined, even with its needs restored. A checkpoint is a goal
        or a promise, and is never skipped. Nor is a step that must overlap with others. A `whole`
        patch leaves enough of every number for all the rest of the plan.
        """
        self.remaining = remaining
        self.state = state
        self.start = index if start is None else start
        last = index
        while remaining.steps[last].action and not remaining.steps[last].joint:
            last += 1
        first = index + 1 if banned else index
        self.rejoins = range(first, last + 1)
        self.index = index
        self._whole = whole
        values = values_in(state)
        self._numbers = values.numbers if values else None

    @cached_property
    def _already_broken(self) -> Partial:
        return self.remaining.target(self.start, self.start).broken(self.state)

    def target(self, rejoin: int) -> Partial:
        """The recovery state at step `rejoin`: what a patch must leave behind to rejoin there."""
        target = self.remaining.target(self.start, rejoin)
        if (numbers := self._numbers) and self._already_broken.mask & numbers.mask:
            facts = self._excused(target, rejoin).within(~numbers.mask)
            return facts.union(self._inequalities(numbers, target, rejoin))
        return self._excused(target, rejoin)

    def _inequalities(self, numbers: Numbers, target: Partial, rejoin: int) -> Partial:
        """The target's, without those on numbers that are short already and can be mended later."""
        remaining = self.remaining
        own = remaining.kernels[rejoin] if self._whole else remaining.steps[rejoin].needs
        own = own.regress(NOTHING, remaining.between(self.start, rejoin).effects)
        short = numbers.alike(target.mask, self._already_broken.mask)
        return target.within(~short).union(own).within(numbers.mask)

    def _excused(self, target: Partial, rejoin: int) -> Partial:
        if rejoin == self.index:
            return target.minus(self._already_broken.minus(self.remaining.steps[rejoin].needs))
        if not target.overlaps(self._already_broken):
            return target
        return target.minus(self._already_broken.minus(self._owed(rejoin)))

    def _owed(self, rejoin: int) -> Partial:
        """What the skipped steps were to give the team. It is due even if it is false now."""
        remaining = self.remaining
        gap = remaining.between(self.start, rejoin)
        promised = remaining.promised(rejoin).regress(gap.needs, gap.effects)
        given = NOTHING
        if promised.mask & self._already_broken.mask:
            for step in remaining.steps[self.start : rejoin]:
                given = given.then(step.effects)
        return promised.intersection(given)

    def undone_on_the_way(self, rejoin: int) -> bool:
        """Whether a teammate's step, between the patch and step `rejoin`, undoes a need of it."""
        remaining = self.remaining
        return remaining.steps[rejoin].needs.clashes(remaining.between(self.start, rejoin).effects)
