"""Action schemas, narrowed to the instances that belong to certain agents."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

from planmend.model.relations import Domains
from planmend.pddl.caches import task_cache
from planmend.pddl.task import TRUE, Atom, Effect, Literal, Schema, Task, conjuncts


@dataclass(frozen=True, eq=False)
class AgentSchema:
    """An action schema, with its parameters narrowed so that its actions are certain agents'."""

    schema: Schema
    domains: Domains
    requires: tuple[Atom, ...]  # the plain positive facts in its precondition

    @cached_property
    def effects(self) -> list[Effect]:
        """The schema's effects, less those that change nothing, like a lock taken and released."""
        idle = {
            e.literal.atom
            for e in self.schema.effects
            if e == Effect((), TRUE, Literal(e.literal.atom))
        }
        idle &= set(self.requires)
        return [effect for effect in self.schema.effects if effect.literal.atom not in idle]

    def changes(self, predicate: str, value: bool) -> list[Atom]:
        """The atoms of a predicate that it may give this value."""
        literals = (effect.literal for effect in self.effects)
        return [x.atom for x in literals if x.atom[0] == predicate and x.positive == value]


def agent_schemas(
    task: Task, agents: Collection[str], actors: Collection[str], without: Collection[str] = ()
) -> Iterator[AgentSchema]:
    """The schemas of the `actors`, who are some of the task's `agents`, `without` some objects."""
    for schema in task.schemas.values():
        requires = tuple(
            part.atom
            for part in conjuncts(schema.precondition)
            if isinstance(part, Literal) and part.positive
            if part.atom[0] != "=" and part.atom[0] not in task.strata
        )
        for domains in _domains(task, schema, requires, agents, actors):
            kept = {name: _except(members, without) for name, members in domains.items()}
            yield AgentSchema(schema, kept, requires)


def _except(members: Mapping[str, None], others: Collection[str]) -> Mapping[str, None]:
    """A large floor has thousands of places, so they are copied only if some must go."""
    if not any(other in members for other in others):
        return members
    return {member: None for member in members if member not in others}


def _domains(
    task: Task,
    schema: Schema,
    requires: tuple[Atom, ...],
    agents: Collection[str],
    actors: Collection[str],
) -> Iterator[Domains]:
    """The parameters' values, once for each parameter that could name the agent, and for none."""
    domains: Domains = {
        p.name: _ordered_set(task.signature.members(p.types)) for p in schema.parameters
    }
    owner = task.owners.get(schema.name, 0)
    if isinstance(owner, str):
        if owner in actors:
            yield domains
        return
    for name, _ in schema.parameters[owner:]:
        members = domains[name]
        if any(actor in members for actor in actors):
            yield {**domains, name: {member: None for member in members if member in actors}}
        domains = {**domains, name: _except(members, agents)}
        if not domains[name] or _only_agents(task, name, requires, agents):
            return
    if actors:
        yield domains


@task_cache(256)
def _ordered_set(members: tuple[str, ...]) -> Mapping[str, None]:
    return dict.fromkeys(members)


def _only_agents(
    task: Task, name: str, requires: tuple[Atom, ...], agents: Collection[str]
) -> bool:
    """Whether a unary predicate, standing for a type, keeps the parameter to agents."""
    for kind in (atom[0] for atom in requires if atom[1:] == (name,)):
        if kind not in task.fluent:
            members = [atom[1] for atom in task.init if atom[0] == kind]
            if members and all(member in agents for member in members):
                return True
    return False
