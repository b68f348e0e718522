"""What a transport carries: letters between agents, and the clock's turns and reports.

A letter goes straight to its recipient, which holds it until a turn from the control agent names
it. So the order in which a network delivers frames never shows in a mission.
"""

from __future__ import annotations

from enum import IntEnum
from typing import Annotated, Literal, NamedTuple

from pydantic import Field

from planmend.errors import InputError, PlatformError
from planmend.formats.base import Record, omitted
from planmend.formats.scenario.schema import Fault
from planmend.formats.summary import RecoveryCost
from planmend.formats.trace import Event
from planmend.protocol import messages as m
from planmend.protocol.help import ToHelper, ToRequester
from planmend.protocol.signals import FromRobots, ToRobots

PROTOCOL_VERSION = 1

Message = Annotated[
    m.Briefing
    | m.WorldBriefing
    | m.Goals
    | m.GoalChange
    | m.ObjectChange
    | m.Availability
    | m.Heartbeat
    | m.Departure
    | m.Arrival
    | m.Revival
    | m.Injection
    | m.Kill
    | m.Breakdown
    | m.Sensing
    | m.Intentions
    | m.Fired
    | m.Dispatch
    | m.Abort
    | m.ComponentReport
    | m.Percept
    | m.PlanRequest
    | m.StatusQuery
    | m.Status
    | m.Auction
    | m.Bids
    | m.Award
    | m.OwnPlan
    | m.TeamPlan
    | m.LibraryRequest
    | m.Library
    | ToHelper
    | ToRequester
    | ToRobots
    | FromRobots,
    Field(discriminator="kind"),
]


class Phase(IntEnum):
    """The order of things within an instant. Undelayed letters are all read between any two."""

    TIMED = -1  # as WORLD, for a timed initial literal: no reason for the mission to go on
    WORLD = 0  # actions end, faults happen
    OVERDUE = 1  # actions that have not ended by their deadline are aborted
    MAIL = 2  # delayed letters arrive
    DECIDE = 3  # agents with something to settle do so, one at a time
    DEADLINE = 4  # requesters stop waiting for replies
    REPLAN = 5
    ACT = 6  # actions start
    PREPARE = 7  # spare time, for improving plans and precomputing
    AUDIT = 8  # the instant is over, and constraints are checked


class Register(Record):
    """From each agent to the control agent: it is there, and ready for its briefing."""

    frame: Literal["register"] = "register"
    real: bool = False  # it stands for real robots, so the mission runs on the wall clock


class Letter(Record):
    """From one agent straight to another: a numbered message, to hold until a turn names it."""

    frame: Literal["letter"] = "letter"
    number: int
    message: Message


class Delivery(NamedTuple):
    """An entry of a turn: the held letter that the agent is to read, or to throw away."""

    sender: str
    number: int
    read: bool = True  # false if the link lost it
    last: bool = True  # false if the link will deliver it again


class Turn(Record):
    """From the control agent to an agent: the time, what to read now, and any alarm that is due."""

    frame: Literal["turn"] = "turn"
    t: float
    mail: list[Message] = []  # from the control agent itself
    letters: list[Delivery] = []  # in the order to read them
    alarm: Phase | None = None


class Sent(Record):
    """An entry of a report: a letter that the agent sent, and the delay that it should have."""

    to: str
    number: int
    delay: float


class Report(Record):
    """From an agent to the control agent, after each turn: what it did, and when to wake it."""

    frame: Literal["report"] = "report"
    sent: list[Sent] = []
    mail: list[Message] = []  # for the control agent itself
    events: list[Event] = []
    alarm: tuple[float, Phase] | None = None
    watched: list[str] | None = None  # it is idle, unless one of these facts changes
    seconds: dict[str, float] = {}
    recoveries: list[RecoveryCost] = []
    planner_calls: int = omitted(0)


class Crashed(Record):
    """From an agent to the control agent: it raised an error, so the mission cannot go on."""

    frame: Literal["crashed"] = "crashed"
    cause: str
    bad_input: bool = False
    line: int | None = None  # of the domain

    @classmethod
    def of(cls, error: Exception) -> Crashed:
        if isinstance(error, InputError):
            return cls(cause=error.cause, bad_input=True, line=error.line)
        ours = isinstance(error, PlatformError)
        return cls(cause=str(error) if ours else f"{type(error).__name__}: {error}")


class Nudge(Record):
    """From the real robots' agent to the control agent: they have news, so it wants a turn."""

    frame: Literal["nudge"] = "nudge"


class Tick(Record):
    """To the control agent, from its own host: what the wall clock reads, in mission time."""

    frame: Literal["tick"] = "tick"
    t: float


class Proceed(Record):
    """To a control agent that is paused between two instants, from its own host: go on.

    Without faults, the next instant may begin. With them, it injects them and pauses again.
    """

    frame: Literal["proceed"] = "proceed"
    faults: list[Fault] = []


class Directive(Record):
    """To a service's control agent, from its own host: all that is wanted of the team now."""

    frame: Literal["directive"] = "directive"
    t: float  # no later than the instant that a simulation holds back
    goals: dict[str, m.Terms]
    availability: m.Availability
    faults: list[Fault] = []  # all that this mission has been given, the new ones last
    stopping: bool = False  # the service waits only for the running actions to end


class Gone(Record):
    """To the control agent from its host, and on to the others: these agents are lost for good.

    Their process has been silent for too long.
    """

    frame: Literal["gone"] = "gone"
    addresses: list[str]


Frame = Annotated[
    Register | Letter | Turn | Report | Crashed | Nudge | Tick | Proceed | Directive | Gone,
    Field(discriminator="frame"),
]
Outgoing = list[tuple[str, Frame]]
"""Frames to send, each with its recipient's address."""
