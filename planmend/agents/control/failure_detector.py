"""Noticing a crash by its silence.

An execution agent sends a heartbeat whenever it senses. Nothing happens between two instants of
simulated time, so beating at each of them stands for beating all the while.
"""

from __future__ import annotations

from collections.abc import Sequence

from planmend.formats.base import later
from planmend.protocol.frames import Phase


class FailureDetector:
    """Knows which agents are still present, and by when each must next be heard from."""

    def __init__(self, agents: Sequence[str], limit: float) -> None:
        self.present = list(agents)
        self._limit = limit
        self._deadlines: dict[str, float] = {}

    def expect(self, agent: str, now: float) -> None:
        """The agent has been sent a percept, and owes a heartbeat."""
        self._deadlines.setdefault(agent, later(now, self._limit))

    def heard(self, agent: str) -> None:
        self._deadlines.pop(agent, None)

    @property
    def alarm(self) -> tuple[float, Phase] | None:
        return (min(self._deadlines.values()), Phase.DECIDE) if self._deadlines else None

    def strike_silent(self, now: float) -> list[str]:
        silent = sorted(agent for agent, deadline in self._deadlines.items() if deadline <= now)
        for agent in silent:
            self.strike(agent)
        return silent

    def strike(self, agent: str) -> None:
        self.present.remove(agent)
        self._deadlines.pop(agent, None)

    def admit(self, agent: str) -> None:
        self.present = sorted([*self.present, agent])
