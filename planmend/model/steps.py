"""Steps: the team's plan as a partial order.

Every step has a rank, and in rank order the team's steps form one valid sequential plan. A step
waits only for the lower-ranked steps it depends on or conflicts with, so the rest run side by side.
Nothing ever waits for a higher rank, so the team cannot deadlock.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from planmend.model.ground import Transition
from planmend.model.state import NOTHING, Partial, State, difference

LAST = 1e9
"""The rank of an agent's final checkpoint, which needs its goals."""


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

    @classmethod
    def of(cls, transition: Transition, rank: float, agent: str, id: str) -> Step:
        return cls(rank, agent, id, *transition)

    @classmethod
    def finish(cls, agent: str, goals: Partial) -> Step:
        """The agent's final checkpoint, which needs its goals."""
        return cls(LAST, agent, f"{agent}/goals", "", goals)

    def conflicts(self, other: Step) -> bool:
        """Whether running the two in the other order, or at once, could go wrong."""
        mine = self.effects.union(self.passing)
        theirs = other.effects.union(other.passing)
        return mine.clashes(other.needs) or mine.clashes(theirs) or theirs.clashes(self.needs)


def in_order(steps: Iterable[Step]) -> list[Step]:
    """By rank, then agent. The sort is stable, so one agent's steps never swap."""
    return sorted(steps, key=lambda step: (step.rank, step.agent))


def progress(state: State, steps: Iterable[Step]) -> State:
    """The state after the steps, trusting each to work."""
    for step in steps:
        state = step.effects.apply(state)
    return state


def surviving(state: State, steps: Iterable[Step], dropped: Callable[[Step], bool]) -> list[Step]:
    """The steps that are not dropped, and that need nothing from a step that is left out."""
    with_all = state  # the state if no step were left out
    kept = []
    for step in steps:
        orphaned = step.needs.broken(state).clashes(difference(with_all, state))
        with_all = step.effects.apply(with_all)
        if not dropped(step) and not orphaned:
            state = step.effects.apply(state)
            kept.append(step)
    return kept


def justified(steps: Sequence[Step], keep: Callable[[Step], bool]) -> list[Step]:
    """The steps to keep, and those that supply them with something."""
    needed = NOTHING
    found = []
    for step in reversed(steps):
        if keep(step) or needed.overlaps(step.effects):
            needed = needed.regress(step.needs, step.effects)
            found.append(step)
    return found[::-1]
