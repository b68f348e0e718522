"""The lines of `trace.jsonl`. Nothing here may depend on the wall clock or the transport."""

from __future__ import annotations

import json
from typing import Annotated, Literal, Self

from pydantic import Field, JsonValue, model_validator

from planmend.formats.base import Level, MonitorParameter, Record, Time

TRACE_VERSION = 1


Cause = Literal["world", "action", "deadline", "capability", "sensing"]
"""A needed fact changed, the action changed nothing or took too long, the agent can no longer do
it, or can no longer tell whether the plan's kernels hold."""

Stop = Literal["over_all", "deadline", "strategy"]
ComponentStatus = Literal["restarting", "back", "gone"]
ProgramStatus = Literal["running", "stalled", "stopped", "done"]
GoalStatus = Literal["selected", "achieved", "aborted", "no_plan", "idle"]


class Timed(Record):
    t: Time

    def line(self) -> str:
        return json.dumps(self.model_dump(mode="json", by_alias=True, exclude_none=True)) + "\n"


class Start(Timed):
    event: Literal["start"] = "start"
    version: int = TRACE_VERSION
    agents: list[str]
    goals: list[str]


class Plan(Timed):
    event: Literal["plan"] = "plan"
    agent: str
    actions: list[str]
    goals: list[str]
    times: list[tuple[Time, Time]]  # each action's planned start and end
    monitor: list[MonitorParameter]


class Command(Timed):
    """It is sent, and will take time to arrive."""

    event: Literal["command"] = "command"
    agent: str
    action: str


class Reply(Timed):
    """The agent hears only now how its action ended."""

    event: Literal["reply"] = "reply"
    agent: str
    action: str


class Violation(Timed):
    event: Literal["violation"] = "violation"
    constraint: str
    reason: str


class ActionStart(Timed):
    event: Literal["action_start"] = "action_start"
    agent: str
    action: str


class ActionEnd(Timed):
    event: Literal["action_end"] = "action_end"
    agent: str
    action: str
    status: Literal["ok", "failed"]
    detail: str | None = None  # a real robot's: why it failed
    result: JsonValue = None  # and what it returned


class Progress(Timed):
    event: Literal["progress"] = "progress"
    agent: str
    action: str
    fraction: float | None = None
    note: str | None = None


class Abort(Timed):
    """The agent stops its running action, whose `action_end` follows."""

    event: Literal["abort"] = "abort"
    agent: str
    action: str
    cause: Stop
    facts: list[str]  # of the over-all condition, those that did not hold


class World(Timed):
    event: Literal["world"] = "world"
    add: list[str]
    remove: list[str]


class Goal(Timed):
    event: Literal["goal"] = "goal"
    add: list[str]
    remove: list[str]


class Crash(Timed):
    event: Literal["crash"] = "crash"
    agent: str


class Silent(Timed):
    """The team gives an agent up for dead."""

    event: Literal["silent"] = "silent"
    agent: str


class Link(Timed):
    """What a faulty link did to one message."""

    event: Literal["link"] = "link"
    sender: str = Field(serialization_alias="from", validation_alias="from")
    to: str
    fate: Literal["dropped", "delayed", "duplicated"]


class Failure(Timed):
    event: Literal["failure"] = "failure"
    agent: str
    facts: list[str]
    action: str | None = None  # the first one affected; none if only a goal is
    cause: Cause


class Message(Timed):
    event: Literal["message"] = "message"
    sender: str = Field(serialization_alias="from", validation_alias="from")
    to: str
    performative: str
    conversation: str
    kind: str
    facts: list[str] | None = None
    actions: list[str] | None = None
    reason: str | None = None


class Recovery(Timed):
    event: Literal["recovery"] = "recovery"
    agent: str
    by: Level
    actions: list[str]
    helpers: list[str]
    precomputed: bool


