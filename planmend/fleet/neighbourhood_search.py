"""Improving routes by planning small groups of robots again.

This is the large neighbourhood search of Li, Chen, Harabor, Stuckey and Koenig, "Anytime
Multi-Agent Path Finding via Large Neighborhood Search". A group is a robot that is held up, with
some of those in its way. Its new routes are kept only if they cost the team less.
"""

from __future__ import annotations

import random
from collections.abc import Sequence

from planmend.fleet.routes import TeamRoutes, locks_at
from planmend.pddl.task import Atom

GROUP = 5
"""The most robots that are planned again together."""

LAST_ONES = 0.15
"""The share of the groups that are formed round the robot that finishes last."""

TRIES = 4
"""The most groups in one pass, for each robot that is held up."""

TOLERANCE = 0.1
"""Delays that are no more than this share of the time on empty roads are not worth a search."""

EXPANSIONS, MOST_EXPANSIONS = 1600, 80_000
"""In one pass: for each robot that is held up, and in all."""

PASSES = 6
LEAST_GAIN = 0.005
"""The share of the cost that a pass must save, for there to be another."""


def is_held_up(routes: TeamRoutes) -> bool:
    lengths = sum(routes.searches[robot].length for robot in routes.legs)
    return sum(map(routes.delay, routes.legs)) > TOLERANCE * lengths


def improve(routes: TeamRoutes) -> None:
    chance = random.Random(0)
    for _ in range(PASSES):
        before = routes.cost
        _one_pass(routes, chance)
        if routes.cost >= (1 - LEAST_GAIN) * before:
            return


def _one_pass(routes: TeamRoutes, chance: random.Random) -> None:
    """A robot whose stop another must follow keeps its route."""
    movable = [robot for robot in routes.legs if robot not in routes.awaited]
    late = sum(routes.delay(robot) > 0 for robot in movable)
    limit = routes.expansions + min(EXPANSIONS * late, MOST_EXPANSIONS)
    for _ in range(TRIES * late):
        delays = [max(routes.delay(robot), 0) for robot in movable]
        if routes.expansions >= limit or not is_held_up(routes) or not any(delays):
            return
        [robot] = chance.choices(movable, delays)
        if chance.random() < LAST_ONES:
            robot = max(movable, key=routes.end)
        others = [other for other in _in_the_way(routes, robot) if other not in routes.awaited]
        group = [robot, *chance.sample(others, min(len(others), chance.randint(1, GROUP - 1)))]
        if chance.random() < 0.5:
            chance.shuffle(group)
        _plan_again(routes, group)


def _in_the_way(routes: TeamRoutes, robot: str) -> list[str]:
    """The robots that hold a lock on its shortest way, from when it could be there until it is."""
    search = routes.searches[robot]
    nodes = list(search.shortest())
    pace = search.length / max(len(nodes), 1)
    wait = routes.delay(robot) + 2 * pace
    due: dict[Atom, float] = {}
    for number, node in enumerate(nodes):
        for lock in locks_at(search.trip, [node]):
            due.setdefault(lock, search.trip.ready + number * pace)

    def meets(other: str) -> bool:
        holds = (hold for hold in routes.holds[other] if hold.fact in due)
        return any(start - wait < due[lock] < end for lock, start, end in holds)

    others = {other: None for lock in due for other in routes.holders[lock] if other != robot}
    return list(filter(meets, others))


def _plan_again(routes: TeamRoutes, group: Sequence[str]) -> None:
    """In this order. The new routes are kept if they are no worse."""
    before, slack = routes.cost, sum(map(routes.delay, group))
    if max(map(routes.end, group)) == max(map(routes.end, routes.legs)):
        slack *= 2  # the last robot's time is worth some of the others'
    old = {robot: routes.withdraw(robot) for robot in group}
    for robot in group:
        if not routes.plan(robot, slack):
            break
        slack -= routes.delay(robot)
    else:
        if routes.cost <= before:
            return
    for robot in group:
        if robot in routes.legs:
            routes.withdraw(robot)
    for robot, legs in old.items():
        routes.assign(robot, legs)
