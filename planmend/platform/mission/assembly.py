"""Checking a scenario, its PDDL and any plan of its own against each other."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping

from planmend.capabilities.declaration import check_systems
from planmend.capabilities.systems import read_systems
from planmend.formats.document import Document
from planmend.formats.plan_check import misstated_durations, overlaps_of_one_agent, sequence
from planmend.formats.plan_file import read_plan
from planmend.formats.scenario.check import Checker
from planmend.formats.scenario.schema import Scenario
from planmend.mission import Mission, Pddl, UserPlan, UserProgram
from planmend.model.actions import chosen_durations
from planmend.model.ground import Model
from planmend.model.grounding.overlap import check_concurrency
from planmend.pddl.reader import read_task
from planmend.pddl.source import Source
from planmend.programs.language.checking import ProgramCheck
from planmend.programs.language.extension import extend
from planmend.programs.language.parser import parse
from planmend.programs.libraries.library import verify


def assemble(
    scenario: Scenario,
    pddl: Pddl,
    plan: Source | None = None,
    document: Document | None = None,
    programs: Mapping[str, UserProgram] | None = None,
) -> Mission:
    """`document` is the file the scenario came from, for the lines in errors."""
    pddl = _extended(pddl, programs) if programs else pddl
    pddl = _with_goals(pddl, scenario, document) if pddl.bare and document else pddl
    checker = Checker(read_task(pddl.domain, pddl.problem), scenario.agent_types, document)
    scenario, agents = checker.canonical(scenario), checker.agents
    owners = checker.roster.owners
    task = read_task(pddl.domain, pddl.problem, owners)
    files, warnings, lines = list(pddl.files), [*pddl.warnings, *checker.warnings], {}
    if document:
        warnings += [*document.warnings, *check_systems(scenario, task, agents, document)]
        files = list(dict.fromkeys([document.file, *files]))
        lines = {n: document.line(("faults", n)) for n in range(len(scenario.faults))}
    mission = Mission(
        scenario=scenario,
        domain=pddl.domain,
        problem=pddl.problem,
        agents=agents,
        files=tuple(files),
        warnings=tuple(warnings),
        fault_lines=lines,
        owners=owners,
        agent_types=tuple(checker.roster.kinds),
        newcomers=checker.newcomers,
        decision=checker.roster.decision,
        originals=pddl.originals,
    )
    if not mission.as_problem().fleet:
        warnings += check_concurrency(task, agents)
        mission = dataclasses.replace(mission, warnings=tuple(warnings))
    mission = _with_programs(mission, programs) if programs else mission
    return _with_plan(mission, plan) if plan else mission


def _extended(pddl: Pddl, programs: Mapping[str, UserProgram]) -> Pddl:
    objects = read_task(pddl.domain, pddl.problem).signature.objects
    sources = {agent: own.program for agent, own in programs.items() if agent in objects}
    if (texts := extend(pddl.domain, pddl.problem, sources)) is None:
        return pddl
    domain, problem = (
        Source(f"{source.name} (with the programs' actions)", text)
        for source, text in zip((pddl.domain, pddl.problem), texts, strict=True)
    )
    return dataclasses.replace(pddl, domain=domain, problem=problem)


def _with_goals(pddl: Pddl, scenario: Scenario, document: Document) -> Pddl:
    checker = Checker(read_task(pddl.domain, pddl.problem), scenario.agent_types, document)
    goals = " ".join(checker.given_goals(scenario))
    text = pddl.problem.text.replace("(:goal (and))", f"(:goal (and {goals}))")
    return dataclasses.replace(pddl, problem=Source(pddl.problem.name, text))


def _with_programs(mission: Mission, programs: Mapping[str, UserProgram]) -> Mission:
    model, flaws, warnings = read_systems(mission.as_problem()).model(), [], []
    sources = [source for own in programs.values() for source in own.sources.values()]
    for agent, own in programs.items():
        program, cycle = parse(own.program, agent), parse(own.cycle, agent) if own.cycle else None
        warnings += ProgramCheck(program, mission.task, agent, mission.agents).run(cycle)
        invalid, doubts = verify(program, model, agent)
        flaws += invalid
        warnings += doubts
    warnings += [*(warning for source in sources for warning in source.warnings), *flaws]
    return dataclasses.replace(
        mission,
        programs=dict(programs),
        files=tuple(dict.fromkeys([*mission.files, *(source.name for source in sources)])),
        warnings=(*mission.warnings, *dict.fromkeys(warnings)),
        flaws=tuple(dict.fromkeys(flaws)),
    )


def domain_model(mission: Mission) -> Model:
    """With the domain's own durations, by which plan files are written and read."""
    problem = mission.as_problem()
    rules = problem.rules.model_copy(update={"durations": {}})
    return read_systems(problem.model_copy(update={"rules": rules})).model()


def _with_plan(mission: Mission, plan: Source) -> Mission:
    model, replaced = domain_model(mission), list(mission.scenario.durations)
    entries = read_plan(plan, model)
    warnings = misstated_durations(entries, plan.name, replaced) if mission.task.temporal else []
    warnings += overlaps_of_one_agent(model, entries, plan.name)
    actions = sequence(model, entries, plan.name)
    return dataclasses.replace(
        mission,
        plan=UserPlan(plan, [action.text for action in actions], chosen_durations(actions)),
        files=(*mission.files, plan.name),
        warnings=(*mission.warnings, *plan.warnings, *warnings),
    )
