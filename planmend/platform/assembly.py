"""Checking a scenario, its PDDL and any plan of its own against each other."""

from __future__ import annotations

import dataclasses

from planmend.capabilities.declaration import check_systems
from planmend.capabilities.systems import read_systems
from planmend.model.overlap import refuse_required_concurrency
from planmend.model.pddl import read_task
from planmend.model.source import Source
from planmend.protocol.document import Document
from planmend.protocol.mission import Mission, OwnPlan, Pddl
from planmend.protocol.plan_check import misstated_durations, sequence
from planmend.protocol.plan_file import read_plan
from planmend.protocol.scenario import Scenario
from planmend.protocol.scenario_check import Checker


def assemble(
    scenario: Scenario, pddl: Pddl, plan: Source | None = None, document: Document | None = None
) -> Mission:
    """`document` is the file the scenario came from, for the lines in errors."""
    task = read_task(pddl.domain, pddl.problem)
    checker = Checker(task, scenario.agent_types, document)
    scenario, agents = checker.canonical(scenario), checker.agents
    files, warnings, lines = list(pddl.files), [*pddl.warnings, *checker.warnings], {}
    if document:
        warnings += [*document.warnings, *check_systems(scenario, task, agents, document)]
        files.insert(0, document.file)
        lines = {n: document.line(("faults", n)) for n in range(len(scenario.faults))}
    refuse_required_concurrency(task, agents)
    mission = Mission(
        scenario, pddl.domain, pddl.problem, agents, tuple(files), None, tuple(warnings), lines
    )
    return _with_plan(mission, plan) if plan else mission


def _with_plan(mission: Mission, plan: Source) -> Mission:
    """The plan's times are read by the domain's own durations."""
    problem, replaced = mission.as_problem(), list(mission.scenario.durations)
    rules = problem.rules.model_copy(update={"durations": {}})
    model = read_systems(problem.model_copy(update={"rules": rules})).model()
    entries = read_plan(plan, model)
    warnings = misstated_durations(entries, plan.name, replaced) if mission.task.temporal else []
    return dataclasses.replace(
        mission,
        plan=OwnPlan(plan, sequence(model, entries, plan.name)),
        files=(*mission.files, plan.name),
        warnings=(*mission.warnings, *plan.warnings, *warnings),
    )
