"""Estimating which of a fleet's robots would be done soonest with a new goal, without asking."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

from planmend.agents.execution.mental_state import MentalState
from planmend.fleet.navigator import Navigator, Terrain
from planmend.fleet.roadmap import Obstacles
from planmend.fleet.travel import Place


class Candidate(NamedTuple):
    """A robot that could be asked."""

    time: float  # until it could be where the goal's work begins
    agent: str
    has_lesser_goals: bool  # less urgent ones, whose time is not counted
    sure: bool  # it is idle, and like the manager, and its way cannot need a refill


def candidates(
    navigator: Navigator, mind: MentalState, goal: str, unable: Collection[str], now: float
) -> list[Candidate]:
    """The quickest first. A goal that is meant for one robot has no other.

    There are none while a robot is joining, since the round that it asks for can use that robot.
    """
    board, fleet, terms = mind.board, navigator.fleet, mind.board.mission.terms(goal)
    agents = [x for x in board.agents if x not in unable and x not in fleet.independent]
    if (only := terms.agent or fleet.owner(goal)) and (only in agents or not terms.agent):
        agents = [only] if only in agents else []
    if not all(agent in mind.rests for agent in agents):
        return []
    terrain = navigator.terrain(mind.state, (), wrecks=())
    travel, found = _TravelTimes(navigator, terrain, _first_places(navigator, terrain, goal)), []
    for agent in agents:
        rest = mind.rest if agent == mind.agent else mind.rests[agent]
        assert rest
        busy = _time_left(mind, agent, rest.time, now)
        unmet = mind.unmet_goals(agent)
        lesser = [own for own in unmet if board.mission.precedence(own) > terms.precedence]
        lesser = lesser if busy else []
        time = travel.to_goal(agent, rest.place)
        time += 0 if lesser and lesser == unmet else busy
        sure = not busy and not fleet.consumes and fleet.are_alike(agent, mind.agent)
        found.append(Candidate(time, agent, bool(lesser), sure and bool(travel.places)))
    return sorted(found)


def _time_left(mind: MentalState, agent: str, end: float, now: float) -> float:
    """A robot may be behind its plan, or ahead of it. Its steps on the board show how far it is."""
    if not (steps := mind.board.plan(agent)[:-1]):
        return max(end - now, 0.0) if mind.unmet_goals(agent) else 0.0
    first = steps[0]
    start = mind.planned_ends.get(first.id, end) - first.length(mind.model)
    return max(end - now, end - start)


def _first_places(navigator: Navigator, terrain: Terrain, goal: str) -> list[Place]:
    """Where the things are that the goal names, or else the places that it names."""
    model, known = navigator.model, terrain.roadmap.nodes_at
    reads = model.logic.reads(model.goal([goal]))
    names = [name for atom in model.facts.atoms(reads.mask) for name in atom[1:]]
    things = [name for name in names if name not in known and name not in model.agents]
    facts = [
        fact
        for thing in things
        for predicate, parameters in model.task.signature.predicates.items()
        if len(parameters) == 2
        for pattern in ((predicate, thing, "?place"), (predicate, "?place", thing))
        for fact in terrain.facts.matching(pattern)
    ]
    fluent = [fact for fact in facts if fact[0] in model.task.fluent]
    for group in (
        [x for fact in fluent for x in fact[1:]],
        [x for f in facts for x in f[1:]],
        names,
    ):
        if places := [name for name in group if name in known]:
            return places
    return []


class _TravelTimes:
    """To the nearest of some places. Only robots like the manager are known to meet obstacles."""

    def __init__(self, navigator: Navigator, terrain: Terrain, places: Sequence[Place]) -> None:
        self.places = places
        self._navigator = navigator
        self._terrain = terrain
        self._obstacles = navigator.obstacles(terrain, terrain.state)

    def to_goal(self, agent: str, origin: Place | None) -> float:
        fleet, roadmap, obstacles = self._navigator.fleet, self._terrain.roadmap, self._obstacles
        if not fleet.are_alike(agent, self._navigator.agent):
            roadmap, obstacles = fleet.first_roadmap(agent), Obstacles(frozenset())
        if not self.places:
            return 0.0
        nodes = tuple(node for place in self.places for node in roadmap.nodes_at.get(place, ()))
        far = roadmap.ways_to(nodes, obstacles, "duration").distance
        return min((far[node] for node in roadmap.nodes_at.get(origin or "", ())), default=math.inf)
