"""Work that every agent in a process would do on the same message is done once for them all."""

from __future__ import annotations

from collections.abc import Callable
from typing import Generic, TypeVar

T = TypeVar("T")


class IdentityCache(Generic[T]):
    """The latest results, by the identity of what they were worked out from."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._results: dict[tuple[int, ...], tuple[T, object]] = {}

    def __call__(self, work: Callable[[], T], *sources: object) -> T:
        """Neither the sources nor the result may ever change. Any thread may call this."""
        key = tuple(map(id, sources))
        if (known := self._results.get(key)) is None:
            # The sources are kept alive, so that their ids stay theirs.
            known = self._results[key] = work(), sources
            if len(self._results) > 2 * self._size:
                self._results = dict(list(self._results.items())[-self._size :])
        return known[0]
