"""A team's roadmaps, whether its mission is planned on them, and what its robots share."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

from planmend.errors import InputError
from planmend.fleet.configurations import Configuration
from planmend.fleet.lookup import Lookup, domains_of, initial_index
from planmend.fleet.operators import Survey
from planmend.fleet.roadmap import CACHES, Roadmap, roadmap
from planmend.fleet.rules import SELF
from planmend.fleet.travel import STATIONARY, LeftOutError, Travel, travel_of
from planmend.model.ground import Model
from planmend.model.grounding.agent_schemas import agent_schemas
from planmend.model.privacy import Privacy
from planmend.model.state import State, true_facts
from planmend.pddl.changes import with_objects
from planmend.pddl.expressions import Function, applications
from planmend.pddl.task import Atom, Task, atoms_of, bind, to_text

SPAN = 8
"""A map is large if some shortest way on it passes this many places. It takes twice as many if
each robot has roads of its own, since nothing is then shared."""

JOINT_SIZE = 25_000
"""The most robots, times places, times other objects, that a general planner is asked about."""

MAX_POSITIONS = 1_000_000
"""The most robots times places. A mission's memory and time grow with that product."""

MAX_POSITIONS_IN_MEMORY = 12_000_000
"""The same for one simulated mission in memory, whose agents read each message once for all."""

_Durations = tuple[tuple[str, float], ...]


class _Kind(NamedTuple):
    """The robots that share a roadmap."""

    travel: Travel
    robot: str  # the first of them
    firsts: tuple[Configuration, ...]
    roads: frozenset[str]  # the predicates whose becoming true can add an edge
    barriers: frozenset[str]  # those whose becoming false can
    constants: frozenset[str]  # the functions that its edges are priced and tested by


class Fleet:
    """How each robot travels, and which facts concern one robot alone."""

    def __init__(
        self, task: Task, agents: Sequence[str], durations: _Durations, independent: tuple[str, ...]
    ) -> None:
        """`independent` robots follow a strategy or a program, which may ask about anything."""
        self.task = task
        self.independent = independent
        self.durations = durations
        self.travel = _travel_by_agent(task, agents)
        kinds = list(dict.fromkeys(self.travel.values()))
        self.locks = {name: free for travel in kinds for name, free in travel.locks}
        moves = {move.rule.name for travel in kinds for move in travel.moves}
        odometers = {u.function[0] for name in moves for u in task.schemas[name].updates}
        privacy = Privacy(task, agents, odometers)
        self.owner, self.shared, self.unheeded = privacy.owner, privacy.shared, privacy.unheeded
        self.private = privacy.names

    @cached_property
    def _kinds(self) -> dict[str, _Kind]:
        own: dict[str, list[tuple[Atom, float]]] = defaultdict(list)
        for atom, value in (*((a, 1.0) for a in self.task.init), *self.task.numbers.items()):
            for agent in self.travel.keys() & atom[1:]:
                own[agent].append((bind(atom, {agent: SELF}), value))
        alike: dict[object, list[str]] = defaultdict(list)
        for agent, travel in self.travel.items():
            read = frozenset().union(*_read_by(self.task.first, travel))
            alike[travel, frozenset(pair for pair in own[agent] if pair[0][0] in read)].append(
                agent
            )
        kinds: dict[str, _Kind] = {}
        for agents in alike.values():
            travel, facts = self.travel[agents[0]], Lookup(self.task, (), frozenset())
            firsts = tuple(dict.fromkeys(self.configuration(agent, facts) for agent in agents))
            kind = _Kind(travel, agents[0], firsts, *_read_by(self.task.first, travel))
            kinds |= dict.fromkeys(agents, kind)
        return kinds

    def configuration(self, agent: str, facts: Lookup) -> Configuration:
        travel, predicates = self.travel[agent], self.task.signature.predicates
        if travel == STATIONARY:
            return frozenset()
        position, found = travel.position, []
        for name in (position.predicate, *travel.pose):
            pattern = (name, *(f"?{slot}" for slot in range(len(predicates[name]))))
            own = [atom for atom in facts.matching(pattern) if travel.configures(agent, atom)]
            found += own[:1] if name == position.predicate else own
        return frozenset(bind(atom, {agent: SELF}) for atom in found)

    def roadmap(self, agent: str, facts: Lookup, numbers: Mapping[Function, float]) -> Roadmap:
        """One that has every edge there is now. `numbers` are those that the world has changed."""
        kind, others = self._kinds[agent], self.travel.keys() - {agent}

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
        if (configuration := self.configuration(agent, facts)) not in found.node:
            return roadmap(survey, (*kind.firsts, configuration))
        return found

    def manager(self, members: Iterable[str]) -> str | None:
        """Of the members, in the order of their names, the one that sees to new goals."""
        able = (x for x in members if x not in self.independent and x in self.travel)
        return next((robot for robot in able if self.travel[robot].moves), None)

    def are_alike(self, one: str, other: str) -> bool:
        """Whether the two robots share a roadmap."""
        return self._kinds[one] is self._kinds[other]

    def first_roadmap(self, agent: str) -> Roadmap:
        return self.roadmap(self._kinds[agent].robot, Lookup(self.task, (), frozenset()), {})

    @cached_property
    def at_first(self) -> list[Roadmap]:
        """The roadmaps of the robots that move."""
        robots = dict.fromkeys(kind.robot for kind in self._kinds.values() if kind.travel.moves)
        return list(map(self.first_roadmap, robots))

    def has_a_large_map(self) -> bool:
        for each in self.at_first:
            personal = any(SELF in need.atom for move in each.travel.moves for need in move.roads)
            if each.span() >= SPAN * (2 if personal else 1):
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


