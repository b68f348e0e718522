"""Work that every agent in a process would do on the same message is done once for them all."""

from __future__ import annotations

import threading
from collections.abc import Callable, Hashable, Sized
from typing import Generic, TypeVar

from planmend.pddl.caches import register_cache

T = TypeVar("T")


class SharedWork(Generic[T]):
    """The latest results, each with what it was worked out from."""

    def __init__(self, size: int) -> None:
        """It keeps results until their sources have this many items in all, and at least two."""
        self._room = size
        self._results: dict[Hashable, tuple[Sized, T]] = {}
        self._lock = threading.Lock()
        register_cache(self._clear)

    def __call__(self, key: Hashable, source: Sized, work: Callable[[], T]) -> T:
        """Equal sources have the same `key`. Neither a source nor a result may ever change."""
        known = self._results.get(key)
        if known and (known[0] is source or known[0] == source):
            return known[1]
        result = work()
        with self._lock:
            self._forget(key)
            self._results[key] = source, result
            self._room -= 1 + len(source)
            while self._room < 0 and len(self._results) > 2:
                self._forget(next(iter(self._results)))
        return result

    def _clear(self) -> None:
        with self._lock:
            for key in list(self._results):
                self._forget(key)

    def _forget(self, key: Hashable) -> None:
        if known := self._results.pop(key, None):
            self._room += 1 + len(known[0])
