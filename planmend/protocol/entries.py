"""What agents on board write in their logs, and the datagrams in which logs travel.

Each agent has a public log, and one for its letters to each other agent. A *stamp* is a reading of
the team's clock in microseconds. It is always later than all that its writer has read.
"""

from __future__ import annotations

from typing import Annotated, Literal, NamedTuple

from pydantic import Field, JsonValue

from planmend.formats.base import Record, omitted
from planmend.formats.scenario.schema import AgentSettings, Fault, LinkFault
from planmend.formats.summary import RecoveryCost
from planmend.formats.trace import Event
from planmend.protocol import messages as m
from planmend.protocol.frames import Crashed, Message

# In the control agent's public log


class TeamBriefing(Record):
    """The mission, as far as agents may know it."""

    news: Literal["opening"] = "opening"
    problem: m.Problem
    settings: dict[str, AgentSettings]
    scripts: dict[str, m.ProgramText]
    goals: m.Goals
    lease: float  # seconds
    time_limit: float | None
    links: dict[int, LinkFault]  # by their places in the scenario
    seed: int

    def for_agent(self, agent: str, life: int = 0) -> m.Briefing:
        settings, script = self.settings.get(agent, AgentSettings()), self.scripts.get(agent)
        return m.Briefing(problem=self.problem, settings=settings, script=script, life=life)

    def after(self, change: m.ObjectChange) -> TeamBriefing:
        return self.model_copy(update={"problem": self.problem.after(change)})


class MissionStart(Record):
    """Every robot is ready. Mission time begins at this entry's stamp."""

    news: Literal["go"] = "go"


class FaultAdded(Record):
    """A fault that the scenario did not have, from the live page."""

    news: Literal["added"] = "added"
    fault: Fault


class FaultDue(Record):
    """A fault is due: a change of goals, or a crash that its robot is to play, or end."""

    news: Literal["struck"] = "struck"
    number: int
    crash: str | None = None
    back: bool = False


class WorldPatch(Record):
    """The world is otherwise than the robots have it: objects come, these hold, objects go."""

    news: Literal["patched"] = "patched"
    objects: m.ObjectChange
    facts: dict[str, bool] = omitted({})
    numbers: dict[str, float] = omitted({})


class Pause(Record):
    """The robot is to start no more actions, or may do so again."""

    news: Literal["pause"] = "pause"
    agent: str
    paused: bool


class Standstill(Record):
    """Nobody is doing anything, though steps or goals are left. The team is to plan again."""

    news: Literal["review"] = "review"


# In a planning agent's


class NewPlan(Record):
    """The result of a round of planning. Of two that cross, the later stamp stands."""

    news: Literal["handout"] = "handout"
    plan: m.TeamPlan
    answers: dict[str, str]  # by agent, the conversation of the request that it answers


# In a robot's


class Started(Record):
    """The robot has been given this order."""

    news: Literal["started"] = "started"
    order: m.Dispatch


class Ended(Record):
    """The robot's action has ended, and made these changes."""

    news: Literal["ended"] = "ended"
    step: str
    ok: bool
    facts: dict[str, bool] = omitted({})
    gains: dict[str, float] = omitted({})  # as sums, so that two robots' need no order
    detail: str | None = omitted(None)
    result: JsonValue = omitted(None)


class Changed(Record):
    """The robot's sensors found these changes, at this stamp."""

    news: Literal["changed"] = "changed"
    stamp: int
    facts: dict[str, bool] = omitted({})
    numbers: dict[str, float] = omitted({})


class Claim(Record):
    """The robot's plan. It lays claim to the steps that touch what teammates use."""

    news: Literal["claim"] = "claim"
    intentions: m.Intentions
    basis: int  # the stamp of the team plan whose ranks it uses
    ranks: dict[str, float]  # of the shared steps, by id: who goes first where two conflict
    fresh: bool  # some of them are new, and need consent


class Reservation(Record):
    """A claim to the step that the robot will start if its running one fails.

    It lapses when that one succeeds, and with the robot's next claim or reservation.
    """

    news: Literal["reservation"] = "reservation"
    running: str
    step: m.PlannedStep


