"""How far each robot has got with its plan, and what it waits for."""

from __future__ import annotations

from dataclasses import dataclass, field

from planmend.formats import trace
from planmend.model.ground import Model


@dataclass
class Progress:
    """One robot's, as its events in this shift show it."""

    actions: list[str] = field(default_factory=list)  # those left, with any that is running
    times: list[tuple[float, float]] = field(default_factory=list)  # as they were planned
    started: float | None = None  # the first of them, if it is running
    wait: trace.Wait | None = None

    def follow(self, event: trace.Event, running: str | None) -> None:
        """`running` is the robot's action before the event."""
        match event:
            case trace.Plan(actions=actions, times=times):
                kept = int(self.started is not None and self.actions[:1] == [running])
                self.actions, self.times = self.actions[:kept] + actions, self.times[:kept] + times
                self.wait = self.wait if actions else None
            case trace.ActionStart(action=action):
                self.started, self.wait = event.t if self.actions[:1] == [action] else None, None
            case trace.ActionEnd(action=action, status=status):
                self.started = None
                self._drop([action] if status == "ok" else [])
            case trace.Skip(actions=actions):
                self._drop(actions)
            case trace.Wait():
                self.wait = event
            case trace.Crash():
                self.actions, self.times, self.started, self.wait = [], [], None, None

    def _drop(self, actions: list[str]) -> None:
        if self.actions[: len(actions)] == actions:
            del self.actions[: len(actions)], self.times[: len(actions)]

    def estimate(self, model: Model, goal: str, now: float) -> float:
        """When the goal should hold, if the rest of the plan takes as long as it was to."""
        if not self.actions:
            return now
        literals, places = model.goal([goal]).literals, range(len(self.actions))
        meeting = (n for n in places if model.action(self.actions[n]).effects.supplies(literals))
        last, (start, end) = max(meeting, default=places[-1]), self.times[0]
        first_ends = max(now, (now if self.started is None else self.started) + end - start)
        return round(first_ends + self.times[last][1] - end, 3)
