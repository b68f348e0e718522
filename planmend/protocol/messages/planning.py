"""Among planning agents, and between each and its execution agent."""

from __future__ import annotations

from typing import Any, ClassVar, Literal

from planmend.formats.base import Record, omitted
from planmend.formats.trace import PlanChange
from planmend.protocol.messages.steps import Observation, PlannedSteps, Rest


class FipaMessage(Record):
    """A message with a FIPA performative, in a conversation. A trace shows only these."""

    performative: ClassVar[str]
    conversation: str

    def traced_fields(self) -> dict[str, Any]:
        """What the trace shows of its content."""
        return {}


class PlanRequest(FipaMessage):
    """From an execution agent, through its planning agent, to the coordinator: replan for it."""

    performative = "request"
    kind: Literal["plan-request"] = "plan-request"
    agent: str


class StatusQuery(FipaMessage):
    """From the coordinator, through each planning agent, to its execution agent: send a status."""

    performative = "query-ref"
    kind: Literal["status-query"] = "status-query"


class Status(FipaMessage):
    """From an execution agent, through its planning agent, to the coordinator: how it stands."""

    performative = "inform"
    kind: Literal["status"] = "status"
    agent: str
    troubled: bool  # it has a failure that is not yet mended
    stuck: bool  # and has asked for a new plan
    sound: bool = omitted(False)  # its steps work, though they do not reach all of its goals
    observations: list[Observation]
    steps: PlannedSteps
    goals: list[str]
    running: str | None
    end: float | None = omitted(None)  # of the running step, in a mission with timed changes
    busy: float = omitted(0)  # how much longer the running step is expected to take
    late: bool = omitted(False)  # the running step is, so nobody can say when it will end
    releases: bool = omitted(False)  # its other steps may be replaced, and its goals moved
    ended: list[str] = omitted([])  # on board: the steps of anybody's that it knows have succeeded
    started: list[str] = omitted([])  # and those that it knows to be running
    avoid: list[str]  # actions that keep failing
    barred: list[str]  # those among them that are not worth even a last try
    wishes: list[str] | None = None  # a strategy's goals, best first, if it wants a plan for one


class Situation(Record):
    """The state to plan from, as literals that differ from the problem's initial state."""

    changes: list[str]
    avoid: list[str]
    free: dict[str, float] = omitted({})  # when each agent is, in a mission with timed changes
    wrecks: list[str] = omitted([])  # a fleet's locks that are taken, and by no living robot


class Auction(FipaMessage):
    """From the coordinator to planning agents: bid for these goals."""

    performative = "cfp"
    kind: Literal["auction"] = "auction"
    situation: Situation
    goals: list[str]
    spare: list[str] = omitted([])  # objects to do without, if others will serve as well


class Setup(Record):
    """What some of a bidder's goals would share, and so what each after the first would save."""

    cost: float
    goals: list[str]


class Job(Record):
    """What a goal asks of a fleet's robot, so that it can be fitted in with the robot's others."""

    places: list[str] = []  # of its errands, in order
    work: float = 0  # the time that they take
    refills: float = 0  # the time that refills add, if the robot does nothing else


class Bids(FipaMessage):
    """From a planning agent to the coordinator: what each goal of an auction would cost it."""

    performative = "propose"
    kind: Literal["bids"] = "bids"
    costs: dict[str, float]  # only the goals that the bidder could reach alone
    setups: list[Setup] = omitted([])
    jobs: dict[str, Job] = omitted({})  # by goal, on a roadmap
    capacity: int = omitted(1)  # how many of them it can have under way at once


class Award(FipaMessage):
    """From the coordinator to a planning agent: plan for these goals, with your own actions."""

    performative = "accept-proposal"
    kind: Literal["award"] = "award"
    situation: Situation
    goals: list[str]
    spare: list[str] = omitted([])  # as in `Auction`
    keep: list[str]  # teammates' goals, which must still hold afterwards
    ranked: bool = False  # only the first of the goals that has a plan is wanted

    def traced_fields(self) -> dict[str, Any]:
        return {"facts": self.goals}


class OwnPlan(FipaMessage):
    """From a planning agent to the coordinator: its plan for the goals that it was awarded."""

    performative = "inform"
    kind: Literal["own-plan"] = "own-plan"
    actions: list[str]
    durations: list[float | None] = omitted([])  # where the domain leaves any to the planner
    goal: str | None = None  # the one of a ranked award that they reach


class TeamPlan(FipaMessage):
    """From the coordinator, through the planning agents, to the execution agents: the new plan."""

    performative = "inform"
    kind: Literal["team-plan"] = "team-plan"
    steps: PlannedSteps
    owners: dict[str, str]  # by goal: the agent that is responsible for it
    replanned: list[str]  # the agents whose request this answers
    granted: dict[str, str | None] = {}  # by agent, the best of its wishes that has a plan
    new: list[str]  # the ids of the steps that were not in the plan before
    observations: list[Observation]  # what the team knows, on which the plan rests
    # For a fleet's robot, `steps` are its own. These are everybody's, as far as they are shared.
    public: PlannedSteps = omitted([])
    rests: dict[str, Rest] = omitted({})  # of a fleet's robots

    def new_actions(self) -> list[str]:
        """Those of the new steps that the plan's recipient is told of, in rank order."""
        new = set(self.new)
        steps = {step.id: step for step in (*self.public, *self.steps) if step.id in new}
        return [step.action for step in sorted(steps.values(), key=lambda step: step.rank)]


class LibraryRequest(FipaMessage):
    """From an execution agent to its planning agent: reconfigure the program's plan library."""

    performative = "request"
    kind: Literal["library-request"] = "library-request"
    faulty: list[str]  # actions that keep failing
    changes: list[str]  # to the facts that no action changes
    offline: bool


class Library(FipaMessage):
    """From a planning agent to its execution agent: the reconfigured plan library."""

    performative = "inform"
    kind: Literal["library"] = "library"
    offline: bool
    faulty: list[str]
    text: str | None  # the program, if it has changed
    origins: list[int]  # for each of its rules, the number of the written one that it stands for
    replaced: list[PlanChange]
    stuck: list[PlanChange]
