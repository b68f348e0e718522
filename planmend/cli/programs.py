"""What `planmend reconfigure` does."""

from __future__ import annotations

import difflib
import os
import sys
from pathlib import Path

from planmend.capabilities.systems import read_systems
from planmend.cli.commands import print_file, warn
from planmend.errors import InputError, listing, located, unknown
from planmend.mission import Mission
from planmend.planning.planners import make_planner
from planmend.platform.mission import runner
from planmend.platform.mission.loading import load, load_program
from planmend.programs.libraries import library
from planmend.view.wording.programs import change
from planmend.view.wording.words import printable


def reconfigure(
    name: str, faulty: list[str], offline: bool, diff: bool, agent: str | None, planner: str | None
) -> int:
    scenario = Path(name).suffix.lower() in (".yaml", ".yml", ".json") or not os.path.isfile(name)
    mission = runner.configure(
        load(name) if scenario else load_program(Path(name)), None, planner, None
    )
    agent = _programmed(mission, agent)
    warn(warning for warning in mission.warnings if warning not in mission.flaws)
    source, rules = mission.programs[agent].program, mission.scenario
    if source.guessed and not source.warnings:
        warn([f"{source.name}: comments that are not UTF-8 are printed as Windows-1252"])
    replanner = make_planner(rules)
    systems = read_systems(mission.as_problem())
    outcome = library.reconfigure(source, agent, systems, replanner, faulty, offline)
    for plan in outcome.stuck:
        print(
            printable(f"planmend: {located(change(plan), source.name, plan.line)}"), file=sys.stderr
        )
    if outcome.stuck:
        print("planmend: the library stays as it is", file=sys.stderr)
    elif not outcome.replaced:
        warn([f"no plan is sure to use {listing(faulty)}, so nothing changes"])
    old, new = (text.removesuffix("\n").split("\n") for text in (source.text, outcome.text))
    lines = difflib.unified_diff(old, new, source.name, source.name, lineterm="") if diff else new
    print_file("".join(f"{line}\n" for line in lines))
    return 1 if outcome.stuck else 0


def _programmed(mission: Mission, agent: str | None) -> str:
    names = list(mission.programs)
    if not names:
        raise InputError("no agent has a program", mission.files[0])
    if agent is None and len(names) > 1:
        raise InputError(f"say whose program with --agent: {listing(names)}")
    if agent is not None and agent.lower() not in names:
        raise InputError(unknown("programmed agent", agent, names))
    return (agent or names[0]).lower()
