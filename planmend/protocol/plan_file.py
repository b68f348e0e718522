"""Plans in the format of the planning competitions, as planners write it and validators read it."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from planmend.errors import InputError, brief
from planmend.model import sexpr
from planmend.model.ground import Action, Model
from planmend.model.source import Source

MAX_PLAN_STEPS = 10_000

SEPARATION = 0.01
"""PDDL 2.1 wants a gap between an effect and its use. This is the validator VAL's default."""

_NUMBER = r"(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?"
_TIME = re.compile(rf"(?:step ?)?({_NUMBER}) ?: ?")
_CALL = re.compile(rf"(\([^()]*\)) ?(?:\[ ?(?:d:)?({_NUMBER})[^()]*\)?)?")


class Entry(NamedTuple):
    action: Action
    start: float | None
    duration: float | None
    line: int = 0


def read_plan(source: Source, model: Model) -> list[Entry]:
    entries: list[Entry] = []
    for number, line in enumerate(source.text.lower().split("\n"), 1):
        if text := " ".join(line.partition(";")[0].split()):
            try:
                if len(entries) == MAX_PLAN_STEPS:
                    raise InputError(f"the plan has more than {MAX_PLAN_STEPS:,} actions")
                entries.append(_entry(text, model)._replace(line=number))
                if (entries[-1].start is None) != (entries[0].start is None):
                    raise InputError("either every action has a time in front of it, or none has")
            except InputError as error:
                raise InputError(error.cause, source.name, number) from None
    return entries


def _entry(text: str, model: Model) -> Entry:
    time = _TIME.match(text)
    rest = text[time.end() :] if time else text
    call = _CALL.fullmatch(f"({rest})" if time and "(" not in rest else rest)  # as FF prints it
    if call is None:
        shapes = "(ACTION ARGUMENTS) or TIME: (ACTION ARGUMENTS) [DURATION]"
        raise InputError(f"expected {shapes}, found {brief(text)}")
    action = model.parse_action(sexpr.parse(Source("", call[1])))
    return Entry(action, time and float(time[1]), float(call[2]) if call[2] else None)


def write_plan(model: Model, entries: Sequence[Entry]) -> Iterator[str]:
    """Lines for entries in the order of their starts. A classical plan has no times."""
    if not model.task.temporal:
        yield from (entry.action.text for entry in entries)
        kind = "general" if model.task.minimises_cost else "unit"
        yield f"; cost = {sum(entry.action.cost for entry in entries):g} ({kind} cost)"
        return
    ends: list[tuple[float, float]] = []  # as planned, and as written
    for action, planned, *_ in entries:
        start = planned = planned or 0.0
        start = max([start, *(shown + SEPARATION for end, shown in ends if end <= planned)])
        ends.append((round(planned + action.duration, 9), start + action.duration))
        yield f"{_decimal(start)}: {action.text} [{_decimal(action.duration)}]"
    yield f"; makespan = {_decimal(max((shown for _, shown in ends), default=0))}"


def _decimal(value: float) -> str:
    digits = f"{value:.9f}"
    return digits[:-6] + digits[-6:].rstrip("0")
