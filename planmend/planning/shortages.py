"""Saying which number or which time window keeps the team from a goal, with the figures."""

from __future__ import annotations

from collections.abc import Collection, Sequence

from planmend.model.actions import Action
from planmend.model.conditions import Condition
from planmend.model.dijkstra import Budget, dijkstra
from planmend.model.forecast import Clock, Lateness
from planmend.model.ground import Model
from planmend.model.grounding.grounder import Grounder
from planmend.model.grounding.relevance import within_reach
from planmend.model.polynomials import number_text
from planmend.model.resources import shortfalls
from planmend.model.space import StateSpace
from planmend.model.state import Partial, State
from planmend.planning.child import NoPlan
from planmend.planning.flatten import flatten
from planmend.planning.solver import POLISH_NODES, Solver


def why_short(
    solver: Solver, state: State, goals: Sequence[str], avoid: Collection[str], clock: Clock
) -> str | None:
    """What a plan would lack that ignores numbers and time. None if there is no such plan."""
    model = solver.grounder.model
    goal = model.goal(goals)
    if not model.numbers.mask and not model.timeline.changes:
        return None
    hopeful = Partial(model.timeline.all_due).apply(state)
    if (plan := _carefree_plan(solver, hopeful, goal, avoid)) is None:
        return None
    if short := short_of(model, plan, goal.literals, state):
        return f"it needs {short}"
    late = solver.late(plan, hopeful, clock)
    return missed_window(model, late[0]) if late else None


def short_of(model: Model, plan: Sequence[Action], goal: Partial, state: State) -> str | None:
    """In words, the first number that is not enough for the plan."""
    for action in reversed(plan):
        goal = goal.regress(action.precondition.literals, action.effects)
    return next(iter(shortfalls(goal, model.values(state))), None)


def carefree_search(
    grounder: Grounder, state: State, goal: Condition, avoid: Collection[str]
) -> tuple[list[Action], list[Action] | None]:
    """With numbers and time ignored: the actions that matter, and a plan if one is soon found."""
    model = grounder.model
    state = model.carefree(state)
    if model.logic.holds(goal, state):
        return [], []
    actions = within_reach(grounder, state, goal, avoid)
    space = StateSpace(model, actions, state)
    route = dijkstra(
        [space.start],
        space.successors,
        lambda node: [(0, 0.0)] if model.logic.holds(goal, space.state(node)) else [],
        Budget(POLISH_NODES / model.logic.effort),
    )
    return actions, route.edges if route else None


def _carefree_plan(
    solver: Solver, state: State, goal: Condition, avoid: Collection[str]
) -> list[Action] | None:
    model = solver.grounder.model
    actions, plan = carefree_search(solver.grounder, state, goal, avoid)
    if plan is not None or not actions:
        return plan
    numbers = solver.planner.solve(flatten(model, actions, model.carefree(state), goal))
    return None if isinstance(numbers, NoPlan) else [actions[number] for number in numbers]


def missed_window(model: Model, late: Lateness) -> str:
    needs = " and ".join(model.facts.texts(late.missed))
    reason = f"{late.step.action} needs {needs}, and cannot start before t={_time(late.ready)}"
    for bit, value in late.missed.literals():
        if window := model.timeline.last_window(bit, value):
            return f"{reason}: the last window is from {_time(window[0])} to {_time(window[1])}"
    return f"{reason}: no window is left for it"


def _time(t: float) -> str:
    return number_text(round(t, 3))
