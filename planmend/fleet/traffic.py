"""Ways for many robots, on which no two are ever at one place.

Robots are planned one after another, each around the times at which the others hold each place.
The search is that of Phillips and Likhachev, "SIPP: Safe Interval Path Planning for Dynamic
Environments". A robot holds both ends of an edge while it is on it, as the domain's lock demands.
"""

from __future__ import annotations

import bisect
import heapq
import itertools
import math
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from planmend.fleet.moves import Place
from planmend.fleet.roadmap import Edge, Obstacles, Roadmap

PROMOTIONS = 2
"""How often a robot that finds no way is tried again ahead of the others."""

_SLACK = 1e-9


class Stop(NamedTuple):
    """An errand, as far as traffic goes."""

    place: Place | None  # none if it can be done anywhere
    duration: float


class Trip(NamedTuple):
    """What one robot has to do. One with no stops and no home only keeps out of the way."""

    roadmap: Roadmap
    obstacles: Obstacles
    origin: Place
    ready: float  # when it is at its origin, and free
    stops: Sequence[Stop]
    home: Place | None  # where it must end


class Leg(NamedTuple):
    """One step of a trip: a move, or else the next stop."""

    start: float
    edge: Edge | None


class Hold(NamedTuple):
    """A span of time for which a robot has a place to itself."""

    place: Place
    start: float
    end: float


class Reservations:
    """The times at which each place is held."""

    def __init__(self, holds: Iterable[Hold]) -> None:
        self._held: dict[Place, list[tuple[float, float]]] = {}
        self._safe: dict[Place, list[tuple[float, float]]] = {}
        self.add(holds)

    def add(self, holds: Iterable[Hold]) -> None:
        for place, start, end in holds:
            bisect.insort(self._held.setdefault(place, []), (start, end))
            self._safe.pop(place, None)

    def remove(self, hold: Hold) -> None:
        self._held[hold.place].remove(hold[1:])
        self._safe.pop(hold.place, None)

    def safe(self, place: Place) -> list[tuple[float, float]]:
        """The place's safe intervals, in order."""
        if (found := self._safe.get(place)) is None:
            found, since = [], 0.0
            for start, end in self._held.get(place, ()):
                if start > since:
                    found.append((since, start))
                since = max(since, end)
            found += [(since, math.inf)] if since < math.inf else []
            self._safe[place] = found
        return found


def holds(origin: Place, since: float, moves: Iterable[tuple[Place, float, float]]) -> list[Hold]:
    """Those of a robot that makes these moves, each to a place from a start to an end."""
    found, place = [], origin
    for target, start, end in moves:
        found.append(Hold(place, since, end))
        place, since = target, start
    return [*found, Hold(place, since, math.inf)]


def route(
    trips: Mapping[str, Trip], fixed: Collection[Hold], keep_free: Collection[Place]
) -> tuple[dict[str, list[Leg]], set[str]]:
    """Each robot's legs, and the robots for whose stops no way was found.

    The longest trip goes first. A robot that finds no way is moved to the front. If that does not
    help it only keeps out of the way, and if it cannot even do that, it stays where it is.
    """
    trips, fixed, keep_free = dict(trips), list(fixed), set(keep_free)
    order = sorted(trips, key=lambda robot: -trips[robot].ready - _Search(trips[robot]).length)
    failures, left_out = Counter[str](), set[str]()
    while isinstance(found := _in_turn(trips, order, fixed, keep_free), str):
        failures[found] += 1
        trip = trips[found]
        order.remove(found)
        if failures[found] <= PROMOTIONS:
            keep_free.update(_Search(trip).shortest())
            order.insert(0, found)
        elif trip.stops or trip.home:
            left_out.add(found)
            trips[found] = trip._replace(stops=(), home=None)
            order.append(found)
        else:
            fixed.append(Hold(trip.origin, trip.ready, math.inf))
    return found, left_out


def _in_turn(
    trips: Mapping[str, Trip], order: Sequence[str], fixed: Iterable[Hold], keep_free: set[Place]
) -> dict[str, list[Leg]] | str:
    """Everybody's legs, or the first robot that finds no way."""
    leaving = {robot: _time_to_leave(trips[robot]) for robot in order}
    reservations = Reservations([*fixed, *leaving.values()])
    wanted = Counter(place for robot in order for place in _destinations(trips[robot]))
    standing = {trips[robot].origin for robot in order}
    found = {}
    for robot in order:
        trip = trips[robot]
        reservations.remove(leaving[robot])
        wanted -= Counter(_destinations(trip))
        standing.discard(trip.origin)
        search = _Search(trip)
        legs = search.run(reservations, standing, keep_free | wanted.keys())
        if legs is None and (legs := search.run(reservations, standing, ())) is None:
            return robot
        moves = ((e.target, start, start + e.duration) for start, e in legs if e)
        reservations.add(holds(trip.origin, trip.ready, moves))
        found[robot] = legs
    return found


