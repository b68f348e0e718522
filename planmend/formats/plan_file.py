"""Plans in the format of the planning competitions, as planners write it and validators read it."""

from __future__ import annotations

import bisect
import math
import operator
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from planmend.errors import InputError, brief
from planmend.formats.base import later
from planmend.model.actions import Action
from planmend.model.ground import Model
from planmend.pddl import sexpr
from planmend.pddl.snaps import Snap, snaps
from planmend.pddl.source import Source
from planmend.pddl.task import Task, to_atom

MAX_PLAN_STEPS = 10_000

SEPARATION = 0.01
"""PDDL 2.1 wants a gap between an effect and its use. This is the validator VAL's default."""

SHORTEST = 0.002
"""The least duration that is written. VAL keeps its start and end apart, yet accepts it for 0."""

_OURS = "; planmend: "
"""Comments out, for validators, an action that is not the domain's. Its name has a colon."""

_HIDDEN = re.compile(rf"^\s*{_OURS}(?=[\d.: ]*\(\w+:)")
_TIME_OF = operator.itemgetter(0)
_NUMBER = r"(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?"
_TIME = re.compile(rf"(?:step ?)?({_NUMBER}) ?: ?")
_CALL = re.compile(rf"(\([^()]*\)) ?(?:\[ ?(?:d:)?({_NUMBER})[^()]*\)?)?")


class PlanLine(NamedTuple):
    """One action of a plan file, with the start time and the duration that it states, if any."""

    action: Action
    start: float | None
    duration: float | None
    line: int = 0


def read_plan(source: Source, model: Model) -> list[PlanLine]:
    entries: list[PlanLine] = []
    for number, line in enumerate(source.text.lower().split("\n"), 1):
        if text := " ".join(_HIDDEN.sub("", line).partition(";")[0].split()):
            try:
                if len(entries) == MAX_PLAN_STEPS:
                    raise InputError(f"the plan has more than {MAX_PLAN_STEPS:,} actions")
                entries.append(_entry(text, model)._replace(line=number))
                if (entries[-1].start is None) != (entries[0].start is None):
                    raise InputError("either every action has a time in front of it, or none has")
            except InputError as error:
                raise InputError(error.cause, source.name, number) from None
    return entries


def _entry(text: str, model: Model) -> PlanLine:
    time = _TIME.match(text)
    rest = text[time.end() :] if time else text
    call = _CALL.fullmatch(f"({rest})" if time and "(" not in rest else rest)  # as FF prints it
    if call is None:
        shapes = "(ACTION ARGUMENTS) or TIME: (ACTION ARGUMENTS) [DURATION]"
        raise InputError(f"expected {shapes}, found {brief(text)}")
    action = model.parse_action(sexpr.parse(Source("", call[1])))
    start = float(time[1]) if time else None
    duration = float(call[2]) if call[2] else None
    if math.inf in (start, duration):
        raise InputError(f"a time or a duration is too large in {brief(text)}")
    return PlanLine(model.action(action.text, duration), start, duration)


def write_plan(model: Model, entries: Sequence[PlanLine]) -> Iterator[str]:
    """The lines of a plan file, for entries in the order of their starts.

    A classical plan has no times. An entry's times are those of the mission, and give the order.
    Its action has the duration to be written, which is the domain's.
    """
    ours = model.task.equipment.actions
    actions = [entry.action for entry in entries]
    marks = [_OURS if to_atom(action.text)[0] in ours else "" for action in actions]
    if not model.task.temporal:
        yield from (mark + action.text for mark, action in zip(marks, actions, strict=True))
        own = [action for mark, action in zip(marks, actions, strict=True) if not mark]
        cost = sum(action.cost for action in own) if model.task.minimises_cost else len(own)
        yield f"; cost = {cost:g} ({'general' if model.task.minimises_cost else 'unit'} cost)"
        return
    starts = _separated(model.task, entries)
    rows = sorted(zip(starts, marks, actions, strict=True), key=lambda row: row[0])
    for start, mark, action in rows:
        yield f"{mark}{_decimal(start)}: {action.text} [{_decimal(_duration(action))}]"
    makespan = max((start + _duration(action) for start, _, action in rows), default=0)
    yield f"; makespan = {_decimal(makespan)}"


def _separated(task: Task, entries: Sequence[PlanLine]) -> list[float]:
    """Each entry's start: after those that ended before it, and clear of every mutex snap."""
    starts: list[float] = []
    ends: list[tuple[float, float]] = []  # in the mission, and as written
    placed: list[tuple[float, Snap]] = []  # by time
    for entry in entries:
        began = entry.start or 0.0
        duration = _duration(entry.action)
        start = max((shown + SEPARATION for end, shown in ends if end <= began), default=0.0)
        if any(change.time == began for change in task.timed):
            start = max(start, began + SEPARATION)
        elif began > max((end for end, _ in ends if end <= began), default=0.0):
            start = max(start, began)  # it waited for a window, or for an action to get under way
        first, last = snaps(task, to_atom(entry.action.text))
        while _crowded(placed, start, first) or _crowded(placed, start + duration, last):
            start += SEPARATION
        start = round(start, 9)
        starts.append(start)
        ends.append((later(began, entry.duration or 0.0), start + duration))
        bisect.insort(placed, (start, first), key=_TIME_OF)
        bisect.insort(placed, (start + duration, last), key=_TIME_OF)
    return starts


def _crowded(placed: Sequence[tuple[float, Snap]], time: float, snap: Snap) -> bool:
    """Whether a snap action that is mutex with this one lies within `SEPARATION` of the time."""
    reach = SEPARATION - 1e-9
    low, high = (bisect.bisect(placed, time + side, key=_TIME_OF) for side in (-reach, reach))
    return any(snap.mutex(other) for _, other in placed[low:high])


def _duration(action: Action) -> float:
    return max(action.duration, SHORTEST)


def _decimal(value: float) -> str:
    """The number with three to nine decimals."""
    digits = f"{value:.9f}"
    return digits[:-6] + digits[-6:].rstrip("0")
