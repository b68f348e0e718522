"""Margins: the smallest loss of a number, or delay of an action, that leaves a goal unmet.

A few amounts are tried first, and then real missions bisect the gap below the smallest that loses.
Amounts are whole multiples of a precision, so the result is exact on that grid if more is never
better. Where it sometimes is, a smaller amount that loses may be missed.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from planmend.formats.exploration import Margin, MarginKind, Outcome
from planmend.formats.scenario.schema import ActionFault, Fault
from planmend.mission import Mission
from planmend.pddl.task import to_text
from planmend.validation.exploration.logbook import key_of
from planmend.validation.exploration.probe import Probe
from planmend.validation.exploration.space import Scope, survey
from planmend.validation.exploration.supplies import Supply
from planmend.world.timelines import Token

DIGITS = 4  # of the largest amount that is tried, which sets the precision
RUNGS = 4  # evenly spaced delays that are tried first


class _Execution(NamedTuple):
    """One run of an action, which could take longer."""

    action: str
    occurrence: int
    lasts: float

    def loss(self, at: float, amount: float) -> ActionFault:
        """Of time."""
        duration = min(round(self.lasts + amount, 9), 1e9)
        return ActionFault(action=self.action, occurrence=self.occurrence, duration=duration)


class _Site(NamedTuple):
    """A time at which something could be lost, and the amounts to try first, in rising order."""

    at: float
    of: Supply | _Execution
    amounts: list[float]


class Question(NamedTuple):
    """A margin to be found: the smallest at any of its sites."""

    kind: MarginKind
    subject: str
    sites: list[_Site]


class Answer(NamedTuple):
    """A margin, with the missions that are worth keeping from the search for it."""

    margin: Margin
    lost: Outcome | None  # at the margin
    defective: list[Outcome]  # the first with each defect


def questions(mission: Mission, runs: Sequence[Token], scope: Scope, rounds: int) -> list[Question]:
    """`runs` are the actions of the mission without faults."""
    found: dict[tuple[str, int], dict[float, _Site]] = {}
    if "number" in scope.kinds and (mission.task.numbers or mission.task.updated):
        for branch in survey(mission, (), scope, rounds):
            for _, at, _, supply in branch.choices:
                if supply:
                    sites = found.setdefault((supply.term, supply.sign), {})
                    sites[at] = _Site(at, supply, supply.amounts())
    losses = [
        Question("loss" if sign > 0 else "gain", term, list(sites.values()))
        for (term, sign), sites in sorted(found.items())
    ]
    timed = "late" in scope.kinds and mission.task.timed
    return [*losses, *(_delays(mission, runs, scope) if timed else ())]


def _delays(mission: Mission, runs: Sequence[Token], scope: Scope) -> Iterator[Question]:
    """All delays are alike once an action is aborted at its deadline, or outlasts every change."""
    horizon = max(mission.scenario.time_limit or 0, *(time for time, *_ in mission.task.timed))
    counts = Counter[str]()
    for run in runs:
        counts[action := to_text(run.atom)] += 1
        if run.end is None or run.failed or (scope.agents and run.agent not in scope.agents):
            continue
        if scope.wants(action) and scope.window[0] <= run.start <= scope.window[1]:
            lasts = round(run.end - run.start, 9)
            most = max(horizon - run.end, lasts) + 1
            allowed = min(most, (run.deadline or math.inf) - lasts)
            amounts = [allowed * rung / RUNGS for rung in range(1, RUNGS + 1) if allowed > 0]
            amounts += [allowed + 1] if allowed < most else []
            site = _Site(run.start, _Execution(action, counts[action], lasts), amounts)
            yield Question("delay", action, [site])


def answer(
    mission: Mission, question: Question, known: Mapping[str, Outcome], rounds: int
) -> Answer:
    """`known` are outcomes by `key_of` their faults, with the one that has none."""
    return _Search(mission, question, known, rounds).answer()


class _Search:
    """The search for one margin. It counts amounts in ticks, each as large as the precision."""

    def __init__(
        self, mission: Mission, question: Question, known: Mapping[str, Outcome], rounds: int
    ) -> None:
        self._mission = mission
        self._question = question
        self._known = known
        self._rounds = rounds
        self._unharmed = known[key_of([])]
        self._run: dict[str, Outcome] = {}
        self._most = max(site.amounts[-1] for site in question.sites)
        self._precision = 10.0 ** max(-5, math.floor(math.log10(self._most)) + 1 - DIGITS)

    def answer(self) -> Answer:
        """Late sites tend to have least to spare, so they come first. The earliest wins a tie."""
        kind, subject, sites = self._question
        best: tuple[int, _Site] | None = None
        for site in reversed(sites):
            if ticks := self._smallest(site, best[0] if best else None):
                best = ticks, site
        first = sites[0].of
        margin = Margin(
            kind=kind,
            subject=subject,
            occurrence=first.occurrence if isinstance(first, _Execution) else None,
            amount=self._amount(best[0]) if best else None,
            at=best[1].at if best else None,
            precision=self._precision,
            tried=round(self._most, 6),
            missions=len(self._run),
        )
        defects = {o.defect: o for o in reversed(self._run.values()) if o.defect}
        lost = self._outcome(best[1], best[0]) if best else None
        return Answer(margin, lost, [o for o in defects.values() if o.harms(self._unharmed)])

    def _smallest(self, site: _Site, limit: int | None) -> int | None:
        """The fewest ticks that lose the mission at this site, if that is no more than `limit`."""
        rungs = [math.ceil(round(amount / self._precision, 6)) for amount in site.amounts]
        if limit is not None and limit <= rungs[-1]:
            rungs = [*(rung for rung in rungs if rung < limit - 1), limit - 1, limit]
        safe = 0
        for losing in filter(None, rungs):
            if self._loses(site, losing):
                break
            safe = losing
        else:
            return None
        while losing - safe > 1:
            middle = (safe + losing) // 2
            safe, losing = (safe, middle) if self._loses(site, middle) else (middle, losing)
        return losing

    def _amount(self, ticks: int) -> float:
        return round(ticks * self._precision, 9)

    def _loses(self, site: _Site, ticks: int) -> bool:
        return not set(self._outcome(site, ticks).unmet) <= set(self._unharmed.unmet)

    def _outcome(self, site: _Site, ticks: int) -> Outcome:
        faults: list[Fault] = [site.of.loss(site.at, self._amount(ticks))]
        if (key := key_of(faults)) in self._known:
            return self._known[key]
        if key not in self._run:
            outcome = Probe(self._mission, faults, self._rounds).run_to_end()
            self._run[key] = outcome.model_copy(update={"at": site.at})
        return self._run[key]
