"""A mission: a scenario, its PDDL and any plan of its own, read and checked against each other."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

from planmend.formats.scenario.schema import Scenario
from planmend.pddl.reader import read_task
from planmend.pddl.source import Source
from planmend.pddl.task import Task
from planmend.protocol.messages import Problem, ProgramText


@dataclass(frozen=True)
class Pddl:
    """A mission's domain and problem as text, with the warnings that reading them gave."""

    domain: Source
    problem: Source
    files: Sequence[str]  # the files it was read from; it is named after the first
    warnings: Sequence[str]
    bare: bool = False  # the user wrote no PDDL, so the agents' goals are all that there are

    @classmethod
    def of(cls, domain: Source, problem: Source) -> Pddl:
        warnings = (*domain.warnings, *problem.warnings, *read_task(domain, problem).warnings)
        return cls(domain, problem, (problem.name, domain.name), warnings)


@dataclass(frozen=True)
class UserPlan:
    """A plan that the user supplied, to be carried out in place of a planner's."""

    source: Source
    actions: list[str]  # in an order that works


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

    @property
    def task(self) -> Task:
        return read_task(self.domain, self.problem)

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
        )
