"""What it would cost an agent to take one more goal, by its own reactive search."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import NamedTuple

from planmend.model.actions import Transition
from planmend.model.ground import Model
from planmend.model.state import Partial, State
from planmend.model.steps import Step
from planmend.recovery.reactive import ReactivePlanner
from planmend.recovery.remaining import Patch, RemainingPlan


class Extension(NamedTuple):
    """An agent's plan, made longer so that it reaches one more goal."""

    steps: list[Step]
    actions: list[str]  # those that were added
    takes: float  # the time for all of its steps, if it never had to wait


def literals_of(model: Model, goal: str) -> Partial | None:
    """None for a goal that only a planner can search for: one with a choice or a derived fact."""
    condition = model.goal([goal])
    plain = not condition.choices and not condition.literals.mask & model.logic.derived
    return condition.literals if plain else None


def extended(
    planner: ReactivePlanner,
    remaining: RemainingPlan,
    goal: Partial,
    state: State,
    avoid: Collection[str],
    first: Sequence[Transition] = (),
) -> Extension | None:
    """The goal is reached after the team's other steps, perhaps beginning with these `first`."""
    longer = remaining.also_for(goal)
    if first:
        last = len(longer.steps) - 1
        longer = longer.spliced(last, Patch(first, last), planner.ids)
    mending = planner.mend(longer, state, avoid)
    if mending.stuck_at is not None:
        return None
    steps, model = mending.remaining.steps, planner.grounder.model
    actions = [*(transition.action for transition in first), *mending.actions]
    return Extension(steps, actions, sum(step.length(model) for step in steps))
