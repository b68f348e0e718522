"""Bounded forward search for a patch: Dijkstra over the few actions that can matter."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from functools import reduce
from typing import NamedTuple

from planmend.model import work
from planmend.model.actions import Action
from planmend.model.bits import bits
from planmend.model.dijkstra import Budget, Route, a_star, dijkstra, routes_from_all
from planmend.model.grounding.grounder import Grounder
from planmend.model.grounding.relevance import Focus, dead_ends, focus, shortlist
from planmend.model.numeric_space import space_for
from planmend.model.space import StateSpace
from planmend.model.state import NOTHING, Partial, State
from planmend.recovery.remaining import BrokenStep, Patch

_Edge = tuple[Action, int, float]
_Graph = dict[int, list[_Edge]]
_Exits = Callable[[int], list[tuple[int, float]]]

SHORTLIST_NODES = 100

WORK_PER_NODE = 100
"""A search stops once it has done this much work for each node of its budget.

A usual node takes a fifth of that. One with a thousand successors counts as the many that it is.
"""

TOGETHER = 5
"""A search from many states at once may do the work of this many."""


class Target(NamedTuple):
    """A recovery state to search for: the step at which to rejoin the plan, and what must hold."""

    rejoin: int
    kernel: Partial
    remaining: float  # the cost of the plan from that step on


def targets(broken_step: BrokenStep) -> list[Target]:
    return [
        Target(n, broken_step.target(n), broken_step.remaining.cost_from(n))
        for n in broken_step.rejoins
    ]


class Search:
    """One bounded search for the patch that leaves the cheapest plan.

    It uses the actions that the nearest reachable target calls for. They are tried against every
    target, so a detour may rejoin further on. It is run once: from its own state, or from many that
    differ from that only in `unsure` facts.
    """

    def __init__(
        self,
        grounder: Grounder,
        state: State,
        wanted: list[Target],
        avoid: Collection[str],
        unsure: int = 0,
    ) -> None:
        self._model = grounder.model
        self._wanted = wanted
        self._state = state
        self._unsure = unsure
        self._meter = grounder.model.meter
        self._limit = math.inf  # the meter's reading at which to stop
        self._foci = _foci(grounder, state, wanted, avoid, unsure, lambda: self.exhausted)

    @property
    def exhausted(self) -> bool:
        """Whether it has done all the work that it may."""
        return self._meter.total >= self._limit

    def _allow(self, nodes: float, each: float = WORK_PER_NODE) -> None:
        self._limit = self._meter.total + nodes * self._model.logic.effort * each

    def _successors(self, space: StateSpace, budget: Budget) -> Callable[[int], list[_Edge]]:
        """The space's successors, which also end the budget when the work is done."""
        meter, limit = self._meter, self._limit
        exits_work = work.TEST * len(self._wanted)

        def successors(node: int) -> list[_Edge]:
            meter.total += exits_work
            if meter.total >= limit:
                budget.nodes = min(budget.nodes, 0)
            return space.successors(node)

        return successors

    def run(self, budget: Budget, work_per_node: float = WORK_PER_NODE) -> Patch | None:
        """The best patch found within the budget, if any.

        If the budget runs out first, a last small search tries only the likeliest actions.
        """
        self._allow(budget.nodes, work_per_node)
        for kernel, narrowed in self._foci:
            if patch := self._among(narrowed.actions, budget):
                return patch
            if budget.nodes <= 0:
                self._meter.total += work.HANDLE * len(narrowed.actions)
                self._allow(SHORTLIST_NODES)
                few = shortlist(self._model, narrowed.layers, self._state, kernel)
                return self._among(few, Budget(SHORTLIST_NODES / self._model.logic.effort))
        return None

    def _space(self, actions: Sequence[Action], prune: bool) -> StateSpace:
        wanted = NOTHING
        if self._model.numbers.mask:
            wanted = reduce(Partial.union, (target.kernel for target in self._wanted))
        return space_for(self._model, actions, self._state, wanted, self._unsure, prune)

    def _among(self, actions: Sequence[Action], budget: Budget) -> Patch | None:
        space = self._space(actions, prune=True)
        exits, cheapest = self._exits(space)
        route = dijkstra([space.start], self._successors(space, budget), exits, budget, cheapest)
        return self._patch(route, self._state) if route else None

    def run_together(self, states: Sequence[State], budget: Budget) -> list[Patch] | None:
        """Patches for the states, from the first set of actions. None if they need a search each.

        If the states lead to few others, as a rover's positions do, one search backwards serves
        them all. If they differ in what no action changes, as in the lander's position, one search
        with every value true at once finds the ways to and from the action that uses each value.
        If the search is `exhausted` afterwards, some of the states may not have been tried.
        """
        self._allow(TOGETHER * budget.nodes)
        if (first := next(self._foci, None)) is None:
            return []
        space = self._space(first[1].actions, prune=False)
        exits, _ = self._exits(space)
        starts = [space.node(state) for state in states]
        fixed = not self._unsure & space.written
        if fixed:
            graph = _closure(space, [space.start | self._unsure], budget.nodes)
        else:
            graph = _closure(space, starts, 2 * len(starts))
        if not graph:
            return None
        self._meter.total += work.HANDLE * sum(map(len, graph.values()))
        if fixed:
            routes = self._for_each_value(space, graph, exits, starts, budget)
        else:
            routes = list(map(routes_from_all(graph, exits).get, starts))
        return [self._patch(r, state) for r, state in zip(routes, states, strict=True) if r]

    def _for_each_value(
        self, space: StateSpace, graph: _Graph, exits: _Exits, starts: Sequence[int], budget: Budget
    ) -> list[Route[Action] | None]:
        """The `graph` has every value true at once, and each start has one of them."""
        unsure, found = self._unsure, list[Route[Action] | None]()
        once = _using_once(graph, exits, space.start | unsure, unsure)
        bound = None
        for start in starts:
            if start & unsure in once:
                found.append(once[start & unsure])
                continue
            bound = bound or self._bound(routes_from_all(graph, exits))
            each = Budget(0 if self.exhausted else budget.nodes)
            found.append(a_star(start, self._successors(space, each), exits, each, bound))
        return found

    def _bound(self, known: Mapping[int, Route[Action]]) -> Callable[[int], float]:
        """A lower bound on a node's cost: that of the same node with every unsure fact true."""
        costs = {node: route.cost for node, route in known.items()}
        unsure = self._unsure
        return lambda node: costs.get(node | unsure, math.inf)

    def _patch(self, route: Route[Action], state: State) -> Patch:
        return Patch(self._model.transitions(route.edges, state), route.exit)

    def _exits(self, space: StateSpace) -> tuple[_Exits, float]:
        """The ways from a node back onto the plan, and the least that any of them can cost."""
        changing = space.changing
        feasible = [
            (
                target.rejoin,
                target.kernel.pos & changing,
                target.kernel.neg & changing,
                target.remaining,
            )
            for target in self._wanted
            if target.kernel.within(~changing).holds(self._state)
        ]

        def exits(node: int) -> list[tuple[int, float]]:
            # `Partial.holds`, inlined because this runs for every node.
            return [(n, c) for n, pos, neg, c in feasible if node & pos == pos and not node & neg]

        return exits, min((cost for *_, cost in feasible), default=math.inf)


