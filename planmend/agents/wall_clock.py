"""Holding the clock's rounds back until their time has really come.

The control agent reads no clock itself. Between rounds it rests, and its host sends it a tick when
`due` has come. Real robots end that rest early with a nudge.
"""

from __future__ import annotations

from planmend.agents.clock import Clock
from planmend.protocol.addresses import SIMULATION
from planmend.protocol.frames import Phase


class WallClock:
    def __init__(self, clock: Clock, limit: float | None) -> None:
        self._clock = clock
        self._limit = limit
        self._connected = False  # the first nudge says that the robots are
        self._nudged = False
        self._ticked = False
        self._sensed_last = False
        self.due: float | None = None

    def nudge(self) -> None:
        self._nudged = self._connected = True

    def tick(self, t: float) -> None:
        self._clock.now, self._ticked = max(self._clock.now, t), True

    def allows_round(self) -> bool:
        """Sensing comes first, but not twice running while others wait: robots can be chatty.

        Precomputation always gives way to it.
        """
        clock, ticked = self._clock, self._ticked
        upcoming, self._ticked, self.due = clock.upcoming(), False, None
        if clock.has_mail or not self._connected:
            return clock.has_mail
        waiting = upcoming is not None and upcoming[0] <= clock.now
        if ticked and (self._nudged or waiting):
            urgent = waiting and upcoming is not None and upcoming[1] is not Phase.PREPARE
            self._sensed_last = self._nudged and not (urgent and self._sensed_last)
            if self._sensed_last:
                self._nudged = False
                clock.set_alarm(SIMULATION, (clock.now, Phase.WORLD))
            return True
        if self._nudged:
            self.due = clock.now
        elif upcoming:
            self.due = upcoming[0] if self._limit is None else min(upcoming[0], self._limit)
        return self.due is None
