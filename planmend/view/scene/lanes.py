"""The timeline's lanes: what each agent does, what it waits for, and what it had planned."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, field
from operator import itemgetter

from planmend.formats import trace
from planmend.pddl.task import covers
from planmend.view.scene.reading import Json
from planmend.view.scene.tails import tail
from planmend.view.wording.narration import waiting
from planmend.view.wording.numbers import awaited

_FOR_REPLY = "waits for the reply"


@dataclass
class _Lane:
    """One agent's row of the timeline."""

    spans: list[Json] = field(default_factory=list)
    plans: list[Json] = field(default_factory=list)
    left: list[str] = field(default_factory=list)  # the actions of its plan that are still to come
    delays: dict[str, str] = field(default_factory=dict)  # what holds it up, by cause
    open: Json | None = None
    wait: trace.Wait | None = None  # as the agent has told of it
    # The timed literals that its steps count on, by how many actions are left at that step.
    windows: dict[int, list[str]] = field(default_factory=dict)

    def begin(self, t: float, span: Json | None) -> None:
        if self.open:
            self.open["end"] = t
            if self.open["kind"] == "wait" and self.open["start"] == t:
                self.spans.pop()
        self.open = span and {**span, "start": t, "end": None}
        if self.open:
            self.spans.append(self.open)

    def settle(self, t: float, come: Collection[str]) -> None:
        """Unless it is acting, show what it waits for now. `come` are the open windows."""
        if not self.open or self.open["kind"] == "wait":
            closed = (due for due in self.windows.get(len(self.left), ()) if due not in come)
            told = waiting(self.wait) if self.wait and self.wait.cause != "window" else None
            usual = told or f"waits for {next(closed, 'its turn')}" if self.left else None
            why = next(iter(self.delays.values()), usual)
            if why != (self.open and self.open["text"]):
                agents = {"agents": self.wait.agents} if self.wait and why == told else {}
                self.begin(t, {"kind": "wait", "text": why, **agents} if why else None)


def _windows(plan: trace.Plan) -> dict[int, list[str]]:
    """A monitor parameter ends with the step that needs it."""
    left = {end: len(plan.times) - number for number, (_, end) in enumerate(plan.times)}
    found: dict[int, list[str]] = {}
    for need in plan.monitor:
        if need.value and need.end in left and (literal := awaited(need.fact)):
            found.setdefault(left[need.end], []).append(literal)
    return found


class Lanes:
    """The timeline, with a lane for each agent."""

    def __init__(self) -> None:
        self._lanes: dict[str, _Lane] = {}
        self._levels: dict[str, str] = {}  # of the planned actions that a recovery brought
        self._come: set[str] = set()  # the literals that timed changes have left true
        self._now = 0.0
        self._begun = False  # the first plans are all made

    def take(self, event: trace.Event) -> None:
        if event.t > self._now and self._levels:
            planned = {action for lane in self._lanes.values() for action in lane.left}
            self._levels = {a: level for a, level in self._levels.items() if a in planned}
        self._now = event.t
        if event.t > 0 or event.event in ("world", "failure", "goal", "crash"):
            self._begun = True
        if isinstance(event, trace.Start | trace.Objects):
            self._lanes |= {agent: _Lane() for agent in event.agents}
        elif isinstance(event, trace.End):
            for lane in self._lanes.values():
                lane.begin(event.t, None)
        elif isinstance(event, trace.Foreseen):
            self._come -= {*event.remove, *(f"(not {fact})" for fact in event.add)}
            self._come |= {*event.add, *(f"(not {fact})" for fact in event.remove), *event.set}
            for lane in self._lanes.values():
                if lane.open and lane.open["text"] != _FOR_REPLY:
                    lane.settle(event.t, self._come)
        elif agent := getattr(event, "agent", None):
            self._follow(lane := self._lanes.setdefault(agent, _Lane()), event)
            lane.settle(event.t, self._come)

    def _follow(self, lane: _Lane, event: trace.Event) -> None:
        t = event.t
        match event:
            case trace.Plan():
                lane.left = list(event.actions)
                lane.windows = _windows(event)
                lane.delays.pop("failure", None)
                steps = zip(event.actions, event.times, strict=False)
                timed = [[action, *when] for action, when in steps]
                plan = {"t": t, "first": not self._begun, "steps": timed, "goals": event.goals}
                lane.plans.append(plan)
            case trace.Wait():
                lane.wait = event
            case trace.Command():
                lane.delays["command"] = "waits for its command to arrive"
            case trace.ActionStart(action=action):
                lane.wait = None
                lane.delays.pop("command", None)
                if lane.left[:1] == [action]:
                    lane.left = lane.left[1:]
                level = {"level": self._levels.pop(action)} if action in self._levels else {}
                lane.begin(t, {"kind": "action", "text": action, **level})
            case trace.ActionEnd() if lane.open and lane.open["kind"] == "action":
                lane.open |= {"failed": True} if event.status == "failed" else {}
                lane.begin(t, None)
            case trace.Reply() if not lane.open or lane.open["kind"] == "wait":
                since = t
                if lane.open:
                    since = lane.open["start"]
                elif lane.spans:
                    since = lane.spans[-1]["end"]
                lane.begin(since, {"kind": "wait", "text": _FOR_REPLY})
            case trace.Watch():
                lane.left = lane.left[1:]
            case trace.Failure():
                lane.delays["failure"] = "waits to be mended"
            case trace.Recovery():
                lane.delays.pop("failure", None)
                self._levels |= dict.fromkeys(event.actions, event.by)
            case trace.Component(status="restarting", component=name):
                lane.delays[f"restart {name}"] = f"waits for {name} to restart"
            case trace.Component(component=name):
                lane.delays.pop(f"restart {name}", None)
            case trace.Crash():
                lane.left, lane.delays = [], {"crash": "has crashed"}
            case trace.Return():
                lane.left, lane.delays = [], {}

    def is_planned(self, pattern: str) -> bool:
        """Whether some agent has yet to start an action that matches."""
        return any(covers([pattern], x) for lane in self._lanes.values() for x in lane.left)

    def has_crashed(self, agent: str) -> bool:
        return agent in self._lanes and "crash" in self._lanes[agent].delays

    def dump(self, since: float | None) -> list[Json]:
        return [
            {
                "agent": agent,
                "spans": tail(lane.spans, itemgetter("start"), since),
                "plans": tail(lane.plans, itemgetter("t"), since, open_entries=0),
            }
            for agent, lane in self._lanes.items()
        ]
