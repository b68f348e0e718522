"""Ground actions: as a planner sees one, as the world runs it, and as it goes in one state."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from planmend.model.conditions import Condition
from planmend.model.polynomials import Polynomial
from planmend.model.state import Partial

Changes = tuple[tuple[Condition, Partial], ...]
"""Effects, each with the condition under which it happens."""


class Varying(NamedTuple):
    """The duration and the cost of an action, where these are not the same in every state."""

    duration: Polynomial
    cost: Polynomial
    flexible: bool  # the domain leaves the duration to the planner
    chosen: float | None = None  # which has chosen this one


@dataclass(slots=True, eq=False)  # never changed once made, but freezing is slow
class Action:
    """A ground action as a planner sees it.

    A durative action is compressed into one classical action. Its `Phases` have the detail.
    """

    text: str
    agent: str  # ANYONE if it names no agent
    cost: float  # this and the duration are only estimates if they are `varying`
    duration: float
    precondition: Condition
    effects: Partial  # those that always happen
    conditional: Changes
    reads: Partial  # the plain literals that can help it run, or do what is wanted of it
    writes: Partial  # every literal it may bring about. Both of these include directions.
    passing: Partial  # effects that may hold only while it runs, like a lock that it takes
    simple: bool  # a conjunction of plain facts, with no conditional effect and nothing numeric
    varying: Varying | None = None

    @property
    def flexible(self) -> bool:
        """Whether the domain leaves its duration to the planner."""
        return bool(self.varying and self.varying.flexible)

    @property
    def chosen(self) -> float | None:
        return self.varying.chosen if self.varying else None

    @property
    def undecided(self) -> bool:
        """Whether its duration is still to be chosen."""
        return bool(self.varying and self.varying.flexible and self.varying.chosen is None)


class Phases(NamedTuple):
    """An action as the world runs it. A classical one has its precondition at both ends."""

    at_start: Condition
    over_all: Condition
    at_end: Condition
    start_effects: Changes
    latched_effects: Changes
    end_effects: Changes
    lasting: Condition  # what it needs until it ends, in a state without its start effects
    flows: Changes = ()  # its continuous effects, over one unit of time


class Transition(NamedTuple):
    """An action as it runs in one state: the witness it needs there, and the effects it has."""

    action: str
    needs: Partial
    effects: Partial
    cost: float
    passing: Partial
    duration: float | None = None  # if it varies


def chosen_durations(plan: Sequence[Action]) -> list[float | None]:
    """Empty if no duration of the plan's was left to the planner."""
    return [action.chosen for action in plan] if any(action.flexible for action in plan) else []
