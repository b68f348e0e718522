"""Saying in one line how a mission is planned, and which action makes that slow, if any does."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from planmend.errors import listing
from planmend.fleet.fleet import SPAN, Abstraction, Fleet
from planmend.pddl.task import Schema, Task

MOST_NAMES = 8


def describe(abstraction: Abstraction, task: Task, domain_file: str) -> str:
    def located(schema: Schema) -> str:
        return f"action '{schema.name}' ({domain_file}:{schema.line})"

    if (fleet := abstraction.fleet) is None:
        error = abstraction.left_out
        if error and len(task.signature.objects) > 2 * SPAN:
            cause = f"{located(error.schema)} {error.what}"
            return f"Planned with ground actions, which is slow on a large map: {cause}"
        return "Planned with ground actions, since there is no large map"
    moves = [
        move for travel in fleet.travel.values() for move in (*travel.moves, *travel.preparations)
    ]
    travel = [name for name in task.schemas if any(move.rule.name == name for move in moves)]
    parts = [f"Planned on a roadmap of {fleet.places:,} places", f"travel: {_names(travel)}"]
    if errands := [name for name in task.schemas if name not in travel]:
        parts.append(f"errands: {_names(errands)}")
    if fleet.locks:
        parts.append(f"one robot at a time: {_names(fleet.locks)}")
    parts += [
        f"slower because {located(schema)} {what}" for schema, what in dict(_slow(fleet)).values()
    ]
    return "; ".join(parts)


def _names(names: Iterable[str]) -> str:
    return listing(list(names), MOST_NAMES)


def _slow(fleet: Fleet) -> Iterator[tuple[str, tuple[Schema, str]]]:
    """The moves whose ways must be followed action by action."""
    for travel in dict.fromkeys(fleet.travel.values()):
        for move in travel.moves:
            schema = fleet.task.schemas[move.rule.name]
            counters = sorted(travel.counters.intersection(a[0] for a in move.rule.written()))
            if move.drags:
                yield schema.name, (schema, "changes other things along its way")
            elif counters:
                yield schema.name, (schema, f"counts in the objects of '{counters[0]}'")
