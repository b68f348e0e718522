"""`summary.json`: how a mission came out, and what it cost on the wall clock."""

from __future__ import annotations

from collections.abc import Collection
from typing import Literal

from planmend.formats.base import LEVELS, Level, Number, Record, Time, omitted
from planmend.formats.scenario.schema import Conversation, Expect

SUMMARY_VERSION = 1


class RecoveryCost(Record):
    """One recovery: when, whose, at which level, and how long it took on the wall clock."""

    t: Time
    agent: str
    by: Level
    precomputed: bool
    seconds: float


class Seconds(Record):
    """Wall-clock time: planning and precomputation summed over the agents, and the whole run."""

    planning: float
    precompute: float
    total: float


Activity = Literal["busy", "waiting", "charging"]


class Figures(Record):
    """How a service has done over its whole life. Times are mission times."""

    goals_an_hour: Number  # of mission time, by the scenario's `time_unit`
    mean_lead_time: Time | None  # from when a goal could be worked on until it was done
    late: int  # the goals that were done after they were due
    mean_lateness: Time | None  # of those
    robots: dict[str, dict[Activity, Time]]
    waits: dict[str, Time]  # the places where robots have waited longest


class Summary(Record):
    """How a mission came out: its goals, its recoveries, and what they cost."""

    version: int = SUMMARY_VERSION
    goals: int
    done: int = omitted(0)  # the goals that a service has retired, which are not among `goals`
    unmet: list[str]
    reasons: dict[str, str]  # why, for each unmet goal
    makespan: Time
    actions: int  # those that succeeded
    metric: Number | None = omitted(None)  # the value of the problem's `:metric`, if it has one
    recoveries: list[RecoveryCost]
    conversations: list[Conversation]
    achieved: dict[str, list[str]] = {}  # by agent: the goals of its strategy, in order
    gone: dict[str, list[str]] = {}  # by agent: the components that it gave up
    violated: list[str] = []  # constraints
    stalled: dict[str, str] = {}  # by agent: why its program has goals left
    seconds: Seconds
    unexpected: list[str] = []  # where the scenario's `expect` did not hold
    warnings: list[str] = []  # about the files, and faults that never fired
    figures: Figures | None = omitted(None)  # of a service


class ComparisonRow(Record):
    """A row of `planmend compare`."""

    recovery: list[Level]
    goals: int
    unmet: list[str]
    makespan: Time
    planner_calls: int
    messages: int
    changed: int  # actions done that were not in the first plan, and the other way round
    recovery_seconds: float


class LadderComparison(Record):
    """What `planmend compare` reports: one scenario, run with different recovery levels."""

    version: int = 1
    rows: list[ComparisonRow]


def recorded(
    unmet: list[str], used: Collection[Level], violated: list[str], stalled: Collection[str]
) -> Expect:
    """An expectation that says what happened."""
    levels = [level for level in LEVELS if level in used]
    fields: dict[str, object] = {"unmet": unmet, "recovered_by": levels}
    if violated:
        fields["violated"] = violated
    if stalled:
        fields["stalled"] = sorted(stalled)
    return Expect.model_validate(fields)


def unexpected(expect: Expect, summary: Summary) -> list[str]:
    """Each way in which the summary differs from the expectation, in words."""
    found = [f"{goal} is unmet" for goal in summary.unmet if goal not in expect.unmet]
    found += [f"{goal} was met" for goal in expect.unmet if goal not in summary.unmet]
    found += [f"{name} was violated" for name in summary.violated if name not in expect.violated]
    found += [f"{name} was kept" for name in expect.violated if name not in summary.violated]
    used = {recovery.by for recovery in summary.recoveries}
    if expect.recovered_by is not None and used != set(expect.recovered_by):
        got, wanted = (
            ", ".join(level for level in LEVELS if level in levels) or "none"
            for levels in (used, expect.recovered_by)
        )
        found.append(f"the recovery levels used were {got}; expected {wanted}")
    for what, expected, actual, order in (
        ("achieved", expect.achieved, summary.achieved, list),
        ("gave up", expect.gone, summary.gone, sorted),
    ):
        for agent, names in expected.items():
            got, wanted = (", ".join(order(n)) or "nothing" for n in (actual.get(agent, []), names))
            if got != wanted:
                found.append(f"{agent} {what} {got}; expected {wanted}")
    if expect.stalled is not None and set(expect.stalled) != set(summary.stalled):
        got, wanted = (", ".join(sorted(n)) or "none" for n in (summary.stalled, expect.stalled))
        found.append(f"the programs that stalled were {got}; expected {wanted}")
    if expect.conversations == [] and summary.conversations:
        found.append(f"{summary.conversations[0].asked} asked for help")
    later = iter(summary.conversations)
    for wanted_talk in expect.conversations or ():
        if not any(_fits(wanted_talk, talk) for talk in later):
            told = wanted_talk.model_dump_json(exclude_none=True)
            found.append(f"no conversation, in this order, was like {told}")
            break
    return found


def _fits(expected: Conversation, actual: Conversation) -> bool:
    return all(
        getattr(actual, key) == (sorted(set(value)) if isinstance(value, list) else value)
        for key, value in expected
        if value is not None
    )
