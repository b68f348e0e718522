"""The shortest ways through the graph of a robot's configurations, and what stands in them.

Robots that are alike have one roadmap between them. It and its trees never change, so they are
kept for the whole process.
"""

from __future__ import annotations

import heapq
import math
import operator
from array import array
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from functools import cached_property
from typing import Literal, NamedTuple

from planmend.fleet.configurations import Configuration, Edge, Graph, Node
from planmend.fleet.consumption import Gauge, Levels
from planmend.fleet.crossings import Crossing
from planmend.fleet.operators import Fact, Operator, Survey
from planmend.fleet.travel import Place
from planmend.pddl.caches import task_cache
from planmend.pddl.expressions import Function, applications
from planmend.pddl.task import Atom

Destination = tuple[Node, ...]
"""The nodes of which any one will do."""

Measure = Literal["cost", "duration", "drawn"]

_Arcs = list[list[tuple[Node, float, int]]]
"""By node: the entering edges, each as its origin, its weight, and which of the origin's it is."""


class Obstacles(NamedTuple):
    """What a search must do without."""

    edges: frozenset[Edge] = frozenset()
    operators: frozenset[Operator] = frozenset()  # which crossings cannot count on


class Tree(NamedTuple):
    """The shortest ways from all nodes to a destination."""

    distance: array[float]  # by node
    exits: array[int]  # by node: which of its leaving edges its way begins with, from 1
    leaving: list[list[Edge]]

    def path_from(self, node: Node) -> list[Edge]:
        path = []
        while exit := self.exits[node]:
            path.append(edge := self.leaving[node][exit - 1])
            node = edge.target
        return path


