"""The scenario file's shape. `check` checks it against the PDDL."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from planmend.formats.base import (
    JID_PATTERN,
    LEVELS,
    Composition,
    Level,
    Moment,
    Number,
    PlannerName,
    Record,
    Span,
    omitted,
)
from planmend.formats.scenario.chart import MapSettings
from planmend.formats.scenario.constraints import Constraint, Delay
from planmend.formats.scenario.system import RankedGoal, System
from planmend.pddl.formulas import conjuncts_of
from planmend.pddl.task import covers

SCENARIO_VERSION = 2
"""The latest. A file that names no version is version 1."""
PLANNER_MEGABYTES = 4096

Chance = Annotated[
    float,
    BeforeValidator(lambda value: {"true": 1, "false": 0}.get(str(value), value)),
    Field(ge=0, le=1),
]


class Detour(Record):
    """The agent helps teammates, but only if that adds few enough actions to its own plan."""

    max_detour: int = Field(ge=0, description="The most actions that a favour may add to its plan.")


def _policy(value: Any) -> str:
    return "<word>" if isinstance(value, str) else "<detour>"


Helps = Annotated[
    Annotated[Literal["always", "never"], Tag("<word>")] | Annotated[Detour, Tag("<detour>")],
    Discriminator(_policy),
]


class AgentSettings(Record):
    """What is special about one agent: its goals, what it senses, and how it behaves."""

    goals: list[str] = Field(default=[], description="Goals of the problem that go to this agent.")
    helps: Helps = Field(default="always", description="Whether it does teammates a favour.")
    unaware_of: list[str] = Field(
        default=[], description="Patterns of facts whose changes it does not sense."
    )
    strategy: list[RankedGoal] = Field(
        default=[], max_length=100, description="Ranked goals that it follows, best first."
    )
    program: str | None = Field(default=None, description="A 3APL program that it follows.")
    cycle: str | None = Field(
        default=None, description="A file with a deliberation cycle, in place of the program's."
    )
    without: list[str] = Field(default=[], description="Components of its system that it lacks.")
    jid: str | None = Field(
        default=None, pattern=JID_PATTERN, description="An outside agent that answers for it."
    )


class _Period(Record):
    """A fault that begins at one time, and may be undone at a later one."""

    at: Moment
    until: Moment | None = Field(default=None, description="When the fault is undone.")

    @model_validator(mode="after")
    def _runs_forwards(self) -> Self:
        if self.until is not None and self.until <= self.at:
            raise ValueError("'until' must be later than 'at'")
        return self


class WorldFault(_Period):
    """At a given time, facts, numbers or objects of the world, or goals of the mission change."""

    add: list[str] = Field(default=[], description="Facts that become true.")
    remove: list[str] = Field(default=[], description="Patterns of facts that become false.")
    set: dict[str, Number | str] = omitted(
        {}, "Functions, each with the number or the object that becomes its value."
    )
    change: dict[str, Number] = omitted({}, "Numeric functions, each with what is added to it.")
    add_objects: dict[str, str] = omitted(
        {}, "New objects, each with its type. One of an agent's type joins the team."
    )
    remove_objects: list[str] = omitted([], "Objects that leave, along with all their facts.")
    add_goals: list[str] = []
    remove_goals: list[str] = []

    @property
    def changes_goals(self) -> bool:
        return bool(self.add_goals or self.remove_goals)

    @property
    def changes_objects(self) -> bool:
        return bool(self.add_objects or self.remove_objects)

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        lasting = self.changes_goals or self.changes_objects
        if not (self.add or self.remove or self.set or self.change or lasting):
            raise ValueError(
                "this fault changes nothing: give it 'add', 'remove', 'set' or 'change'"
            )
        if lasting and self.until is not None:
            what = "goals" if self.changes_goals else "objects"
            raise ValueError(f"'until' does not undo {what}: change them back in a later fault")
        return self


class CrashFault(_Period):
    """At a given time, an agent crashes. It stays silent from then on, or until it is back."""

    until: Moment | None = omitted(None, "When the agent is back.")
    crash: str


class ComponentFault(Record):
    """At a given time, a component of an agent's system fails."""

    at: Moment
    agent: str
    component: str
    restart: Literal["works", "fails"] = Field(
        default="fails", description="Whether a restart brings it back."
    )
    violates: list[str] | None = Field(
        default=None, description="The properties that show it. By default, all that need it."
    )


class LinkFault(_Period):
    """Messages between two agents are lost, delayed or duplicated."""

    at: Moment = 0
    link: list[str]
    drop: Chance = Field(default=0, description="The probability that a message is lost.")
    delay: Moment = Field(default=0, description="Added to message_delay.")
    duplicate: Chance = Field(
        default=0, description="The probability that a message arrives twice."
    )

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        if len(self.link) != 2 or self.link[0] == self.link[1]:
            raise ValueError("'link' should name two different agents")
        if not self.model_fields_set & {"drop", "delay", "duplicate"}:
            raise ValueError("this fault changes nothing: give it 'drop', 'delay' or 'duplicate'")
        return self


