"""What an agent is told of the mission when it starts."""

from __future__ import annotations

from typing import Literal

from pydantic import Field

from planmend.fleet.fleet import Abstraction, Fleet, abstraction, fleet_later
from planmend.formats.base import Record, omitted
from planmend.formats.scenario.constraints import Constraint
from planmend.formats.scenario.schema import AgentSettings, CommandTiming, Fault, Rules
from planmend.formats.scenario.system import RankedGoal, System
from planmend.formats.world import WorldSnapshot
from planmend.pddl.changes import with_objects
from planmend.pddl.reader import read_task
from planmend.pddl.source import Source
from planmend.pddl.task import Task

CONDUCT = 2
"""Stored journals have this, and their digests cover it. Nothing depends on its value."""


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
    on_board: bool = omitted(False)  # stored journals have it, and no agent reads it
    origin: WorldSnapshot | None = omitted(None)  # where it begins, if not as the PDDL says
    # A service keeps its goals and objects. Stored journals have the field by its alias.
    served: bool = Field(
        default=False,
        validation_alias="standing",
        serialization_alias="standing",
        exclude_if=lambda served: not served,
    )
    agent_types: list[str] = omitted([])  # if robots may join
    # What has come and gone since it began. Robots that have joined are last among `agents`.
    objects: ObjectChange = omitted(ObjectChange())

    @property
    def start(self) -> float:
        return self.origin.t if self.origin else 0.0

    @property
    def keeps_reserve(self) -> bool:
        return self.served if self.rules.reserve is None else self.rules.reserve

    @property
    def abstraction(self) -> Abstraction:
        """What was made of the task that the mission began with."""
        founders = [agent for agent in self.agents if agent not in self.objects.robots]
        return abstraction(self.task.first, founders, self.rules.durations, self.reserved)

    @property
    def fleet(self) -> Fleet | None:
        """None unless the mission is planned on a roadmap."""
        fleet, task = self.abstraction.fleet, self.task
        return fleet_later(fleet, task, self.agents) if fleet and task.earlier else fleet

    @property
    def small_map(self) -> Fleet | None:
        """The roadmaps of a mission that is not planned on them, if its robots have use for any."""
        wanted, task = self.keeps_reserve or self.rules.at_rest, self.task
        fleet = self.abstraction.small_map if wanted else None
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


class Goals(Record):
    """From the control agent to the coordinator: make the first plan for the problem's goals."""

    kind: Literal["goals"] = "goals"
    given: dict[str, str]  # by goal: the agent that the scenario gives it to
    plan: list[str] | None = None  # the user's own, to be carried out instead
    durations: list[float | None] = omitted([])  # its actions', where the domain leaves any open
