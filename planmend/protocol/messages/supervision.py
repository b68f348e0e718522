"""Between the control agent and the team: goals, faults and membership."""

from __future__ import annotations

import math
from typing import Literal

from planmend.formats.base import Record, omitted
from planmend.formats.scenario.schema import Fault
from planmend.protocol.messages.steps import PlannedSteps, Rest


class Injection(Record):
    """From the control agent to the world's agent: a fault that the scenario did not have."""

    kind: Literal["injection"] = "injection"
    number: int  # its place in the list of faults, after the scenario's own
    fault: Fault


def precedence(priority: int, *times: float | None) -> tuple[int, float]:
    """Of a goal that is wanted by the soonest of these times. The lower comes first."""
    return -priority, min((time for time in times if time is not None), default=math.inf)


class Terms(Record):
    """How a goal is wanted: how urgently, by when, and of which robot."""

    priority: int = 0
    deadline: float | None = None
    agent: str | None = None
    due: float | None = omitted(None)

    @property
    def precedence(self) -> tuple[int, float]:
        return precedence(self.priority, self.deadline)

    @property
    def precedence_by_due_time(self) -> tuple[int, float]:
        return precedence(self.priority, self.deadline, self.due)


USUAL_TERMS = Terms()
"""Those of a goal that states none."""


class GoalChange(Record):
    """From the world's agent, by way of the control agent, to the team: the goals have changed."""

    kind: Literal["goal-change"] = "goal-change"
    add: list[str]
    remove: list[str]
    terms: dict[str, Terms] = omitted({})  # of the goals that a service adds

    @classmethod
    def between(cls, before: list[str], after: list[str]) -> GoalChange:
        add, remove = [g for g in after if g not in before], [g for g in before if g not in after]
        return cls(add=add, remove=remove)


class Availability(Record):
    """From a service's control agent to the team: who is to start no more actions."""

    kind: Literal["availability"] = "availability"
    paused: list[str] = []  # their goals go to others
    held: bool = False  # everybody waits, and keeps its plan


class Heartbeat(Record):
    """From an execution agent to the control agent, whenever it senses: it is still alive."""

    kind: Literal["heartbeat"] = "heartbeat"


class Departure(Record):
    """From the control agent to the team: this agent has been silent too long, and is given up."""

    kind: Literal["departure"] = "departure"
    agent: str


class Arrival(Record):
    """From the control agent to the team: this agent is back, and has no plan."""

    kind: Literal["arrival"] = "arrival"
    agent: str


class Fired(Record):
    """From the world's agent to the control agent: these faults have had an effect."""

    kind: Literal["fired"] = "fired"
    faults: list[int]  # their places in the list of faults


class Intentions(Record):
    """From an execution agent, by way of the control agent, to its teammates: its changed plan."""

    kind: Literal["intentions"] = "intentions"
    agent: str
    steps: PlannedSteps
    goals: list[str]
    troubled: bool  # it has a failure that is not yet mended
    rest: Rest | None = omitted(None)
