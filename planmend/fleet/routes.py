"""The ways that some robots have been given, with the reservations that those make."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence

from planmend.fleet.configurations import Node
from planmend.fleet.reservations import Commitments, Hold, Reservations, Setting
from planmend.fleet.safe_intervals import Leg, Limit, Search, Trip
from planmend.pddl.task import Atom

DETOURS = (4, 2, 0)
"""A robot that cannot afford the quickest way tries those with at most this many extra moves."""

MUCH_LATER = 0.15
"""A delay is long if it is more than this share of the time that the work was still to take."""

LAST_ROBOT = 0.5
"""What the time of the last robot to finish counts for, beside the mean of all."""


def is_much_later(end: float, expected: float, now: float) -> bool:
    """Whether waiting in traffic costs enough to have other robots change their routes."""
    return end - expected > MUCH_LATER * (expected - now)


def expected_end(planned: Mapping[str, float], left: Iterable[str], now: float) -> float:
    """When a plan should end, from its steps' `planned` ends by id, and the ids of those `left`.

    Repairs do not count, but robots may have been slower than it took them to be.
    """
    due = min((planned[id] for id in left if id in planned), default=now)
    return max(planned.values(), default=now) + max(now - due, 0)


class TeamRoutes:
    """A robot without a route keeps its place only for as long as it needs to leave it."""

    def __init__(
        self, searches: Mapping[str, Search], commitments: Commitments, keep_free: Collection[Atom]
    ) -> None:
        """If it can, no robot comes to rest on a lock of those to `keep_free`."""
        self.searches = searches
        self.legs: dict[str, list[Leg]] = {}
        self.holds: dict[str, list[Hold]] = {}
        self.holders: dict[Atom, dict[str, float]] = defaultdict(dict)  # each until when
        stops = (stop for search in searches.values() for stop in search.trip.stops)
        self.awaited = {robot for stop in stops for robot, _ in stop.after}  # by a teammate's stop
        self._keep_free = keep_free
        self._reservations = Reservations(commitments)
        self._leaving = {robot: _time_to_leave(own.trip) for robot, own in searches.items()}
        self._wanted = Counter(x for own in searches.values() for x in _destinations(own.trip))
        self._occupied: set[Atom] = set()  # by the robots without a route
        for robot in searches:
            self._wait(robot)

    def _wait(self, robot: str) -> None:
        self._reservations.add(self._leaving[robot])
        self._occupied.update(hold.fact for hold in self._leaving[robot])

    def _set_off(self, robot: str) -> None:
        self._reservations.remove(self._leaving[robot])
        self._occupied.difference_update(hold.fact for hold in self._leaving[robot])

    def allow_longer(self, robot: str) -> None:
        """The robot, which has no route, keeps its place for twice as long."""
        self._set_off(robot)
        self._leaving[robot] = [h._replace(end=2 * h.end - h.start) for h in self._leaving[robot]]
        self._wait(robot)

    def end(self, robot: str) -> float:
        legs = self.legs[robot]
        return legs[-1].end if legs else self.searches[robot].trip.ready

    def delay(self, robot: str) -> float:
        """How much longer its route takes than it would on empty roads."""
        search = self.searches[robot]
        return self.end(robot) - search.trip.ready - search.length

    @property
    def expansions(self) -> int:
        return sum(search.expansions for search in self.searches.values())

    @property
    def cost(self) -> float:
        ends = list(map(self.end, self.legs))
        return round(sum(ends) / len(ends) + LAST_ROBOT * max(ends), 6) if ends else 0.0

    def plan(self, robot: str, most_delay: float = math.inf) -> bool:
        """Give the robot the quickest route that the others leave it. False if there is none."""
        search = self.searches[robot]
        not_before = [
            max([stop.not_before, *(self._end_of_stop(*other) for other in stop.after)])
            for stop in search.trip.stops
        ]
        if math.inf in not_before:
            return False
        own = Counter(_destinations(search.trip))

        def is_busy(lock: Atom) -> bool:
            """Even where a teammate will have been and gone, since it may be delayed."""
            return lock in self._keep_free or self._wanted[lock] > own[lock]

        self._set_off(robot)
        latest = search.trip.ready + search.length + most_delay
        legs = _way(search, self._reservations, not_before, self._occupied, is_busy, latest)
        self._wait(robot)
        if legs is not None:
            self.assign(robot, legs)
        return legs is not None

    def _end_of_stop(self, robot: str, number: int) -> float:
        ends = [leg.end for leg in self.legs.get(robot, ()) if not leg.edge]
        return ends[number] if number < len(ends) else math.inf

    def assign(self, robot: str, legs: list[Leg]) -> None:
        trip = self.searches[robot].trip
        self._set_off(robot)
        self.legs[robot], self.holds[robot] = legs, list(_holds(trip, legs))
        self._reservations.add(self.holds[robot], _settings(trip, legs))
        for hold in self.holds[robot]:
            self.holders[hold.fact][robot] = hold.end

    def withdraw(self, robot: str) -> list[Leg]:
        """Take the robot's route away, and return it."""
        legs, holds = self.legs.pop(robot), self.holds.pop(robot)
        self._reservations.remove(holds, _settings(self.searches[robot].trip, legs))
        for hold in holds:
            self.holders[hold.fact].pop(robot, None)
        self._wait(robot)
        return legs


