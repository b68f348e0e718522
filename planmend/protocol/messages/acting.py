"""Between an execution agent and the world: commands and percepts."""

from __future__ import annotations

from functools import cached_property
from typing import Any, Literal

from planmend.formats.base import Record, omitted
from planmend.protocol.messages.steps import Observation


class Dispatch(Record):
    """From an execution agent to the world's agent: start this step's action."""

    kind: Literal["dispatch"] = "dispatch"
    step: str
    action: str
    deadline: float | None = None  # from its start
    duration: float | None = omitted(None)  # where the domain leaves it to the planner
    joint: bool = omitted(False)  # others are to overlap with it, and must hear of its start


class Abort(Record):
    """From an execution agent to the world's agent: stop this step's running action."""

    kind: Literal["abort"] = "abort"
    step: str


class Kill(Record):
    """From the world's agent to an execution agent: a crash fault. The agent just stops."""

    kind: Literal["kill"] = "kill"


class Breakdown(Record):
    """From the control agent to the world's agent: this agent is gone, so count it as crashed."""

    kind: Literal["breakdown"] = "breakdown"
    agent: str


class ComponentReport(Record):
    """From an execution agent to the world's agent: what it has concluded from its symptoms."""

    kind: Literal["fitness"] = "fitness"
    facts: dict[str, bool]  # of its components and capabilities, for the whole team to sense
    off: list[str]  # the components that are not to run
    restart: list[str]  # those among them to restart now


class Symptoms(Record):
    """The part of a percept that tells one agent how its components are doing."""

    violated: list[str]  # properties
    restarted: dict[str, str | None]  # the restarts just ended, each with its trouble if it had any


class StepEnd(Record):
    """The part of a percept that tells how one step ended."""

    agent: str
    step: str
    ok: bool
    stamp: int
    sure: bool = True  # whether success means that it had the effects that were asked for
    overdue: bool = False  # it was aborted at its deadline


class CommonObservations(Record):
    """Those that all of a fleet's robots get. In one process they are handed this one object."""

    seen: list[Observation]

    @cached_property
    def readings(self) -> dict[object, Any]:
        """What robots have made of them, for the others to use."""
        return {}


class Percept(Record):
    """To an execution agent, from the world's agent by way of the control agent: what it senses.

    Observations leave out the start effects of running actions, which a failure would undo.
    """

    kind: Literal["percept"] = "percept"
    observations: list[Observation]
    ended: list[StepEnd]
    running: list[str]  # step ids
    meanwhile: list[str]  # those start effects, as far as they are still in force
    symptoms: dict[str, Symptoms] = {}  # by agent
    ends: dict[str, float] = omitted({})  # when running steps should end, if anybody needs to know
    timed: float | None = omitted(None)  # the time of the timed changes that have just happened
    common: CommonObservations | None = omitted(None)

    @property
    def whole(self) -> Percept:
        """The same, with all its observations in one list."""
        observations = [*(self.common.seen if self.common else ()), *self.observations]
        return self.model_copy(update={"observations": observations, "common": None})


class Sensing(Record):
    """From the world's agent to the control agent: the percepts for it to pass on."""

    kind: Literal["sensing"] = "sensing"
    percept: Percept
    blind: dict[str, Percept]  # what the agents that cannot sense everything get instead
    routine: bool  # actions ended well, and nothing else happened
    unmet: list[str]  # the goals that are false in the true world


class Revival(Record):
    """From the world's agent to the control agent: a crashed agent is back, and senses this."""

    kind: Literal["revival"] = "revival"
    agent: str
    percept: Percept
