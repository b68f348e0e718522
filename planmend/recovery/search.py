"""Bounded forward search for a patch: Dijkstra over the few actions that can matter."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Iterator
from typing import NamedTuple

from planmend.model.dijkstra import Budget, Route, dijkstra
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
    return [Target(n, breach.target(n), breach.course.remaining[n]) for n in breach.rejoins]


class Search:
    """Finds the patch that makes the plan cheapest, among the actions that the nearest reachable
    target calls for. They are tried against every target, so a detour may rejoin further on.

    One search can be run from many states, if they differ only in the `unsure` facts.
    """

    def __init__(
        self,
        repertoire: Repertoire,
        state: int,
        wanted: list[Target],
        avoid: Collection[str],
        unsure: int = 0,
    ) -> None:
        self._model = repertoire.model
        self._wanted = wanted
        self._spaces: list[StateSpace] = []
        self._more = (
            StateSpace(self._model, actions, state, unsure)
            for actions in _action_sets(repertoire, state, wanted, avoid, unsure)
        )
        self._in_vain: set[tuple[StateSpace, int]] = set()

    def run(self, state: int, budget: Budget) -> Patch | None:
        for number in itertools.count():
            if number == len(self._spaces):
                if (fresh := next(self._more, None)) is None:
                    break
                self._spaces.append(fresh)
            space = self._spaces[number]
            if (attempt := (space, state & space.reads)) not in self._in_vain:
                if route := self._route(space, state, budget):
                    return Patch(self._model.transitions(route.edges, state), route.exit)
                self._in_vain.add(attempt)
            if budget.nodes <= 0:
                break
        return None

    def _route(self, space: StateSpace, state: int, budget: Budget) -> Route[Action] | None:
        feasible = [
            (target.rejoin, *target.kernel.within(space.changing), target.remaining)
            for target in self._wanted
            if target.kernel.within(~space.changing).holds(space.fixed)
        ]

        def exits(node: int) -> list[tuple[int, float]]:
            return [(n, c) for n, pos, neg, c in feasible if node & pos == pos and not node & neg]

        cheapest = min(cost for *_, cost in feasible)
        return dijkstra([state & space.changing], space.successors, exits, budget, cheapest)


def _action_sets(
    repertoire: Repertoire, state: int, wanted: list[Target], avoid: Collection[str], unsure: int
) -> Iterator[list[Action]]:
    hopeless, tried = NOTHING, list[set[Action]]()
    for _, kernel, _ in wanted:
        if kernel.pos & kernel.neg or kernel.minus(hopeless) != kernel:
            continue
        narrowed = focus(repertoire, state, kernel, avoid, unsure)
        out_of_reach = kernel.minus(narrowed.possible)
        hopeless = hopeless.union(out_of_reach)
        actions = narrowed.actions
        if not out_of_reach.mask and not any(earlier.issuperset(actions) for earlier in tried):
            tried.append(set(actions))
            yield actions
