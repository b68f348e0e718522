"""What requests and replies hold. The OpenAPI document is made from these."""

from __future__ import annotations

from typing import Annotated, Literal

from pydantic import ConfigDict, Field, StringConstraints, field_validator

from planmend.formats.base import Moment, Number, Record, Time
from planmend.formats.service import GoalState
from planmend.formats.summary import Figures
from planmend.service.metrics import RobotState

MAX_BODY = 1 << 20
MAX_GOAL = 10_000

Id = Annotated[str, StringConstraints(min_length=1, max_length=200, pattern=r"^[^\x00-\x1f\x7f]+$")]
Period = Annotated[Time, Field(ge=0.001, le=1e9)]
Text = Annotated[str, StringConstraints(min_length=1, max_length=1000)]


class _Request(Record):
    """A body that is not to be guessed at."""

    model_config = ConfigDict(strict=True)


class NewGoal(_Request):
    """A goal for the fleet."""

    goal: str = Field(min_length=1, max_length=MAX_GOAL, description="A condition, in PDDL.")
    id: Id | None = Field(default=None, description="Give your own, and it is safe to send twice.")
    priority: int = Field(default=0, ge=-1_000_000, le=1_000_000, description="Higher goes first.")
    deadline: Moment | None = Field(default=None, description="It is given up after this time.")
    due: Moment | None = Field(
        default=None, description="It is planned for, and done even if late."
    )
    not_before: Moment | None = Field(default=None, description="It waits until this time.")
    every: Period | None = Field(default=None, description="It comes again after this long.")
    reset: list[Text] = Field(default=[], max_length=1000, description="Removed when it begins.")
    agent: Text | None = Field(default=None, description="The robot that is to do it.")

    @field_validator("priority", mode="before")
    @classmethod
    def _may_have_a_point(cls, number: object) -> object:
        """To JSON Schema, 5.0 is an integer."""
        return int(number) if isinstance(number, float) and number.is_integer() else number

    @field_validator("id")
    @classmethod
    def _fits_a_path(cls, id: str | None) -> str | None:
        if id in (".", ".."):
            raise ValueError("it cannot be a part of a URL")
        return id


class Goal(Record):
    """A goal, and how it stands."""

    id: str
    number: int = Field(description="Its place in the order of arrival.")
    goal: str
    state: GoalState
    agent: str | None = Field(description="The robot that has it, did it, or is asked to.")
    reason: str | None = Field(description="Why it is blocked or waits, or where its load is.")
    eta: Time | None = Field(description="When it should be done, while it is active.")
    late: bool = Field(description="It was not done when it was due.")
    priority: int
    deadline: Time | None
    due: Time | None
    not_before: Time | None
    every: Time | None
    reset: list[str]
    times_done: int = Field(description="Of a goal that comes again.")
    opened: Time
    closed: Time | None = Field(description="When it was done, cancelled, or too late.")


class GoalQuery(Record):
    """Which goals to list."""

    state: GoalState | None = None
    closed: int = Field(default=1000, ge=0, le=10_000, description="How many closed ones.")
    before: int | None = Field(default=None, ge=1, le=2**53, description="Only lower numbers.")


class Goals(Record):
    """Every open goal and the latest closed ones, in order of arrival."""

    goals: list[Goal]


class World(Record):
    """The world, without what the starts of the running actions have done."""

    t: Time
    facts: list[str]
    numbers: dict[str, Number]
    objects: dict[str, str] = Field(description="Each with its type.")


class Patch(_Request):
    """A change to the world. Objects are added first, and removed last."""

    add: list[Text] = Field(default=[], description="Facts.")
    remove: list[Text] = Field(default=[], description="Facts, or patterns with variables.")
    set: dict[Text, float | Text] = Field(default={}, description="Functions, and their values.")
    add_objects: dict[Text, Text] = Field(default={}, description="Names, and their types.")
    remove_objects: list[Text] = Field(default=[], description="Their facts go with them.")


class Agent(Record):
    """A robot, and what it is doing."""

    name: str
    state: RobotState
    action: str | None = Field(description="The running one.")
    plan: list[str] = Field(description="The actions that it has left, the running one included.")
    place: str | None = Field(description="While it moves, the one that it has left.")
    load: list[str] = Field(description="The things that it has with it.")
    facts: list[str] = Field(description="Those that name it, and that actions can change.")
    numbers: dict[str, Number] = Field(description="Those that name it.")
    waiting_for: str | None = Field(description="Why it stands still, though it has work.")


class Agents(Record):
    """Every robot."""

    agents: list[Agent]


class Status(Record):
    """The service at a glance."""

    version: str
    t: Time
    goals: dict[GoalState, int]
    agents: list[Agent]
    figures: Figures
    events: int = Field(description="The id of the latest.")
    stopping: bool
    trouble: str | None = Field(description="Why changes are refused.")


class EventQuery(Record):
    """Where the stream begins, unless `Last-Event-ID` says."""

    after: int = Field(default=0, ge=0, le=2**53, description="The id of the last event seen.")
    key: str | None = Field(default=None, description="For a client that cannot set headers.")


class Health(Record):
    """The process is up."""

    status: Literal["ok", "stopping", "read-only"]


class Refusal(Record):
    """Why a request was not carried out."""

    error: str
