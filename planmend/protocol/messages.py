"""What agents say to each other, apart from the help protocol."""

from __future__ import annotations

import math
from typing import Annotated, Any, ClassVar, Literal, NamedTuple

from pydantic import PlainSerializer

from planmend.fleet.fleet import Abstraction, Fleet, abstraction, fleet_later
from planmend.formats.base import MonitorParameter, Record, omitted
from planmend.formats.scenario.constraints import Constraint
from planmend.formats.scenario.schema import AgentSettings, CommandTiming, Fault, Rules
from planmend.formats.scenario.system import RankedGoal, System
from planmend.formats.trace import PlanChange
from planmend.formats.world import WorldSnapshot
from planmend.model.polynomials import number_text
from planmend.model.steps import Member
from planmend.pddl.changes import with_objects
from planmend.pddl.reader import read_task
from planmend.pddl.source import Source
from planmend.pddl.task import Task

CONDUCT = 2
"""How the agents behave. A mission that resumes from its journals keeps the conduct that it began
with. In conduct 1 there are no fleets, and bids take no account of time."""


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


def _as_sent(steps: list[PlannedStep]) -> list[tuple[Any, ...]]:
    return [step[:-2] if step.duration is None and not step.joint else step[:] for step in steps]


PlannedSteps = Annotated[list[PlannedStep], PlainSerializer(_as_sent)]


# Between the control agent and the others


class ObjectChange(Record):
    """From the world's agent, by way of the control agent, to the team: objects came, then went."""

    kind: Literal["object-change"] = "object-change"
    add: dict[str, str] = {}  # each with its type
    remove: list[str] = []
    robots: list[str] = []  # among those added. Each is in the team only from its `Arrival`.

    def then(self, later: ObjectChange) -> ObjectChange:
        return ObjectChange(
            add=self.add | later.add,
            remove=[*(name for name in self.remove if name not in later.add), *later.remove],
            robots=list(dict.fromkeys([*self.robots, *later.robots])),
        )


class Problem(Record):
    """What every agent is told of the mission: the PDDL text, the team, and the rules."""

    domain: str
    problem: str
    agents: list[str]
    unaware_of: dict[str, list[str]]  # by agent
    systems: dict[str, System]  # by agent or by type
    without: dict[str, list[str]]  # components, by agent
    strategies: dict[str, list[RankedGoal]]  # by agent
    reserved: dict[str, list[str]]  # goals, for each agent that has a strategy or a program
    rules: Rules
    wall_clock: bool
    open_ended: bool  # nothing but its agents will stop the mission
    # As `Task.owners`.
    owners: dict[str, int | str] = omitted({})
    conduct: int = omitted(1)  # see `CONDUCT`
    on_board: bool = omitted(False)  # there are no rounds: see `onboard`
    origin: WorldSnapshot | None = omitted(None)  # where it begins, if not as the PDDL says
    standing: bool = omitted(False)  # a service gives it goals, and it does not end by itself
    agent_types: list[str] = omitted([])  # if robots may join
    # What has come and gone since it began. Robots that have joined are last among `agents`.
    objects: ObjectChange = omitted(ObjectChange())

    @property
    def start(self) -> float:
        return self.origin.t if self.origin else 0.0

    @property
    def abstraction(self) -> Abstraction:
        """What was made of the task that the mission began with."""
        if self.conduct < 2:
            return Abstraction(None)
        founders = [agent for agent in self.agents if agent not in self.objects.robots]
        return abstraction(self.task.first, founders, self.rules.durations, self.reserved)

    @property
    def fleet(self) -> Fleet | None:
        """None unless the mission is planned on a roadmap."""
        fleet, task = self.abstraction.fleet, self.task
        return fleet_later(fleet, task, self.agents) if fleet and task.earlier else fleet

    @property
    def task(self) -> Task:
        domain, problem = Source("domain", self.domain), Source("problem", self.problem)
        task = read_task(domain, problem, self.owners)
        task = self.origin.task(task) if self.origin else task
        return with_objects(task, self.objects.add, self.objects.remove)

    def after(self, change: ObjectChange) -> Problem:
        update = {
            "objects": self.objects.then(change),
            "agents": list(dict.fromkeys([*self.agents, *change.robots])),
            "unaware_of": {name: [] for name in change.robots} | self.unaware_of,
        }
        return self.model_copy(update=update)


class ProgramText(Record):
    """The text of an agent's program, and of any cycle that replaces the program's own."""

    program: str
    cycle: str | None = None


class Briefing(Record):
    """From the control agent to a planning or execution agent: the problem, and its settings."""

    kind: Literal["briefing"] = "briefing"
    problem: Problem
    settings: AgentSettings
    script: ProgramText | None = None
    life: int = omitted(0)  # another for each time that the agent comes back


class WorldBriefing(Record):
    """From the control agent to the world's agent: the problem, and faults that only it sees."""

    kind: Literal["world-briefing"] = "world-briefing"
    problem: Problem
    faults: list[Fault]
    seed: int
    wiring: CommandTiming
    constraints: list[Constraint]


class Injection(Record):
    """From the control agent to the world's agent: a fault that the scenario did not have."""

    kind: Literal["injection"] = "injection"
    number: int  # its place in the list of faults, after the scenario's own
    fault: Fault


class Goals(Record):
    """From the control agent to the coordinator: make the first plan for the problem's goals."""

    kind: Literal["goals"] = "goals"
    given: dict[str, str]  # by goal: the agent that the scenario gives it to
    plan: list[str] | None = None  # the user's own, to be carried out instead
    durations: list[float | None] = omitted([])  # its actions', where the domain leaves any open


def precedence(priority: int, deadline: float | None) -> tuple[int, float]:
    """Of a goal, in a service's queue and in a round of planning. The lower comes first."""
    return -priority, math.inf if deadline is None else deadline


class Terms(Record):
    """How a goal is wanted: how urgently, by when, and of which robot."""

    priority: int = 0
    deadline: float | None = None
    agent: str | None = None

    @property
    def precedence(self) -> tuple[int, float]:
        return precedence(self.priority, self.deadline)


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


# Between an execution agent and the world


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


# Among planning agents, and between each and its execution agent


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
