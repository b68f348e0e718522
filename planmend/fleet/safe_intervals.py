"""One robot's quickest way through the gaps that others leave.

The search is that of Phillips and Likhachev, "SIPP: Safe Interval Path Planning for Dynamic
Environments". A node's safe intervals are those in which all of its locks are free, and a robot
holds the locks of both ends of an edge while it is on it.
"""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence, Set
from typing import NamedTuple

from planmend.fleet.configurations import Edge, Node
from planmend.fleet.crossings import Passage
from planmend.fleet.reservations import SLACK, Reservations
from planmend.fleet.roadmap import Destination, Measure, Obstacles, Roadmap, Tree
from planmend.pddl.task import Atom

TRIES = 20
"""How many later starts of one crossing are tried."""


class Stop(NamedTuple):
    """Errands at one place, as far as the schedule goes."""

    destination: Destination | None  # none if they can be done anywhere
    obstacles: Obstacles  # on the way there
    duration: float = 0.0
    not_before: float = 0.0
    after: Sequence[tuple[str, int]] = ()  # teammates' stops, by robot and number
    opening: Callable[[float], float | None] | None = None  # its next start within a time window
    borrows: tuple[Atom, ...] = ()  # the shared facts that it takes and gives back
    sets: Mapping[Atom, bool] = {}  # facilities


class Leg(NamedTuple):
    """One step of a trip: an edge, or else the next stop."""

    start: float
    end: float
    edge: Edge | None
    passage: Passage | None = None


class Trip(NamedTuple):
    """What one robot has to do. One with no stops only keeps out of the way."""

    roadmap: Roadmap
    origin: Node
    ready: float  # when it is at its origin, and free
    stops: Sequence[Stop]
    home: Stop  # where it must end
    own: Mapping[Atom, bool] = {}  # the facilities that are the robot's own, such as a key
    lasts: Callable[[Sequence[Leg]], bool] | None = None  # whether it has enough for some legs


class Limit(NamedTuple):
    """How much more a trip may take by some measure than its shortest ways would."""

    measure: Measure
    excess: float


_Node = tuple[Node, float, int, float]
"""A node, the end of one of its safe intervals, how many stops are done, and the excess so far."""

_Values = Mapping[Atom, bool]
_NO_VALUES: _Values = {}


_Label = tuple[float, int, int]
"""The best way to a search node: its time, the robots that it disturbs, and its edges."""

_Option = tuple[float, float, Edge | None, Passage | None, float, _Values]
"""The fields of a leg, the end of the interval that it leads into, and the facilities after it."""


