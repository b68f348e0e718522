"""What a process keeps for its tasks and their agents, so that each thing is worked out once.

A service begins each shift with a new task, and then lets go of all that was kept for the old.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import TypeVar

_T = TypeVar("_T")

_clearers: list[Callable[[], None]] = []


def task_cache(size: int) -> Callable[[Callable[..., _T]], functools._lru_cache_wrapper[_T]]:
    """As `functools.lru_cache`, until `clear_caches`."""

    def decorate(function: Callable[..., _T]) -> functools._lru_cache_wrapper[_T]:
        cached = functools.lru_cache(size)(function)
        register_cache(cached.cache_clear)
        return cached

    return decorate


def register_cache(clear: Callable[[], None]) -> None:
    _clearers.append(clear)


def clear_caches() -> None:
    for clear in _clearers:
        clear()
