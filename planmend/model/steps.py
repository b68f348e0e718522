"""Steps: the team's plan as a partial order.

Every step has a rank, and in rank order the team's steps form one valid sequential plan. A step
waits only for the lower-ranked steps it depends on or conflicts with, so the rest run side by side.
Nothing ever waits for a higher rank, so the team cannot deadlock.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from planmend.model.actions import Action, Transition
from planmend.model.ground import Model
from planmend.model.numbers import Numbers
from planmend.model.state import NOTHING, Partial, State

LAST = 1e9
"""The rank of an agent's final checkpoint, which needs its goals."""


class Member(NamedTuple):
    """One of the steps that must overlap, and how long after the first of them it starts."""

    id: str
    agent: str
    offset: float


class Step(NamedTuple):
    """One action in the team's plan, with its agent, its rank, and what it needs and does there."""

    rank: float
    agent: str
    id: str
    action: str  # empty for a checkpoint: a step that only needs something
    needs: Partial
    effects: Partial = NOTHING
    cost: float = 0.0
    passing: Partial = NOTHING  # its effects that last only while it runs
    duration: float | None = None  # if its action's varies
    joint: tuple[Member, ...] = ()  # if it must overlap with others: all of them, itself included

    @classmethod
    def of(cls, transition: Transition, rank: float, agent: str, id: str) -> Step:
        return cls(rank, agent, id, *transition)

    @classmethod
    def finish(cls, agent: str, goals: Partial) -> Step:
        """The agent's final checkpoint, which needs its goals."""
        return cls(LAST, agent, f"{agent}/goals", "", goals)

    def conflicts(self, other: Step) -> bool:
        """Whether running the two in the other order, or at once, could go wrong."""
        return self.conflicts_on_facts(other) or self.threatens(other) or other.threatens(self)

    def conflicts_on_facts(self, other: Step) -> bool:
        if self.joint and self.joint == other.joint:
            return False
        mine, theirs = self.effects, other.effects
        if self.passing is not NOTHING or other.passing is not NOTHING:
            mine, theirs = mine.union(self.passing), theirs.union(other.passing)
        return mine.clashes(other.needs) or mine.clashes(theirs) or theirs.clashes(self.needs)

    def threatens(self, other: Step) -> bool:
        """Whether it may move a number against the other's needs, or change what the other adds.

        Additions to a total threaten nobody.
        """
        updates = self.effects.updates
        if updates is None or (self.joint and self.joint == other.joint):
            return False
        return bool(updates.directions & other.feared(updates.numbers))

    def feared(self, numbers: Numbers) -> int:
        """The directions that could break its needs, or change its effects."""
        inputs = self.effects.updates.inputs if self.effects.updates else 0
        return numbers.helping(self.needs.neg, self.needs.pos) | inputs

    def action_in(self, model: Model) -> Action:
        return model.action(self.action, self.duration)

    def can_end(self, model: Model, state: State) -> bool:
        """Whether a running step still has what it needs. `state` lacks its start effects."""
        if self.joint:  # it has the rest from the steps that it overlaps with
            return True
        phases = model.phases(model.action(self.action), self.duration)
        return model.logic.holds(phases.lasting, state)

    @property
    def movable(self) -> bool:
        """Whether it is an action that its agent may drop or put off without asking partners."""
        return bool(self.action) and not self.joint

    def length(self, model: Model) -> float:
        """How long it is expected to take."""
        if self.duration is not None:
            return self.duration
        if self.cost and model.task.costs_are_times:  # which spares grounding a teammate's action
            return self.cost
        return model.duration(self.action) if self.action else 0


def in_order(steps: Iterable[Step]) -> list[Step]:
    """By rank, then agent. The sort is stable, so one agent's steps never swap."""
    return sorted(steps, key=lambda step: (step.rank, step.agent))


def progress(state: State, steps: Iterable[Step]) -> State:
    """The state after the steps, trusting each to work."""
    for step in steps:
        state = step.effects.apply(state)
    return state


def lacking(state: State, steps: Iterable[Step]) -> Iterator[tuple[Step, Partial]]:
    """The steps that would lack something, each with what, if all had their effects anyway."""
    for step in steps:
        if not step.needs.holds(state):
            yield step, step.needs.broken(state)
        state = step.effects.apply(state)


def surviving(state: State, steps: Iterable[Step], dropped: Callable[[Step], bool]) -> list[Step]:
    """The steps that are not dropped, and that need nothing from a step that is left out."""
    with_all = state  # the state if no step were left out
    kept = []
    for step in steps:
        orphaned = not step.needs.broken(state).minus(step.needs.broken(with_all)).empty
        with_all = step.effects.apply(with_all)
        if not dropped(step) and not orphaned:
            state = step.effects.apply(state)
            kept.append(step)
    return kept


def without_step(
    state: State, steps: Sequence[Step], may_go: Callable[[Step], bool]
) -> list[Step] | None:
    """The steps less the first and those that rest on it. None if one of these may not go."""
    first, *later = steps
    if not may_go(first):
        return None
    with_all, kept = first.effects.apply(state), []
    for step in later:
        lack = step.needs.broken(state)
        if lack.empty or lack.minus(step.needs.broken(with_all)).empty:
            state = step.effects.apply(state)
            kept.append(step)
        elif not may_go(step):
            return None
        with_all = step.effects.apply(with_all)
    return kept


def justified(steps: Sequence[Step], keep: Callable[[Step], bool]) -> list[Step]:
    """The steps to keep, and those that supply them with something."""
    needed = NOTHING
    found: list[Step] = []
    for step in reversed(steps):
        with_last = found and step.joint and step.joint == found[-1].joint
        if keep(step) or with_last or _supplies(step, steps, needed):
            needed = needed.regress(step.needs, step.effects)
            found.append(step)
    return found[::-1]


def _supplies(step: Step, steps: Sequence[Step], needed: Partial) -> bool:
    """Steps that must overlap are wanted together, or not at all."""
    if step.joint:
        return any(other.effects.supplies(needed) for other in steps if other.joint == step.joint)
    return step.effects.supplies(needed)


def enough_for_all(steps: Sequence[Step], state: State) -> bool:
    """Whether the first step's place among the others makes no difference to any number's use.

    Every step that it draws against must have enough in the worst case, when all its rivals have
    drawn and nobody has supplied anything.
    """
    first, *others = steps
    for needy in (first, *(o for o in others if first.threatens(o) or o.threatens(first))):
        rivals = [other for other in steps if other is not needy and other.threatens(needy)]
        for updates in filter(None, (rival.effects.updates for rival in rivals)):
            own = needy.effects.updates
            if any(c.parts for c in updates.changes.values()) or (
                own and own.inputs & updates.directions
            ):
                return False  # the amounts themselves depend on the order
            compared = needy.needs.within(updates.numbers.mask)
            if Partial(updates=updates).supplies(compared) or not compared.holds(
                progress(state, rivals)
            ):
                return False
    return True
