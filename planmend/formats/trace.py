"""The lines of `trace.jsonl`. Nothing here may depend on the wall clock or the transport."""

from __future__ import annotations

import json
from functools import cache
from typing import Annotated, Literal, Self

from pydantic import Field, JsonValue, TypeAdapter, model_validator

from planmend.formats.base import Level, MonitorParameter, Number, Record, Time, omitted

TRACE_VERSION = 1


Cause = Literal["world", "action", "deadline", "capability", "sensing", "window"]
"""Why a plan failed: a needed fact changed, the action changed nothing, it took too long, the agent
can no longer do it, the agent can no longer tell whether the plan's kernels hold, or the action
would miss its last time window."""

Stop = Literal["over_all", "deadline", "strategy"]
ComponentStatus = Literal["restarting", "back", "gone"]
ProgramStatus = Literal["running", "stalled", "stopped", "done"]
GoalStatus = Literal["selected", "achieved", "aborted", "no_plan", "idle"]


class Timed(Record):
    """The base of all events: something that happened at mission time `t`."""

    t: Time

    def line(self) -> str:
        return json.dumps(self.model_dump(mode="json", by_alias=True, exclude_none=True)) + "\n"


class Start(Timed):
    """The mission began, with these agents and goals."""

    event: Literal["start"] = "start"
    version: int = TRACE_VERSION
    agents: list[str]
    goals: list[str]
    # A later part of a service's trace. Its first lines only lead to how things then stood.
    earlier: int = omitted(0)  # the number of events in the parts before it
    preamble: int = omitted(0)  # the number of those first lines, with this one


class Outlook(Record):
    """A term as a plan expects it to be at one time, and what the rest of that plan then needs."""

    t: Time
    value: Number
    at_least: Number | None = None
    at_most: Number | None = None


class Plan(Timed):
    """An agent took up a new or changed plan."""

    event: Literal["plan"] = "plan"
    agent: str
    actions: list[str]
    goals: list[str]
    times: list[tuple[Time, Time]]  # each action's planned start and end
    monitor: list[MonitorParameter]
    numbers: dict[str, list[Outlook]] = omitted({})  # by term


class Command(Timed):
    """An agent sent its robot a command that takes time to arrive."""

    event: Literal["command"] = "command"
    agent: str
    action: str


class Reply(Timed):
    """A delayed reply arrived, and told an agent how its action had ended."""

    event: Literal["reply"] = "reply"
    agent: str
    action: str


class Violation(Timed):
    """One of the scenario's constraints was broken."""

    event: Literal["violation"] = "violation"
    constraint: str
    reason: str


class ActionStart(Timed):
    """An agent's action began."""

    event: Literal["action_start"] = "action_start"
    agent: str
    action: str
    duration: Time | None = omitted(None)  # where the domain leaves it to the planner


class ActionEnd(Timed):
    """An agent's action ended, in success or in failure."""

    event: Literal["action_end"] = "action_end"
    agent: str
    action: str
    status: Literal["ok", "failed"]
    detail: str | None = None  # why it failed, according to a real robot
    result: JsonValue = None  # what it returned


class Progress(Timed):
    """A real robot reported how far its running action had got."""

    event: Literal["progress"] = "progress"
    agent: str
    action: str
    fraction: float | None = None
    note: str | None = None


class Abort(Timed):
    """An agent stopped its running action. The `action_end` follows."""

    event: Literal["abort"] = "abort"
    agent: str
    action: str
    cause: Stop
    facts: list[str]  # the literals of the over-all condition that did not hold


class World(Timed):
    """Facts or numbers of the world changed, and the model does not explain it."""

    event: Literal["world"] = "world"
    add: list[str]
    remove: list[str]
    set: dict[str, Number] = omitted({})


class Foreseen(Timed):
    """The problem's timed initial literals for this instant took effect."""

    event: Literal["timed"] = "timed"
    add: list[str]
    remove: list[str]
    set: dict[str, Number] = omitted({})


class Numbers(Timed):
    """Terms have these true values now, whatever changed them."""

    event: Literal["numbers"] = "numbers"
    values: dict[str, Number]
    gradual: bool = omitted(False)  # continuous effects have led to them


class Goal(Timed):
    """Goals were added to the mission, or withdrawn from it."""

    event: Literal["goal"] = "goal"
    add: list[str]
    remove: list[str]
    done: bool = omitted(False)  # the removed goals hold, and the service retires them
    id: str | None = omitted(None)  # by which the service knows them
    parts: list[str] = omitted([])  # a new one's conjuncts, if some were goals already


class Objects(Timed):
    """Objects came into the world, each with its type, or left it."""

    event: Literal["objects"] = "objects"
    add: dict[str, str]
    remove: list[str] = omitted([])
    agents: list[str] = omitted([])  # the robots among the new ones


class Crash(Timed):
    """An agent crashed. Its teammates do not know yet."""

    event: Literal["crash"] = "crash"
    agent: str


class Silent(Timed):
    """The team gave an agent up, because it had been silent for too long."""

    event: Literal["silent"] = "silent"
    agent: str


class Return(Timed):
    """An agent joined the team: a new one, or one that had crashed or been given up."""

    event: Literal["return"] = "return"
    agent: str


class Link(Timed):
    """A faulty link dropped, delayed or duplicated a message."""

    event: Literal["link"] = "link"
    sender: str = Field(serialization_alias="from", validation_alias="from")
    to: str
    fate: Literal["dropped", "delayed", "duplicated"]