class State(Record):
    """A partial state. Those of the `plan` hold what its next action needs."""

    role: Literal["plan", "contingency", "sensed"]
    facts: list[str]


class Edge(Record):
    source: int  # an index into the states
    target: int
    action: str
    role: Literal["plan", "broken", "precomputed", "searched"]
    chosen: bool


class Transitions(Timed):
    """The extended transition system of a step that cannot run, as its agent consulted it."""

    event: Literal["transition_system"] = "transition_system"
    agent: str
    action: str | None = None  # none for a goal or a promise
    expected: list[str]
    sensed: list[str]  # where the agent's beliefs differ from that
    states: list[State]
    edges: list[Edge]
    start: int  # the state that matched
    omitted: int  # paths that there was no room for

    @model_validator(mode="after")
    def _is_a_graph(self) -> Self:
        ends = [self.start, *(end for edge in self.edges for end in (edge.source, edge.target))]
        if not all(0 <= end < len(self.states) for end in ends):
            raise ValueError("it names a state that it does not have")
        return self


class Skip(Timed):
    """A later kernel holds already, so these steps are dropped."""

    event: Literal["skip"] = "skip"
    agent: str
    actions: list[str]


class Diagnosis(Timed):
    event: Literal["diagnosis"] = "diagnosis"
    agent: str
    violated: list[str]
    diagnoses: list[list[str]]
    suspects: list[str]


class Component(Timed):
    event: Literal["component"] = "component"
    agent: str
    component: str
    status: ComponentStatus
    reason: str | None = None  # why it is gone
    waiting: list[str] | None = None  # the planned actions that need what its restart brings back
    standby: bool | None = None  # whether the others wait too


class Capabilities(Timed):
    event: Literal["capabilities"] = "capabilities"
    agent: str
    lost: list[str]
    gained: list[str]


class Watch(Timed):
    """The agent begins to sense for a teammate."""

    event: Literal["watch"] = "watch"
    agent: str
    teammate: str
    capability: str


class Strategy(Timed):
    event: Literal["strategy"] = "strategy"
    agent: str
    status: GoalStatus
    name: str | None = None
    goal: str | None = None
    reason: str | None = None


class Revision(Timed):
    """A program's rule is applied."""

    event: Literal["revision"] = "revision"
    agent: str
    rule: str
    rule_line: int
    goal: str
    before: str  # empty for a reactive rule
    after: str  # empty if the goal is dropped


class Program(Timed):
    event: Literal["program"] = "program"
    agent: str
    status: ProgramStatus
    reason: str | None = None


class PlanChange(Record):
    """A plan of a library: its new steps, or why it has none."""

    plan: str
    line: int
    steps: list[str] | None = None
    reason: str | None = None


class Reconfiguration(Timed):
    """If any plan is `stuck`, none is replaced."""

    event: Literal["reconfiguration"] = "reconfiguration"
    agent: str
    offline: bool
    faulty: list[str]  # actions that keep failing, and fixed facts that have changed
    replaced: list[PlanChange]
    stuck: list[PlanChange]


class GoalLost(Timed):
    event: Literal["goal_lost"] = "goal_lost"
    goal: str
    reason: str


class Notice(Timed):
    event: Literal["notice"] = "notice"
    text: str


class End(Timed):
    event: Literal["end"] = "end"
    unmet: list[str]
    reasons: dict[str, str]
    stopped: Literal["time_limit", "interrupted", "error"] | None = None


Event = Annotated[
    Start
    | Plan
    | Command
    | Reply
    | Violation
    | ActionStart
    | ActionEnd
    | Progress
    | Abort
    | World
    | Goal
    | Crash
    | Silent
    | Link
    | Failure
    | Message
    | Recovery
    | Transitions
    | Skip
    | Diagnosis
    | Component
    | Capabilities
    | Watch
    | Strategy
    | Revision
    | Program
    | Reconfiguration
    | GoalLost
    | Notice
    | End,
    Field(discriminator="event"),
]
