"""Bounded forward search for a patch: Dijkstra over the few actions that can matter."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple

from planmend.model.dijkstra import Budget, dijkstra
from planmend.model.facts import NOTHING, Partial
from planmend.model.ground import Action
from planmend.model.relevance import focus
from planmend.model.repertoire import Repertoire
from planmend.model.space import StateSpace
from planmend.recovery.course import Breach, Patch


class Target(NamedTuple):
    rejoin: int
    kernel: Partial
    remaining: float


def targets(breach: Breach) -> list[Target]:
    return [Target(n, breach.target(n), breach.remaining(n)) for n in breach.rejoins]


def search(
    repertoire: Repertoire,
    state: int,
    wanted: list[Target],
    avoid: Collection[str],
    budget: Budget,
) -> Patch | None:
    """The patch that makes the plan cheapest, among those the nearest reachable target calls for.

    Those actions are tried against every target, so a detour may well rejoin further on.
    """
    for actions in _action_sets(repertoire, state, wanted, avoid):
        space = StateSpace(repertoire.model, actions, state)
        if route := _route(space, wanted, budget):
            return Patch(repertoire.model.transitions(route[0], state), route[1])
        if budget.nodes <= 0:
            break
    return None


def _action_sets(
    repertoire: Repertoire, state: int, wanted: Iterable[Target], avoid: Collection[str]
) -> Iterator[list[Action]]:
    hopeless, tried = NOTHING, list[set[Action]]()
    for _, kernel, _ in wanted:
        if kernel.pos & kernel.neg or kernel.minus(hopeless) != kernel:
            continue
        narrowed = focus(repertoire, state, kernel, avoid)
        out_of_reach = kernel.minus(narrowed.possible)
        hopeless = hopeless.union(out_of_reach)
        actions = narrowed.actions
        if not out_of_reach.mask and not any(earlier.issuperset(actions) for earlier in tried):
            tried.append(set(actions))
            yield actions


def _route(
    space: StateSpace, wanted: list[Target], budget: Budget
) -> tuple[list[Action], int] | None:
    feasible = [
        (target.rejoin, *target.kernel.within(space.changing), target.remaining)
        for target in wanted
        if target.kernel.within(~space.changing).holds(space.fixed)
    ]

    def exits(node: int) -> list[tuple[int, float]]:
        return [(n, cost) for n, pos, neg, cost in feasible if node & pos == pos and not node & neg]

    cheapest = min(cost for *_, cost in feasible)
    route = dijkstra([space.start], space.successors, exits, budget, cheapest)
    return (route.edges, route.exit) if route else None
