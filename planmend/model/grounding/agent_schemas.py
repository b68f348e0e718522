"""Action schemas, narrowed to the instances that belong to certain agents."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property

from planmend.model.relations import Domains
from planmend.pddl.task import TRUE, Atom, Effect, Literal, Schema, Task, conjuncts


@dataclass(frozen=True, eq=False)
class AgentSchema:
    """An action schema in which the parameter that names the agent ranges over certain agents."""

    schema: Schema
    actor: str  # the parameter that names the agent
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


def agent_schemas(
    task: Task, agents: Collection[str], actors: Collection[str]
) -> Iterator[AgentSchema]:
    """The schemas of the `actors`, who are some of the task's `agents`.

    An action belongs to its first argument that is an agent. So a schema appears once for each
    parameter that could be that argument.
    """
    for schema in task.schemas.values():
        requires = tuple(
            part.atom
            for part in conjuncts(schema.precondition)
            if isinstance(part, Literal) and part.positive
            if part.atom[0] != "=" and part.atom[0] not in task.strata
        )
        domains = {
            p.name: dict.fromkeys(task.signature.members(p.types)) for p in schema.parameters
        }
        for parameter in schema.parameters:
            name = parameter.name
            members = domains[name]
            if owners := {member: None for member in members if member in actors}:
                yield AgentSchema(schema, name, {**domains, name: owners}, requires)
            domains = {**domains, name: {m: None for m in members if m not in agents}}
            if not domains[name]:
                break
