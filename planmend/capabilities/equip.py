"""Fitting the agents' systems into a task, without touching what its PDDL says.

The paper has the executor check, for every kernel still to come, that its facts can be sensed.
Between them those kernels hold the facts of the remaining preconditions and of the goal, and no
other effect. So an action here needs the sensing for what it reads, and for what it does towards
a goal. A plan can then be monitored just if it can be run, and planners find no other.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Iterator, Mapping, Sequence

from planmend.capabilities.outfit import (
    HAS,
    RESTART,
    SENSES,
    WATCH,
    Outfit,
    demand,
    tagged,
)
from planmend.model import sexpr
from planmend.model.compression import FALSE
from planmend.model.formulas import FormulaReader
from planmend.model.lifted import (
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
from planmend.model.source import Source


def equip(
    task: Task,
    outfits: Sequence[Outfit],
    goals: Mapping[str, Sequence[str]],
    unaware_of: Mapping[str, Sequence[str]],
) -> Task:
    """`goals` has, by agent, all that it may set out to achieve."""
    facts = {atom: value for outfit in outfits for atom, value in _at_first(outfit).items()}
    roles = {o.agent: set(_roles(o, unaware_of[o.agent])) for o in outfits}
    schemas = {s.name: s for outfit in outfits for s in _schemas(outfit)}
    kinds = {p.types[0] for schema in schemas.values() for p in schema.parameters}
    old, anyone = task.signature, (Parameter("?agent", ("object",)),)
    signature = Signature(
        {**old.supertypes, **{kind: frozenset([kind, "object"]) for kind in kinds}},
        {name: types.union(roles.get(name, ())) for name, types in old.objects.items()},
        {**old.predicates, **{atom[0]: anyone for atom in facts}},
        old.functions,
    )
    needs = {
        (schema.name, outfit.agent): found
        for outfit in outfits
        for wanted in [_goal_effects(task, goals[outfit.agent])]
        for schema in task.schemas.values()
        if (found := tuple(_needs(task, outfit, schema, wanted)))
    }
    return dataclasses.replace(
        task,
        signature=signature,
        schemas={**task.schemas, **schemas},
        init=(*task.init, *(atom for atom, value in facts.items() if value)),
        equipment=Equipment(
            needs, [loss for outfit in outfits for loss in _losses(outfit)], frozenset(schemas)
        ),
    )


def _at_first(outfit: Outfit) -> dict[Atom, bool]:
    status = outfit.status(outfit.components, ())
    sensing = outfit.design.system.sensing
    return status | {outfit.fact(SENSES, name): status[outfit.fact(HAS, name)] for name in sensing}


def _roles(outfit: Outfit, unaware_of: Sequence[str]) -> Iterator[str]:
    """The types that let the agent take part in restarts and watches."""
    design, blind = outfit.design, {to_atom(pattern)[0] for pattern in unaware_of}
    yield from (tagged(RESTART, name) for name in design.system.components)
    for name in design.system.sensing:
        yield tagged(SENSES, name)
        if blind.isdisjoint(design.told_by([name])):
            yield tagged(WATCH, name)


def _schemas(outfit: Outfit) -> Iterator[Schema]:
    """A restart is here for its duration alone. Only a diagnosis begins one, never a plan."""

    def schema(name: str, types: Mapping[str, str], needs: Formula, *adds: Atom) -> Schema:
        parameters = tuple(Parameter(variable, (kind,)) for variable, kind in types.items())
        effects = tuple(Effect((), TRUE, Literal(atom)) for atom in adds)
        return Schema(name, parameters, needs, effects, (), False, "", 0)

    for name in outfit.design.system.components:
        yield schema(tagged(RESTART, name), {"?agent": tagged(RESTART, name)}, FALSE)
    for name in outfit.design.system.sensing:
        watch, senses = tagged(WATCH, name), tagged(SENSES, name)
        needs = (Literal((tagged(HAS, name), "?agent")), Literal(("=", "?agent", "?for"), False))
        types = {"?agent": watch, "?for": senses}
        yield schema(watch, types, Junction(True, needs), (senses, "?for"))


def _goal_effects(task: Task, goals: Iterable[str]) -> set[tuple[str, bool]]:
    """The predicates that the goals are about, each with the value that is wanted."""
    reader, found = FormulaReader(task.signature), set()
    for goal in goals:
        for literal in literals(reader.condition(sexpr.parse(Source("goal", goal)), {})):
            name = literal.atom[0]
            values = (True, False) if name in task.strata else (literal.positive,)
            found |= {(basic, value) for basic in task.beneath([name]) for value in values}
    return found


def _needs(
    task: Task, outfit: Outfit, schema: Schema, wanted: set[tuple[str, bool]]
) -> Iterator[Literal]:
    for name, there in map(demand, outfit.design.system.actions.get(schema.name, ())):
        yield Literal(outfit.capability(name), there)
    conditions = [schema.precondition, *(effect.condition for effect in schema.effects)]
    read = {literal.atom[0] for formula in conditions for literal in literals(formula)}
    done = {(effect.literal.atom[0], effect.literal.positive) for effect in schema.effects}
    predicates = task.beneath(read) | {name for name, _ in done & wanted}
    for name in sorted(outfit.design.sensing_for(predicates)):
        yield Literal(outfit.fact(SENSES, name))


def _losses(outfit: Outfit) -> Iterator[list[Atom]]:
    derive = outfit.design.capabilities.derive
    for name in sorted(outfit.components):
        yield outfit.facts_of(derive(outfit.components) - derive(outfit.components - {name}))
