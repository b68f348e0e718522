"""How a scenario describes a robot's components and capabilities, and its strategy."""

from __future__ import annotations

from typing import Literal

from pydantic import Field

from planmend.formats.base import Record, Span

MAX_PARTS = 200
"""The most components, properties and capabilities that one system may have in all."""

ALWAYS = "(and)"


class System(Record):
    """A robot's components, the capabilities that they give, and how their failures show."""

    components: list[str] = Field(description="The parts that fail, and restart, one by one.")
    properties: dict[str, list[str]] = Field(
        default={},
        description="What is monitored, each with the components and properties that it needs.",
    )
    sensing: dict[str, list[str]] = Field(
        default={}, description="Sensing capabilities, each with what it needs."
    )
    acting: dict[str, list[str]] = Field(
        default={}, description="Acting capabilities, each with what it needs."
    )
    actions: dict[str, list[str]] = Field(
        default={}, description="By action name: capabilities it needs, or with 'not' must lack."
    )
    predicates: dict[str, list[str]] = Field(
        default={}, description="By predicate: the sensing capabilities that tell its value."
    )
    other_predicates: list[str] = Field(
        default=[], description="The same, for every predicate that is not listed."
    )
    restart_time: Span = Field(default=1, description="Mission time that a restart takes.")
    restart_times: dict[str, Span] = Field(default={}, description="The same, by component.")
    max_restarts: int = Field(
        default=2, ge=0, le=100, description="A component that would need more is given up."
    )
    restart_window: Span | None = Field(
        default=None, description="Restarts longer ago than this are forgotten."
    )
    during_restart: Literal["standby", "work"] = Field(
        default="standby", description="Whether the robot starts actions meanwhile."
    )


class RankedGoal(Record):
    """One of a strategy's ranked goals."""

    name: str | None = Field(default=None, description="For the trace. By default, the goal.")
    goal: str = Field(description="The condition to bring about.")
    precondition: str = Field(default=ALWAYS, description="It must hold to select this goal.")
    invariant: str = Field(default=ALWAYS, description="If it stops holding, the plan is aborted.")

    @property
    def title(self) -> str:
        return self.name or self.goal
