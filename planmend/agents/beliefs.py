"""What one agent takes the world to be."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence

from planmend.model.ground import Model
from planmend.model.state import Partial
from planmend.pddl.task import covers
from planmend.protocol.messages import Observation


class Beliefs:
    """The problem's initial state, and the latest word on all that has changed since."""

    def __init__(self, model: Model) -> None:
        self._facts = model.facts
        self._latest: dict[str, Observation] = {}
        self._unfiled: list[Sequence[Observation]] = []
        self._unfiled_stamp = -1  # the highest among them
        self._timeline = model.timeline
        self.state = model.initial
        self.pass_time(0)

    def pass_time(self, now: float) -> None:
        """The timed changes up to this time are no longer due."""
        if self._timeline.changes:
            self.state = self._timeline.awaiting(now).apply(self.state)

    def learn(self, observations: Iterable[Observation]) -> None:
        news = {}
        for seen in observations:
            if seen.stamp <= self._unfiled_stamp:
                self._file()
            known = self._latest.get(seen.fact)
            if known is None or known.stamp < seen.stamp:
                self._latest[seen.fact] = seen
                news[seen.fact] = seen.value
        if news:
            self.state = self._facts.assignment(news.items()).apply(self.state)

    def learn_newest(self, seen: Sequence[Observation], stamp: int, change: Partial) -> None:
        """Take in the `change` that these amount to, whose highest stamp is given.

        A fleet's robot is told of thousands, so they are filed only when one could be asked for.
        """
        self._unfiled.append(seen)
        self._unfiled_stamp = max(stamp, self._unfiled_stamp)
        self.state = change.apply(self.state)

    def _file(self) -> None:
        for seen in itertools.chain.from_iterable(self._unfiled):
            known = self._latest.get(seen.fact)
            if known is None or known.stamp < seen.stamp:
                self._latest[seen.fact] = seen
        self._unfiled, self._unfiled_stamp = [], -1

    def observations(self, patterns: Sequence[str] | None = None) -> list[Observation]:
        """All of them, or those on facts that match the patterns."""
        if patterns is None or patterns:
            self._file()
        seen = self._latest.values()
        return [o for o in seen if patterns is None or covers(patterns, o.fact)]