def _destinations(trip: Trip) -> list[Place]:
    return [place for place in (*(stop.place for stop in trip.stops), trip.home) if place]


def _time_to_leave(trip: Trip) -> Hold:
    """A robot that is still to be planned for keeps its place until it could have left."""
    longest = max((edge.duration for edge in trip.roadmap.leaving.get(trip.origin, ())), default=0)
    return Hold(trip.origin, trip.ready, trip.ready + longest)


_Node = tuple[Place, float, int]
"""A place, the end of one of its safe intervals, and how many stops are done."""


class _Search:
    """A* for one trip. Its estimate is the time that the rest would take on empty roads."""

    def __init__(self, trip: Trip) -> None:
        self._trip = trip
        self._stops = stops = [*trip.stops, Stop(trip.home, 0.0)]
        # For each stop: the ways to the next one that has a place, and the time from there on.
        self._ahead = []
        tree, rest = None, 0.0
        for place, duration in reversed(stops):
            if place:
                rest += tree.distance.get(place, math.inf) if tree else 0
                tree = trip.roadmap.ways_to(place, trip.obstacles, quickest=True)
            rest += duration
            self._ahead.append((tree, rest))
        self._ahead.reverse()
        self.length = self._estimate(trip.origin, 0)

    def _estimate(self, place: Place, done: int) -> float:
        tree, rest = self._ahead[done]
        return tree.distance.get(place, math.inf) + rest if tree else rest

    def shortest(self) -> Iterator[Place]:
        """The places that the trip would pass on empty roads."""
        place = self._trip.origin
        for tree, _ in self._ahead:
            for edge in tree.path_from(place) if tree else ():
                yield (place := edge.target)

    def run(
        self, reservations: Reservations, standing: Collection[Place], busy: Collection[Place]
    ) -> list[Leg] | None:
        """It ends where it can stay for good, and not in a `busy` place unless that is its home.

        Among equally quick ways it takes the one that disturbs the fewest `standing` robots.
        """
        trip, last = self._trip, len(self._stops) - 1
        safe = reservations.safe(trip.origin)
        until = next((end for start, end in safe if start <= trip.ready + _SLACK < end), None)
        if until is None or self.length == math.inf:
            return None
        first: _Node = (trip.origin, until, 0)
        best, came_by = {first: (trip.ready, 0)}, dict[_Node, tuple[_Node, Leg]]()
        queue, order = [(0.0, 0, -trip.ready, 0, first)], itertools.count(1)
        while queue:
            _, bumps, negated, _, node = heapq.heappop(queue)
            (place, until, done), now = node, -negated
            if best[node] != (now, bumps):
                continue
            resting = place == trip.home if trip.home else place not in busy
            if done == last and until == math.inf and resting:
                return _legs(came_by, node)
            for leg, after, time in self._successors(reservations, node, now):
                reached = time, bumps + (after[0] in standing)
                left = self._estimate(after[0], after[2])
                if left < math.inf and (after not in best or reached < best[after]):
                    best[after], came_by[after] = reached, (node, leg)
                    rank = round(time + left, 6), reached[1], -time, next(order), after
                    heapq.heappush(queue, rank)
        return None

    def _successors(
        self, reservations: Reservations, node: _Node, now: float
    ) -> Iterator[tuple[Leg, _Node, float]]:
        trip, (place, until, done) = self._trip, node
        if done < len(trip.stops):
            where, duration = trip.stops[done]
            if where in (None, place) and now + duration <= until + _SLACK:
                yield Leg(now, None), (place, until, done + 1), now + duration
        for edge in trip.roadmap.leaving.get(place, ()):
            if not trip.obstacles.bar(edge):
                for opens, closes in reservations.safe(edge.target):
                    end = (start := max(now, opens)) + edge.duration
                    if end > until + _SLACK:
                        break
                    if end <= closes + _SLACK:
                        yield Leg(start, edge), (edge.target, closes, done), end


def _legs(came_by: Mapping[_Node, tuple[_Node, Leg]], node: _Node) -> list[Leg]:
    legs = []
    while node in came_by:
        node, leg = came_by[node]
        legs.append(leg)
    return legs[::-1]
