"""Deciding whether a mission is a fleet's, and what each of its robots need know of the others."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import cached_property, lru_cache

from planmend.fleet.lookup import Lookup
from planmend.fleet.moves import Lock, Move, moves_of
from planmend.fleet.roadmap import CACHES, Obstacles, Roadmap, domains_of, roadmap
from planmend.model.privacy import Privacy, atoms_of
from planmend.model.relations import TooManyError
from planmend.pddl.task import Literal, Schema, Task

SPAN = 8
"""A map is large if some shortest way on it has this many edges. It takes twice as many if each
robot has roads of its own, since nothing is then shared."""

JOINT_SIZE = 25_000
"""The most robots, times places, times other objects, that a general planner is asked about."""

MAX_POSITIONS = 500_000
"""The most robots times places. A mission's memory and time grow with that product."""


class Fleet:
    """Each robot's moves, and which facts concern one robot alone."""

    def __init__(
        self, task: Task, agents: Sequence[str], durations: tuple[tuple[str, float], ...]
    ) -> None:
        self.task = task
        self.moves = {agent: moves_of(task, agents, agent) for agent in agents}
        self._durations = durations
        self._every = dict.fromkeys(move for own in self.moves.values() for move in own)
        self._roads = frozenset(need.atom[0] for move in self._every for need in move.road)
        self.lock: Lock | None = next((move.lock for move in self._every if move.lock), None)
        privacy = Privacy(task, agents)
        self.owner, self.shared = privacy.owner, privacy.shared

    def roadmap(self, agent: str, facts: Lookup) -> Roadmap:
        moves = self.moves[agent]
        named = agent if any(move.personal for move in moves) else ""
        roads = facts.about(self._roads)
        if facts.task.earlier and not named and _same_map(facts.task, moves):
            roads = roads._replace(task=facts.task.earlier)  # whose roadmap is there already
        return roadmap(moves, named, roads, self._durations)

    def _at_first(self) -> dict[Roadmap, bool]:
        """The robots' roadmaps, and whether each is one robot's own."""
        facts = Lookup(self.task, (), frozenset())
        own = self.moves.items()
        return {self.roadmap(a, facts): any(m.personal for m in moves) for a, moves in own if moves}

    def has_a_large_map(self) -> bool:
        return any(r.span() >= SPAN * (2 if own else 1) for r, own in self._at_first().items())

    def keeps_its_lock_to_moves(self) -> bool:
        """Only then can a way be exchanged for another without looking at the other actions."""
        if self.lock is None:
            return True
        moving = {move.name for move in self._every if move.lock == self.lock and move.plain}
        others = (schema for name, schema in self.task.schemas.items() if name not in moving)
        same = all(move.name in moving for move in self._every)
        return same and all(self.lock.predicate not in _predicates(schema) for schema in others)

    def needs_only_roads(self) -> bool:
        """Whether a robot can get everywhere by moves alone, with no door to open or turn to make
        on the way, and nothing that moving uses up."""
        schemas = self.task.schemas
        given = {_kind(e.literal) for schema in schemas.values() for e in schema.effects}
        facts = Lookup(self.task, (), frozenset())
        for agent, move in ((a, move) for a, own in self.moves.items() for move in own):
            effects = [effect.literal for effect in schemas[move.name].effects]
            uses_up = any(Literal(x.atom, not x.positive) in effects for x in move.vehicle)
            opened = given.intersection(map(_kind, move.road))
            if uses_up or (opened and not self._spans(agent, move, facts)):
                return False
        return True

    def _spans(self, agent: str, move: Move, facts: Lookup) -> bool:
        roads, domains = self.roadmap(agent, facts), domains_of(self.task, move.name)
        everywhere = math.prod(len(domains.get(term, [term])) for term in move.target)
        trees = (roads.ways_from, roads.ways_to)
        start = next(iter(roads.leaving), "")
        return all(len(tree(start, Obstacles()).distance) == everywhere for tree in trees)

    @cached_property
    def places(self) -> int:
        return max(len(roads.leaving) for roads in self._at_first())

    @property
    def size(self) -> int:
        """Roughly how many ground actions the whole team has."""
        things = len(self.task.signature.members(("object",))) - self.places - len(self.moves)
        return len(self.moves) * self.places * max(things, 1)


@lru_cache(maxsize=16)
def _same_map(task: Task, moves: tuple[Move, ...]) -> bool:
    """Whether the objects that have come and gone play no part in these moves."""
    now, before = task.signature, task.first.signature
    return all(
        now.members(types) == before.members(types)
        for move in moves
        for name, types in task.schemas[move.name].parameters
        if name != move.driver
    )


def _kind(literal: Literal) -> tuple[str, bool]:
    return literal.atom[0], literal.positive


def _predicates(schema: Schema) -> set[str]:
    return {atom[0] for atom in atoms_of(schema)}


def fleet_of(task: Task, agents: Sequence[str], durations: Mapping[str, float]) -> Fleet | None:
    """None for a mission that is better left to the general planners, or that needs them."""
    return _fleet_of(task, tuple(agents), tuple(sorted(durations.items())))


def fleet_later(task: Task, agents: Sequence[str], durations: Mapping[str, float]) -> Fleet:
    """A fleet stays one, whichever objects and robots come and go."""
    return _fleet_later(task, tuple(agents), tuple(sorted(durations.items())))


_fleet_later = lru_cache(maxsize=8)(Fleet)


@lru_cache(maxsize=8)  # every agent in a process asks, and the answer never changes
def _fleet_of(
    task: Task, agents: tuple[str, ...], durations: tuple[tuple[str, float], ...]
) -> Fleet | None:
    chosen = any(s.durative and s.durative.duration is None for s in task.schemas.values())
    if task.updated or task.timed or task.axioms or chosen or not task.fixed_metric:
        return None
    fleet = Fleet(task, agents, durations)
    try:
        suits = fleet.keeps_its_lock_to_moves() and fleet.has_a_large_map()
        return fleet if suits and fleet.needs_only_roads() else None
    except TooManyError:
        return None


def forget_fleets() -> None:
    """Let go of all that is kept for the process, when its tasks will not be asked about again."""
    for cache in (_fleet_of, _fleet_later, _same_map, *CACHES):
        cache.cache_clear()
