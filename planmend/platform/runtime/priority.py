"""Taking turns among the peers of one process, which share Python's lock.

If all worked at once, each would be as slow as the slowest, and the event loop would starve.
"""

from __future__ import annotations

import contextlib
import threading
from collections.abc import Iterator
from enum import IntEnum

JOBS_AT_ONCE = 2
"""Of the planning agents' long jobs."""


class Priority(IntEnum):
    """Of one turn."""

    SPARE = 0  # it precomputes
    USUAL = 1  # it exchanges heartbeats, and reads the news that comes with them
    PROMPT = 2  # another agent waits for it to read something
    URGENT = 3  # a robot waits for its order


LONGEST_WAIT = {Priority.USUAL: 1, Priority.PROMPT: 1, Priority.URGENT: 0.015}
"""In seconds, for one other peer's turn, so that a long search holds nobody up for long.

A peer that has waited so long for a lesser turn gets an urgent one.
"""


class PriorityScheduler:
    """A peer begins its turn when no other is working at its priority or a higher one."""

    def __init__(self) -> None:
        self.job_slots = threading.Semaphore(JOBS_AT_ONCE)
        self._lock = threading.Lock()
        # For each priority, in the order in which they came.
        self._waiting: dict[Priority, dict[object, threading.Event]] = {p: {} for p in Priority}
        self._working: dict[object, Priority] = {}
        self._turns = 0

    def promote(self, host: object, priority: Priority) -> None:
        """If the host is waiting for a lesser turn. Any thread may call this."""
        with self._lock:
            for lesser, waiting in self._waiting.items():
                if lesser < priority and host in waiting:
                    self._waiting[priority][host] = waiting.pop(host)
                    self._begin_next()

    @contextlib.contextmanager
    def turn(self, host: object, priority: Priority, due: float) -> Iterator[Priority]:
        """Yields the turn's final priority. A spare one becomes usual after `due` seconds."""
        with self._lock:
            self._waiting[priority][host] = ready = threading.Event()
            self._begin_next()
        if priority is Priority.SPARE:
            ready.wait(max(0, due))
            self.promote(host, priority := Priority.USUAL)
        turns = self._turns
        while not ready.wait(LONGEST_WAIT[priority]):
            with self._lock:
                if not ready.is_set() and turns == self._turns:
                    self._begin(host, next(p for p in Priority if host in self._waiting[p]))
                turns = self._turns
            self.promote(host, Priority.URGENT)  # or a stream of urgent turns could cost its lease
        try:
            yield self._working[host]
        finally:
            self.give_way(host)

    def give_way(self, host: object) -> None:
        """Its robot has its order, or there is none to give."""
        with self._lock:
            if self._working.pop(host, None) is not None:
                self._begin_next()

    def _begin_next(self) -> None:
        highest = max((p for p, hosts in self._waiting.items() if hosts), default=None)
        if highest is not None and highest > max(self._working.values(), default=-1):
            self._begin(next(iter(self._waiting[highest])), highest)

    def _begin(self, host: object, priority: Priority) -> None:
        self._working[host], self._turns = priority, self._turns + 1
        self._waiting[priority].pop(host).set()