def _occurrence(value: Any) -> str:
    return "<word>" if value == "all" else "<number>"


class ActionFault(Record):
    """Actions that match a pattern fail, take another time, or have other effects."""

    action: str = Field(description="A pattern, in which ?x matches any object.")
    occurrence: Annotated[
        Annotated[Literal["all"], Tag("<word>")] | Annotated[int, Field(ge=1), Tag("<number>")],
        Discriminator(_occurrence),
    ] = "all"
    probability: Chance = 1
    outcome: Literal["fail"] | None = None
    duration: Span | None = Field(default=None, description="How long the action takes instead.")
    returns: dict[str, str] = Field(
        default={}, description="By parameter: the object that its effects happen to instead."
    )
    command_delay: Moment | None = None
    reply_delay: Moment | None = None
    scale: Number | None = omitted(None, "What its numeric effects are multiplied by.")

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        given = (self.outcome, self.duration, self.command_delay, self.reply_delay, self.scale)
        if all(value is None for value in given) and not self.returns:
            raise ValueError("this fault changes nothing: give it 'outcome: fail' or a 'duration'")
        return self


FAULT_KINDS: dict[str, type[Record]] = {
    "action": ActionFault,
    "crash": CrashFault,
    "link": LinkFault,
    "component": ComponentFault,
}
"""Each kind of fault, by the key that only it has. A fault with none of them is a `WorldFault`."""


def _fault_kind(value: Any) -> str:
    keys = value if isinstance(value, dict) else getattr(value, "__dict__", {})
    return next((f"<{key}>" for key in FAULT_KINDS if key in keys), "<world>")


Fault = Annotated[
    Annotated[WorldFault, Tag("<world>")]
    | Annotated[ActionFault, Tag("<action>")]
    | Annotated[CrashFault, Tag("<crash>")]
    | Annotated[LinkFault, Tag("<link>")]
    | Annotated[ComponentFault, Tag("<component>")],
    Discriminator(_fault_kind),
]


class Conversation(Record):
    """One request for help. In an expectation, whatever is left out may be anything."""

    asked: str | None = None
    wanted: list[str] | None = None
    refused: list[str] | None = None
    offered: list[str] | None = None
    helped: list[str] | None = None


class Expect(Record):
    """How the mission should come out. The summary lists whatever turns out otherwise."""

    unmet: list[str] = Field(default=[], description="Exactly the goals left unmet.")
    recovered_by: list[Level] | None = Field(default=None, description="Exactly the levels used.")
    conversations: list[Conversation] | None = None
    achieved: dict[str, list[str]] = Field(
        default={}, description="By agent: exactly the goals that its strategy achieved, in order."
    )
    gone: dict[str, list[str]] = Field(
        default={}, description="By agent: exactly the components that it gave up."
    )
    violated: list[str] = Field(default=[], description="Exactly the constraints that are broken.")
    stalled: list[str] | None = Field(
        default=None, description="Exactly the agents whose programs end with goals left."
    )


class Rules(Record):
    """The part of a scenario that every agent is told."""

    durations: dict[str, Span] = Field(default={}, description="Mission time by action name.")
    deadlines: dict[str, Span] = Field(
        default={}, description="By action name: it is aborted after this long."
    )
    deadline_factor: float = Field(
        default=2,
        ge=1,
        le=1e6,
        description="Other durative actions are aborted after this many times their duration.",
    )
    planner_delay: Moment = Field(default=0, description="Mission time to get a new plan.")
    message_delay: Moment = Field(
        default=0, description="Mission time between two execution agents."
    )
    help_timeout: Span = Field(
        default=2, description="The first wait for a reply, beyond the round trip."
    )
    silence_limit: Span = Field(
        default=2, description="The silence after which an agent is given up."
    )
    recovery: list[Level] = Field(
        default_factory=lambda: list(LEVELS),
        description="The levels allowed. By default all, but in version 1 not handover.",
    )
    retries: int = Field(
        default=2, ge=0, le=100, description="How often a failing action is tried again."
    )
    latency: Moment = Field(default=0, description="Agents act only at multiples of this.")
    planner: PlannerName = "auto"
    time_unit: float = Field(
        default=1,
        ge=0.001,
        le=86400,
        description="With real robots: seconds in a unit of mission time.",
    )
    planner_time_limit: float = Field(
        default=30, gt=0, le=1e6, description="Seconds for one planner call."
    )
    planner_memory_limit: int = Field(
        default=PLANNER_MEGABYTES,
        ge=1,
        le=2**30,
        description="Megabytes for one planner call.",
        # A journal of 0.1.0 resumes only if the briefings come out as they did then, without it.
        exclude_if=lambda megabytes: megabytes == PLANNER_MEGABYTES,
    )
    reserve: bool | None = omitted(
        None, "Each robot keeps enough to reach a refill. By default, only in a service."
    )
    at_rest: list[str] = omitted(
        [], "Conditions on ?robot that it sees to, in this order, while it has no goal."
    )

    @property
    def reply_time(self) -> float:
        """For how long an agent first waits for a teammate's reply."""
        return 2 * self.message_delay + self.help_timeout


