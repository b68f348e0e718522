"""Ways for many robots, on which no two ever hold one shared thing.

This is prioritised planning: robots are planned one after another, each around the reservations of
those before it. If that holds them up, their routes are then improved.
"""

from __future__ import annotations

import heapq
import math
from collections import Counter, deque
from collections.abc import Collection, Iterable, Mapping, Sequence

from planmend.fleet.neighbourhood_search import improve, is_held_up
from planmend.fleet.parking_order import parking_order
from planmend.fleet.reservations import Commitments, Hold
from planmend.fleet.roadmap import Obstacles
from planmend.fleet.routes import TeamRoutes, locks_at
from planmend.fleet.safe_intervals import Leg, Search, Trip
from planmend.pddl.task import Atom

FEW = 30
"""In a larger team a second order costs more than it brings."""

DISPLACEMENTS = 3
"""How often one robot has those that shut it in planned again."""

HEAD_STARTS = 12
"""How often one robot may find no way, while robots keep the order in which they are to park."""

RESTARTS = 6
"""How often all begin again in an order that is quick, before one that is safe is taken."""

PROMOTIONS = 2
"""How often a robot that finds no way is tried again ahead of the others."""


def route(
    trips: Mapping[str, Trip], commitments: Commitments, keep_free: Collection[Atom]
) -> tuple[dict[str, list[Leg]], set[str]]:
    """Each robot's legs, and the robots for whose stops no way was found.

    Longest trip first is best for the last robot. But it crosses the homes of others, who must then
    wait. So where most robots have a home, the shortest goes first.
    """
    searches = {robot: Search(trip) for robot, trip in trips.items()}
    homes = sum(trip.home.destination is not None for trip in trips.values())
    sign = 1 if 2 * homes > len(trips) else -1
    order = sorted(trips, key=lambda robot: sign * (trips[robot].ready + searches[robot].length))
    routes, left_out = _prioritised(dict(searches), list(order), commitments, set(keep_free))
    if 1 < len(trips) <= FEW and (left_out or is_held_up(routes)):
        other = _prioritised(dict(searches), order[::-1], commitments, set(keep_free))
        routes, left_out = min((routes, left_out), other, key=lambda found: _badness(*found))
    if len(trips) > 1:
        improve(routes)
    return routes.legs, left_out


def _badness(routes: TeamRoutes, left_out: set[str]) -> tuple[int, int, float]:
    return -len(routes.legs), len(left_out), routes.cost


def _prioritised(
    searches: dict[str, Search], order: list[str], commitments: Commitments, keep_free: set[Atom]
) -> tuple[TeamRoutes, set[str]]:
    """A robot that finds no way is moved to the front.

    If that does not help, homes are taken in an order that shuts nobody out, which is slower. After
    that, such a robot only keeps out of the way, and if it cannot even do that, it stays.
    """
    failures, left_out = Counter[str](), set[str]()
    few, first_order = len(order) <= FEW, list(order)
    trips = {robot: own.trip for robot, own in searches.items()}
    may_reorder = sum(trip.home.destination is not None for trip in trips.values()) > 1
    while True:
        routes = TeamRoutes({robot: searches[robot] for robot in order}, commitments, keep_free)
        if (stuck := _in_turn(routes, _after_those_awaited(order, searches))) is None:
            return routes, left_out
        search = searches[stuck]
        trip = search.trip
        failures[stuck] += 1 if search.length < math.inf and order[1:] else PROMOTIONS + 1
        if may_reorder and (failures[stuck] > PROMOTIONS or failures.total() > RESTARTS):
            may_reorder, order, failures = False, parking_order(first_order, trips), Counter()
            routes = TeamRoutes(searches, commitments, keep_free)
            if _keeping_order(routes, _after_those_awaited(order, searches)):
                return routes, left_out
            continue
        order.remove(stuck)
        if failures[stuck] <= PROMOTIONS:
            keep_free.update(locks_at(trip, search.shortest()))
            order.insert(0, stuck)
        elif trip.stops or trip.home.destination is not None:
            order.append(stuck)
            for robot in _with_those_in_the_way(stuck, searches, order) if few else [stuck]:
                left_out.add(robot)
                own = searches[robot].trip
                idle = own._replace(stops=(), home=own.home._replace(destination=None))
                searches[robot] = Search(idle)
        else:
            stays = [Hold(lock, trip.ready, math.inf) for lock in locks_at(trip, [trip.origin])]
            commitments = commitments._replace(holds=[*commitments.holds, *stays])