def _closure(space: StateSpace, starts: Sequence[int], most: float) -> dict[int, list[_Edge]]:
    """Every node that these lead to, with its edges. Empty if there are too many."""
    graph: dict[int, list[_Edge]] = {}
    todo = dict.fromkeys(starts)
    while todo and len(graph) + len(todo) <= most:
        node, _ = todo.popitem()
        graph[node] = space.successors(node)
        todo.update((after, None) for _, after, _ in graph[node] if after not in graph)
    return {} if todo else graph


def _using_once(
    graph: _Graph, exits: _Exits, start: int, unsure: int
) -> dict[int, Route[Action] | None]:
    """For each unsure fact, the best route on which at most one action needs it.

    A fact is left out if it has no such route, but might have one that uses it more often.
    """
    free: _Graph = {node: [] for node in graph}
    reverse: _Graph = {node: [] for node in graph}
    uses: dict[int, list[tuple[int, _Edge]]] = {bit: [] for bit in bits(unsure)}
    for node, leaving in graph.items():
        for edge in leaving:
            action, after, cost = edge
            if not action.simple:
                return {}
            if needed := action.reads.pos & unsure:
                uses.get(needed, []).append((node, edge))
            else:
                free[node].append(edge)
                reverse[after].append((action, node, cost))
    back = routes_from_all(free, lambda node: exits(node ^ unsure))
    there = routes_from_all(reverse, lambda node: [(0, 0.0)] if node == start else [])
    found: dict[int, Route[Action] | None] = {}
    for bit, edges in uses.items():
        routes = [back[start]] if start in back else []
        for node, (action, after, cost) in edges:
            if (first := there.get(node)) and (last := back.get(after)):
                way = [*reversed(first.edges), action, *last.edges]
                routes.append(Route(way, last.exit, first.cost + cost + last.cost))
        if routes or not edges:
            found[bit] = min(routes, key=lambda r: (r.cost, len(r.edges), r.exit), default=None)
    return found


def _foci(
    grounder: Grounder,
    state: State,
    wanted: list[Target],
    avoid: Collection[str],
    unsure: int,
    exhausted: Callable[[], bool],
) -> Iterator[tuple[Partial, Focus]]:
    """Each target that may be within reach and calls for new actions, with those actions."""
    hopeless = NOTHING  # the literals found to be out of reach
    tried: list[set[Action]] = []
    for _, kernel, _ in wanted:
        if exhausted():
            return
        contradictory = kernel.clashes(kernel)
        if contradictory or kernel.overlaps(hopeless):
            continue
        dead = dead_ends(grounder, state, kernel.pos, avoid, unsure, hopeless.pos)
        hopeless = hopeless._replace(pos=dead)
        if kernel.pos & dead:
            continue
        narrowed = focus(grounder, state, kernel, avoid, unsure)
        out_of_reach = narrowed.examined.minus(narrowed.possible)
        hopeless = hopeless.union(out_of_reach)
        actions = narrowed.actions
        if kernel.overlaps(out_of_reach):
            continue
        if not any(earlier.issuperset(actions) for earlier in tried):
            tried.append(set(actions))
            yield kernel, narrowed
