"""A team's roadmaps, whether its mission is planned on them, and what its robots share."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

from planmend.errors import InputError
from planmend.fleet.configurations import Configuration
from planmend.fleet.kinds import configuration, robot_kinds
from planmend.fleet.lookup import Lookup
from planmend.fleet.operators import Survey
from planmend.fleet.roadmap import Roadmap, roadmap
from planmend.fleet.rules import SELF
from planmend.fleet.travel import LeftOutError, Travel
from planmend.model.ground import Model
from planmend.model.grounding.agent_schemas import agent_schemas
from planmend.model.state import State, true_facts
from planmend.pddl.caches import task_cache
from planmend.pddl.changes import with_objects
from planmend.pddl.expressions import Function
from planmend.pddl.task import Atom, Task, bind, to_text

SPAN = 8
"""A map is large if some shortest way on it passes this many places. It takes twice as many if
each robot has roads of its own and there is no traffic, since nothing is then shared."""

JOINT_SIZE = 25_000
"""The most robots, times places, times other objects, that a general planner is asked about."""

MAX_POSITIONS = 1_000_000
"""The most robots times places. A mission's memory and time grow with that product."""

MAX_POSITIONS_IN_MEMORY = 12_000_000
"""The same for one simulated mission in memory, whose agents read each message once for all."""

_Durations = tuple[tuple[str, float], ...]


class Fleet:
    """How each robot travels, and which facts concern one robot alone."""

    def __init__(
        self, task: Task, agents: Sequence[str], durations: _Durations, independent: tuple[str, ...]
    ) -> None:
        """`independent` robots follow a strategy or a program, which may ask about anything."""
        self.task = task
        self.independent = independent
        self.durations = durations
        self._kinds = kinds = robot_kinds(task, agents)
        self.travel, self.locks, privacy = kinds.travel, kinds.locks, kinds.privacy
        self.owner, self.shared, self.unheeded = privacy.owner, privacy.shared, privacy.unheeded
        self.private = privacy.names

    def configuration(self, agent: str, facts: Lookup) -> Configuration:
        return configuration(self.travel[agent], agent, facts)

    def roadmap(self, agent: str, facts: Lookup, numbers: Mapping[Function, float]) -> Roadmap:
        """One that has every edge there is now. `numbers` are those that the world has changed."""
        kind, others = self._kinds.by_robot[agent], self.travel.keys() - {agent}

        def matters(atom: Atom, names: Collection[str]) -> bool:
            return atom[0] in names and others.isdisjoint(atom)

        added = tuple(atom for atom in facts.added if matters(atom, kind.roads))
        removed = frozenset(atom for atom in facts.removed if matters(atom, kind.barriers))
        changed = tuple(
            sorted(pair for pair in numbers.items() if matters(pair[0], kind.constants))
        )
        personal = any(agent in atom for atom in (*added, *removed, *dict(changed)))
        task = _map_task(self.task, kind.travel)
        if task.earlier:  # a new lift's cabin is somewhere, say
            new = task.signature.objects.keys() - task.first.signature.objects.keys()
            set_up = {x.atom[0] for move in kind.travel.moves for x in move.facilities}
            added += tuple(a for a in facts.added if a[0] in set_up and not new.isdisjoint(a))
        robot = agent if personal else kind.robot
        survey = Survey(kind.travel, robot, Lookup(task, added, removed), changed, self.durations)
        found = roadmap(survey, kind.firsts)
        if (own := self.configuration(agent, facts)) not in found.node:
            return roadmap(survey, (*kind.firsts, own))
        return found

    def manager(self, members: Iterable[str]) -> str | None:
        """Of the members, in the order of their names, the one that sees to new goals."""
        able = (x for x in members if x not in self.independent and x in self.travel)
        return next((robot for robot in able if self.travel[robot].moves), None)

    def are_alike(self, one: str, other: str) -> bool:
        """Whether the two robots share a roadmap."""
        return self._kinds.by_robot[one] is self._kinds.by_robot[other]

    def first_roadmap(self, agent: str) -> Roadmap:
        robot = self._kinds.by_robot[agent].robot
        return self.roadmap(robot, Lookup(self.task, (), frozenset()), {})

    @cached_property
    def at_first(self) -> list[Roadmap]:
        """The roadmaps of the robots that move."""
        kinds = self._kinds.by_robot.values()
        robots = dict.fromkeys(kind.robot for kind in kinds if kind.travel.moves)
        return list(map(self.first_roadmap, robots))

    def has_a_large_map(self) -> bool:
        for each in self.at_first:
            personal = any(SELF in need.atom for move in each.travel.moves for need in move.roads)
            if each.span() >= SPAN * (2 if personal and not self.has_traffic else 1):
                return True
        return False

    def check_facilities(self) -> None:
        """Raises `LeftOutError` if a way is shut that only a teammate could open."""
        task, true = self.task, set(self.task.init)
        for each in self.at_first:
            robots = [agent for agent, travel in self.travel.items() if travel == each.travel]
            own = {own.schema.name for own in agent_schemas(task, self.travel, robots[:1])}
            for atom, value in {x: 0 for c in each.crossings for x in c.move.facilities}:
                if (bind(atom, {SELF: robots[0]}) in true) != value:
                    setters = _setters(task, atom[0], value)
                    if setters and own.isdisjoint(setters):
                        what = f"opens a way that {robots[0]} cannot open itself"
                        raise LeftOutError(task.schemas[setters[0]], what)

    def held_for(self, model: Model, state: State, agent: str, goal: str) -> list[str]:
        """The robot's own facts that name a thing of the goal's, such as the load that it has."""
        facts = model.facts
        named = {
            name for atom in facts.atoms(model.goal([goal]).literals.mask) for name in atom[1:]
        }
        things = {
            n for n in named if n != agent and not any(n in r.nodes_at for r in self.at_first)
        }
        own = facts.atoms(true_facts(state) & facts.of_predicates(self.private))
        return [to_text(atom) for atom in own if agent in atom and not things.isdisjoint(atom[1:])]

    @cached_property
    def consumes(self) -> bool:
        """Whether travel uses anything up."""
        return any(travel.consumed or travel.counters for travel in self.travel.values())

    @cached_property
    def has_traffic(self) -> bool:
        return any(travel.cells for travel in self.travel.values())

    @cached_property
    def places(self) -> int:
        return max((len(each.nodes_at) for each in self.at_first), default=0)

    def check_size(self, robots: int, file: str | None = None, in_memory: bool = False) -> None:
        """A fleet's actions are never all ground, so the limit on those would not stop it."""
        most = MAX_POSITIONS_IN_MEMORY if in_memory else MAX_POSITIONS
        if robots * self.places > most:
            size = f"{robots:,} robots on {self.places:,} places"
            limit = f"robots times places may be at most {most:,}"
            if not in_memory:
                limit += f", or {MAX_POSITIONS_IN_MEMORY:,} for `run --transport memory`"
            raise InputError(f"{size} are too many: {limit}", file)

    @property
    def size(self) -> int:
        """Roughly how many ground actions the whole team has."""
        things = len(self.task.signature.members(("object",))) - self.places - len(self.travel)
        return len(self.travel) * self.places * max(things, 1)


