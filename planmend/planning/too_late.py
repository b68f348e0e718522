"""Proving that no plan fits the time windows that are left.

A temporal planner seldom can: it goes on trying other orders and times until its limit. This search
gives each agent a clock of its own, and lets nobody wait for a teammate. No real plan is quicker,
so if this one runs out of states, there is no plan.
"""

from __future__ import annotations

import heapq
import itertools
import operator
from collections.abc import Iterator

from planmend.model.actions import Action
from planmend.model.bits import bits
from planmend.model.forecast import Clock, Windows
from planmend.model.numeric_space import live_terms, space_for
from planmend.model.polynomials import Polynomial
from planmend.model.state import NOTHING, State, true_facts
from planmend.model.steps import Step
from planmend.planning.numeric import NumericProblem

MOST_EDGES = 10_000


def too_late(problem: NumericProblem, clock: Clock) -> bool:
    """True only if there is no plan. False also if the search cannot tell."""
    model, actions, goal = problem.model, problem.actions, problem.goal
    future = model.timeline.after(clock.now)
    if any(change.effect.updates for change in future) or any(
        action.undecided or action.writes.mask & model.timeline.mask for action in actions
    ):
        return False
    space = space_for(model, actions, problem.state, model.logic.reads(goal), prune=False)
    agents = sorted(model.agents)
    signs = _more_is_better(problem)
    order, edges = itertools.count(), 0
    free = tuple(max(clock.now, clock.ends.get(agent, 0.0)) for agent in agents)
    queue = [(sum(free), next(order), space.start, free)]
    expanded: dict[int, list[list[float]]] = {}  # by facts: the clocks and shortages of each node
    while queue and edges < MOST_EDGES:
        _, _, node, free = heapq.heappop(queue)
        if model.logic.holds(goal, state := space.state(node)):
            return False
        mine = [*free, *(-sign * model.values(state).of(term) for term, sign in signs)]
        others = expanded.setdefault(true_facts(state), [])
        if any(all(map(operator.le, other, mine)) for other in others):
            continue
        others.append(mine)
        clocks = dict(zip(agents, free, strict=True))
        for action, successor, _ in space.successors(node):
            edges += 1
            for later in _clocks(problem, clock, action, state, clocks):
                heapq.heappush(queue, (sum(later), next(order), successor, later))
    return not queue


def _clocks(
    problem: NumericProblem, clock: Clock, action: Action, state: State, free: dict[str, float]
) -> Iterator[tuple[float, ...]]:
    """The agents' clocks after the action, for each agent that could do it in a window."""
    model = problem.model
    duration = model.lasts(action, state)
    step = Step(0, action.agent, "", action.text, NOTHING, duration=duration)
    windows = Windows(model, step, model.timeline.exact(state), model.timeline.after(clock.now))
    for agent in [action.agent] if action.agent in free else free:
        if (start := windows.opening(free[agent])) is not None:
            yield tuple((free | {agent: round(start + duration, 9)}).values())


def _more_is_better(problem: NumericProblem) -> list[tuple[str, int]]:
    """Each live term, with 1 if more of it can never hurt, or -1 if less cannot.

    A term of which neither is sure comes with both signs, so that only equal values compare.
    """
    model, numbers = problem.model, problem.model.numbers
    needs = model.logic.reads(problem.goal)
    live = live_terms(model, problem.actions, needs)
    wanted = numbers.helping(needs.pos, needs.neg)
    for action in problem.actions:
        wanted |= numbers.helping(action.reads.pos, action.reads.neg)
        for condition, _ in action.conditional:
            wanted |= numbers.either_way(numbers.terms(condition.mentions().mask))
        if action.varying:
            wanted |= _raising(problem, action.varying.duration.times(-1))
        for effect in (action.effects, *(result for _, result in action.conditional)):
            for term, value in effect.updates.values.items() if effect.updates else ():
                if term in live:
                    steady = (value.slope(term) or 0) > 0
                    wanted |= numbers.either_way(value.terms - {term} if steady else value.terms)
    return [
        (term, 1 if bit == numbers.direction(term, 1) else -1)
        for bit in bits(wanted)
        if (term := numbers.term_of(bit)) in live
    ]


def _raising(problem: NumericProblem, amount: Polynomial) -> int:
    """The directions that could make the amount greater."""
    direction = problem.model.numbers.direction
    return sum(direction(term, amount.slope(term)) for term in sorted(amount.terms))
