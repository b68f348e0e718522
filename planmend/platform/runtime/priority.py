"""Taking turns among the peers of one process, which share Python's lock.

If all worked at once, each would be as slow as the slowest, and the event loop would starve.
"""

from __future__ import annotations

import contextlib
import threading
from collections.abc import Iterator

URGENT_SECONDS, USUAL_SECONDS = 0.015, 1
"""The longest that a peer waits for one other, so that a long search holds nobody up for long."""


class PriorityScheduler:
    """One peer works at a time. Those whose robots wait for an order go first."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._waiting: dict[object, threading.Event] = {}  # in the order in which they came
        self._urgent: dict[object, None] = {}
        self._working: object = None
        self._turns = 0

    def hurry(self, host: object) -> None:
        """Any thread may call this. Unless another such host works, this one begins at once."""
        with self._lock:
            self._urgent[host] = None
            if host in self._waiting and self._working not in self._urgent:
                self._begin(host)

    @contextlib.contextmanager
    def turn(self, host: object) -> Iterator[None]:
        with self._lock:
            self._waiting[host] = ready = threading.Event()
            if self._working is None or (
                host in self._urgent and self._working not in self._urgent
            ):
                self._begin(host)
        turns = self._turns
        while not ready.wait(URGENT_SECONDS if host in self._urgent else USUAL_SECONDS):
            with self._lock:
                if host in self._waiting and turns == self._turns:
                    self._begin(host)
                turns = self._turns
        try:
            yield
        finally:
            self.give_way(host)

    def give_way(self, host: object) -> None:
        """Its robot has its order, or there is none to give."""
        with self._lock:
            self._urgent.pop(host, None)
            if self._working is host:
                self._working = None
                if self._waiting:
                    urgent = (other for other in self._urgent if other in self._waiting)
                    self._begin(next(urgent, next(iter(self._waiting))))

    def _begin(self, host: object) -> None:
        self._working, self._turns = host, self._turns + 1
        self._waiting.pop(host).set()
