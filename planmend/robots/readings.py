"""Telling a number that has changed from one that is only noisy.

A sensor may report many times a second. Each reading that is passed on costs a line of the trace
and a check of every plan, so one is held back while it stays within a *band* around the last that
was passed on. The band follows the sensor's own jitter. An occasional reading always goes through.
"""

from __future__ import annotations

import itertools
import statistics
import threading
from collections import defaultdict, deque
from collections.abc import Callable, Mapping

MEMORY_SECONDS = 3.0
JITTERS = 5
"""The band's width, in median differences between successive readings."""

NARROWEST, WIDEST = 0.01, 0.1
"""Its limits, as shares of the largest size that the number has had."""


class Readings:
    """Filters the readings of every term. Any thread may use it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._recent: dict[str, deque[tuple[float, float]]] = defaultdict(lambda: deque(maxlen=30))
        self._largest: dict[str, float] = defaultdict(float)
        self._passed: dict[str, float] = {}

    def news(self, values: Mapping[str, float], now: float) -> dict[str, float]:
        """Those of the readings that are to be passed on. `now` is in seconds."""
        with self._lock:
            found = {t: value for t, value in values.items() if self._is_news(t, value, now)}
            self._passed |= found
            return found

    def _is_news(self, term: str, value: float, now: float) -> bool:
        recent = self._recent[term]
        while recent and recent[0][0] < now - MEMORY_SECONDS:
            recent.popleft()
        jumps = [abs(b[1] - a[1]) for a, b in itertools.pairwise(recent)]
        recent.append((now, value))
        largest = self._largest[term] = max(self._largest[term], abs(value))
        if len(jumps) < 2 or term not in self._passed:
            return True
        band = min(max(JITTERS * statistics.median(jumps), NARROWEST * largest), WIDEST * largest)
        return abs(value - self._passed[term]) > band

    def flush(self, changed: Callable[[str], bool]) -> dict[str, float]:
        """The latest readings that were held back, of the terms that an action has just changed.

        The next reading of each is passed on, since the model's idea of it has moved.
        """
        with self._lock:
            passed = {term: self._passed.pop(term) for term in list(self._passed) if changed(term)}
            latest = {term: self._recent[term][-1][1] for term in passed}
            return {term: value for term, value in latest.items() if value != passed[term]}
