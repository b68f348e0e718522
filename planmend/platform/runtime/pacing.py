"""Letting simulated time keep pace with the wall clock."""

from __future__ import annotations

import math
import time

CATCH_UP_SECONDS = 0.5
"""After a long planner call, the clock makes up at most this much."""


class PacedClock:
    """Mission time as a viewer should see it: it runs on between two instants."""

    def __init__(self, pace: float, t: float) -> None:
        """`pace` is mission time in a second. At 0 nothing waits, and idle time does not count."""
        self.pace = pace
        self.set(t)

    def set(self, t: float) -> None:
        self.t = t
        self._since = time.monotonic()

    @property
    def passed(self) -> float:
        """The mission time since `t`."""
        return (time.monotonic() - self._since) * self.pace

    def seconds_until(self, t: float) -> float:
        if t == math.inf:
            return t
        return self._due(t) - time.monotonic()

    def _due(self, t: float) -> float:
        return self._since + ((t - self.t) / self.pace if self.pace else 0)

    def reach(self, t: float) -> None:
        """The instant at this time begins. If that is late, the next ones come sooner."""
        self._since = max(self._due(t), time.monotonic() - CATCH_UP_SECONDS)
        self.t = t
