"""The timeline of each shared fact: who holds it when, and what value it has."""

from __future__ import annotations

import bisect
import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

from planmend.pddl.task import Atom

SLACK = 1e-9

Interval = tuple[float, float]
Facts = tuple[Atom, ...]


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


class SafeIntervals(dict[Facts, list[Interval]]):
    """For any facts, the intervals in which nobody holds one of them, in order."""

    def __init__(self) -> None:
        self._held: dict[Atom, list[Interval]] = defaultdict(list)
        self._asked: dict[Atom, list[Facts]] = defaultdict(list)  # the entries that rest on each

    def __missing__(self, facts: Facts) -> list[Interval]:
        found, since = [], 0.0
        for start, end in sorted([span for fact in facts for span in self._held[fact]]):
            if start > since:
                found.append((since, start))
            since = end if end > since else since
        self[facts] = [*found, (since, math.inf)] if since < math.inf else found
        for fact in facts:
            self._asked[fact].append(facts)
        return self[facts]

    def hold(self, fact: Atom, span: Interval) -> None:
        bisect.insort(self._held[fact], span)
        self._forget(fact)

    def release(self, fact: Atom, span: Interval) -> None:
        self._held[fact].remove(span)
        self._forget(fact)

    def _forget(self, fact: Atom) -> None:
        for facts in self._asked.pop(fact, ()):
            self.pop(facts, None)


class Reservations:
    """Commitments, and what each robot that has been scheduled adds to them."""

    def __init__(self, commitments: Commitments) -> None:
        self.safe = SafeIntervals()
        self._true = commitments.true
        self._values: dict[Atom, list[tuple[float, bool]]] = {}
        self._uses: dict[Atom, list[Use]] = {}
        self.add(commitments.holds, commitments.settings)
        for use in sorted(commitments.uses, key=lambda use: use.start):
            self._uses.setdefault(use.fact, []).append(use)

    def add(self, holds: Iterable[Hold], settings: Iterable[Setting] = ()) -> None:
        for fact, start, end in holds:
            self.safe.hold(fact, (start, end))
        for fact, time, value in settings:
            bisect.insort(
                self._values.setdefault(fact, []), (time, value), key=lambda pair: pair[0]
            )

    def remove(self, holds: Iterable[Hold], settings: Iterable[Setting] = ()) -> None:
        for fact, time, value in settings:
            self._values[fact].remove((time, value))
        for fact, start, end in holds:
            self.safe.release(fact, (start, end))

    def free_from(self, facts: Facts) -> float:
        """The time after which nobody holds any of the facts."""
        start, end = (self.safe[facts] or [(0.0, 0.0)])[-1]
        return start if end == math.inf else math.inf

    def first_gap(self, facts: Facts, ready: float, duration: float) -> float:
        """The first time from `ready` on at which the facts are free for that long."""
        starts = ((max(opens, ready), closes) for opens, closes in self.safe[facts])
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
