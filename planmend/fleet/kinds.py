"""How each robot of a team travels, and which robots are so alike that they share a roadmap.

That follows from the domain and the robots. So it is worked out once, whichever loads come and go.
"""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

from planmend.fleet.configurations import Configuration
from planmend.fleet.lookup import Lookup
from planmend.fleet.rules import SELF
from planmend.fleet.travel import STATIONARY, Travel, travel_of
from planmend.model.privacy import Privacy
from planmend.pddl.caches import task_cache
from planmend.pddl.changes import with_objects
from planmend.pddl.expressions import applications
from planmend.pddl.task import Atom, Task, atoms_of, bind


class RobotKind(NamedTuple):
    """The robots that share a roadmap."""

    travel: Travel
    robot: str  # the first of them
    firsts: tuple[Configuration, ...]
    roads: frozenset[str]  # the predicates whose becoming true can add an edge
    barriers: frozenset[str]  # those whose becoming false can
    constants: frozenset[str]  # the functions that its edges are priced and tested by


class RobotKinds:
    """Of one team."""

    def __init__(self, task: Task, agents: Sequence[str]) -> None:
        """Raises `LeftOutError`."""
        self._task = task
        self.travel = _travel_by_agent(task, agents)
        kinds = list(dict.fromkeys(self.travel.values()))
        self.locks = {name: free for travel in kinds for name, free in travel.locks}
        moves = {move.rule.name for travel in kinds for move in travel.moves}
        odometers = {u.function[0] for name in moves for u in task.schemas[name].updates}
        self.privacy = Privacy(task, agents, odometers)

    @cached_property
    def by_robot(self) -> dict[str, RobotKind]:
        task = self._task
        own: dict[str, list[tuple[Atom, float]]] = defaultdict(list)
        for atom, value in (*((a, 1.0) for a in task.init), *task.numbers.items()):
            for agent in self.travel.keys() & atom[1:]:
                own[agent].append((bind(atom, {agent: SELF}), value))
        reads = {travel: _read_by(task, travel) for travel in set(self.travel.values())}
        alike: dict[object, list[str]] = defaultdict(list)
        for agent, travel in self.travel.items():
            read = frozenset().union(*reads[travel])
            facts = frozenset(pair for pair in own[agent] if pair[0][0] in read)
            alike[travel, facts].append(agent)
        kinds: dict[str, RobotKind] = {}
        for agents in alike.values():
            travel, first = self.travel[agents[0]], Lookup(task, (), frozenset())
            firsts = tuple(dict.fromkeys(configuration(travel, agent, first) for agent in agents))
            kinds |= dict.fromkeys(agents, RobotKind(travel, agents[0], firsts, *reads[travel]))
        return kinds


def robot_kinds(task: Task, agents: Sequence[str]) -> RobotKinds:
    """Of the objects that have come, only robots count, and the first of a type that had none."""
    now, before = task.signature, task.first.signature
    added: dict[str, str] = {}
    for name in itertools.islice(now.objects, len(before.objects), None):
        kind = now.type_of(name)
        if name in agents or not (before.members((kind,)) or kind in added.values()):
            added[name] = kind
    return _robot_kinds(with_objects(task.first, added), tuple(agents))


_robot_kinds = task_cache(8)(RobotKinds)


def configuration(travel: Travel, agent: str, facts: Lookup) -> Configuration:
    if travel == STATIONARY:
        return frozenset()
    position, predicates, found = travel.position, facts.task.signature.predicates, []
    for name in (position.predicate, *travel.pose):
        pattern = (name, *(f"?{slot}" for slot in range(len(predicates[name]))))
        own = [atom for atom in facts.matching(pattern) if travel.configures(agent, atom)]
        found += own[:1] if name == position.predicate else own
    return frozenset(bind(atom, {agent: SELF}) for atom in found)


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


def _read_by(task: Task, travel: Travel) -> tuple[frozenset[str], frozenset[str], frozenset[str]]:
    """As the last three fields of `RobotKind`."""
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