def _travel_by_agent(task: Task, agents: Sequence[str]) -> dict[str, Travel]:
    """Robots of one type travel alike, unless the domain names them."""
    named = {term for s in task.schemas.values() for atom in atoms_of(s) for term in atom[1:]}
    named.update(owner for owner in task.owners.values() if isinstance(owner, str))
    found: dict[object, Travel] = {}
    keys = {a: a if a in named else task.signature.objects.get(a) for a in agents}
    for agent, key in keys.items():
        if key not in found:
            found[key] = travel_of(task, agents, agent)
    return {agent: found[key] for agent, key in keys.items()}


@lru_cache(maxsize=64)
def _read_by(task: Task, travel: Travel) -> tuple[frozenset[str], frozenset[str], frozenset[str]]:
    """As the last three fields of `_Kind`."""
    moves = (*travel.moves, *travel.preparations)
    roads = [need for move in moves for need in move.roads]
    schemas = [task.schemas[move.rule.name] for move in moves]
    terms: Iterable[Atom] = (
        *(atom for schema in schemas for atom in atoms_of(schema)),
        *(term for schema in schemas for cost in schema.costs for term in applications(cost)),
    )
    return (
        frozenset(need.atom[0] for need in roads if need.positive),
        frozenset(need.atom[0] for need in roads if not need.positive),
        frozenset({term[0] for term in terms} & task.signature.functions.keys()) - task.updated,
    )


@lru_cache(maxsize=16)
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


def abstraction(
    task: Task, agents: Sequence[str], durations: Mapping[str, float], independent: Iterable[str]
) -> Abstraction:
    return _abstraction(task, tuple(agents), tuple(sorted(durations.items())), tuple(independent))


def fleet_later(fleet: Fleet, task: Task, agents: Sequence[str]) -> Fleet:
    """A fleet stays one, whichever objects and robots come and go."""
    return _fleet_later(task, tuple(agents), fleet.durations, fleet.independent)


_fleet_later = lru_cache(maxsize=8)(Fleet)


@lru_cache(maxsize=8)  # every agent in a process asks, and the answer never changes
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


def forget_fleets() -> None:
    """Let go of all that is kept for the process, when its tasks will not be asked about again."""
    own = _abstraction, _fleet_later, _map_task, _read_by
    for cache in (*own, domains_of, initial_index, *CACHES):
        cache.cache_clear()
