"""The goals that are kept from the team, and when each is tried again.

A goal that the screen doubts, or that the team has given up, gets a trial. The team has it again
only once a trial has found a plan.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future
from typing import NamedTuple

from planmend.formats import trace
from planmend.formats.service import GoalRecord
from planmend.pddl.task import Task, to_atom
from planmend.service.state import ServiceState, place
from planmend.service.trials import Reasons, TrialRequest

WAIT_SECONDS = 0.25, 60
"""The least and the most between two tries of a blocked goal. The wait doubles with each try."""

RETRY_SHARE = 0.1
"""Of the time, while the team has other work: for trials without news, and for the team's own
tries. A trial knows nothing of paused robots or failing actions, so those may fail too."""

GIVEN_AT_ONCE = 4
"""The most goals that the team gets again together, after it has given them up."""

TRIED_AT_ONCE = 32
"""The most goals in one trial."""

USUAL_TRIAL_SECONDS = 5


class _Try(NamedTuple):
    """The last one of a goal: when it was, and how much had changed by then."""

    at: float = 0.0
    changes: int = -1
    news: int = -1
    wait: float = 0.0
    has_plan: bool = False  # by a trial
    given_up: bool = False  # by the team, and no robot has had it since


class _RunningTrial(NamedTuple):
    """With how much had changed when it began."""

    result: Future[Reasons]
    ids: list[str]
    at: float
    changes: int
    news: int


class BlockedGoals:
    """They outlast a shift. Times are in seconds."""

    def __init__(self, task: Task, start_trial: Callable[[TrialRequest], Future[Reasons]]) -> None:
        self._task = task
        self._start_trial = start_trial
        self._tries: dict[str, _Try] = {}  # by id
        self._trial: _RunningTrial | None = None
        self._next_for_team = self._next_trial = 0.0
        self._newest: set[str] = set()  # the objects of the latest patch that added any
        self._changes = 0  # of any kind
        self._news = 0  # the changes that are likely to matter

    def __iter__(self) -> Iterator[str]:
        return iter(self._tries)

    def note(self, event: trace.Event) -> None:
        match event:
            case trace.Objects(add=add) if add:
                self._newest = set(add)
            case trace.ActionEnd(status="ok") | trace.Objects():
                self.note_change()
            case trace.World() if not self._may_help(event):
                self.note_change()
            case trace.World() | trace.Foreseen() | trace.Return():
                self.hear_news()
            case trace.Capabilities(gained=gained) if gained:
                self.hear_news()

    def _may_help(self, change: trace.World) -> bool:
        """The loads that come and go with every order seldom do."""
        newest, self._newest = self._newest, set()
        added, removed = map(to_atom, change.add), map(to_atom, change.remove)
        fluent, negated = self._task.fluent, self._task.negated
        if any(atom[0] not in fluent or newest.isdisjoint(atom) for atom in added):
            return True
        terms = map(to_atom, change.set)
        return any(atom[0] in negated for atom in removed) or any(map(newest.isdisjoint, terms))

    def note_change(self) -> None:
        self._changes += 1

    def hear_news(self) -> None:
        """Something has happened that may have put a blocked goal within reach."""
        self._news += 1

    def doubt(self, id: str) -> None:
        """It is to have a trial before the team has it."""
        self._tries[id] = _Try()

    def give_up(self, id: str, now: float, took: float) -> None:
        """The team has no plan for it, and `took` this long to find that out."""
        wait = _longer(self._tries.get(id, _Try()).wait)
        self._tries[id] = _Try(now, self._changes, self._news, wait, given_up=True)
        self._next_for_team = max(self._next_for_team, now + _pause(took))

    def for_the_team(self, now: float, at_rest: bool, has: Mapping[str, bool]) -> set[str]:
        """The ids of those that it may get now. It `has` some, each with or without a plan."""
        found = {id: x for id, x in self._tries.items() if x.has_plan and id not in has}
        again = sorted((id for id in found if found[id].given_up), key=lambda id: found[id].at)
        may_try = all(has.values()) and (at_rest or now >= self._next_for_team)
        return found.keys() - set(again[GIVEN_AT_ONCE if may_try else 0 :])

    def awaits_a_first_trial(self, now: float) -> bool:
        """Whether one has just begun, for a goal that may well have a plan."""
        if self._trial is None or now > self._trial.at + USUAL_TRIAL_SECONDS:
            return False
        return any(self._tries.get(id) == _Try() for id in self._trial.ids)

    def note_owner(self, id: str) -> None:
        """A robot has a plan for it."""
        if id in self._tries:
            self._tries[id] = self._tries[id]._replace(given_up=False)

    def forget(self, id: str) -> None:
        self._tries.pop(id, None)

    def begin_trial(self, state: ServiceState, now: float, at_rest: bool) -> None:
        """Unless one is under way, or no goal is due for one."""
        self._tries = {id: last for id, last in self._tries.items() if id in state.open}
        if self._trial is None and (records := self._next_to_try(state, now, at_rest)):
            goals = list(dict.fromkeys(part for record in records for part in record.parts))
            world = state.world().model_copy(update={"goals": goals})
            result = self._start_trial(TrialRequest(world, sorted(state.robots)))
            ids = [record.id for record in records]
            self._trial = _RunningTrial(result, ids, now, self._changes, self._news)

    def conclude_trial(self, state: ServiceState, now: float) -> Iterator[tuple[str, str]]:
        """If one has ended: the id of each goal that it found no plan for, with the reason."""
        if self._trial is None or not self._trial.result.done():
            return
        (result, ids, began, changes, news), self._trial = self._trial, None
        self._next_trial = now + _pause(now - began)
        for id in (id for id in ids if id in self._tries and id in state.open):
            last = self._tries[id]
            reason = _reason(state.open[id].parts, result.result())
            wait = _longer(last.wait) if reason else last.wait
            self._tries[id] = _Try(now, changes, news, wait, not reason, last.given_up)
            if reason:
                yield id, reason

    def _next_to_try(self, state: ServiceState, now: float, at_rest: bool) -> list[GoalRecord]:
        """The longest waiting. A goal of several parts goes alone, since some may be planned."""
        due = [state.open[id] for id, x in self._tries.items() if self._is_due(x, now, at_rest)]
        due.sort(key=lambda record: (self._tries[record.id].at, place(record)))
        if due and due[0].parts[1:]:
            return due[:1]
        return [record for record in due if not record.parts[1:]][:TRIED_AT_ONCE]

    def _is_due(self, last: _Try, now: float, at_rest: bool) -> bool:
        if last.has_plan or (last.news == self._news and last.changes == self._changes):
            return False
        if at_rest or last.news != self._news:
            return now >= last.at + min(last.wait, WAIT_SECONDS[0])
        return now >= max(last.at + last.wait, self._next_trial)


def _reason(parts: list[str], reasons: Reasons) -> str | None:
    if (part := next((part for part in parts if part in reasons), None)) is None:
        return None
    if parts[1:]:
        return f"{part} has no plan beside its other parts: {reasons[part]}"
    return reasons[part]


def _pause(took: float) -> float:
    return min(took / RETRY_SHARE, WAIT_SECONDS[1])


def _longer(wait: float) -> float:
    least, most = WAIT_SECONDS
    return min(max(2 * wait, least), most)
