"""Saying which number or which time window keeps the team from a goal, with the figures."""

from __future__ import annotations

from collections.abc import Collection, Sequence

from planmend.model.actions import Action
from planmend.model.conditions import Condition
from planmend.model.dijkstra import Budget, dijkstra
from planmend.model.forecast import Clock, Lateness
from planmend.model.ground import Model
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
    needed = goal.literals
    for action in reversed(plan):
        needed = needed.regress(action.precondition.literals, action.effects)
    if short := shortfalls(needed, model.values(state)):
        return f"it needs {short[0]}"
    late = solver.late(plan, hopeful, clock)
    return _missed_window(model, late[0]) if late else None


def _carefree_plan(
    solver: Solver, state: State, goal: Condition, avoid: Collection[str]
) -> list[Action] | None:
    model = solver.grounder.model
    state = model.carefree(state)
    if model.logic.holds(goal, state):
        return []
    if not (actions := within_reach(solver.grounder, state, goal, avoid)):
        return None
    space = StateSpace(model, actions, state)
    if route := dijkstra(
        [space.start],
        space.successors,
        lambda node: [(0, 0.0)] if model.logic.holds(goal, space.state(node)) else [],
        Budget(POLISH_NODES / model.logic.effort),
    ):
        return route.edges
    numbers = solver.planner.solve(flatten(model, actions, state, goal))
    return None if isinstance(numbers, NoPlan) else [actions[number] for number in numbers]


def _missed_window(model: Model, late: Lateness) -> str:
    needs = " and ".join(model.facts.texts(late.missed))
    reason = f"{late.step.action} needs {needs}, and cannot start before t={_time(late.ready)}"
    for bit, value in late.missed.literals():
        if window := model.timeline.last_window(bit, value):
            return f"{reason}: the last window is from {_time(window[0])} to {_time(window[1])}"
    return f"{reason}: no window is left for it"


def _time(t: float) -> str:
    return number_text(round(t, 3))