def _way(
    search: Search,
    reservations: Reservations,
    not_before: Sequence[float],
    occupied: set[Atom],
    is_busy: Callable[[Atom], bool],
    latest: float,
) -> list[Leg] | None:
    """The quickest that the robot can afford. If it can, it ends where it is in nobody's way."""
    trip, roadmap = search.trip, search.trip.roadmap

    def out_of_the_way(node: Node) -> bool:
        return node not in roadmap.thoroughfares and not any(map(is_busy, roadmap.locks[node]))

    limits: list[Limit | None] = [None] if roadmap.costs_are_times else [Limit("cost", 0), None]
    if trip.lasts and roadmap.usual_edge:
        limits += [Limit("drawn", moves * roadmap.usual_edge.drawn) for moves in DETOURS]
    anywhere = [lambda _: True] if trip.home.destination is None and latest == math.inf else []
    for may_rest in (out_of_the_way, *anywhere):
        for limit in limits:
            legs = search.run(reservations, not_before, occupied, may_rest, limit, latest)
            if legs is not None and (not trip.lasts or trip.lasts(legs)):
                return legs
            if legs is None and (limit is None or limit.measure == "drawn"):
                break  # the limits after it are tighter
    return None


def locks_at(trip: Trip, nodes: Iterable[Node]) -> list[Atom]:
    return [lock for node in nodes for lock in trip.roadmap.locks[node]]


def _destinations(trip: Trip) -> list[Atom]:
    return locks_at(
        trip, (stop.destination[0] for stop in (*trip.stops, trip.home) if stop.destination)
    )


def _time_to_leave(trip: Trip) -> list[Hold]:
    """A robot that is still to be planned for keeps each lock until it could have given it up."""
    roadmap, holds = trip.roadmap, []
    for lock in roadmap.locks[trip.origin]:
        times, todo, latest = {trip.origin: 0.0}, [trip.origin], 0.0
        for node in todo:  # which grows meanwhile
            for edge in (edge for edge in roadmap.leaving[node] if edge.target not in times):
                times[edge.target] = times[node] + edge.duration
                if lock in roadmap.locks[edge.target]:
                    todo.append(edge.target)
                elif not (edge.crossing and latest):
                    latest = max(latest, times[edge.target])
        holds.append(Hold(lock, trip.ready, trip.ready + latest))
    return holds


def _holds(trip: Trip, legs: Sequence[Leg]) -> Iterator[Hold]:
    locks, stops = trip.roadmap.locks, iter(trip.stops)
    since = dict.fromkeys(locks[trip.origin], trip.ready)
    for start, end, edge, passage in legs:
        if edge is None:
            yield from (Hold(fact, start, end) for fact in next(stops).borrows)
            continue
        yield from (
            Hold(fact, start, end)
            for fact in (*edge.passing, *(passage.effects if passage else ()))
        )
        for lock in [lock for lock in since if lock not in locks[edge.target]]:
            yield Hold(lock, since.pop(lock), end)
        since = dict.fromkeys(locks[edge.target], start) | since
    yield from (Hold(lock, start, math.inf) for lock, start in since.items())


def _settings(trip: Trip, legs: Sequence[Leg]) -> Iterator[Setting]:
    stops = iter(trip.stops)
    for _, end, edge, passage in legs:
        values = next(stops).sets if edge is None else passage.effects if passage else {}
        yield from (Setting(fact, end, value) for fact, value in values.items())