class Search:
    """A* for one trip.

    Its estimate is the time that the rest would take on empty roads, or else the time at which the
    last of the others has passed its home.
    """

    def __init__(self, trip: Trip) -> None:
        self.trip = trip
        self.expansions = 0  # in all its runs
        self._stops = [*trip.stops, trip.home]
        self._ahead = self._trees("duration")
        self.length = self._estimate(trip.origin, 0)
        self._known = [dict(trip.own)]  # before each stop: what the robot's errands have set
        for stop in trip.stops:
            self._known.append({**self._known[-1], **stop.sets})

    def _trees(self, measure: Measure) -> list[tuple[Tree | None, float]]:
        """For each stop: the ways to the next one that has a place, and the time from there on."""
        found: list[tuple[Tree | None, float]] = []
        tree, rest = None, 0.0
        for stop in reversed(self._stops):
            if stop.destination is not None:
                onwards = (tree.distance[node] if tree else 0.0 for node in stop.destination)
                rest += min(onwards, default=math.inf)
                tree = self.trip.roadmap.ways_to(stop.destination, stop.obstacles, measure)
            rest += stop.duration
            found.append((tree, rest))
        return found[::-1]

    def _estimate(self, node: Node, done: int) -> float:
        tree, rest = self._ahead[done]
        return tree.distance[node] + rest if tree else rest

    def shortest(self) -> Iterator[Node]:
        """The nodes that the trip would pass on empty roads."""
        node = self.trip.origin
        for tree, _ in self._ahead:
            for edge in tree.path_from(node) if tree else ():
                yield (node := edge.target)

    def run(
        self,
        reservations: Reservations,
        not_before: Sequence[float],
        occupied: Set[Atom],
        may_rest: Callable[[Node], bool],
        limit: Limit | None,
        latest: float = math.inf,
    ) -> list[Leg] | None:
        """It ends where it can stay for good: at its home, or else where it `may_rest`.

        Among equally quick ways it takes the one that disturbs the fewest robots, whose locks are
        `occupied`, and then the one with the fewest edges.
        """
        trip, last, locks = self.trip, len(self.trip.stops), self.trip.roadmap.locks
        safe = reservations.safe[locks[trip.origin]]
        until = next((end for start, end in safe if start <= trip.ready + SLACK < end), None)
        home = trip.home.destination
        vacant = min((reservations.free_from(locks[node]) for node in home or ()), default=0.0)
        if until is None or math.inf in (self.length, vacant) or vacant > latest:
            return None
        places = [stop.destination for stop in trip.stops]
        bounds = self._trees(limit.measure) if limit else []
        first: _Node = (trip.origin, until, 0, 0.0)
        best: dict[_Node, _Label] = {first: (trip.ready, 0, 0)}
        came_by: dict[_Node, tuple[_Node, _Option]] = {}
        queue = [(0.0, 0, 0.0, 0, first, best[first], _NO_VALUES)]
        order, latest = itertools.count(1), latest + 1e-6
        while queue:
            _, _, _, _, key, label, left_as = heapq.heappop(queue)
            if best[key] is not label:
                continue
            (node, until, done, excess), (now, bumps, edges) = key, label
            self.expansions += 1
            may_end = done == last and until == math.inf
            if may_end and (may_rest(node) if home is None else node in home):
                return _legs(came_by, key)
            tree, rest = self._ahead[done]
            options = self._edges(reservations, key, now, left_as)
            there = done < last and (places[done] is None or node in (places[done] or ()))
            if there and (stop := self._stop(reservations, key, now, not_before[done])):
                options.insert(0, (*stop, until, _NO_VALUES))
            for option in options:
                _, end, edge, _, closes, values = option
                if edge is None:
                    after, reached = (node, closes, done + 1, excess), (end, bumps, edges)
                    left = self._estimate(node, done + 1)
                else:
                    target, more = edge.target, 0.0
                    if limit:
                        more = round(excess + _excess(edge, bounds[done][0], limit.measure), 6)
                        if not more <= limit.excess + 1e-6:
                            continue
                    bump = 0 if occupied.isdisjoint(locks[target]) else 1
                    after, reached = (target, closes, done, more), (end, bumps + bump, edges + 1)
                    left = tree.distance[target] + rest if tree else rest
                if (bound := end + left) > latest or bound == math.inf:
                    continue
                if (known := best.get(after)) is None or reached < known:
                    best[after], came_by[after] = reached, (key, option)
                    bound = vacant if bound < vacant else bound
                    bound = round(bound, 6) if bound % 1 else bound
                    entry = bound, reached[1], left, next(order), after, reached, values
                    heapq.heappush(queue, entry)
        return None

    def _stop(
        self, reservations: Reservations, key: _Node, now: float, not_before: float
    ) -> Leg | None:
        _, until, done, _ = key
        stop, start = self._stops[done], max(now, not_before)
        while start + stop.duration <= until + SLACK and start < math.inf:
            if (opens := stop.opening(start) if stop.opening else start) is None:
                break
            if (free := reservations.first_gap(stop.borrows, opens, stop.duration)) == start:
                return Leg(start, start + stop.duration, None)
            start = free
        return None

    def _edges(
        self, reservations: Reservations, key: _Node, now: float, left_as: _Values
    ) -> list[_Option]:
        """This is the inner loop of all routing, so it calls neither `min` nor `max`."""
        node, until, done, _ = key
        roadmap, closed = self.trip.roadmap, self._stops[done].obstacles.edges
        locks, safe = roadmap.locks, reservations.safe
        options: list[_Option] = []
        for edge in roadmap.leaving[node]:
            if closed and edge in closed:
                continue
            for opens, closes in safe[locks[edge.target]]:
                if closes < now:
                    continue
                if (start := opens if opens > now else now) > until:
                    break
                latest = (until if until < closes else closes) + SLACK
                if edge.crossing:
                    if found := self._crossing(reservations, edge, done, (start, latest), left_as):
                        options.append((*found[0], closes, found[1]))
                    continue
                if edge.passing:
                    start = reservations.first_gap(edge.passing, start, edge.duration)
                if start + edge.duration <= latest and start < math.inf:
                    options.append((start, start + edge.duration, edge, None, closes, _NO_VALUES))
        return options

    def _crossing(
        self,
        reservations: Reservations,
        edge: Edge,
        done: int,
        window: tuple[float, float],
        left_as: _Values,
    ) -> tuple[Leg, _Values] | None:
        """The earliest passage within the window, from the facilities as they will be by then."""
        assert edge.crossing
        facts, (start, latest) = edge.crossing.facts, window
        known, unusable = {**self._known[done], **left_as}, self._stops[done].obstacles.operators
        for _ in range(TRIES):
            if start > latest or start == math.inf:
                break
            true = frozenset(f for f in facts if known.get(f, reservations.value(f, start)))
            if (passage := edge.crossing.passage(true, unusable)) is None:
                start = reservations.next_change(facts, start)
                continue
            values = {**left_as, **passage.effects}
            free = reservations.first_gap((*facts, *edge.passing), start, passage.duration)
            if free == start and self.trip.roadmap.places[edge.target]:
                free = reservations.spoilt_until(values, start)
            if free == start:
                end = start + passage.duration
                return (Leg(start, end, edge, passage), values) if end <= latest else None
            start = free
        return None


def _excess(edge: Edge, tree: Tree | None, measure: Measure) -> float:
    weight: float = getattr(edge, measure)
    return weight + tree.distance[edge.target] - tree.distance[edge.origin] if tree else weight


def _legs(came_by: Mapping[_Node, tuple[_Node, _Option]], key: _Node) -> list[Leg]:
    legs = []
    while key in came_by:
        key, option = came_by[key]
        legs.append(Leg(*option[:4]))
    return legs[::-1]
