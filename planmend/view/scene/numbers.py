"""Each number over time: its true value, what the plans expected, and what they needed."""

from __future__ import annotations

from dataclasses import dataclass, field

from planmend.formats import trace
from planmend.pddl.task import Task, to_atom
from planmend.view.scene.expectations import Expectation
from planmend.view.scene.reading import Json

MAX_TERMS = 200


@dataclass
class _Series:
    """One term. Its lines are given by their corners, so a step is two points at one time."""

    actual: list[tuple[float, float]]
    plans: list[Expectation] = field(default_factory=list)
    failures: list[int] = field(default_factory=list)  # the incidents that it caused
    compared: bool = False

    def rank(self) -> tuple[bool, bool, bool]:
        return not self.failures, not self.compared, len(self.actual) < 2

    def dump(self, term: str) -> Json:
        plans = [plan.line(term) for plan in self.plans]
        return {"term": term, "actual": self.actual, "plans": plans, "failures": self.failures}


class NumberHistory:
    """The terms that have changed, or that a plan compares or changes."""

    def __init__(self, task: Task | None) -> None:
        self._task = task
        self._series: dict[str, _Series] = {}
        self._held: dict[str, Expectation] = {}  # each agent's latest plan
        self._now = self._last_start = 0.0

    def _of(self, term: str) -> _Series:
        """Without the task, a term's value is unknown until it changes."""
        if term not in self._series:
            known = [(0.0, self._task.numbers.get(to_atom(term), 0.0))] if self._task else []
            self._series[term] = _Series(known)
        return self._series[term]

    def take(self, event: trace.Event) -> None:
        if event.t > self._now:
            self._now = event.t
            for expectation in self._held.values():
                expectation.advance(event.t)
        match event:
            case trace.ActionStart(agent=agent):
                self._last_start = event.t
                if agent in self._held:
                    self._held[agent].start(event.t, event.action)
            case trace.ActionEnd(agent=agent) if agent in self._held:
                self._held[agent].end(event.t, event.status == "ok")
            case trace.Numbers():
                for term, value in event.values.items():
                    self._change(self._of(term).actual, event, value)
            case trace.Plan(agent=agent) | trace.Crash(agent=agent):
                if replaced := self._held.pop(agent, None):
                    replaced.close(event.t)
                if isinstance(event, trace.Plan) and event.numbers:
                    self._take_up(event)

    def blame(self, failure: trace.Failure, incident: int) -> None:
        for term in failure.numbers:
            self._of(term).failures.append(incident)

    def _change(self, line: list[tuple[float, float]], event: trace.Numbers, value: float) -> None:
        """A continuous effect begins only when an action does, and each start gives the values."""
        if line:
            then, before = line[-1]
            since = max(then, self._last_start) if event.gradual else event.t
            if since > then:
                line.append((since, before))
        line.append((event.t, value))

    def _take_up(self, plan: trace.Plan) -> None:
        self._held[plan.agent] = expectation = Expectation(plan, self._task)
        for term, outlooks in plan.numbers.items():
            series = self._of(term)
            series.plans.append(expectation)
            series.compared |= any((o.at_least, o.at_most) != (None, None) for o in outlooks)

    def dump(self) -> Json:
        """Those that caused a failure come first, and then those that a plan compares."""
        ranked = sorted(self._series.items(), key=lambda item: (item[1].rank(), item[0]))
        return {
            "terms": [series.dump(term) for term, series in ranked[:MAX_TERMS]],
            "omitted": len(ranked[MAX_TERMS:]),
        }
