"""Observations and planned steps, as several kinds of message carry them."""

from __future__ import annotations

from typing import Annotated, Any, NamedTuple

from pydantic import PlainSerializer

from planmend.formats.base import MonitorParameter, Record
from planmend.model.polynomials import number_text
from planmend.model.steps import Member


class Observation(Record):
    """A fact's or a term's value, as sensed. The higher stamp is the newer, whoever relays it."""

    fact: str
    value: bool | float
    stamp: int

    @property
    def literal(self) -> str:
        if not isinstance(self.value, bool):
            return f"(= {self.fact} {number_text(self.value)})"
        return self.fact if self.value else f"(not {self.fact})"


class PlannedStep(NamedTuple):
    """A step of the team's plan as it is sent, with its facts as text.

    It is a tuple because every agent is sent every step, and a record takes several times the room.
    """

    id: str
    agent: str
    rank: float
    action: str  # empty for a checkpoint
    cost: float
    needs: list[tuple[str, bool, float]]  # each fact, its value, and from when it is due to hold
    end: float
    effects: list[str]
    passing: list[str]  # effects that last only while it runs
    duration: float | None = None
    joint: tuple[Member, ...] = ()

    @property
    def monitor(self) -> list[MonitorParameter]:
        return [MonitorParameter(fact=f, value=v, start=t, end=self.end) for f, v, t in self.needs]


class Rest(NamedTuple):
    """Where a fleet's robot will be when it has done its plan, and when that should be."""

    place: str | None
    time: float


def _as_sent(steps: list[PlannedStep]) -> list[tuple[Any, ...]]:
    return [step[:-2] if step.duration is None and not step.joint else step[:] for step in steps]


PlannedSteps = Annotated[list[PlannedStep], PlainSerializer(_as_sent)]