class Failure(Timed):
    """An agent's monitor found that its plan no longer works."""

    event: Literal["failure"] = "failure"
    agent: str
    facts: list[str]
    action: str | None = None  # the first one affected; none if only a goal is
    cause: Cause
    numbers: dict[str, Number] = omitted({})  # the values of the terms in `facts`


class Message(Timed):
    """One agent sent another a message, about help or about planning."""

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
    """An agent's failure was mended. `by` is the highest recovery level that it took."""

    event: Literal["recovery"] = "recovery"
    agent: str
    by: Level
    actions: list[str]
    helpers: list[str]
    precomputed: bool


class State(Record):
    """A node of a transition system: a partial state. A `plan` node has its action's needs."""

    role: Literal["plan", "contingency", "sensed"]
    facts: list[str]


class Edge(Record):
    """An action between two nodes of a transition system. It is `chosen` if the repair took it."""

    source: int  # an index into the states
    target: int
    action: str
    role: Literal["plan", "broken", "precomputed", "searched"]
    chosen: bool


class Transitions(Timed):
    """An agent consulted the extended transition system of a step that could not run."""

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
    """An agent dropped these steps, because a later kernel of its plan held already."""

    event: Literal["skip"] = "skip"
    agent: str
    actions: list[str]


class Improvement(Timed):
    """An agent took steps out of its plan that nobody needed, or that had a cheaper way round."""

    event: Literal["improvement"] = "improvement"
    agent: str
    dropped: list[str]
    added: list[str]


WaitCause = Literal[
    "teammate",
    "window",
    "partners",
    "replies",
    "plan",
    "caution",
    "paused",
    "components",
    "consent",
]


class Wait(Timed):
    """A robot has work to do, and stands still."""

    event: Literal["wait"] = "wait"
    agent: str
    action: str | None = None  # its next one
    cause: WaitCause
    agents: list[str] = omitted([])  # those that it waits for
    facts: list[str] = omitted([])  # what its step still lacks
    goal: str | None = None  # the one that its step could cost
    until: Time | None = None


class Diagnosis(Timed):
    """An agent worked out which components could explain its violated properties."""

    event: Literal["diagnosis"] = "diagnosis"
    agent: str
    violated: list[str]
    diagnoses: list[list[str]]
    suspects: list[str]


class Component(Timed):
    """A component began to restart, came back, or was given up."""

    event: Literal["component"] = "component"
    agent: str
    component: str
    status: ComponentStatus
    reason: str | None = None  # why it is gone
    waiting: list[str] | None = None  # the planned actions that need what its restart brings back
    standby: bool | None = None  # whether the others wait too


class Capabilities(Timed):
    """An agent lost or gained capabilities."""

    event: Literal["capabilities"] = "capabilities"
    agent: str
    lost: list[str]
    gained: list[str]


class Watch(Timed):
    """An agent began to sense for a teammate."""

    event: Literal["watch"] = "watch"
    agent: str
    teammate: str
    capability: str


class Strategy(Timed):
    """An agent's strategy selected, achieved or dropped a goal, or had none to select."""

    event: Literal["strategy"] = "strategy"
    agent: str
    status: GoalStatus
    name: str | None = None
    goal: str | None = None
    reason: str | None = None


class Revision(Timed):
    """An agent's program applied a rule, which revised a goal or made a new one."""

    event: Literal["revision"] = "revision"
    agent: str
    rule: str
    rule_line: int
    goal: str
    before: str  # empty for a reactive rule
    after: str  # empty if the goal is dropped


class Program(Timed):
    """An agent's program changed its status: it ran, stalled, was stopped or finished."""

    event: Literal["program"] = "program"
    agent: str
    status: ProgramStatus
    reason: str | None = None


class PlanChange(Record):
    """What reconfiguration made of one plan of a library: its new steps, or why it has none."""

    plan: str
    line: int
    steps: list[str] | None = None
    reason: str | None = None


class Reconfiguration(Timed):
    """An agent's plan library was reconfigured. If any plan is `stuck`, none was replaced."""

    event: Literal["reconfiguration"] = "reconfiguration"
    agent: str
    offline: bool
    faulty: list[str]  # actions that keep failing, and fixed facts that have changed
    replaced: list[PlanChange]
    stuck: list[PlanChange]


class GoalLost(Timed):
    """The team gave up a goal, for this reason. It may be taken up again later."""

    event: Literal["goal_lost"] = "goal_lost"
    goal: str
    reason: str


class Notice(Timed):
    """Something else happened that a user should know, such as a planner reaching its limit."""

    event: Literal["notice"] = "notice"
    text: str

    @classmethod
    def of_pause(cls, t: float, robot: str, paused: bool) -> Notice:
        return cls(t=t, text=f"{robot} is paused" if paused else f"{robot} goes on")


class End(Timed):
    """The mission ended, with these goals unmet. `stopped` says why, if it was cut short."""

    event: Literal["end"] = "end"
    unmet: list[str]
    reasons: dict[str, str]
    stopped: Literal["time_limit", "interrupted", "error"] | None = None


ALLOCATION = "allocation"
"""The names of the conversations in which a fleet places a new goal begin with this."""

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
    | Foreseen
    | Numbers
    | Goal
    | Objects
    | Crash
    | Silent
    | Return
    | Link
    | Failure
    | Message
    | Recovery
    | Transitions
    | Skip
    | Improvement
    | Wait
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


@cache
def event_adapter() -> TypeAdapter[Event]:
    """It reads any line. Building it takes time, so that is left until it is needed."""
    return TypeAdapter(Event)
