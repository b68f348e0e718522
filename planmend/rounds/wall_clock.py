"""Holding the clock's rounds back until their time has really come.

The control agent reads no clock itself. Between rounds it rests, and its host sends it a tick when
`due` has come. Real robots end that rest early with a nudge.
"""

from __future__ import annotations

from planmend.protocol.addresses import WORLD
from planmend.protocol.frames import Phase
from planmend.rounds.clock import Clock


class WallClock:
    """Decides, in a mission with real robots, when the next round may begin."""

    def __init__(self, clock: Clock, limit: float | None) -> None:
        self._clock = clock
        self._limit = limit
        self._connected = False  # the first nudge says that the robots are connected
        self._nudged = False
        self._ticked = False
        self._following_up = False  # the agents are still acting on what was last sensed
        self.due: float | None = None

    def nudge(self) -> None:
        self._nudged = self._connected = True

    def tick(self, t: float) -> None:
        self._clock.now, self._ticked = max(self._clock.now, t), True

    def allows_round(self) -> bool:
        """Sensing comes first, once the last one has been acted on: robots can be chatty.

        Precomputation always gives way to it.
        """
        clock, ticked = self._clock, self._ticked
        upcoming, self._ticked, self.due = clock.upcoming(), False, None
        if clock.has_mail or not self._connected:
            return clock.has_mail
        waiting = upcoming is not None and upcoming[0] <= clock.now
        self._following_up &= waiting and upcoming is not None and upcoming[1] < Phase.PREPARE
        if ticked and (self._nudged or waiting):
            if self._nudged and not self._following_up:
                self._following_up = True
                self._nudged = False
                clock.set_alarm(WORLD, (clock.now, Phase.WORLD))
            return True
        if self._nudged:
            self.due = clock.now
        elif upcoming:
            self.due = upcoming[0] if self._limit is None else min(upcoming[0], self._limit)
        return self.due is None
