"""Getting one robot through a jam, by having the others make way one move at a time.

It serves where planning robot after robot fails, as in a corridor that somebody must back out of.
The search is greedy, over where everybody stands.
"""

from __future__ import annotations

import heapq
import itertools
from collections import deque
from collections.abc import Collection, Iterator, Mapping

from planmend.fleet.moves import Place
from planmend.fleet.roadmap import Edge
from planmend.fleet.traffic import Trip

NODES = 3000
BLOCKER = 4  # a robot on the way counts as this many edges

Standing = dict[Place, str]
Moves = list[tuple[str, Edge]]


def make_way(
    trips: Mapping[str, Trip], standing: Standing, robot: str, destination: Place
) -> Moves | None:
    """Moves, in order, that bring the robot to the destination. Only the `trips`' maps are read."""
    trip = trips[robot]
    tree = trip.roadmap.ways_to(destination, trip.obstacles)
    here = next(place for place, name in standing.items() if name == robot)
    queue: list[tuple[int, int, Place, Standing, Moves]] = [(0, 0, here, standing, [])]
    seen, order = set[object](), itertools.count(1)
    while queue and len(seen) < NODES:
        _, _, here, standing, moves = heapq.heappop(queue)
        if here == destination:
            return moves
        if (key := (here, frozenset(standing))) in seen or here not in tree.distance:
            continue
        seen.add(key)
        path = [edge.target for edge in tree.path_from(here)]
        for more in _options(trips, standing, here, path):
            after = moved(standing, more)
            place = more[-1][1].target if more[-1][0] == robot else here
            ahead = [edge.target for edge in tree.path_from(place)]
            left = len(ahead) + BLOCKER * sum(other in after for other in ahead)
            heapq.heappush(queue, (left, next(order), place, after, moves + more))
    return None


def moved(standing: Standing, moves: Moves) -> Standing:
    after = dict(standing)
    for _, edge in moves:
        after[edge.target] = after.pop(edge.origin)
    return after


def _options(
    trips: Mapping[str, Trip], standing: Standing, here: Place, path: list[Place]
) -> Iterator[Moves]:
    """The first robot on the path leaves it, or this one takes a step, pushing whoever is there."""
    robot = standing[here]
    blocker = next((place for place in path if place in standing), None)
    if blocker and (shift := _shift(trips, standing, blocker, here, path)):
        yield shift
    for edge in trips[robot].roadmap.leaving.get(here, ()):
        if trips[robot].obstacles.bar(edge):
            continue
        if edge.target not in standing:
            yield [(robot, edge)]
        elif shift := _shift(trips, standing, edge.target, here, ()):
            yield [*shift, (robot, edge)]


def _shift(
    trips: Mapping[str, Trip],
    standing: Standing,
    origin: Place,
    behind: Place,
    busy: Collection[Place],
) -> Moves | None:
    """Free the origin, and fill the nearest free place that is not `busy`.

    Each robot on the way there moves up to where the next one stood. None passes `behind`.
    """
    ways: dict[Place, Moves] = {origin: [], behind: []}
    todo = deque([(origin, standing[origin])])
    while todo:
        place, robot = todo.popleft()
        for edge in trips[robot].roadmap.leaving.get(place, ()):
            if edge.target not in ways and not trips[robot].obstacles.bar(edge):
                way = ways[edge.target] = [*ways[place], (robot, edge)]
                if edge.target not in standing and edge.target not in busy:
                    runs = [list(run) for _, run in itertools.groupby(way, lambda move: move[0])]
                    return [move for run in reversed(runs) for move in run]
                todo.append((edge.target, standing.get(edge.target, robot)))
    return None