def _with_those_in_the_way(
    robot: str, searches: Mapping[str, Search], robots: Sequence[str]
) -> list[str]:
    """The robot, those with only a home to go to whose way or home meets its own, and so on."""
    trips = {other: searches[other].trip for other in robots}
    homes = {x: set(locks_at(t, t.home.destination or ())) for x, t in trips.items()}
    ways = {x: set(locks_at(trip, searches[x].shortest())) for x, trip in trips.items()}
    parking = [x for x, trip in trips.items() if homes[x] and not trip.stops]
    found = [robot]
    for each in found:  # which grows meanwhile
        others = [x for x in parking if x not in found]
        found += [x for x in others if ways[each] & homes[x] or ways[x] & homes[each]]
    return found


def _in_turn(routes: TeamRoutes, order: Sequence[str]) -> str | None:
    """Returns the first robot that finds no way, even when those that shut it in go after it."""
    queue, displacements = deque(order), Counter[str]()
    while queue:
        if routes.plan(robot := queue.popleft()):
            continue
        displacements[robot] += 1
        others = [other for other in _shutting_in(routes, robot) if other not in routes.awaited]
        if not others or displacements[robot] > DISPLACEMENTS:
            return robot
        for other in others:
            routes.withdraw(other)
        if not routes.plan(robot):
            return robot
        queue.extendleft(reversed(others))
    return None


def _keeping_order(routes: TeamRoutes, order: Sequence[str]) -> bool:
    """A robot that finds no way goes before the later ones that have parked in its way.

    If there are none, it is given longer to leave its place. False if neither helps.
    """
    queue, failures = list(range(len(order))), Counter[str]()
    numbers = {robot: number for number, robot in enumerate(order)}
    while queue:
        if routes.plan(robot := order[heapq.heappop(queue)]):
            continue
        failures[robot] += 1
        if not (others := _parked_too_soon(routes, robot, order[: numbers[robot]])):
            others = _coming_through(routes, robot)
            routes.allow_longer(robot)
        if failures[robot] > HEAD_STARTS or not routes.awaited.isdisjoint(others):
            return False
        for other in dict.fromkeys(others):
            routes.withdraw(other)
            heapq.heappush(queue, numbers[other])
        heapq.heappush(queue, numbers[robot])
    return True


def _parked_too_soon(routes: TeamRoutes, robot: str, earlier: Sequence[str]) -> list[str]:
    """Those that stay for good on its shortest way round the homes of the `earlier` robots."""
    trip, others = routes.searches[robot].trip, (routes.searches[other].trip for other in earlier)
    homes = [lock for other in others for lock in locks_at(other, other.home.destination or ())]
    closed = trip.home.obstacles.edges.union(trip.roadmap.closing((), homes))
    way = Search(trip._replace(home=trip.home._replace(obstacles=Obstacles(closed)))).shortest()
    return _parked_at(routes, locks_at(trip, way))


def _parked_at(routes: TeamRoutes, locks: Iterable[Atom]) -> list[str]:
    holders = (holder for lock in locks for holder in routes.holders[lock].items())
    return [other for other, until in holders if until == math.inf]


def _coming_through(routes: TeamRoutes, robot: str) -> list[str]:
    trip = routes.searches[robot].trip
    return [other for lock in locks_at(trip, [trip.origin]) for other in routes.holders[lock]]


def _shutting_in(routes: TeamRoutes, robot: str) -> list[str]:
    """The robots that come through its place, or stay for good on its shortest way."""
    search = routes.searches[robot]
    parked = _parked_at(routes, locks_at(search.trip, search.shortest()))
    return list(dict.fromkeys([*_coming_through(routes, robot), *parked]))


def _after_those_awaited(order: Sequence[str], searches: Mapping[str, Search]) -> list[str]:
    """The robots in their order, but each after those whose stops its own must follow."""
    found: dict[str, None] = {}
    left = set(order)

    def add(robot: str) -> None:
        if robot in left:
            left.remove(robot)
            for other, _ in (other for stop in searches[robot].trip.stops for other in stop.after):
                add(other)
            found[robot] = None

    for robot in order:
        add(robot)
    return list(found)
