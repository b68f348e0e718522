"""A short search for the cheapest plan. Planners are greedy, and in a small problem it is near."""

from __future__ import annotations

from collections.abc import Sequence

from planmend.model.actions import Action
from planmend.model.conditions import Condition
from planmend.model.dijkstra import Budget, dijkstra
from planmend.model.ground import Model
from planmend.model.numeric_space import space_for
from planmend.model.state import State


def cheapest_plan(
    model: Model, actions: Sequence[Action], state: State, goal: Condition, budget: Budget
) -> list[Action] | None:
    """The best plan that Dijkstra's algorithm finds within the budget, if it finds any."""
    space = space_for(model, actions, state, model.logic.reads(goal))
    route = dijkstra(
        [space.start],
        space.successors,
        lambda node: [(0, 0.0)] if model.logic.holds(goal, space.state(node)) else [],
        budget,
    )
    return route.edges if route else None
