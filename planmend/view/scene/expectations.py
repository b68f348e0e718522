"""What one plan expects of its numbers, and needs of them, as lines over time.

The lines follow the steps as they really ran. An agent that is merely late would otherwise seem to
be short of what its plan needs.
"""

from __future__ import annotations

from planmend.formats import trace
from planmend.formats.base import later
from planmend.pddl.task import Task, to_atom
from planmend.view.scene.reading import Json

Corner = tuple[float, float, float | None, float | None]
"""A time, the expected value, and the least and the most that will do."""


class Expectation:
    """A plan, from when its agent takes it up until another replaces it."""

    def __init__(self, plan: trace.Plan, task: Task | None) -> None:
        self._plan, self._task = plan, task
        self._ran: list[tuple[float, float]] = []  # the steps that are over
        self._began: float | None = None  # the next one, if it is running
        self._now = plan.t
        self._until: float | None = None
        self._lines: dict[str, Json] = {}  # by term, until something moves them

    def start(self, t: float, action: str) -> None:
        if action in (left := self._plan.actions[len(self._ran) :]):
            self._ran += [(t, t)] * left.index(action)  # those that it skipped
            self._began, self._lines = t, {}

    def end(self, t: float, ok: bool) -> None:
        if ok and self._began is not None:
            self._ran.append((self._began, t))
        self._began, self._lines = None, {}

    def advance(self, t: float) -> None:
        if t > self._now:
            self._now, self._lines = t, {}

    def close(self, t: float) -> None:
        self._until, self._lines = t, {}

    def _times(self) -> list[tuple[float, float]]:
        """Steps that are still to come keep their planned times, unless those have passed."""
        times, free = list(self._ran), self._now
        for start, end in self._plan.times[len(times) :]:
            running = self._began if len(times) == len(self._ran) else None
            begins = max(start, free) if running is None else running
            free = max(free, later(begins, end - start))
            times.append((begins, free))
        return times

    def _moments(self, action: str, term: str) -> set[str]:
        """When the action changes the term's function. Without the task, that may be any time."""
        schema = self._task.schemas.get("".join(to_atom(action)[:1])) if self._task else None
        if not schema:
            return {"start", "end"}
        updates = schema.durative.updates if schema.durative else schema.updates
        return {update.moment for update in updates if update.function[:1] == to_atom(term)[:1]}

    def _corners(self, term: str) -> list[Corner]:
        outlooks, times = self._plan.numbers[term], self._times()
        nexts = [*(start for start, _ in times[1:]), *(end for _, end in times[-1:])]
        corners: list[Corner] = []
        steps = zip(self._plan.actions, times, nexts, outlooks, outlooks[1:], strict=False)
        for action, (start, end), onward, before, after in steps:
            corners.append(_corner(start, before))
            moments = self._moments(action, term)
            if not moments:  # only a teammate or a timed change can have moved it
                corners.append(_corner(onward, before))
            elif moments == {"start"}:
                corners.append(_corner(start, after))
            elif moments == {"flow"}:
                corners += [_corner(end, before, after.value - before.value), _corner(end, after)]
            elif moments & {"start", "flow"}:
                corners.append(_corner(end, after))
            else:
                corners += [_corner(end, before), _corner(end, after)]
            corners.append(_corner(onward, after))
        return [c for n, c in enumerate(corners) if not n or c != corners[n - 1]]

    def line(self, term: str) -> Json:
        if term not in self._lines:
            held = {"agent": self._plan.agent, "t": self._plan.t, "until": self._until}
            self._lines[term] = held | {"points": self._corners(term)}
        return self._lines[term]


def _corner(t: float, outlook: trace.Outlook, gain: float = 0.0) -> Corner:
    """What has been used up is no longer needed, so the limits move with the value."""
    limits = (outlook.at_least, outlook.at_most)
    least, most = (None if limit is None else round(limit + gain, 9) for limit in limits)
    return t, round(outlook.value + gain, 9), least, most