class Consent(Record):
    """The writer has read the claims that this entry comes after. A robot keeps to their order."""

    news: Literal["consent"] = "consent"


class RobotStatus(Record):
    """The robot is ready for the mission to begin, has stopped, or wants to join again."""

    news: Literal["standing"] = "standing"
    state: Literal["ready", "stopped", "rejoining"]


# From the control agent to one robot of a relayed team, and in no log


class Ending(NamedTuple):
    """The `Ended` entry of an action that succeeded, in short."""

    log: str
    number: int
    stamp: int
    step: str  # empty if the entry is quiet
    facts: dict[str, bool]
    gains: dict[str, float]


class Stretch(NamedTuple):
    """What else there is to know of some consecutive entries of a robot's public log."""

    last: int  # the number of the last
    last_shared: int  # and of the last that is not quiet, or 0
    consent: int  # how much of the recipient's log their writer had read, or 0
    running: m.Dispatch | None  # the shared step that they leave running


class Digest(Record):
    """It takes the place of teammates' entries that only tell of actions that go as planned."""

    news: Literal["digest"] = "digest"
    endings: list[Ending]  # an effect never comes before its cause
    stretches: dict[str, Stretch]  # by log


# In any log


class AgentMessage(Record):
    """One of the messages that agents use under either scheduler."""

    news: Literal["said"] = "said"
    message: Message
    life: int | None = omitted(None)  # the reader's that it is for, if the writer knew of one


class TraceReport(Record):
    """For the control agent: lines for the trace, and figures for the summary."""

    news: Literal["notes"] = "notes"
    events: list[Event] = omitted([])
    recoveries: list[RecoveryCost] = omitted([])
    seconds: dict[str, float] = omitted({})
    planner_calls: int = omitted(0)
    fired: list[int] = omitted([])  # link faults
    error: Crashed | None = omitted(None)


News = Annotated[
    TeamBriefing
    | MissionStart
    | FaultAdded
    | FaultDue
    | WorldPatch
    | Pause
    | Standstill
    | NewPlan
    | Started
    | Ended
    | Changed
    | Claim
    | Reservation
    | Consent
    | RobotStatus
    | Digest
    | AgentMessage
    | TraceReport,
    Field(discriminator="news"),
]


class Entry(Record):
    """One piece of news at its place in a log."""

    log: str = Field(pattern=r"^[^ ]+ \d+ [^ ]*$")  # its writer and life, and any one reader
    number: int = Field(ge=1)
    stamp: int
    t: float
    after: dict[str, int] = omitted({})  # the entries to read first, beyond those of the one before
    quiet: bool = omitted(False)  # nothing else depends on it, so teammates may hear of it late
    news: News

    @property
    def writer(self) -> str:
        return self.log.partition(" ")[0]


class Awaited(Record):
    """The news that a robot of a relayed team wants from the control agent as soon as it comes."""

    entries: dict[str, int] = omitted({})  # it holds some that it can only read after these
    ends: dict[str, str] = omitted({})  # of these steps, by their robots
    consents: list[str] = omitted([])  # of these robots
    anything: bool = omitted(False)  # it cannot tell what will let it go on


class Heartbeat(Record):
    """How an agent stands. It is also a receipt, and a request for a lease."""

    have: dict[str, int]  # the length of each log that it holds
    asked: float | None = omitted(None)  # its own clock, if it wants an answer
    echo: tuple[int, float] | None = omitted(None)  # in an answer: the asker's life and `asked`
    grants: bool = omitted(False)  # a lease, from when it was asked for
    idle_since: int | None = omitted(None)
    stalled: bool = omitted(False)  # it is idle, with steps left
    brief: bool = omitted(False)  # `have` has only the logs that one of the two agents writes
    awaited: Awaited | None = omitted(None)


class Datagram(Record):
    """What one agent sends another. It may be lost, late or repeated."""

    life: int
    stamp: int
    entries: list[Entry] = omitted([])
    digests: list[Entry] = omitted([])  # to be read in this order
    pulse: Heartbeat | None = omitted(None)
