"""A short search for the cheapest plan. Planners are greedy, and in a small problem it is near."""

from __future__ import annotations

import math
from collections.abc import Sequence

from planmend.model.actions import Action
from planmend.model.conditions import Condition
from planmend.model.dijkstra import Budget, dijkstra
from planmend.model.ground import Model
from planmend.model.numeric_space import space_for
from planmend.model.state import State


def cheapest_plan(
    model: Model,
    actions: Sequence[Action],
    state: State,
    goal: Condition,
    budget: Budget,
    most_work: float = math.inf,
) -> list[Action] | None:
    """The best plan that Dijkstra's algorithm finds within the budget, if it finds any."""
    space = space_for(model, actions, state, model.logic.reads(goal))
    limit = model.meter.total + most_work

    def successors(node: int) -> list[tuple[Action, int, float]]:
        if model.meter.total >= limit:
            budget.nodes = 0
        return space.successors(node)

    route = dijkstra(
        [space.start],
        successors,
        lambda node: [(0, 0.0)] if model.logic.holds(goal, space.state(node)) else [],
        budget,
    )
    return route.edges if route else None
