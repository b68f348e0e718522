"""Deciding between reports on the world that cross, so that every copy of it ends up the same.

A fact or a number takes the value with the latest stamp. What actions add to a number counts if it
came after the latest reading, in whichever order the two arrive.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping


class LastWriterWins:
    """When each fact and term was last written."""

    def __init__(self) -> None:
        self._written: dict[str, int] = {}
        self._gains: dict[str, list[tuple[int, float]]] = defaultdict(list)  # since then

    def stamp(self, name: str) -> int:
        return max([self._written.get(name, 0), *(s for s, _ in self._gains.get(name, ()))])

    def touch(self, names: Iterable[str], stamp: int) -> None:
        self._written |= dict.fromkeys(names, stamp)

    def facts(self, values: Mapping[str, bool], stamp: int) -> dict[str, bool]:
        """Those that no later word overrules. Of two at one stamp, "false" stands."""
        news, written = {}, self._written
        for fact, value in values.items():
            if stamp > (before := written.get(fact, 0)) or (stamp == before and not value):
                news[fact], written[fact] = value, stamp
        return news

    def gains(self, amounts: Mapping[str, float], stamp: int) -> dict[str, float]:
        """Those that no later reading already includes."""
        news = {term: gain for term, gain in amounts.items() if stamp > self._written.get(term, 0)}
        for term, gain in news.items():
            self._gains[term].append((stamp, gain))
        return news

    def readings(self, values: Mapping[str, float], stamp: int) -> dict[str, float]:
        """The values that the terms have now, given these readings."""
        news = {}
        for term, value in values.items():
            if stamp > self._written.get(term, 0):
                later = self._gains[term] = [g for g in self._gains[term] if g[0] > stamp]
                self._written[term], news[term] = stamp, value + sum(gain for _, gain in later)
        return news
