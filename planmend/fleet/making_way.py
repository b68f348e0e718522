"""Getting one robot through a jam, by having the others make way one move at a time.

It serves where planning robot after robot fails, as in a corridor that somebody must back out of.
The search is greedy, over where everybody stands.
"""

from __future__ import annotations

import heapq
import itertools
from collections import deque
from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

from planmend.fleet.roadmap import Obstacles, Roadmap
from planmend.fleet.travel import Place

NODES = 3000
BLOCKER = 4  # a robot on the way counts as this many edges

Occupants = dict[Place, str]
Moves = list[tuple[str, Place, Place]]
"""Each robot that moves, from one place to the next."""


class Floor(NamedTuple):
    """One robot's roadmap as places alone. Turning on the spot is in nobody's way."""

    roadmap: Roadmap
    obstacles: Obstacles

    def beside(self, place: Place) -> Collection[Place]:
        nodes = self.roadmap.nodes_at.get(place)
        return self.roadmap.neighbours(nodes[0], self.obstacles) if nodes else ()

    def beyond(self, origin: Place, target: Place) -> set[Place]:
        """The places that can be reached from the origin only by way of the target."""
        near, far = [origin], [target]
        seen = {origin, target}
        for places in (near, far):
            for place in places:  # which grows meanwhile
                places += (new := [other for other in self.beside(place) if other not in seen])
                seen.update(new)
        return set(far[1:])

    def way(self, origin: Place, target: Place) -> list[Place]:
        """The places after the origin. Empty if there is no way."""
        roadmap = self.roadmap
        tree = roadmap.ways_to(roadmap.nodes_at.get(target, ()), self.obstacles)
        node = min(roadmap.nodes_at[origin], key=tree.distance.__getitem__)
        places = (roadmap.places[edge.target] for edge in tree.path_from(node))
        return list(dict.fromkeys(place for place in places if place and place != origin))


def make_way(
    floors: Mapping[str, Floor], occupants: Occupants, robot: str, destination: Place
) -> Moves | None:
    """Moves, in order, that bring the robot to the destination.

    If it can, it pushes nobody into a dead end that it would then shut.
    """
    here = next(place for place, name in occupants.items() if name == robot)
    shut = floors[robot].beyond(here, destination)
    moves = _search(floors, occupants, here, destination, shut)
    return _search(floors, occupants, here, destination, ()) if moves is None and shut else moves


def _search(
    floors: Mapping[str, Floor],
    occupants: Occupants,
    here: Place,
    destination: Place,
    shut: Collection[Place],
) -> Moves | None:
    robot = occupants[here]
    floor = floors[robot]
    queue: list[tuple[int, int, Place, Occupants, Moves]] = [(0, 0, here, occupants, [])]
    seen, order = set[object](), itertools.count(1)
    while queue and len(seen) < NODES:
        _, _, here, occupants, moves = heapq.heappop(queue)
        if here == destination:
            return moves
        if (key := (here, frozenset(occupants))) in seen or not (
            path := floor.way(here, destination)
        ):
            continue
        seen.add(key)
        for more in _options(floors, occupants, here, path, shut):
            after = moved(occupants, more)
            place = more[-1][2] if more[-1][0] == robot else here
            ahead = floor.way(place, destination)
            left = len(ahead) + BLOCKER * sum(other in after for other in ahead)
            heapq.heappush(queue, (left, next(order), place, after, moves + more))
    return None


def moved(occupants: Occupants, moves: Moves) -> Occupants:
    after = dict(occupants)
    for _, origin, target in moves:
        after[target] = after.pop(origin)
    return after


def _options(
    floors: Mapping[str, Floor],
    occupants: Occupants,
    here: Place,
    path: list[Place],
    shut: Collection[Place],
) -> Iterator[Moves]:
    """The first robot on the path leaves it, or this one takes a step, pushing whoever is there."""
    robot = occupants[here]
    blocker = next((place for place in path if place in occupants), None)
    if blocker and (shift := _shift(floors, occupants, blocker, here, {*path, *shut})):
        yield shift
    for place in floors[robot].beside(here):
        if place not in occupants:
            yield [(robot, here, place)]
        elif shift := _shift(floors, occupants, place, here, shut):
            yield [*shift, (robot, here, place)]


def _shift(
    floors: Mapping[str, Floor],
    occupants: Occupants,
    origin: Place,
    behind: Place,
    busy: Collection[Place],
) -> Moves | None:
    """Free the origin, and fill the nearest free place that is not `busy`.

    Each robot on the way there moves up to where the next one stood. None passes `behind`.
    """
    ways: dict[Place, Moves] = {origin: [], behind: []}
    todo = deque([(origin, occupants[origin])])
    while todo:
        place, robot = todo.popleft()
        for target in floors[robot].beside(place):
            if target not in ways:
                way = ways[target] = [*ways[place], (robot, place, target)]
                if target not in occupants and target not in busy:
                    runs = [list(run) for _, run in itertools.groupby(way, lambda move: move[0])]
                    return [move for run in reversed(runs) for move in run]
                todo.append((target, occupants.get(target, robot)))
    return None