def _setters(task: Task, predicate: str, value: bool) -> list[str]:
    return [
        name
        for name, schema in task.schemas.items()
        if any(
            e.literal.atom[0] == predicate and e.literal.positive == value for e in schema.effects
        )
    ]


@task_cache(16)
def _map_task(task: Task, travel: Travel) -> Task:
    """The task with only those of the objects' comings and goings that play a part in the edges."""
    now, before = task.signature, task.first.signature
    moves = (*travel.moves, *travel.preparations)
    types = {
        types for move in moves for name, types in move.rule.variables if name in move.variables
    }
    present, first = ({name for x in types for name in s.members(x)} for s in (now, before))
    added = {name: now.type_of(name) for name in sorted(present - first)}
    return with_objects(task.first, added, sorted(first - present))


class Abstraction(NamedTuple):
    """What was made of a task."""

    fleet: Fleet | None  # none if the mission is planned with its ground actions
    left_out: LeftOutError | None = None  # why, unless its map is small
    small_map: Fleet | None = None  # the roadmaps, if it is

    @property
    def roadmaps(self) -> Fleet | None:
        """Whether or not the mission is planned on them."""
        return self.fleet or self.small_map


def abstraction(
    task: Task, agents: Sequence[str], durations: Mapping[str, float], independent: Iterable[str]
) -> Abstraction:
    return _abstraction(task, tuple(agents), tuple(sorted(durations.items())), tuple(independent))


def fleet_later(fleet: Fleet, task: Task, agents: Sequence[str]) -> Fleet:
    """A fleet stays one, whichever objects and robots come and go."""
    return _fleet_later(task, tuple(agents), fleet.durations, fleet.independent)


def fleet_in(fleet: Fleet, model: Model) -> Fleet:
    """With the objects and robots that the model has now."""
    newcomers = sorted(model.agents.difference(fleet.travel))
    return fleet_later(fleet, model.task, [*fleet.travel, *newcomers])


_fleet_later = task_cache(8)(Fleet)


@task_cache(8)  # every agent in a process asks, and the answer never changes
def _abstraction(
    task: Task, agents: tuple[str, ...], durations: _Durations, independent: tuple[str, ...]
) -> Abstraction:
    try:
        fleet = Fleet(task, agents, durations, independent)
        if not fleet.has_a_large_map():
            return Abstraction(None, small_map=fleet)
        fleet.check_facilities()
    except LeftOutError as error:
        return Abstraction(None, error)
    return Abstraction(fleet)
