"""The deadlines of the running actions.

A deadline travels with its command and counts from the action's start, so no delay on the way
counts against it.
"""

from __future__ import annotations


class Deadlines:
    """When each agent's running action must have ended, and whose has not."""

    NOT_COMPARED = ("_overdue",)  # an overdue action ends within the instant

    def __init__(self) -> None:
        self._times: dict[str, float] = {}
        self._overdue: set[str] = set()

    @property
    def times(self) -> list[float]:
        return list(self._times.values())

    def add(self, agent: str, time: float) -> None:
        self._times[agent] = time

    def cancel(self, agent: str) -> None:
        self._times.pop(agent, None)

    def expire(self, now: float) -> list[str]:
        """Returns the agents whose actions have just become overdue."""
        late = sorted(agent for agent, time in self._times.items() if time <= now)
        for agent in late:
            del self._times[agent]
            self._overdue.add(agent)
        return late

    def close(self, agent: str) -> bool:
        """The agent's action has ended. True if it was overdue."""
        overdue = agent in self._overdue
        self._overdue.discard(agent)
        self.cancel(agent)
        return overdue

    def snapshot(self, now: float) -> object:
        return sorted((agent, time - now) for agent, time in self._times.items())
