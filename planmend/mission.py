"""A mission: a scenario, its PDDL and any plan of its own, read and checked against each other."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

from planmend.fleet.description import describe
from planmend.formats.scenario.schema import Scenario
from planmend.formats.world import WorldSnapshot
from planmend.pddl.reader import read_task
from planmend.pddl.source import Source
from planmend.pddl.task import Owner, Task
from planmend.pddl.terminal import is_script, read_script
from planmend.protocol.messages import CONDUCT, Briefing, Goals, Problem, ProgramText

SCRIPT = "problem.script"


@dataclass(frozen=True)
class Pddl:
    """A mission's domain and problem as text, with the warnings that reading them gave."""

    domain: Source
    problem: Source
    files: Sequence[str]  # the files it was read from; it is named after the first
    warnings: Sequence[str]
    bare: bool = False  # the user wrote no PDDL, so the agents' goals are all that there are
    # The user's own text of a file that had to be rewritten, by its name in a run's folder.
    originals: dict[str, Source] = field(default_factory=dict)

    @classmethod
    def of(cls, domain: Source, problem: Source) -> Pddl:
        """The problem may be a script for PlanSys2's terminal. Raises `InputError`."""
        files, warnings = (problem.name, domain.name), [*domain.warnings, *problem.warnings]
        originals = {}
        if is_script(problem):
            originals[SCRIPT] = problem
            text, about_both = read_script(domain, problem)
            problem = Source(f"{problem.name} (as PDDL)", text)
            warnings += about_both
        else:
            warnings += read_task(domain, problem).warnings
        sources = {"domain": domain, "problem": problem}
        for kind, text in read_task(domain, problem).repaired.items():
            originals[f"{kind}.original.pddl"] = sources[kind]
            sources[kind] = Source(sources[kind].name, text)
        return cls(sources["domain"], sources["problem"], files, warnings, originals=originals)


@dataclass(frozen=True)
class UserPlan:
    """A plan that the user supplied, to be carried out in place of a planner's."""

    source: Source
    actions: list[str]  # in an order that works
    durations: list[float | None]  # as `chosen_durations` gives them


@dataclass(frozen=True)
class UserProgram:
    """An agent's 3APL program, and any deliberation cycle that replaces the program's own."""

    program: Source
    cycle: Source | None = None

    @property
    def sources(self) -> dict[str, Source]:
        """Its files, each under the scenario key that names it."""
        return {"program": self.program} | ({"cycle": self.cycle} if self.cycle else {})

    def as_text(self) -> ProgramText:
        return ProgramText(**{key: source.text for key, source in self.sources.items()})


@dataclass(frozen=True)
class Mission:
    """All that one run needs: a checked scenario, its PDDL, its agents, and any plan or programs.

    Facts and actions in `scenario` are in canonical form, so they compare as text.
    """

    scenario: Scenario
    domain: Source
    problem: Source
    agents: tuple[str, ...]
    files: tuple[str, ...]  # the files it was read from; it is named after the first
    plan: UserPlan | None = None
    warnings: tuple[str, ...] = ()
    fault_lines: dict[int, int] = field(default_factory=dict)  # by a fault's place in the list
    programs: dict[str, UserProgram] = field(default_factory=dict)  # by agent
    flaws: tuple[str, ...] = ()  # the warnings that show a program's plan to be invalid
    owners: dict[str, Owner] = field(default_factory=dict)  # as `Task.owners`
    decision: str | None = None  # who the agents are, if that had to be worked out
    originals: dict[str, Source] = field(default_factory=dict)  # as `Pddl.originals`
    agent_types: tuple[str, ...] = ()  # whose objects are agents
    newcomers: tuple[str, ...] = ()  # the robots that join by the scenario's faults
    origin: WorldSnapshot | None = None  # where it begins, if not as the problem says
    served: bool = False  # as `Problem.served`

    @property
    def task(self) -> Task:
        task = read_task(self.domain, self.problem, self.owners)
        return self.origin.task(task) if self.origin else task

    @property
    def everybody(self) -> tuple[str, ...]:
        """All the robots that will have been in the team."""
        return (*self.agents, *self.newcomers)

    @property
    def start(self) -> float:
        return self.origin.t if self.origin else 0.0

    @property
    def method(self) -> str:
        """One line on how it is planned."""
        return describe(self.as_problem().abstraction, self.task, self.domain.name)

    @property
    def why_no_reserve(self) -> str | None:
        """Why its robots could keep none, though their actions change numbers."""
        if not self.task.updated:
            return None
        abstraction = self.as_problem().abstraction
        if left_out := abstraction.left_out:
            return f"no reserve is kept, since action '{left_out.schema.name}' {left_out.what}"
        maps = abstraction.roadmaps
        moves = maps and any(travel.moves for travel in maps.travel.values())
        return None if moves else "no reserve is kept, since no action was found to move a robot"

    def as_problem(self, wall_clock: bool = False) -> Problem:
        """The part of the mission that every agent is told in its briefing."""
        scenario = self.scenario
        return Problem(
            domain=self.domain.text,
            problem=self.problem.text,
            agents=list(self.agents),
            unaware_of=scenario.blind_spots(self.agents),
            systems=scenario.systems,
            without={name: own.without for name, own in scenario.agents.items() if own.without},
            strategies=scenario.strategies(),
            reserved=scenario.reserved(),
            wall_clock=wall_clock,
            open_ended=scenario.time_limit is None and not wall_clock,
            rules=scenario.rules(),
            owners=self.owners,
            conduct=CONDUCT,
            origin=self.origin,
            served=self.served,
            agent_types=list(self.agent_types) if self.newcomers or self.served else [],
        )

    def briefing(self, problem: Problem, agent: str, life: int = 0) -> Briefing:
        script = own.as_text() if (own := self.programs.get(agent)) else None
        settings = self.scenario.settings(agent)
        return Briefing(problem=problem, settings=settings, script=script, life=life)

    def first_goals(self) -> Goals:
        """What the first round of planning starts from."""
        agents, reserved = self.scenario.agents, self.scenario.reserved()
        given = {g: name for name in agents if name not in reserved for g in agents[name].goals}
        if self.plan:
            return Goals(given=given, plan=self.plan.actions, durations=self.plan.durations)
        return Goals(given=given)
