"""Detecting a server's rate limit, which it announces to no client.

We send blocks of white space, which XMPP allows between stanzas, and time a ping behind each.
"""

from __future__ import annotations

import logging
import statistics
import time
from collections.abc import Awaitable, Callable

BLOCK_BYTES = 7000  # with its ping, no more than Prosody reads at once
BLOCKS = 6  # some servers let the first 20 kB or so pass
SLOW_BLOCKS = 3  # in a row, so that a busy moment is not taken for a limit
SLOW_RATE = 50_000  # bytes a second

PingAfter = Callable[[int], Awaitable[None]]
"""Sends that many bytes, and returns when the server has read them."""

_log = logging.getLogger("planmend")


async def warn_if_limited(ping_after: PingAfter) -> None:
    if rate := await _limited_rate(ping_after):
        _log.warning(
            "the XMPP server takes only about %.0f kB a second from an agent, which slows the "
            'mission. If it is Prosody, set limits = { c2s = { rate = "10mb/s" } } in its '
            "configuration",
            rate / 1000,
        )


async def _limited_rate(ping_after: PingAfter) -> float | None:
    """The limit in bytes a second, or None if there is none low enough to matter."""

    async def seconds(size: int) -> float:
        start = time.monotonic()
        await ping_after(size)
        return time.monotonic() - start

    round_trip = min([await seconds(0) for _ in range(3)])
    slow: list[float] = []
    for _ in range(BLOCKS):
        delay = await seconds(BLOCK_BYTES) - round_trip
        slow = [*slow, delay] if delay > BLOCK_BYTES / SLOW_RATE else []
        if len(slow) == SLOW_BLOCKS:
            return BLOCK_BYTES / statistics.median(slow)
    return None
