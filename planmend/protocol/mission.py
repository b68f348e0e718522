"""A mission: a scenario, its PDDL and any plan of its own, read and checked against each other."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

from planmend.model.ground import Model
from planmend.model.lifted import Task
from planmend.model.overlap import refuse_required_concurrency
from planmend.model.pddl import read_task
from planmend.model.source import Source
from planmend.protocol.document import Document
from planmend.protocol.plan_check import misstated_durations, sequence
from planmend.protocol.plan_file import read_plan
from planmend.protocol.scenario import Scenario
from planmend.protocol.scenario_check import Checker


@dataclass(frozen=True)
class Pddl:
    domain: Source
    problem: Source
    files: Sequence[str]  # those it was read from; the first gives it its name
    warnings: Sequence[str]

    @classmethod
    def of(cls, domain: Source, problem: Source) -> Pddl:
        return cls(
            domain, problem, (problem.name, domain.name), read_task(domain, problem).warnings
        )


@dataclass(frozen=True)
class OwnPlan:
    source: Source
    actions: list[str]  # in an order that works


@dataclass(frozen=True)
class Mission:
    """Facts and actions in `scenario` are in canonical form, so they compare as text."""

    scenario: Scenario
    domain: Source
    problem: Source
    agents: tuple[str, ...]
    files: tuple[str, ...]  # those it was read from; the first gives it its name
    plan: OwnPlan | None = None
    warnings: tuple[str, ...] = ()
    fault_lines: dict[int, int] = field(default_factory=dict)

    @property
    def task(self) -> Task:
        return read_task(self.domain, self.problem)


def assemble(
    scenario: Scenario, pddl: Pddl, plan: Source | None = None, document: Document | None = None
) -> Mission:
    """`document` is the file the scenario came from, for the lines in errors."""
    task = read_task(pddl.domain, pddl.problem)
    checker = Checker(task, scenario.agent_types, document)
    scenario, agents = checker.canonical(scenario), checker.agents
    refuse_required_concurrency(task, agents)
    files, warnings, own = list(pddl.files), [*pddl.warnings, *checker.warnings], None
    if plan:
        model = Model(task, agents)
        entries = read_plan(plan, model)
        own = OwnPlan(plan, sequence(model, entries, plan.name))
        if task.temporal:
            warnings += misstated_durations(entries, plan.name, list(scenario.durations))
        files.append(plan.name)
    lines = {}
    if document:
        files.insert(0, document.file)
        lines = {n: document.line(("faults", n)) for n in range(len(scenario.faults))}
    return Mission(
        scenario, pddl.domain, pddl.problem, agents, tuple(files), own, tuple(warnings), lines
    )
