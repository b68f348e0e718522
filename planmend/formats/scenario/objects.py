"""Objects that come and go while a mission runs: what may be added, and which are robots."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable

from planmend.errors import InputError, brief, unknown
from planmend.formats.scenario.agent_types import constants
from planmend.formats.scenario.schema import Fault, WorldFault
from planmend.pddl.task import Task

_NAME = re.compile(r"[a-z0-9][a-z0-9_-]{0,99}")


def read_object(task: Task, name: str, kind: str) -> tuple[str, list[str]]:
    """The new object's type, and the fact that stands for its type in an untyped domain."""
    signature, facts = task.signature, []
    if not _NAME.fullmatch(name):
        rule = "at most 100 letters, digits, hyphens and underscores"
        raise InputError(f"'{brief(name)}' cannot be an object's name, which has {rule}")
    if kind not in signature.supertypes:
        takes = signature.predicates.get(kind, ())
        if len(takes) != 1 or takes[0].types != ("object",) or kind in task.fluent:
            raise InputError(unknown("type", kind, signature.supertypes))
        kind, facts = "object", [f"({kind} {name})"]
    if signature.has(name) and signature.objects[name] != signature.supertypes[kind]:
        raise InputError(f"there is an object '{name}' already, of another type")
    return kind, facts


def check_removable(task: Task, name: str, agents: Collection[str]) -> None:
    if not task.signature.has(name):
        raise InputError(unknown("object", name, task.signature.members(("object",))))
    if name in agents:
        raise InputError(f"'{name}' is a robot, and a robot cannot be removed")
    for schema in task.schemas.values():
        if name in constants(schema):
            raise InputError(f"'{name}' cannot be removed, since action '{schema.name}' names it")


def robots_among(task: Task, agent_types: Collection[str], faults: Iterable[Fault]) -> list[str]:
    """The agents among the objects that these faults add."""
    supertypes = task.signature.supertypes
    found = (
        name
        for fault in faults
        if isinstance(fault, WorldFault)
        for name, kind in fault.add_objects.items()
        if any(own in supertypes[kind] or f"({own} {name})" in fault.add for own in agent_types)
    )
    return list(dict.fromkeys(found))
