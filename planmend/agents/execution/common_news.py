"""The part of a percept that is the same for all of a fleet's robots, read once for them all."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from planmend.model.facts import FactTable
from planmend.model.indexed_steps import IndexedSteps
from planmend.model.state import NOTHING, Partial
from planmend.pddl.task import to_atom
from planmend.protocol.messages import Observation
from planmend.protocol.messages.acting import CommonObservations, StepEnd


class Progress(NamedTuple):
    """What some steps that have ended amount to."""

    done: dict[str, int]  # by agent: how many of its steps it has done by now
    effects: Partial


class CommonNews:
    """What has been seen of the shared facts in one instant, and which steps have ended."""

    def __init__(
        self, facts: FactTable, seen: Sequence[Observation], ended: Sequence[StepEnd]
    ) -> None:
        self.seen: list[Observation] = []  # of the facts that all agents number alike
        self.rest: list[Observation] = []
        for each in seen:
            alike = isinstance(each.value, bool) and to_atom(each.fact) in facts.common.index
            (self.seen if alike else self.rest).append(each)
        self.stamp = max((each.stamp for each in self.seen), default=-1)
        self.change = facts.assignment((each.fact, each.value) for each in self.seen)
        self.succeeded = {end.step: n for n, end in enumerate(ended) if end.ok}
        self.endings: dict[str, list[StepEnd]] = {}  # by agent
        for ending in ended:
            self.endings.setdefault(ending.agent, []).append(ending)
        self._progress: dict[IndexedSteps, Progress] = {}

    def ended_in(self, source: IndexedSteps) -> Sequence[int]:
        """The places among the percept's endings of the source's steps that have succeeded."""
        return sorted(self.succeeded[id] for id in source.actions.keys() & self.succeeded.keys())

    def progress(self, source: IndexedSteps) -> Progress:
        if source not in self._progress:
            done, effects = {}, NOTHING
            for id in filter(source.actions.__contains__, self.succeeded):
                step, place = source.actions[id]
                done[step.agent], effects = place + 1, effects.then(step.effects)
            self._progress[source] = Progress(done, effects)
        return self._progress[source]


def common_news(
    facts: FactTable, common: CommonObservations, ended: Sequence[StepEnd]
) -> CommonNews:
    if facts.common not in common.readings:
        common.readings[facts.common] = CommonNews(facts, common.seen, ended)
    news: CommonNews = common.readings[facts.common]
    return news