def auctioned(goals: Iterable[str], reserved: Mapping[str, Sequence[str]]) -> list[str]:
    """The goals that go to auction: those that no agent's strategy or program has reserved."""
    taken = {goal for own in reserved.values() for goal in own}
    return [goal for goal in dict.fromkeys(goals) if goal not in taken]


class CommandTiming(Record):
    """How commands and replies pass between the execution agents and their simulated robots."""

    command_delay: Delay = Field(default=0, description="Until a command starts, or its range.")
    reply_delay: Delay = Field(default=0, description="Until its end is known, or its range.")
    open_loop: list[str] = Field(default=[], description="Actions that return no status.")


class Scenario(CommandTiming, Rules):
    """A mission to run: its PDDL, its agents, the faults that strike, and the expected result."""

    version: int = Field(default=1, ge=1, le=SCENARIO_VERSION)
    description: str = ""
    domain: str | None = Field(
        default=None,
        description="A PDDL file, or a folder of factored MA-PDDL. Programs alone need none.",
    )
    problem: str | None = Field(
        default=None, description="A PDDL file. A factored domain needs none."
    )
    plan: str | None = Field(default=None, description="A plan file to carry out, in IPC format.")
    agent_types: list[str] = Field(
        default=[],
        description="Each object of these types is an agent. By default they are worked out.",
    )
    agents: dict[str, AgentSettings] = {}
    systems: dict[str, System] = Field(
        default={}, description="Components and capabilities, by agent or by type of agent."
    )
    time_limit: Moment | None = Field(
        default=None, description="The mission time at which the run is cut off."
    )
    seed: int = Field(default=0, description="For faults left to chance.")
    lease: float = Field(
        default=15,
        ge=0.5,
        le=86400,
        description="On board: the seconds of silence after which a robot is given up.",
    )
    composition: Composition = Field(
        default="separate", description="Which modules share an agent."
    )
    constraints: list[Constraint] = Field(default=[], max_length=1000)
    map: MapSettings = Field(default=MapSettings(), description="What the viewer draws as the map.")
    faults: list[Fault] = []
    expect: Expect = Expect()

    def model_post_init(self, context: object) -> None:
        if self.version == 1 and "recovery" not in self.model_fields_set:
            self.recovery.remove("handover")

    def settings(self, agent: str) -> AgentSettings:
        return self.agents.get(agent, AgentSettings())

    def strategies(self) -> dict[str, list[RankedGoal]]:
        return {name: own.strategy for name, own in self.agents.items() if own.strategy}

    def reserved(self) -> dict[str, list[str]]:
        """The agents that choose their own goals, each with those that the planners leave to it."""
        return {
            name: [
                *own.goals,
                *(part for ranked in own.strategy for part in conjuncts_of(ranked.goal)),
            ]
            for name, own in self.agents.items()
            if own.strategy or own.program
        }

    def lease_seconds(self) -> float:
        """A scenario that says only how long a silence may last gets that as its lease."""
        if self.model_fields_set & {"silence_limit", "lease"} == {"silence_limit"}:
            return max(self.silence_limit * self.time_unit, 2)
        return self.lease

    def wiring(self) -> CommandTiming:
        return CommandTiming(**{name: getattr(self, name) for name in CommandTiming.model_fields})

    def rules(self) -> Rules:
        """The rules that agents are told. Under a shared monitor there is no message delay."""
        rules = Rules(**{name: getattr(self, name) for name in Rules.model_fields})
        shared = self.composition == "shared_monitor"
        return rules.model_copy(update={"message_delay": 0}) if shared else rules

    def blind_spots(self, agents: Sequence[str]) -> dict[str, list[str]]:
        """By agent, the patterns of facts that it does not sense.

        A shared monitor senses whatever any of its robots does.
        """
        own = {name: self.settings(name).unaware_of for name in agents}
        if self.composition != "shared_monitor":
            return own
        common = [
            pattern
            for pattern in dict.fromkeys(p for patterns in own.values() for p in patterns)
            if all(covers(patterns, pattern) for patterns in own.values())
        ]
        return dict.fromkeys(agents, common)
