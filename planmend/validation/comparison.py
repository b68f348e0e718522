"""One mission and its faults, run with more and more of the recovery ladder."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator

from planmend.formats import trace
from planmend.formats.base import Level
from planmend.formats.summary import ComparisonRow
from planmend.mission import Mission
from planmend.platform.mission import runner
from planmend.platform.runtime import memory
from planmend.rounds.control import ControlAgent

LADDERS: tuple[list[Level], ...] = (
    ["replan"],
    ["reactive", "replan"],
    ["reactive", "help", "replan"],
    ["reactive", "help", "handover", "replan"],
)


def distance(planned: Iterable[str], done: Iterable[str]) -> int:
    """Plan stability: the actions added, and those removed."""
    before, after = Counter(planned), Counter(done)
    return (before - after).total() + (after - before).total()


def compare(mission: Mission, planner: str | None, seed: int | None) -> Iterator[ComparisonRow]:
    runner.check_runnable(mission, None, None)
    for levels in LADDERS if "handover" in mission.scenario.recovery else LADDERS[:-1]:
        events: list[trace.Event] = []
        control = ControlAgent(runner.configure(mission, levels, planner, seed), events.append)
        calls = memory.run_mission(control, {})
        summary = control.recorder.summary(0)
        done = (e.action for e in events if isinstance(e, trace.ActionEnd) and e.status == "ok")
        yield ComparisonRow(
            recovery=levels,
            goals=summary.goals,
            unmet=summary.unmet,
            makespan=summary.makespan,
            planner_calls=calls,
            messages=sum(isinstance(event, trace.Message) for event in events),
            changed=distance(_first_plan(events), done),
            recovery_seconds=round(sum(r.seconds for r in summary.recoveries), 9),
        )


def _first_plan(events: Iterable[trace.Event]) -> Iterator[str]:
    """The actions of the plans that are handed out before anything happens."""
    for event in events:
        if isinstance(event, trace.Plan):
            yield from event.actions
        elif event.event not in ("start", "message", "notice", "goal_lost", "strategy"):
            return
