"""The scenario file's shape. `planmend.protocol.mission` checks it against the PDDL."""

from __future__ import annotations

from typing import Annotated, Any, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from planmend.protocol.base import LEVELS, Level, PlannerName, Record, Time

SCENARIO_VERSION = 1

Moment = Annotated[Time, Field(ge=0, le=1e9)]
Span = Annotated[Time, Field(ge=1e-6, le=1e9)]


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


class WorldFault(Record):
    at: Moment
    until: Moment | None = None
    add: list[str] = []
    remove: list[str] = []

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        if self.until is not None and self.until <= self.at:
            raise ValueError("'until' must be later than 'at'")
        if not self.add and not self.remove:
            raise ValueError("this fault changes nothing: give it 'add' or 'remove'")
        return self


def _occurrence(value: Any) -> str:
    return "<word>" if value == "all" else "<number>"


class ActionFault(Record):
    action: str
    occurrence: Annotated[
        Annotated[Literal["all"], Tag("<word>")] | Annotated[int, Field(ge=1), Tag("<number>")],
        Discriminator(_occurrence),
    ] = "all"
    probability: float = Field(default=1, ge=0, le=1)
    outcome: Literal["fail"] | None = None
    duration: Span | None = None

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        if self.outcome is None and self.duration is None:
            raise ValueError("this fault changes nothing: give it 'outcome: fail' or a 'duration'")
        return self


def _fault_kind(value: Any) -> str:
    keys = value if isinstance(value, dict) else getattr(value, "__dict__", {})
    return "<action>" if "action" in keys else "<world>"


Fault = Annotated[
    Annotated[WorldFault, Tag("<world>")] | Annotated[ActionFault, Tag("<action>")],
    Discriminator(_fault_kind),
]


class Expect(Record):
    unmet: list[str] = []
    recovered_by: list[Level] | None = None


class Rules(Record):
    """The part of a scenario that every agent is told."""

    durations: dict[str, Span] = {}
    planner_delay: Moment = 0
    message_delay: Moment = 0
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
