"""Reading what a user's code reports."""

from __future__ import annotations

import re
from typing import NamedTuple

from planmend.errors import InputError
from planmend.formats.scenario.texts import displaced, read_fact, read_pattern, read_setting
from planmend.pddl import sexpr
from planmend.pddl.source import Source
from planmend.pddl.task import Atom, Task, match
from planmend.protocol.signals import Sensed
from planmend.robots.api import Values


class Report(NamedTuple):
    """As the user wrote it."""

    add: list[str]
    remove: list[str]
    values: Values


def read_report(task: Task, report: Report) -> Sensed:
    """Raises `InputError` for a fact or a function that the task does not have."""
    try:
        added = [read_fact(task, sexpr.parse(Source("", text))) for text in report.add]
        numbers: dict[str, float] = {}
        for term, value in report.values.items():
            facts, terms = read_setting(task, term, value)
            added += facts
            numbers |= terms
        removed = [read_pattern(task, sexpr.parse(Source("", text))) for text in report.remove]
    except InputError as error:
        raise InputError(error.cause) from None
    return Sensed(add=added, remove=[*removed, *displaced(task, added)], set=numbers)


def without_unknown_objects(task: Task, report: Report) -> tuple[Report, set[str]]:
    """What is left of the report, and the names of those objects.

    A pattern goes with a fact that was to take its place, or a robot would end up nowhere.
    """
    unknown: set[str] = set()

    def is_known(text: str) -> bool:
        names = {name for name in _atom(text)[1:] if name[0] != "?"} - task.signature.objects.keys()
        unknown.update(names)
        return not names

    def with_value(term: str, value: object) -> str:
        has_object = task.signature.object_fluents.intersection(_atom(term)[:1])
        return f"{term} {value}" if has_object else term

    dropped = [_atom(text) for text in report.add if not is_known(text)]
    removed = [
        text
        for text in filter(is_known, report.remove)
        if all(match(_atom(text), fact) is None for fact in dropped)
    ]
    values = {term: x for term, x in report.values.items() if is_known(with_value(term, x))}
    return Report(list(filter(is_known, report.add)), removed, values), unknown


def _atom(text: str) -> Atom:
    return tuple(word for word in re.findall(r"[^\s()]+", text.lower()) if word != "=")
