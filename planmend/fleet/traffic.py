"""Ways for many robots, on which no two ever hold one shared thing.

Robots are planned one after another, each around the reservations of those before it.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence

from planmend.fleet.configurations import Node
from planmend.fleet.reservations import Commitments, Hold, Reservations, Setting
from planmend.fleet.safe_intervals import Leg, Limit, Search, Trip
from planmend.pddl.task import Atom

PROMOTIONS = 2
"""How often a robot that finds no way is tried again ahead of the others."""

DETOURS = (4, 2, 0)
"""A robot that cannot afford the quickest way tries those with at most this many extra moves."""


def route(
    trips: Mapping[str, Trip], commitments: Commitments, keep_free: Collection[Atom]
) -> tuple[dict[str, list[Leg]], set[str]]:
    """Each robot's legs, and the robots for whose stops no way was found.

    The longest trip goes first. A robot that finds no way is moved to the front. If that does not
    help it only keeps out of the way, and if it cannot even do that, it stays where it is.
    """
    searches, keep_free = {robot: Search(trip) for robot, trip in trips.items()}, set(keep_free)
    order = sorted(trips, key=lambda robot: -trips[robot].ready - searches[robot].length)
    failures, left_out = Counter[str](), set[str]()
    while isinstance(found := _in_turn(searches, order, commitments, keep_free), str):
        search = searches[found]
        trip = search.trip
        failures[found] += 1 if search.length < math.inf else PROMOTIONS + 1
        order.remove(found)
        if failures[found] <= PROMOTIONS:
            keep_free.update(_locks(trip, search.shortest()))
            order.insert(0, found)
        elif trip.stops or trip.home.destination is not None:
            left_out.add(found)
            idle = trip._replace(stops=(), home=trip.home._replace(destination=None))
            searches[found] = Search(idle)
            order.append(found)
        else:
            stays = [Hold(lock, trip.ready, math.inf) for lock in _locks(trip, [trip.origin])]
            commitments = commitments._replace(holds=[*commitments.holds, *stays])
    return found, left_out


def _in_turn(
    searches: Mapping[str, Search],
    order: Sequence[str],
    commitments: Commitments,
    keep_free: set[Atom],
) -> dict[str, list[Leg]] | str:
    """Everybody's legs, or the first robot that finds no way."""
    trips = {robot: searches[robot].trip for robot in order}
    reservations = Reservations(commitments)
    leaving = {robot: _time_to_leave(trip) for robot, trip in trips.items()}
    reservations.add(hold for holds in leaving.values() for hold in holds)
    wanted = Counter(lock for trip in trips.values() for lock in _destinations(trip))
    occupied = {hold.fact for holds in leaving.values() for hold in holds}
    found: dict[str, list[Leg]] = {}
    ends: dict[tuple[str, int], float] = {}  # of the stops
    for robot in _after_those_awaited(trips):
        trip = trips[robot]
        reservations.remove(leaving[robot])
        occupied.difference_update(hold.fact for hold in leaving[robot])
        not_before = [
            max([stop.not_before, *(ends.get(other, math.inf) for other in stop.after)])
            for stop in trip.stops
        ]
        # Even where a teammate will have been and gone, since it may be delayed.
        busy = keep_free | (wanted - Counter(_destinations(trip))).keys()
        legs = (
            None
            if math.inf in not_before
            else _way(searches[robot], reservations, not_before, occupied, busy)
        )
        if legs is None:
            return robot
        reservations.add(_holds(trip, legs), _settings(trip, legs))
        ends |= {(robot, n): leg.end for n, leg in enumerate(leg for leg in legs if not leg.edge)}
        found[robot] = legs
    return found


def _after_those_awaited(trips: Mapping[str, Trip]) -> list[str]:
    """The robots in their order, but each after those whose stops its own must follow."""
    found: dict[str, None] = {}

    def add(robot: str, waiting: tuple[str, ...]) -> None:
        if robot in trips and robot not in found and robot not in waiting:
            for other, _ in (other for stop in trips[robot].stops for other in stop.after):
                add(other, (*waiting, robot))
            found[robot] = None

    for robot in trips:
        add(robot, ())
    return list(found)


def _way(
    search: Search,
    reservations: Reservations,
    not_before: Sequence[float],
    occupied: set[Atom],
    busy: set[Atom],
) -> list[Leg] | None:
    """The quickest that the robot can afford. If it can, it ends where it is in nobody's way."""
    trip, roadmap = search.trip, search.trip.roadmap

    def out_of_the_way(node: Node) -> bool:
        return node not in roadmap.thoroughfares and busy.isdisjoint(roadmap.locks[node])

    limits: list[Limit | None] = [None] if roadmap.costs_are_times else [Limit("cost", 0), None]
    if trip.lasts and roadmap.usual_edge:
        limits += [Limit("drawn", moves * roadmap.usual_edge.drawn) for moves in DETOURS]
    for may_rest in (out_of_the_way, lambda _: True):
        for limit in limits:
            legs = search.run(reservations, not_before, occupied, may_rest, limit)
            if legs is not None and (not trip.lasts or trip.lasts(legs)):
                return legs
            if legs is None and (limit is None or limit.measure == "drawn"):
                break  # the limits after it are tighter
    return None


def _locks(trip: Trip, nodes: Iterable[Node]) -> list[Atom]:
    return [lock for node in nodes for lock in trip.roadmap.locks[node]]


def _destinations(trip: Trip) -> list[Atom]:
    return _locks(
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
