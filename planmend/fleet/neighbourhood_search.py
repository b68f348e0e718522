"""Improving routes by planning small groups of robots again.

This is the large neighbourhood search of Li, Chen, Harabor, Stuckey and Koenig, "Anytime
Multi-Agent Path Finding via Large Neighborhood Search". A group is a robot that is held up, with
some of those in its way. Its new routes are kept only if they cost the team less.
"""

from __future__ import annotations

import random
from collections.abc import Sequence

from planmend.fleet.routes import Routes, locks_at

GROUP = 5

TOLERANCE = 0.1
"""Delays that are no more than this share of the time on empty roads are not worth a search."""

EXPANSIONS = 5000
"""For each robot that is held up."""

MOST_EXPANSIONS = 600_000

PATIENCE = 4
"""For each robot that is held up: how many groups in a row may bring nothing."""


def is_held_up(routes: Routes) -> bool:
    lengths = sum(routes.searches[robot].length for robot in routes.legs)
    return sum(map(routes.delay, routes.legs)) > TOLERANCE * lengths


def improve(routes: Routes) -> None:
    """A robot whose stop another must follow keeps its route."""
    searches, chance = routes.searches.values(), random.Random(0)
    movable = [robot for robot in routes.legs if robot not in routes.awaited]
    late = sum(routes.delay(robot) > 0 for robot in movable)

    def spent() -> int:
        return sum(search.expansions for search in searches)

    limit, in_vain = spent() + min(EXPANSIONS * late, MOST_EXPANSIONS), 0
    while is_held_up(routes) and spent() < limit and in_vain < PATIENCE * late:
        delays = [max(routes.delay(robot), 0) for robot in movable]
        if not any(delays):
            return
        [robot] = chance.choices(movable, delays)
        others = [other for other in _in_the_way(routes, robot) if other not in routes.awaited]
        group = [robot, *chance.sample(others, min(len(others), chance.randint(1, GROUP - 1)))]
        if chance.random() < 0.5:
            chance.shuffle(group)
        in_vain = 0 if _plan_again(routes, group) else in_vain + 1


def _in_the_way(routes: Routes, robot: str) -> list[str]:
    """The robots that hold a lock on its shortest way, between when it could and when it ends."""
    search, end = routes.searches[robot], routes.end(robot)
    trip, nodes = search.trip, list(search.shortest())
    pace = search.length / max(len(nodes), 1)
    earliest = {
        lock: trip.ready + number * pace
        for number, node in reversed(list(enumerate(nodes)))
        for lock in locks_at(trip, [node])
    }
    others = {other: None for lock in earliest for other in routes.holders[lock] if other != robot}
    return [
        other
        for other in others
        if any(
            fact in earliest
            and start < min(end, earliest[fact] + routes.delay(robot) + 2 * pace)
            and stop > earliest[fact]
            for fact, start, stop in routes.holds[other]
        )
    ]


def _plan_again(routes: Routes, group: Sequence[str]) -> bool:
    """In this order. True if that is an improvement. Routes that are no worse are kept too."""
    before, slack = routes.cost, sum(map(routes.delay, group))
    old = {robot: routes.withdraw(robot) for robot in group}
    for robot in group:
        if not routes.plan(robot, slack):
            break
        slack -= routes.delay(robot)
    else:
        if routes.cost <= before:
            return routes.cost < before
    for robot in group:
        if robot in routes.legs:
            routes.withdraw(robot)
    for robot, legs in old.items():
        routes.assign(robot, legs)
    return False
