"""Which objects of a task are agents, and which probably are when the user has not said."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from planmend.errors import InputError, unknown
from planmend.formats.document import Key
from planmend.model.grounding.agent_schemas import agent_schemas
from planmend.pddl.task import Literal, Schema, Task, conjuncts


def find_agents(
    task: Task, kinds: Sequence[str], option: str, mistake: Callable[[Key, str], InputError]
) -> tuple[str, ...]:
    """The agents, sorted: the objects of these kinds, and those that MA-PDDL names as agents.

    `option` is the scenario key or command-line option that gave the kinds, for error messages.
    """
    signature = task.signature
    unary = [name for name, takes in signature.predicates.items() if len(takes) == 1]
    found: set[str] = set()
    for schema in task.schemas.values():
        if schema.names_agent:
            found.update(signature.members(schema.parameters[0].types))
    for number, kind in enumerate(kinds):
        if kind not in signature.supertypes and kind not in unary:
            cause = unknown("agent type", kind, [*signature.supertypes, *unary])
            raise mistake(("agent_types", number), cause)
        found.update(_members(task, kind))
    if not found and kinds:
        raise mistake(("agent_types",), f"no object is a {' or a '.join(kinds)}")
    if not found:
        raise mistake((), f"say which objects are agents with {option}{_advice(task, (), option)}")
    agents = tuple(sorted(found))
    if idle := _without_actor(task, agents):
        cause = f"action '{idle.name}' belongs to no agent: none of its parameters is one of"
        advice = _advice(task, kinds, option)
        raise InputError(f"{cause} {', '.join(agents[:5])}{advice}", idle.file, idle.line)
    return agents


def _members(task: Task, kind: str) -> Sequence[str]:
    if kind in task.signature.supertypes:
        return task.signature.members((kind,))
    return [atom[1] for atom in task.init if atom[0] == kind]


def _without_actor(task: Task, agents: tuple[str, ...]) -> Schema | None:
    """An action that can have no agent among its arguments: nobody would ever run it."""
    init = set(task.init)
    kinds = _untyped_kinds(task)
    owned = set()
    for agent_schema in agent_schemas(task, agents, agents):
        demands = {p[0] for p in agent_schema.requires if p[1:] == (agent_schema.actor,)} & kinds
        if any(
            all((kind, a) in init for kind in demands)
            for a in agent_schema.domains[agent_schema.actor]
        ):
            owned.add(agent_schema.schema.name)
    unowned = (schema for schema in _inhabited(task) if schema.name not in owned)
    return min(unowned, key=lambda schema: schema.line, default=None)


def _inhabited(task: Task) -> list[Schema]:
    """The schemas for which every parameter has some object of its type."""
    members = task.signature.members
    return [s for s in task.schemas.values() if all(members(p.types) for p in s.parameters)]


def _untyped_kinds(task: Task) -> set[str]:
    """The unary predicates that stand in for types: fixed ones that are true of something."""
    predicates = task.signature.predicates
    unary = {atom[0] for atom in task.init if len(atom) == 2} - task.fluent
    return {name for name in unary if predicates[name][0].types == ("object",)}


def _advice(task: Task, given: Sequence[str], option: str) -> str:
    more = likely_kinds(task, given)
    if not more:
        return ""
    kinds = [*given, *more]
    if option.startswith("-"):
        return f" (try {option} {','.join(kinds)})"
    return f" (try {option}: [{', '.join(kinds)}])"


def likely_kinds(task: Task, given: Sequence[str] = ()) -> list[str]:
    """A small set of types that, with the `given` ones, gives every action an agent.

    The likeliest are the subjects of facts that change, as a rover is of `(at rover place)`. Among
    those it is the type that the most actions name, and name early.
    """
    untyped = _untyped_kinds(task)
    subjects: set[str] = set()
    named = {kind for takes in task.calls.values() for p in takes for kind in p.types} - {"object"}
    places: dict[str, dict[str, int]] = {}  # by kind, and then by action
    for schema in _inhabited(task):
        needs = [
            x.atom for x in conjuncts(schema.precondition) if isinstance(x, Literal) and x.positive
        ]
        changed = {effect.literal.atom[1:2] for effect in schema.effects}
        for place, (variable, types) in enumerate(schema.parameters):
            kinds = [kind for t in types for kind in task.signature.supertypes[t] & named]
            kinds += [atom[0] for atom in needs if atom[0] in untyped and atom[1:] == (variable,)]
            for kind in kinds:
                places.setdefault(kind, {}).setdefault(schema.name, place)
            if (variable,) in changed:
                subjects.update(kinds)
    wanted = {name for actions in places.values() for name in actions}
    wanted -= {name for kind in given for name in places.get(kind, ())}
    weights = {kind: sum(1 / (1 + place) for place in at.values()) for kind, at in places.items()}
    chosen = sorted(places, key=lambda kind: (kind not in subjects, -weights[kind], kind))
    for kind in reversed(list(chosen)):
        if wanted <= {name for other in chosen if other != kind for name in places[other]}:
            chosen.remove(kind)
    return chosen
