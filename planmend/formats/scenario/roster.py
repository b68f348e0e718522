"""Which objects of a task are agents, and which of them each action belongs to.

An action belongs to its `:agent`, else to its first parameter that is declared with an agent type,
else to the one agent that it names as a constant, else to its first argument that is an agent. Any
agent may do an action that names none.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

from planmend.errors import InputError, listing, unknown
from planmend.formats.document import Key
from planmend.formats.scenario.agent_types import constants, infer_agent_types, kinds_of, members
from planmend.pddl.task import Owner, Parameter, Schema, Task

LONE_AGENT = "robot"
"""The agent of a mission in which no object stands for one."""

NO_TYPE = "none"
"""As the only agent type, it asks for the lone agent."""


class Roster(NamedTuple):
    """A mission's agents."""

    agents: tuple[str, ...]  # sorted
    types: list[str]  # as given, or as worked out
    owners: dict[str, Owner]  # for the actions that are not simply their first agent's
    decision: str | None  # a line for the user, if the types were worked out
    kinds: list[str]  # all the types whose objects are agents, MA-PDDL's included


def find_agents(
    task: Task, given: Sequence[str], option: str, mistake: Callable[[Key, str], InputError]
) -> Roster:
    """`option` is the scenario key or the command-line option that gives the types."""
    signature = task.signature
    known = [*signature.supertypes, *(n for n, p in signature.predicates.items() if len(p) == 1)]
    declared = [t for s in task.schemas.values() if s.names_agent for t in s.parameters[0].types]
    types = list(given or ([] if declared else infer_agent_types(task) or [NO_TYPE]))
    lone = types == [NO_TYPE] and NO_TYPE not in known and not declared
    kinds = [] if lone else types
    for number, kind in enumerate(kinds):
        if kind not in known:
            raise mistake(("agent_types", number), unknown("agent type", kind, known))
    kinds = list(dict.fromkeys([*kinds, *declared]))
    agents = tuple(sorted({name for kind in kinds for name in members(task, kind)}))
    if lone:
        agents = (LONE_AGENT,)
    elif not agents:
        raise mistake(("agent_types",), f"no object is a {' or a '.join(kinds)}")
    owners = {
        name: owner
        for name, schema in task.schemas.items()
        if (owner := _owner(task, schema, kinds, agents)) is not None
    }
    decision = None if given or declared else _decision(agents, kinds, option)
    return Roster(agents, types, owners, decision, kinds)


def _owner(task: Task, schema: Schema, kinds: list[str], agents: Sequence[str]) -> Owner | None:
    """None if the action's first argument that is an agent is always the right one."""
    if len(agents) == 1 or schema.names_agent:
        return None
    possible = [n for n, p in enumerate(schema.parameters) if _may_be(task, schema, p, agents)]
    for number, parameter in enumerate(schema.parameters):
        if _is_declared(task, schema, parameter, kinds):
            return number if any(earlier < number for earlier in possible) else None
    named = [name for name in constants(schema) if name in agents]
    return named[0] if len(named) == 1 else None


def _may_be(task: Task, schema: Schema, parameter: Parameter, agents: Sequence[str]) -> bool:
    fitting = set(task.signature.members(parameter.types)).intersection(agents)
    if parameter.types == ("object",):
        for kind in kinds_of(task, schema, parameter.name):
            fitting &= members(task, kind)
    return bool(fitting)


def _is_declared(task: Task, schema: Schema, parameter: Parameter, kinds: list[str]) -> bool:
    """Whether the parameter has an agent type, or a subtype of one."""
    own = kinds_of(task, schema, parameter.name)
    if parameter.types == ("object",):
        return not set(own).isdisjoint(kinds)
    return all(not task.signature.supertypes[kind].isdisjoint(kinds) for kind in own)


def _decision(agents: Sequence[str], kinds: Sequence[str], option: str) -> str:
    example = f"{option} TYPE,TYPE" if option.startswith("-") else f"{option}: [TYPE, TYPE]"
    if not kinds:
        found = f"No object stands for a robot, so there is one agent, '{LONE_AGENT}'"
        return f"{found}. To choose agents, give {example}."
    found = f"The agents are the objects of type {' and '.join(kinds)}: {listing(agents)}"
    return f"{found}. To choose others, give {example}, or {NO_TYPE} for a single robot."
