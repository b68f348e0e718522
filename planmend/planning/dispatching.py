"""Sharing goals out among a fleet's robots so that the last is done soonest.

A bid says where a goal's errands are. What a goal adds to a robot's time depends on its other
goals, so each robot has a *route* through those places. Goals are inserted where they cost least,
as in the pickup and delivery problem, and the latest robot is then relieved while it can be.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from planmend.fleet.navigator import Navigator, Terrain
from planmend.fleet.travel import Place
from planmend.protocol.messages import Job

PASSES = 3
"""How often every goal is tried with another robot, to shorten the routes of the others too."""


class _Stop(NamedTuple):
    """Where a route begins or ends a goal."""

    goal: str
    place: Place | None
    begins: bool


class Route(NamedTuple):
    """One robot's stops, and when it would be done with them."""

    stops: tuple[_Stop, ...]
    time: float


class Bidder:
    """Estimates one robot's time for any of the goals that it has bid for."""

    def __init__(
        self,
        navigator: Navigator,
        terrain: Terrain,
        jobs: Mapping[str, Job],
        capacity: int,
        busy: float,
    ) -> None:
        self.jobs = jobs
        self.idle = Route((), busy)
        self._capacity = capacity
        self._roadmap, self._here = terrain.roadmap, terrain.here
        self._obstacles = navigator.obstacles(terrain, terrain.state)
        self._times: dict[tuple[Place | None, Place | None], float] = {}
        self._routes: dict[tuple[tuple[_Stop, ...], str], Route] = {}
        # The shortest job that needs a refill tells how long the robot can go without one.
        refilled = {goal: job.refills for goal, job in jobs.items() if job.refills}
        self._refill = sum(refilled.values()) / max(len(refilled), 1)
        self._endurance = min(
            (self._driving(self._stops(goal)) for goal in refilled), default=math.inf
        )

    def _between(self, origin: Place | None, target: Place | None) -> float:
        """No origin is the robot's own node. A way that errands must open counts as nothing."""
        if target is None or origin == target:
            return 0.0
        if (time := self._times.get((origin, target))) is None:
            at = self._roadmap.nodes_at
            far = self._roadmap.ways_to(at.get(target, ()), self._obstacles, "duration").distance
            times = [
                far[n]
                for n in (at.get(origin, ()) if origin else [self._here])
                if far[n] < math.inf
            ]
            time = self._times[origin, target] = sum(times) / max(len(times), 1)
        return time

    def _stops(self, goal: str) -> tuple[_Stop, _Stop]:
        places: Sequence[Place | None] = self.jobs[goal].places or [None]
        return _Stop(goal, places[0], True), _Stop(goal, places[-1], False)

    def _driving(self, stops: Sequence[_Stop]) -> float:
        """Infinite if the robot would have more goals under way than it can."""
        time, here, under_way = 0.0, None, 0
        for goal, place, begins in stops:
            if (under_way := under_way + (1 if begins else -1)) > self._capacity:
                return math.inf
            for waypoint in () if begins else self.jobs[goal].places[1:-1]:
                time, here = time + self._between(here, waypoint), waypoint
            time, here = time + self._between(here, place), place or here
        return time

    def _route(self, stops: tuple[_Stop, ...], driving: float) -> Route:
        work = sum(self.jobs[stop.goal].work for stop in stops if stop.begins)
        refill = self._refill if driving >= self._endurance else 0.0
        return Route(stops, round(self.idle.time + driving + work + refill, 9))

    def with_goal(self, route: Route, goal: str) -> Route:
        if (key := (route.stops, goal)) not in self._routes:
            old, (first, last) = route.stops, self._stops(goal)
            reach = 2 * self._capacity - 1  # the most stops that its own two are tried apart
            options = [
                (*old[:i], first, *old[i:j], last, *old[j:])
                for i in reversed(range(len(old) + 1))
                for j in range(i, min(i + reach, len(old) + 1))
            ]
            best = min(options, key=self._driving)
            self._routes[key] = self._route(best, self._driving(best))
        return self._routes[key]

    def without(self, route: Route, goal: str) -> Route:
        stops = tuple(stop for stop in route.stops if stop.goal != goal)
        return self._route(stops, self._driving(stops))


def dispatch(
    goals: Sequence[str], bidders: Mapping[str, Bidder], owners: Mapping[str, str]
) -> dict[str, str]:
    """A winner for each goal that has a bid, in the order in which each winner would begin them.

    An owner that bids keeps its goal.
    """
    able = {
        goal: [agent for agent in sorted(bidders) if goal in bidders[agent].jobs] for goal in goals
    }
    able |= {goal: [owners[goal]] for goal in goals if owners.get(goal) in able[goal]}
    routes = {agent: bidders[agent].idle for agent in sorted(bidders)}

    def hardest_first(goal: str) -> tuple[int, float]:
        alone = (bidders[agent].with_goal(bidders[agent].idle, goal).time for agent in able[goal])
        return len(able[goal]), -min(alone, default=0)

    for goal in sorted((goal for goal in goals if able[goal]), key=hardest_first):
        longer = {agent: bidders[agent].with_goal(routes[agent], goal) for agent in able[goal]}
        winner = min(longer, key=lambda agent: longer[agent].time)
        routes[winner] = longer[winner]
    for _ in range(PASSES):
        before = dict(routes)
        for agent in sorted(routes, key=lambda agent: -routes[agent].time):
            while change := _relief(agent, routes, bidders, able):
                routes |= change
        if routes == before:
            break
    while change := _relief(
        max(routes, key=lambda agent: routes[agent].time), routes, bidders, able
    ):
        routes |= change
    return {stop.goal: agent for agent, route in routes.items() for stop in route.stops}


def _relief(
    agent: str,
    routes: Mapping[str, Route],
    bidders: Mapping[str, Bidder],
    able: Mapping[str, Sequence[str]],
) -> dict[str, Route]:
    """A goal for the agent to move, hand over or swap, so that both beat its present time."""
    own, best, least = bidders[agent], {}, routes[agent].time - 1e-6
    for goal in (stop.goal for stop in routes[agent].stops if stop.begins):
        shorter = own.without(routes[agent], goal)
        options = [{agent: own.with_goal(shorter, goal)}]
        for name in (name for name in able[goal] if name != agent):
            other, theirs = bidders[name], routes[name]
            options.append({agent: shorter, name: other.with_goal(theirs, goal)})
            for back in (s.goal for s in theirs.stops if s.begins and agent in able[s.goal]):
                if (mine := own.with_goal(shorter, back)).time < least:
                    options.append(
                        {agent: mine, name: other.with_goal(other.without(theirs, back), goal)}
                    )
        for option in options:
            if (worst := max(route.time for route in option.values())) < least:
                best, least = option, worst - 1e-6
    return best
