"""What one agent takes the world to be."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from planmend.model.ground import Model
from planmend.pddl.task import covers
from planmend.protocol.messages import Observation


class Beliefs:
    """The problem's initial state, and the latest word on all that has changed since."""

    def __init__(self, model: Model) -> None:
        self._facts = model.facts
        self._latest: dict[str, Observation] = {}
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
            known = self._latest.get(seen.fact)
            if known is None or known.stamp < seen.stamp:
                self._latest[seen.fact] = seen
                news[seen.fact] = seen.value
        if news:
            self.state = self._facts.assignment(news.items()).apply(self.state)

    def observations(self, patterns: Sequence[str] | None = None) -> list[Observation]:
        """All of them, or those on facts that match the patterns."""
        seen = self._latest.values()
        return [o for o in seen if patterns is None or covers(patterns, o.fact)]
