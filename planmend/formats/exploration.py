"""What `planmend explore` writes: `summary.json`, and the lines of `missions.jsonl`."""

from __future__ import annotations

from typing import Literal

from planmend.formats.base import Level, Number, Record, Time, omitted
from planmend.formats.scenario.schema import Expect, Fault
from planmend.formats.summary import recorded

EXPLORATION_VERSION = 1

FaultKind = Literal[
    "fail", "late", "delay", "fact", "value", "number", "component", "crash", "link"
]
MarginKind = Literal["loss", "gain", "delay"]
Defect = Literal["deadlock", "livelock", "promise", "error"]
"""A misbehaviour of the agents themselves, which no fault excuses."""

Harm = Literal["lost", "violation"] | Defect
Verdict = Literal["savable", "unsavable", "undecided"]


class Heading(Record):
    """The first line of `missions.jsonl`, which says what was explored."""

    version: int = EXPLORATION_VERSION
    inputs: str  # a digest of the mission and of planmend's version


class Outcome(Record):
    """A line of `missions.jsonl`: the faults that were added to one mission, and how it ended."""

    faults: list[Fault]
    at: Time = 0  # when the last of them first made a difference
    makespan: Time
    ended: Time
    unmet: list[str] = []
    verdict: Verdict | None = None  # whether a central planner could have met more goals
    violated: list[str] = []
    recovered_by: list[Level] = []
    stalled: list[str] = []
    defect: Defect | None = None
    detail: str | None = None  # of the defect, or else of the first violation or unmet goal
    targets: list[str] = []  # the coverage targets that it reached

    def harms(self, unharmed: Outcome | None) -> list[Harm]:
        """What went wrong in this mission that did not in `unharmed`, the one without faults."""
        if self.defect:
            return [] if unharmed and unharmed.defect == self.defect else [self.defect]
        lost = set(self.unmet).difference(unharmed.unmet if unharmed else ())
        broken = set(self.violated).difference(unharmed.violated if unharmed else ())
        found: dict[Harm, set[str]] = {"lost": lost, "violation": broken}
        return [harm for harm, what in found.items() if what]

    def expect(self) -> Expect:
        return recorded(self.unmet, self.recovered_by, self.violated, self.stalled)


class Depth(Record):
    """How many missions were run with this number of faults, and whether that is all of them."""

    faults: int
    missions: int
    exhaustive: bool
    states: int | None = None  # the states at which the search branched, if it is exhaustive
    merged: int | None = None  # the states that it skipped as equal to one of those


class Finding(Record):
    """One way to harm the mission: the minimal cases that differ only in times and values."""

    harm: Harm
    faults: list[str]  # in words
    times: list[Time]  # of the last fault
    cases: int
    unmet: list[str]
    violated: list[str]
    verdict: Verdict | None
    detail: str | None
    scenario: str  # the scenario file of the first case


class Margin(Record):
    """The smallest loss or gain of a number, or delay of an action, that leaves a goal unmet."""

    kind: MarginKind
    subject: str  # the term or the action
    occurrence: int | None  # of the action
    amount: Number | None  # none if no amount that was tried loses a goal
    at: Time | None  # the earliest time at which that amount does
    precision: Number  # with this much less, the goals are met
    tried: Number  # the largest amount
    missions: int  # those that were run only for this
    unmet: list[str] = []
    verdict: Verdict | None = None
    scenario: str | None = None


class Coverage(Record):
    """Which timing boundaries, recovery levels and help transitions the missions reached."""

    targets: int
    reached: dict[str, str]  # each with a scenario that reaches it
    unreached: list[str]


class ExploredStep(Record):
    """An action of the mission without faults."""

    agent: str
    action: str
    start: Time
    end: Time


class Exploration(Record):
    """The `summary.json` of an exploration: what was tried, and what was found."""

    version: int = EXPLORATION_VERSION
    missions: int
    seed: int
    depths: list[Depth]
    coverage: Coverage
    lost: list[str]
    findings: list[Finding]
    margins: list[Margin] = omitted([])
    steps: list[ExploredStep]
    seconds: float
