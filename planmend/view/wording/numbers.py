"""Inequalities, values and facts that are still due, in words."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import NamedTuple

from planmend.errors import listing
from planmend.formats import trace
from planmend.model.polynomials import number_text

_INEQUALITY = re.compile(r"\(([<>]=?|=) (\(.+\)) (-?\d+(?:\.\d+)?)\)")
_DUE = re.compile(r"\(due: (?:(not|new) )?(.+)\)")
_NEGATIONS = {">=": "<", ">": "<=", "<=": ">", "<": ">=", "=": "!="}
_RELATIONS = {
    ">=": "at least",
    ">": "more than",
    "<=": "at most",
    "<": "less than",
    "=": "exactly",
    "!=": "other than",
}


class Bound(NamedTuple):
    """An inequality: `subject relation limit`."""

    subject: str
    relation: str
    limit: float


def figure(value: float) -> str:
    return number_text(round(value, 6))


def bound(literal: str) -> Bound | None:
    """None unless the literal is an inequality."""
    negated = literal.startswith("(not (")
    if not (parts := _INEQUALITY.fullmatch(literal[5:-1] if negated else literal)):
        return None
    return Bound(parts[2], _NEGATIONS[parts[1]] if negated else parts[1], float(parts[3]))


def awaited(fact: str) -> str | None:
    """The literal or the term that a timed change will bring. None unless the fact is a due one."""
    if not (parts := _DUE.fullmatch(fact)):
        return None
    return f"(not ({parts[2]}))" if parts[1] == "not" else f"({parts[2]})"


def plainly(literal: str) -> str:
    """The literal as it is, unless it is about a due fact, which no domain has."""
    negated = literal.startswith("(not (")
    fact = literal[5:-1] if negated else literal
    if (subject := awaited(fact)) is None:
        return literal
    change = f"a change of {subject}" if fact.startswith("(due: new ") else subject
    return f"{change} is {'no longer' if negated else 'still'} to come"


def wanted(literal: str) -> str:
    """The literal as the object of "needs" or "asks for"."""
    if found := bound(literal):
        return f"{found.subject} to be {_RELATIONS[found.relation]} {figure(found.limit)}"
    return awaited(literal) or plainly(literal)


def shortfall(literal: str, values: Mapping[str, float]) -> str:
    """What is wanted, and for an inequality, the values that there are."""
    if not (found := bound(literal)):
        return wanted(literal)
    if found.subject in values:
        return f"{wanted(literal)}, and it is {figure(values[found.subject])}"
    known = [f"{term} is {figure(v)}" for term, v in values.items() if term in found.subject]
    return f"{wanted(literal)}, where {' and '.join(known)}" if known else wanted(literal)


class Figures:
    """Words a failure's needs with their figures, given the events before it.

    An agent counts a running action as not yet begun. If that action has already changed a number,
    the failure's figures are not those of the world, and the words say so.
    """

    def __init__(self) -> None:
        self._values: dict[str, float] = {}
        self._running: dict[str, str] = {}  # by agent

    def take(self, event: trace.Event) -> None:
        match event:
            case trace.Numbers():
                self._values |= event.values
            case trace.ActionStart():
                self._running[event.agent] = event.action
            case trace.ActionEnd():
                self._running.pop(event.agent, None)

    def needs(self, failure: trace.Failure) -> str:
        needs = listing([shortfall(fact, failure.numbers) for fact in failure.facts])
        differ = any(
            figure(self._values.get(term, value)) != figure(value)
            for term, value in failure.numbers.items()
        )
        if differ and (running := self._running.get(failure.agent)):
            return f"{needs}, not counting what {running} has changed"
        return needs
