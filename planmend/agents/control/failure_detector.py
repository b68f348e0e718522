"""Noticing a crash by its silence."""

from __future__ import annotations

from planmend.formats.base import later


class FailureDetector:
    """A timeout for each agent, on a clock that should run only while the listener can hear."""

    def __init__(self) -> None:
        self._since: dict[str, float] = {}

    def expect(self, agent: str, now: float) -> None:
        """The agent owes a message from now on, unless it owes one already."""
        self._since.setdefault(agent, now)

    def heard(self, agent: str) -> None:
        self._since.pop(agent, None)

    def silence(self, agent: str, now: float) -> float:
        return now - self._since.get(agent, now)

    def deadline(self, limit: float) -> float | None:
        """When the first agent will have been silent for that long."""
        return later(min(self._since.values()), limit) if self._since else None

    def silent(self, now: float, limit: float) -> list[str]:
        return sorted(agent for agent, since in self._since.items() if later(since, limit) <= now)
