"""The histories of a mission's goals, and of its robots' components and capabilities."""

from __future__ import annotations

from planmend.capabilities.systems import Systems
from planmend.formats import trace
from planmend.view.scene.reading import Json

RETIRED = ("withdrawn", "done")
"""The fates of a goal that the mission no longer has. Only a service has any that are done."""


class GoalHistory:
    """Each goal's owner and fate over time. A fate is open, met or lost, or else it is retired."""

    def __init__(self) -> None:
        self._histories: dict[str, list[Json]] = {}
        self.owners: dict[str, str] = {}  # of the goals left to a strategy or a program

    def note(self, t: float, goal: str, **change: object) -> None:
        history = self._histories.setdefault(goal, [])
        last = history[-1] if history else {"owner": None, "fate": "open", "reason": None}
        if not history or last | change != last:
            history.append(last | change | {"t": t})

    def fate(self, goal: str) -> str | None:
        """None if it has never been a goal."""
        return history[-1]["fate"] if (history := self._histories.get(goal)) else None

    def take(self, event: trace.Event) -> None:
        t = event.t
        match event:
            case trace.Start():
                for goal in event.goals:
                    self.note(t, goal, owner=self.owners.get(goal))
            case trace.Goal():
                for goal in event.remove:
                    self.note(t, goal, fate="done" if event.done else "withdrawn", reason=None)
                for goal in event.add:
                    self.note(t, goal, fate="open", owner=None, reason=None)
            case trace.Plan():
                for goal in filter(self._histories.__contains__, event.goals):
                    lost = self._histories[goal][-1]["fate"] == "lost"
                    revived = {"fate": "open", "reason": None} if lost else {}
                    self.note(t, goal, owner=event.agent, **revived)
            case trace.GoalLost():
                self.note(t, event.goal, fate="lost", reason=event.reason)
            case trace.End():
                for goal in dict.fromkeys([*self._histories, *event.unmet]):
                    if goal in event.unmet:
                        self.note(t, goal, fate="lost", reason=event.reasons.get(goal))
                    elif self.fate(goal) not in RETIRED:
                        self.note(t, goal, fate="met", reason=None)

    def dump(self) -> list[Json]:
        return [{"goal": goal, "history": history} for goal, history in self._histories.items()]


class ComponentHistory:
    """The status of each robot's components and capabilities over time."""

    def __init__(self, systems: Systems | None) -> None:
        self._parts: dict[tuple[str, str, str], list[Json]] = {}
        for agent, agent_system in systems.by_agent.items() if systems else ():
            model, present = agent_system.system_model, agent_system.components
            able = model.capabilities.derive(present)
            for name in model.system.components:
                self._note(0, agent, "component", name, "ok" if name in present else "absent")
            for name in model.system.sensing | model.system.acting:
                self._note(0, agent, "capability", name, "ok" if name in able else "absent")

    def _note(self, t: float, agent: str, kind: str, name: str, status: str) -> None:
        self._parts.setdefault((agent, kind, name), []).append({"t": t, "status": status})

    def take(self, event: trace.Event) -> None:
        match event:
            case trace.Component():
                status = event.status.replace("back", "ok")
                self._note(event.t, event.agent, "component", event.component, status)
            case trace.Capabilities():
                for names, status in ((event.lost, "gone"), (event.gained, "ok")):
                    for name in names:
                        self._note(event.t, event.agent, "capability", name, status)
            case trace.Watch():
                status = f"sensed by {event.agent}"
                self._note(event.t, event.teammate, "capability", event.capability, status)

    def dump(self) -> list[Json]:
        return [
            {"agent": agent, "kind": kind, "name": name, "history": history}
            for (agent, kind, name), history in self._parts.items()
        ]
