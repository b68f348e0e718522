"""The team's plan, found by running the mission in memory with nothing going wrong."""

from __future__ import annotations

import dataclasses

from planmend.capabilities.agent_system import WATCH, tagged
from planmend.capabilities.systems import read_systems
from planmend.formats import trace
from planmend.formats.base import later
from planmend.formats.plan_file import PlanLine, write_plan
from planmend.mission import Mission
from planmend.pddl.task import to_text
from planmend.platform.mission import runner
from planmend.platform.mission.assembly import domain_model

_FAULTLESS_AGENT: dict[str, object] = {"unaware_of": [], "jid": None}


def dry_run(mission: Mission, planner: str | None) -> tuple[list[str], dict[str, str]]:
    """The lines of a plan file, and the goals that it leaves out, each with the reason."""
    scenario = mission.scenario
    agents = {
        name: own.model_copy(update=_FAULTLESS_AGENT) for name, own in scenario.agents.items()
    }
    faultless: dict[str, object] = {
        "faults": [],
        "deadlines": {},
        "time_limit": None,
        "agents": agents,
    }
    faultless |= {"command_delay": 0, "reply_delay": 0, "latency": 0}
    mission = dataclasses.replace(mission, scenario=scenario.model_copy(update=faultless))
    as_run, as_written = read_systems(mission.as_problem()).model(), domain_model(mission)
    entries: list[PlanLine] = []
    started: dict[str, int] = {}  # each agent's latest entry

    def note(event: trace.Event) -> None:
        if isinstance(event, trace.ActionStart):
            action, started[event.agent] = event.action, len(entries)
        elif isinstance(event, trace.ActionEnd):
            entries[started[event.agent]] = _as_it_ran(entries[started[event.agent]], event.t)
            return
        elif isinstance(event, trace.Watch):
            action = to_text((tagged(WATCH, event.capability), event.agent, event.teammate))
        else:
            return
        entries.append(PlanLine(as_written.action(action), event.t, as_run.duration(action)))

    summary = runner.run(mission, transport="memory", recovery=[], planner=planner, on_event=note)
    return list(write_plan(as_written, entries)), summary.reasons


def _as_it_ran(entry: PlanLine, end: float) -> PlanLine:
    """A duration that varies is known only from the run."""
    if not entry.action.varying:
        return entry
    duration = later(end, -(entry.start or 0))
    return PlanLine(dataclasses.replace(entry.action, duration=duration), entry.start, duration)
