"""A robot's lease on its shared steps and goals.

The control agent grants it when it answers a heartbeat. While that agent is out of reach, all the
other robots together grant it instead. Only the control agent gives a robot up, once its own grant
has run out, and a teammate acts on that only once its own has too. So however the team is split, a
robot's steps are never given away while it may still start them.

A lease runs from when it was asked for, and a grant from when it was made, each by its own clock.
"""

from __future__ import annotations

import math
from collections.abc import Collection

from planmend.protocol.addresses import CONTROL

MARGIN = 1.05
"""A grant is honoured for this many times the lease, since two clocks never run quite alike."""


class Leases:
    """The grants that one robot has been given, and those that it has made."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self.promised = -math.inf  # until when an earlier life may have made grants
        self._given: dict[str, float] = {}  # until when, by grantor
        self._made: dict[str, float] = {}  # when, by holder

    def receive(self, grantor: str, asked: float) -> None:
        self._given[grantor] = max(self._given.get(grantor, -math.inf), asked + self._seconds)

    def surrender(self) -> None:
        self._given.clear()

    def valid(self, now: float, teammates: Collection[str]) -> bool:
        def granted(grantor: str) -> bool:
            return now < self._given.get(grantor, -math.inf)

        return granted(CONTROL) or (bool(teammates) and all(map(granted, teammates)))

    def grant(self, holder: str, now: float) -> None:
        self._made[holder] = now

    def runs_out(self, holder: str) -> float:
        """When this robot's last grant to the holder does."""
        return self._made.get(holder, self.promised) + self._seconds * MARGIN
