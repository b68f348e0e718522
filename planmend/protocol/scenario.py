"""The scenario file's shape. `planmend.protocol.mission` checks it against the PDDL."""

from __future__ import annotations

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from planmend.protocol.addresses import JID_PATTERN
from planmend.protocol.base import LEVELS, Level, PlannerName, Record, Time

SCENARIO_VERSION = 1

Moment = Annotated[Time, Field(ge=0, le=1e9)]
Span = Annotated[Time, Field(ge=1e-6, le=1e9)]
Chance = Annotated[
    float,
    BeforeValidator(lambda value: {"true": 1, "false": 0}.get(str(value), value)),
    Field(ge=0, le=1),
]


class Detour(Record):
    max_detour: int = Field(ge=0)


def _policy(value: Any) -> str:
    return "<word>" if isinstance(value, str) else "<detour>"


Helps = Annotated[
    Annotated[Literal["always", "never"], Tag("<word>")] | Annotated[Detour, Tag("<detour>")],
    Discriminator(_policy),
]


class AgentSettings(Record):
    goals: list[str] = []
    helps: Helps = "always"
    unaware_of: list[str] = []
    jid: str | None = Field(default=None, pattern=JID_PATTERN)


class _Period(Record):
    at: Moment
    until: Moment | None = None

    @model_validator(mode="after")
    def _runs_forwards(self) -> Self:
        if self.until is not None and self.until <= self.at:
            raise ValueError("'until' must be later than 'at'")
        return self


class WorldFault(_Period):
    add: list[str] = []
    remove: list[str] = []
    add_goals: list[str] = []
    remove_goals: list[str] = []

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        goals = self.add_goals or self.remove_goals
        if not (self.add or self.remove or goals):
            raise ValueError("this fault changes nothing: give it 'add' or 'remove'")
        if goals and self.until is not None:
            raise ValueError("'until' does not undo goals: change them back in a later fault")
        return self


class CrashFault(Record):
    at: Moment
    crash: str


class LinkFault(_Period):
    at: Moment = 0
    link: list[str]
    drop: Chance = 0
    delay: Moment = 0
    duplicate: Chance = 0

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        if len(self.link) != 2 or self.link[0] == self.link[1]:
            raise ValueError("'link' should name two different agents")
        if not self.model_fields_set & {"drop", "delay", "duplicate"}:
            raise ValueError("this fault changes nothing: give it 'drop', 'delay' or 'duplicate'")
        return self


def _occurrence(value: Any) -> str:
    return "<word>" if value == "all" else "<number>"


class ActionFault(Record):
    action: str
    occurrence: Annotated[
        Annotated[Literal["all"], Tag("<word>")] | Annotated[int, Field(ge=1), Tag("<number>")],
        Discriminator(_occurrence),
    ] = "all"
    probability: Chance = 1
    outcome: Literal["fail"] | None = None
    duration: Span | None = None

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        if self.outcome is None and self.duration is None:
            raise ValueError("this fault changes nothing: give it 'outcome: fail' or a 'duration'")
        return self


def _fault_kind(value: Any) -> str:
    keys = value if isinstance(value, dict) else getattr(value, "__dict__", {})
    return next((f"<{key}>" for key in ("action", "crash", "link") if key in keys), "<world>")


Fault = Annotated[
    Annotated[WorldFault, Tag("<world>")]
    | Annotated[ActionFault, Tag("<action>")]
    | Annotated[CrashFault, Tag("<crash>")]
    | Annotated[LinkFault, Tag("<link>")],
    Discriminator(_fault_kind),
]


class Conversation(Record):
    """One request for help. In an expectation, whatever is left out may be anything."""

    asked: str | None = None
    wanted: list[str] | None = None
    refused: list[str] | None = None
    offered: list[str] | None = None
    helped: list[str] | None = None


class Expect(Record):
    unmet: list[str] = []
    recovered_by: list[Level] | None = None
    conversations: list[Conversation] | None = None


class Rules(Record):
    """The part of a scenario that every agent is told."""

    durations: dict[str, Span] = {}
    planner_delay: Moment = 0
    message_delay: Moment = 0
    help_timeout: Span = 2
    silence_limit: Span = 2
    recovery: list[Level] = list(LEVELS)
    retries: int = Field(default=2, ge=0, le=100)
    planner: PlannerName = "auto"
    planner_time_limit: float = Field(default=30, gt=0, le=1e6)

    def duration(self, action: str) -> float:
        return self.durations.get(action[1:-1].partition(" ")[0], 1)


class Scenario(Rules):
    version: int = SCENARIO_VERSION
    description: str = ""
    domain: str
    problem: str
    agent_types: list[str] = []
    agents: dict[str, AgentSettings] = {}
    time_limit: Moment | None = None
    seed: int = 0
    faults: list[Fault] = []
    expect: Expect = Expect()

    def settings(self, agent: str) -> AgentSettings:
        return self.agents.get(agent, AgentSettings())

    def rules(self) -> Rules:
        return Rules(**{name: getattr(self, name) for name in Rules.model_fields})
