"""The timeline of each shared fact: who holds it when, and what value it has."""

from __future__ import annotations

import bisect
import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

from planmend.pddl.task import Atom

SLACK = 1e-9

Interval = tuple[float, float]

_ALWAYS = [(0.0, math.inf)]


class Hold(NamedTuple):
    """A span of time for which one robot has a fact to itself."""

    fact: Atom
    start: float
    end: float


class Setting(NamedTuple):
    """A facility takes a value at a time."""

    fact: Atom
    time: float
    value: bool


class Use(NamedTuple):
    """A step that cannot be planned again reads or sets a facility."""

    fact: Atom
    start: float
    end: float
    needs: bool | None  # the value that it counts on, if any


class Commitments(NamedTuple):
    """What is settled before any robot is scheduled."""

    holds: Sequence[Hold]
    true: Collection[Atom]  # the facilities that hold at first
    settings: Sequence[Setting]
    uses: Sequence[Use]


class Reservations:
    """Commitments, and what each robot that has been scheduled adds to them."""

    def __init__(self, commitments: Commitments) -> None:
        self._held: dict[Atom, list[Interval]] = {}
        self._safe: dict[Atom, list[Interval]] = {}
        self._true = commitments.true
        self._values: dict[Atom, list[tuple[float, bool]]] = {}
        self._uses: dict[Atom, list[Use]] = {}
        self.add(commitments.holds, commitments.settings)
        for use in sorted(commitments.uses, key=lambda use: use.start):
            self._uses.setdefault(use.fact, []).append(use)

    def add(self, holds: Iterable[Hold], settings: Iterable[Setting] = ()) -> None:
        for fact, start, end in holds:
            bisect.insort(self._held.setdefault(fact, []), (start, end))
            self._safe.pop(fact, None)
        for fact, time, value in settings:
            bisect.insort(
                self._values.setdefault(fact, []), (time, value), key=lambda pair: pair[0]
            )

    def remove(self, holds: Iterable[Hold], settings: Iterable[Setting] = ()) -> None:
        for fact, time, value in settings:
            self._values[fact].remove((time, value))
        for fact, start, end in holds:
            self._held[fact].remove((start, end))
            self._safe.pop(fact, None)

    def safe(self, facts: Sequence[Atom]) -> list[Interval]:
        """The intervals in which nobody holds any of the facts, in order."""
        if len(facts) != 1:
            return self._gaps(sorted(span for fact in facts for span in self._held.get(fact, ())))
        if (found := self._safe.get(facts[0])) is None:
            found = self._safe[facts[0]] = self._gaps(self._held.get(facts[0], ()))
        return found

    @staticmethod
    def _gaps(spans: Sequence[Interval]) -> list[Interval]:
        if not spans:
            return _ALWAYS
        found, since = [], 0.0
        for start, end in spans:
            if start > since:
                found.append((since, start))
            since = max(since, end)
        return [*found, (since, math.inf)] if since < math.inf else found

    def free_from(self, facts: Sequence[Atom]) -> float:
        """The time after which nobody holds any of the facts."""
        start, end = (self.safe(facts) or [(0.0, 0.0)])[-1]
        return start if end == math.inf else math.inf

    def first_gap(self, facts: Sequence[Atom], ready: float, duration: float) -> float:
        """The first time from `ready` on at which the facts are free for that long."""
        starts = ((max(opens, ready), closes) for opens, closes in self.safe(facts))
        return next(
            (start for start, closes in starts if start + duration <= closes + SLACK), math.inf
        )

    def value(self, fact: Atom, time: float) -> bool:
        value = fact in self._true
        for when, later in self._values.get(fact, ()):
            if when > time + SLACK:
                break
            value = later
        return value

    def next_change(self, facts: Iterable[Atom], time: float) -> float:
        times = (when for fact in facts for when, _ in self._values.get(fact, ()))
        return min((when for when in times if when > time + SLACK), default=math.inf)

    def spoilt_until(self, values: Mapping[Atom, bool], start: float) -> float:
        """If leaving these values would fail the next step that uses one: when that step ends."""
        until = start
        for fact, value in values.items():
            use = next((use for use in self._uses.get(fact, ()) if use.end > start + SLACK), None)
            if use and use.needs not in (None, value):
                until = max(until, use.end)
        return until
