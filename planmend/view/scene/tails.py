"""The ends of growing lists, so that a live page is not sent a whole mission again and again."""

from __future__ import annotations

import bisect
from collections.abc import Callable
from typing import Any

SAME = {"$same": True}


def tail(
    entries: list[Any], time_of: Callable[[Any], float], since: float | None, open_entries: int = 2
) -> object:
    """All of them, or those that may be new to a page that was up to date at that time.

    The last `open_entries` may still change, however long ago they began.
    """
    if since is None:
        return entries
    start = max(0, bisect.bisect_left(entries, since, key=time_of) - open_entries)
    return {"$from": start, "entries": entries[start:]}
