"""Shortening a plan where one action can do the work of two, as one turn can for two turns."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from planmend.model.actions import Action
from planmend.model.conditions import Condition
from planmend.model.ground import Model
from planmend.model.state import State


def with_shortcuts(
    model: Model, actions: Sequence[Action], plan: list[Action], state: State, goal: Condition
) -> list[Action]:
    """Leave out each action in turn. One that then cannot run gives way to any with its adds."""
    alike: dict[int, list[Action]] = {action.writes.pos: [] for action in plan}
    for action in actions:
        alike.get(action.writes.pos, []).append(action)
    index = 0
    while index < len(plan):
        rest = _adapted(model, alike, plan[index + 1 :], state, goal)
        if rest is not None and _cost(rest) < _cost(plan[index:]):
            plan = plan[:index] + rest
        else:
            state = model.effects(plan[index], state).apply(state)
            index += 1
    return plan


def _cost(plan: Sequence[Action]) -> float:
    return sum(action.cost for action in plan)


def _adapted(
    model: Model,
    alike: Mapping[int, Sequence[Action]],
    plan: Sequence[Action],
    state: State,
    goal: Condition,
) -> list[Action] | None:
    adapted = []
    for planned in plan:
        options = (planned, *alike[planned.writes.pos])
        if action := next((a for a in options if model.applicable(a, state)), None):
            state = model.effects(action, state).apply(state)
            adapted.append(action)
    return adapted if model.logic.holds(goal, state) else None
