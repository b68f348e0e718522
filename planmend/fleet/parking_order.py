"""An order in which robots can park without shutting each other out, as in a row of bays.

It is found backwards from where all have parked. A robot can be the last if the others' homes leave
it a way to its own. It is then taken off the floor, which may open a way for another.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

from planmend.fleet.configurations import Node
from planmend.fleet.roadmap import Obstacles
from planmend.fleet.safe_intervals import Trip


class _Regions:
    """The connected parts of a roadmap without some nodes, as a union-find structure."""

    def __init__(self, trip: Trip, taken: set[Node]) -> None:
        self._leaving, self._closed = trip.roadmap.leaving, trip.home.obstacles.edges
        self._taken = taken
        self._parents = list(range(len(self._leaving)))
        self._sizes = [1] * len(self._leaving)  # of each root's region
        self.free(set(self._parents) - taken)

    def _root(self, node: Node) -> Node:
        parents = self._parents
        while parents[node] != node:
            parents[node] = parents[parents[node]]
            node = parents[node]
        return node

    def beside(self, nodes: Iterable[Node]) -> set[Node]:
        """The regions that can be entered from the nodes."""
        edges = (e for node in nodes for e in self._leaving[node] if e not in self._closed)
        return {self._root(edge.target) for edge in edges if edge.target not in self._taken}

    def free(self, nodes: Iterable[Node]) -> None:
        self._taken.difference_update(nodes := list(nodes))
        for node in nodes:
            for root in self.beside([node]):
                if root != (own := self._root(node)):
                    self._parents[root] = own
                    self._sizes[own] += self._sizes[root]

    def size(self, region: Node) -> int:
        return self._sizes[region]


def parking_order(order: Sequence[str], trips: Mapping[str, Trip]) -> list[str]:
    """As near to the given order as it can be, but with the homes in corridors after the others."""
    first = trips[order[0]]
    roadmap, homes = first.roadmap, dict[str, Sequence[Node]]()
    for robot in (robot for robot in order if trips[robot].roadmap is roadmap):
        home = trips[robot].home.destination
        if home and (place := roadmap.places[home[0]]):
            homes[robot] = roadmap.nodes_at[place]
    regions = _Regions(first, {node for nodes in homes.values() for node in nodes})

    def in_a_corridor(robot: str) -> bool:
        return len(roadmap.neighbours(homes[robot][0], Obstacles())) <= 2

    def has_a_way(robot: str) -> bool:
        return not regions.beside([trips[robot].origin]).isdisjoint(regions.beside(homes[robot]))

    def room_before(robot: str) -> int:
        """A robot that is shut in must come out, and then parks as any other would."""
        return max(map(regions.size, regions.beside(homes[robot])), default=0)

    left, backwards = sorted(homes, key=in_a_corridor)[::-1], []
    while left:
        left.remove(last := next(filter(has_a_way, left), None) or max(left, key=room_before))
        regions.free(homes[last])
        backwards.append(last)
    return [robot for robot in order if robot not in homes] + backwards[::-1]
