"""The graph that an agent's moves make of the places, and the shortest ways through it.

Agents that are alike have one graph between them. It and its trees never change, so they are kept
for the whole process.
"""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property, lru_cache
from typing import NamedTuple

from planmend.fleet.lookup import Lookup, initial_index, unbound
from planmend.fleet.moves import Move, Place
from planmend.model.instances import constant_amounts
from planmend.model.relations import check_size
from planmend.pddl.task import Atom, Binding, Task, bind


class Edge(NamedTuple):
    """One way from a place to a neighbour."""

    origin: Place
    target: Place
    cost: float
    duration: float
    move: Move
    binding: Binding


class Obstacles(NamedTuple):
    """What a search must keep off."""

    places: frozenset[Place] = frozenset()
    edges: frozenset[tuple[Place, Place]] = frozenset()

    def bar(self, edge: Edge) -> bool:
        return edge.target in self.places or edge[:2] in self.edges


class Tree(NamedTuple):
    """The shortest ways from one place to all others, or from all others to it."""

    distance: dict[Place, float]
    edge: dict[Place, Edge]  # the one next to each place, on its way

    def path_to(self, place: Place) -> list[Edge]:
        """In a tree of the ways from its root."""
        path = []
        while edge := self.edge.get(place):
            path.append(edge)
            place = edge.origin
        return path[::-1]

    def path_from(self, place: Place) -> Iterator[Edge]:
        """In a tree of the ways to its root."""
        while edge := self.edge.get(place):
            yield edge
            place = edge.target


class Roadmap:
    """A directed graph of places."""

    def __init__(self, edges: list[Edge]) -> None:
        self.leaving: dict[Place, list[Edge]] = {}
        self.entering: dict[Place, list[Edge]] = {}
        for edge in edges:
            self.leaving.setdefault(edge.origin, []).append(edge)
            self.entering.setdefault(edge.target, []).append(edge)

    @cached_property
    def _resting_on(self) -> dict[Atom, list[Edge]]:
        found: dict[Atom, list[Edge]] = {}
        for edge in itertools.chain.from_iterable(self.leaving.values()):
            for need in edge.move.road:
                found.setdefault(bind(need.atom, edge.binding), []).append(edge)
        return found

    def without(self, facts: Iterable[Atom]) -> Roadmap:
        """The graph that is left when these facts, which edges may need, are gone."""
        left = Roadmap([])
        left.leaving, left.entering = dict(self.leaving), dict(self.entering)
        for edge in (edge for fact in facts for edge in self._resting_on.get(fact, ())):
            for edges, place in ((left.leaving, edge.origin), (left.entering, edge.target)):
                edges[place] = [other for other in edges.get(place, ()) if other is not edge]
                if not edges[place]:
                    del edges[place]
        return left

    def ways_from(self, place: Place, obstacles: Obstacles) -> Tree:
        return _dijkstra(self, place, obstacles, False, False)

    def ways_to(self, place: Place, obstacles: Obstacles, quickest: bool = False) -> Tree:
        return _dijkstra(self, place, obstacles, True, quickest)

    def span(self) -> int:
        """A lower bound on the most edges that a shortest way has: two sweeps from end to end."""
        place, longest = next(iter(self.leaving), ""), 0
        for _ in range(2):
            tree = self.ways_from(place, Obstacles())
            place = max(tree.distance, key=tree.distance.__getitem__)
            longest = max(longest, len(tree.path_to(place)))
        return longest


@lru_cache(maxsize=1024)
def _dijkstra(
    roadmap: Roadmap, root: Place, obstacles: Obstacles, backwards: bool, quickest: bool
) -> Tree:
    """Among equal ways it takes the one with the fewest edges, so edges that cost nothing work."""
    adjacent = roadmap.entering if backwards else roadmap.leaving
    barred = bool(obstacles.places or obstacles.edges)
    distance, came_by = {root: 0.0}, {}
    queue, order = [(0.0, 0, root)], itertools.count(1)
    while queue:
        far, _, place = heapq.heappop(queue)
        if far > distance[place]:
            continue
        for edge in adjacent.get(place, ()):
            other = edge.origin if backwards else edge.target
            further = far + (edge.duration if quickest else edge.cost)
            if (other not in distance or further < distance[other]) and not (
                barred and obstacles.bar(edge)
            ):
                distance[other], came_by[other] = further, edge
                heapq.heappush(queue, (further, next(order), other))
    return Tree(distance, came_by)


@lru_cache(maxsize=256)
def roadmap(
    moves: tuple[Move, ...], agent: str, facts: Lookup, durations: tuple[tuple[str, float], ...]
) -> Roadmap:
    """`agent` is empty unless a move is personal. `durations` replace the domain's own."""
    barriers = {need.atom[0] for move in moves for need in move.road if not need.positive}
    if closed := {fact for fact in facts.removed if fact[0] not in barriers}:
        before = facts._replace(removed=facts.removed - closed)
        return roadmap(moves, agent, before, durations).without(closed)
    return Roadmap([e for move in moves for e in _edges(move, agent, facts, dict(durations))])


def _edges(move: Move, agent: str, facts: Lookup, durations: Mapping[str, float]) -> Iterator[Edge]:
    task = facts.task
    schema, domains = task.schemas[move.name], domains_of(task, move.name)
    roads = [need.atom for need in move.road if need.positive and need.atom[0] != "="]
    tests = [need for need in move.road if need.atom not in roads]
    rows = facts.join({move.driver: agent} if agent and move.driver else {}, roads, domains)
    named = (*move.origin, *move.target, *(term for need in tests for term in need.atom))
    free = list(dict.fromkeys(unbound(named, rows[0]))) if rows else []
    for name in free:
        check_size(len(rows) * len(domains[name]))
        rows = [{**row, name: value} for row in rows for value in domains[name]]
    for row in rows:
        origin, target = move.ends(row)
        passable = all(facts.holds(bind(test.atom, row)) == test.positive for test in tests)
        amounts = constant_amounts(task, schema, row, durations)
        if origin != target and passable and amounts:
            yield Edge(origin, target, *amounts, move, row)


@lru_cache(maxsize=256)
def domains_of(task: Task, action: str) -> dict[str, dict[str, None]]:
    """The objects that each of the action's parameters may stand for."""
    parameters = task.schemas[action].parameters
    return {p.name: dict.fromkeys(task.signature.members(p.types)) for p in parameters}


CACHES = (_dijkstra, roadmap, domains_of, initial_index)
