"""Fitting the agents' systems into a task, without touching what its PDDL says.

The paper has the executor check, for every kernel still to come, that its facts can be sensed.
Between them those kernels hold the facts of the remaining preconditions and of the goal, and no
other effect. So an action here needs the sensing for what it reads, and for what it does towards
a goal. A plan can then be monitored exactly when it can be run, so planners find no other.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Iterator, Mapping, Sequence

from planmend.capabilities.agent_system import (
    HAS,
    RESTART,
    SENSES,
    WATCH,
    AgentSystem,
    demand,
    tagged,
)
from planmend.pddl import sexpr
from planmend.pddl.compression import FALSE
from planmend.pddl.formulas import FormulaReader
from planmend.pddl.source import Source
from planmend.pddl.task import (
    TRUE,
    Atom,
    Effect,
    Equipment,
    Formula,
    Junction,
    Literal,
    Parameter,
    Schema,
    Signature,
    Task,
    literals,
    to_atom,
)


def equip(
    task: Task,
    agent_systems: Sequence[AgentSystem],
    goals: Mapping[str, Sequence[str]],
    unaware_of: Mapping[str, Sequence[str]],
) -> Task:
    """The task with the systems' facts, their restart and watch actions, and what actions need.

    `goals` has, by agent, all that it may set out to achieve.
    """
    facts = {
        atom: value
        for agent_system in agent_systems
        for atom, value in _initial_facts(agent_system).items()
    }
    roles = {own.agent: set(_roles(own, unaware_of[own.agent])) for own in agent_systems}
    schemas = {s.name: s for agent_system in agent_systems for s in _schemas(agent_system)}
    kinds = {p.types[0] for schema in schemas.values() for p in schema.parameters}
    old = task.signature
    anyone = (Parameter("?agent", ("object",)),)
    signature = Signature(
        {**old.supertypes, **{kind: frozenset([kind, "object"]) for kind in kinds}},
        # An agent that is no object of the problem gets only these types, and not `object`.
        {
            name: old.objects.get(name, frozenset()).union(roles.get(name, ()))
            for name in dict.fromkeys([*old.objects, *roles])
        },
        {**old.predicates, **{atom[0]: anyone for atom in facts}},
        old.functions,
        old.object_fluents,
    )
    needs = {}
    for agent_system in agent_systems:
        wanted = _goal_effects(task, goals[agent_system.agent])
        for schema in task.schemas.values():
            if found := tuple(_needs(task, agent_system, schema, wanted)):
                needs[schema.name, agent_system.agent] = found
    return dataclasses.replace(
        task,
        signature=signature,
        schemas={**task.schemas, **schemas},
        init=(*task.init, *(atom for atom, value in facts.items() if value)),
        equipment=Equipment(
            needs,
            [loss for agent_system in agent_systems for loss in _losses(agent_system)],
            frozenset(schemas),
        ),
    )


def _initial_facts(agent_system: AgentSystem) -> dict[Atom, bool]:
    status = agent_system.status(agent_system.components, ())
    sensing = agent_system.system_model.system.sensing
    return status | {
        agent_system.fact(SENSES, name): status[agent_system.fact(HAS, name)] for name in sensing
    }


def _roles(agent_system: AgentSystem, unaware_of: Sequence[str]) -> Iterator[str]:
    """The types that let the agent take part in restarts and watches."""
    system_model = agent_system.system_model
    blind = {to_atom(pattern)[0] for pattern in unaware_of}
    yield from (tagged(RESTART, name) for name in system_model.system.components)
    for name in system_model.system.sensing:
        yield tagged(SENSES, name)
        if blind.isdisjoint(system_model.told_by([name])):
            yield tagged(WATCH, name)


def _schemas(agent_system: AgentSystem) -> Iterator[Schema]:
    """The actions that a system adds: a restart for each component, and a watch for each sensing.

    A restart is here for its duration alone. Only a diagnosis begins one, never a plan.
    """

    def schema(name: str, types: Mapping[str, str], needs: Formula, *adds: Atom) -> Schema:
        parameters = tuple(Parameter(variable, (kind,)) for variable, kind in types.items())
        effects = tuple(Effect((), TRUE, Literal(atom)) for atom in adds)
        return Schema(name, parameters, needs, effects, (), False, "", 0)

    for name in agent_system.system_model.system.components:
        yield schema(tagged(RESTART, name), {"?agent": tagged(RESTART, name)}, FALSE)
    for name in agent_system.system_model.system.sensing:
        watch, senses = tagged(WATCH, name), tagged(SENSES, name)
        needs = (Literal((tagged(HAS, name), "?agent")), Literal(("=", "?agent", "?for"), False))
        types = {"?agent": watch, "?for": senses}
        yield schema(watch, types, Junction(True, needs), (senses, "?for"))


def _goal_effects(task: Task, goals: Iterable[str]) -> set[tuple[str, bool]]:
    """The predicates that the goals are about, each with the value that is wanted."""
    reader = FormulaReader(task.signature)
    found = set()
    for goal in goals:
        for literal in literals(reader.condition(sexpr.parse(Source("goal", goal)), {})):
            name = literal.atom[0]
            values = (True, False) if name in task.strata else (literal.positive,)
            found |= {(basic, value) for basic in task.beneath([name]) for value in values}
    return found


def _needs(
    task: Task, agent_system: AgentSystem, schema: Schema, wanted: set[tuple[str, bool]]
) -> Iterator[Literal]:
    """The capabilities that the agent needs, or must lack, to run an action of this schema."""
    for name, there in map(demand, agent_system.system_model.system.actions.get(schema.name, ())):
        yield Literal(agent_system.capability(name), there)
    conditions = [schema.precondition, *(effect.condition for effect in schema.effects)]
    read = {literal.atom[0] for formula in conditions for literal in literals(formula)}
    done = {(effect.literal.atom[0], effect.literal.positive) for effect in schema.effects}
    predicates = task.beneath(read) | {name for name, _ in done & wanted}
    for name in sorted(agent_system.system_model.sensing_for(predicates)):
        yield Literal(agent_system.fact(SENSES, name))


def _losses(agent_system: AgentSystem) -> Iterator[list[Atom]]:
    """For each component, the facts that become false when it alone fails."""
    derive = agent_system.system_model.capabilities.derive
    for name in sorted(agent_system.components):
        yield agent_system.facts_of(
            derive(agent_system.components) - derive(agent_system.components - {name})
        )