class Roadmap(Graph):
    """The graph, with its indexes and its searches."""

    @cached_property
    def edges(self) -> list[Edge]:
        return [edge for leaving in self.leaving for edge in leaving]

    @cached_property
    def nodes_at(self) -> dict[Place, Destination]:
        found: dict[Place, Destination] = {}
        for node, place in enumerate(self.places):
            if place:
                found[place] = (*found.get(place, ()), node)
        return found

    @cached_property
    def gauge(self) -> Gauge:
        return Gauge(self.consumptions)

    @cached_property
    def limiting(self) -> list[Function]:
        """The terms that edges compare and do not change, such as the weight of a load."""
        tests = [test for each in self.consumptions for test in each.tests]
        read = [{*applications(test.left), *applications(test.right)} for test in tests]
        consumed = self.travel.consumed
        return sorted(
            {t for terms in read if consumed.isdisjoint(x[0] for x in terms) for t in terms}
        )

    @cached_property
    def crossings(self) -> dict[Crossing, list[Edge]]:
        found = defaultdict(list)
        for edge in self.edges:
            if edge.crossing:
                found[edge.crossing].append(edge)
        return dict(found)

    @cached_property
    def facilities(self) -> list[Atom]:
        return list(dict.fromkeys(atom for crossing in self.crossings for atom in crossing.facts))

    @cached_property
    def on_the_spot(self) -> set[Operator]:
        """The preparations that can be done where their moves begin."""
        return {each for crossing in self.crossings for each in crossing.preparations}

    @cached_property
    def opened_from_afar(self) -> bool:
        """Whether anything but travel may set a facility, as a switch in another room does."""
        names, task = {atom[0] for atom in self.facilities}, self._task
        travel = {each.move.rule.name for each in (*self.moves, *self.on_the_spot)}
        errands = (schema for name, schema in task.schemas.items() if name not in travel)
        written = [effect.literal.atom for schema in errands for effect in schema.effects]
        return any(atom[0] in names for atom in (*written, *(c.atom for c in task.timed)))

    @cached_property
    def edges_of(self) -> dict[Operator, list[Edge]]:
        found = defaultdict(list)
        for edge in self.edges:
            found[edge.operator].append(edge)
        return dict(found)

    @cached_property
    def resting_on(self) -> dict[Fact, list[Operator]]:
        """By road."""
        found = defaultdict(list)
        for each in (*self.moves, *self.preparations):
            for road in each.roads():
                found[road].append(each)
        return dict(found)

    @cached_property
    def called(self) -> dict[str, dict[tuple[str, ...], dict[Atom, list[Operator]]]]:
        """By the name of their action, then the parameters that they bind, then those values."""
        found: dict[str, dict[tuple[str, ...], dict[Atom, list[Operator]]]] = {}
        for each in (*self.moves, *self.preparations):
            parameters = self._task.calls[each.move.rule.name]
            names = tuple([name for name, _ in parameters if name in each.binding])
            index = found.setdefault(each.move.rule.name, {}).setdefault(names, {})
            index.setdefault(tuple([each.binding[name] for name in names]), []).append(each)
        return found

    @cached_property
    def taking(self) -> dict[Atom, list[Edge]]:
        """By lock: the edges that need it to be free."""
        found = defaultdict(list)
        for edge in self.edges:
            for lock in (*self.locks[edge.target], *edge.passing):
                if lock not in self.locks[edge.origin]:
                    found[lock].append(edge)
        return dict(found)

    @cached_property
    def thoroughfares(self) -> set[Node]:
        """Where a robot that stayed would hold up a lift, a door or a whole zone."""
        spread: dict[Atom, set[Place | None]] = defaultdict(set)
        for place, locks in zip(self.places, self.locks, strict=True):
            for lock in locks:
                spread[lock].add(place)
        edges = [edge for edges in self.crossings.values() for edge in edges]
        ends = {self.places[node] for edge in edges for node in (edge.origin, edge.target)}
        return {
            node
            for node, (place, locks) in enumerate(zip(self.places, self.locks, strict=True))
            if place is None
            or (locks and place in ends)
            or any(len(spread[lock]) > 1 for lock in locks)
        }

    @cached_property
    def costs_are_times(self) -> bool:
        return all(edge.cost == edge.duration for edge in self.edges)

    @cached_property
    def usual_edge(self) -> Edge | None:
        """One that draws as much as most do."""
        drawing = sorted((edge for edge in self.edges if edge.drawn), key=lambda edge: edge.drawn)
        return drawing[len(drawing) // 2] if drawing else None

    def levels_after(self, levels: Levels, path: Iterable[Edge], spare: int = 0) -> Levels | None:
        """None if the numbers do not last for the path, and for `spare` usual edges after it."""
        after, found = self.gauge.after, levels
        for edge in path:
            for number in edge.consumptions:
                if (left := after(number, found)) is None:
                    return None
                found = left
        if (
            spare
            and (usual := self.usual_edge)
            and self.levels_after(found, [usual] * spare) is None
        ):
            return None
        return found

    def ways_to(
        self, destination: Destination, obstacles: Obstacles, measure: Measure = "cost"
    ) -> Tree:
        if measure == "duration" and self.costs_are_times:
            measure = "cost"
        return _ways_to(self, destination, obstacles.edges, measure)

    def outwards(self, origin: Node, obstacles: Obstacles) -> Iterator[tuple[float, Node]]:
        """The nodes that can be reached, the nearest first, each with its cost."""
        queue, seen = [(0.0, origin)], set()
        while queue:
            far, node = heapq.heappop(queue)
            if node not in seen:
                seen.add(node)
                yield far, node
                for edge in self.leaving[node]:
                    if edge.target not in seen and edge not in obstacles.edges:
                        heapq.heappush(queue, (far + edge.cost, edge.target))

    def neighbours(self, origin: Node, obstacles: Obstacles) -> dict[Place, list[Edge]]:
        """The places next to this one, each with the fewest edges that lead there."""
        ways: dict[Node, list[Edge]] = {origin: []}
        todo, found = [origin], dict[Place, list[Edge]]()
        for node in todo:  # which grows meanwhile
            for edge in self.leaving[node]:
                if edge.target not in ways and edge not in obstacles.edges:
                    ways[edge.target] = [*ways[node], edge]
                    place = self.places[edge.target]
                    if place is None or place == self.places[origin]:
                        todo.append(edge.target)
                    else:
                        found.setdefault(place, ways[edge.target])
        return found

    def span(self) -> int:
        """A lower bound on the most places that a shortest way passes: two sweeps of each part."""
        longest, seen = 0, set[Node]()
        for node in (node for node in range(len(self.places)) if node not in seen):
            for _ in range(2):
                tree = _ways_to.__wrapped__(self, (node,), frozenset(), "cost")
                reached = [n for n, far in enumerate(tree.distance) if far < math.inf]
                seen.update(reached)
                node = max(reached, key=tree.distance.__getitem__)
                passed = {self.places[edge.target] for edge in tree.path_from(node)}
                longest = max(longest, len(passed - {None, self.places[node]}))
            if 2 * len(seen) > len(self.places):
                break
        return longest

    def closing(self, operators: Collection[Operator], locks: Iterable[Atom]) -> set[Edge]:
        """The edges that are shut without these operators, and while others hold these locks."""
        closed = {edge for each in operators for edge in self.edges_of.get(each, ())}
        return closed.union(edge for lock in locks for edge in self.taking.get(lock, ()))

    @cached_property
    def _arcs(self) -> dict[Measure, _Arcs]:
        return {}

    def arcs(self, measure: Measure, closed: Collection[Edge]) -> _Arcs:
        if measure not in self._arcs:
            weight = operator.attrgetter(measure)
            exits = {e: n for leaving in self.leaving for n, e in enumerate(leaving, 1)}
            self._arcs[measure] = [
                [(e.origin, weight(e), exits[e]) for e in into] for into in self.entering
            ]
        arcs = list(self._arcs[measure])
        for node in {edge.target for edge in closed}:
            pairs = zip(arcs[node], self.entering[node], strict=True)
            arcs[node] = [arc for arc, edge in pairs if edge not in closed]
        return arcs

    @cached_property
    def typecodes(self) -> tuple[str, str]:
        """Of the smallest arrays that hold any tree's distances and exits exactly."""
        weights = [w for edge in self.edges for w in (edge.cost, edge.duration, edge.drawn)]
        whole = all(weight % 1 == 0 for weight in weights) and sum(weights) < 2**24
        return "f" if whole else "d", "B" if max(map(len, self.leaving), default=0) < 256 else "L"


@task_cache(6000)
def _ways_to(
    roadmap: Roadmap, destination: Destination, closed: frozenset[Edge], measure: Measure
) -> Tree:
    """Dijkstra's algorithm, with one list for all the nodes at each distance.

    Among equal ways it keeps the first, so edges that cost nothing work.
    """
    arcs = roadmap.arcs(measure, closed)
    distance = [math.inf] * len(arcs)
    exits = array(roadmap.typecodes[1], [0]) * len(arcs)
    for node in destination:
        distance[node] = 0.0
    waiting, queue = {0.0: list(destination)}, [0.0]
    while queue:
        far = heapq.heappop(queue)
        for node in waiting[far]:  # which grows meanwhile, by edges that cost nothing
            if distance[node] < far:
                continue
            for origin, weight, exit in arcs[node]:
                if (further := far + weight) < distance[origin]:
                    distance[origin], exits[origin] = further, exit
                    if further in waiting:
                        waiting[further].append(origin)
                    else:
                        waiting[further] = [origin]
                        heapq.heappush(queue, further)
        del waiting[far]
    return Tree(array(roadmap.typecodes[0], distance), exits, roadmap.leaving)


@task_cache(256)
def roadmap(survey: Survey, firsts: tuple[Configuration, ...]) -> Roadmap:
    return Roadmap(survey, firsts)
