"""Which of the queued goals the team has now, and how each goal stands.

The team gets only the first few of the queue, so that a round of planning takes no longer when the
queue is long. A goal that it cannot reach is taken back, and given to it again when the world has
changed. One that is plainly out of reach is never given to it: see `screening`.
"""

from __future__ import annotations

import functools
import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from planmend.fleet.fleet import Fleet
from planmend.formats import trace
from planmend.formats.service import GoalRecord, GoalState
from planmend.protocol.messages import Terms
from planmend.service.screening import Screening
from planmend.service.state import ServiceState, place
from planmend.service.state_variables import StateVariables
from planmend.world.tracker import WorldTracker

GOALS_A_ROBOT = 2
LEAST_GOALS = 8

RETRY_SECONDS = 0.25, 60
"""The least and the most between two tries of a blocked goal. The wait doubles with each try."""

RETRY_SHARE = 0.1
"""All such tries together are kept to this share of the time, while the team has other work."""

RETRIES_AT_ONCE = 4

UNNOTICED = "no robot has a plan for it, and none has noticed that it does not hold"


@dataclass
class _Try:
    """The last one of a blocked goal: when it was, and how much had changed by then."""

    at: float
    changes: int
    news: int
    wait: float
    took: float


class Dispatcher:
    """Goes through the queue after each instant of one shift."""

    def __init__(
        self, tracker: WorldTracker, variables: StateVariables, fleet: Fleet | None
    ) -> None:
        self._tracker = tracker
        self._variables = variables
        self._screening = Screening(tracker, variables, fleet)
        self.next_start = math.inf  # of the goals that wait for their time
        self.given: dict[str, Terms] = {}  # the team's goals
        self._released: dict[str, float] = {}  # the ids of their goals, each with since when
        self.owners: dict[str, str] = {}  # by goal
        self._lost: dict[str, str] = {}  # the reasons, by goal
        self._tries: dict[str, _Try] = {}  # by id
        self._screened: dict[str, int] = {}  # by id: the screening's `changes`, when it objected
        self._next_retry = 0.0  # of any blocked goal
        self._changes = self._news = 0

    def note(self, event: trace.Event) -> None:
        self._screening.note(event)
        match event:
            case trace.Plan(agent=agent, goals=goals):
                self._disown(agent)
                self.owners |= {goal: agent for goal in goals if goal in self.given}
                self._lost = {g: reason for g, reason in self._lost.items() if g not in goals}
            case trace.GoalLost(goal=goal, reason=reason) if goal in self.given:
                self._lost[goal] = reason
            case trace.ActionEnd(status="ok"):
                self._changes += 1
            case trace.World(add=[], remove=[]):
                self._changes += 1
            case trace.Silent(agent=agent):
                self._disown(agent)
            case trace.World() | trace.Foreseen() | trace.Objects() | trace.Return():
                self.hear_news()
            case trace.Capabilities(gained=gained) if gained:
                self.hear_news()

    def hear_news(self) -> None:
        """Something has happened that may have put a blocked goal within reach."""
        self._news += 1

    def _disown(self, agent: str) -> None:
        self.owners = {goal: owner for goal, owner in self.owners.items() if owner != agent}

    def review(self, state: ServiceState, now: float, at_rest: bool) -> None:
        """`now` is in seconds. A team `at_rest` has done all that it will for the `given` goals."""
        self._expire(state)
        self._changes += any(id not in state.open for id in self._released)
        most = max(GOALS_A_ROBOT * len(state.robots), LEAST_GOALS)
        wanted: dict[object, dict[object, str]] = defaultdict(dict)  # the goals' ids, by value
        chosen: list[GoalRecord] = []
        robots = [name for name, robot in state.robots.items() if not robot.absent]
        retries, self.next_start = self._due_retries(state, now, at_rest), math.inf
        for record in self._candidates(state, chosen, most):
            screened = self._screened.get(record.id) == self._screening.changes
            if screened or self._is_yet_to_begin(state, record):
                continue
            values = self._variables.wanted(record.parts)
            rivals = (id for name, value in values for x, id in wanted[name].items() if x != value)
            rival, released = next(rivals, None), record.id in self._released
            if not rival and all(map(self._tracker.holds, record.parts)):
                self._finish(state, record)
                continue
            if not released and (objection := self._screening.objection(record.parts, robots)):
                self._tries.pop(record.id, None)
                self._screened[record.id] = self._screening.changes
                _set(state, record, "blocked", record.asked, objection)
                continue
            if not rival and self._is_blocked(state, record, now, at_rest, retries):
                continue
            if reason := _undoes(rival) if rival else _why_wait(state, record):
                if record.state == "blocked" and rival and not released:
                    continue  # it holds up no later goal
                _set(state, record, "waiting", record.asked, reason)
            else:
                chosen.append(record)
            for name, value in values:
                wanted[name].setdefault(value, record.id)
        self._release(state, chosen, now)

    def _is_yet_to_begin(self, state: ServiceState, record: GoalRecord) -> bool:
        if record.start > state.t:
            self.next_start = min(self.next_start, record.start)
            _set(state, record, "waiting", record.asked, f"it begins at t={record.start:.10g}")
            return True
        return bool(record.reset and not record.begun)

    def _candidates(
        self, state: ServiceState, chosen: list[GoalRecord], most: int
    ) -> Iterator[GoalRecord]:
        """The queue until enough are `chosen`, and then the goals that the team has already."""
        left = {id: state.open[id] for id in self._released if id in state.open}
        for record in state.queue():
            if len(chosen) >= most:
                break
            left.pop(record.id, None)
            yield record
        yield from sorted(left.values(), key=place)

    def _expire(self, state: ServiceState) -> None:
        for record in [state.open[id] for id in state.with_deadline]:
            if record.deadline is not None and state.t > record.deadline:
                if record.id in self._released and all(map(self._tracker.holds, record.parts)):
                    continue
                reason = f"its deadline, t={record.deadline:g}, has passed"
                if record.state == "blocked":
                    reason += f". Until then, {record.reason}"
                state.add_line(trace.GoalLost(t=state.t, goal=record.goal, reason=reason))
                state.close(record, "blocked", reason)
                self._released.pop(record.id, None)

    def _finish(self, state: ServiceState, record: GoalRecord) -> None:
        agent = self._owner(record) or (record.agent if record.state == "active" else None)
        state.close(record.model_copy(update={"agent": agent}), "done")
        self._tries.pop(record.id, None)
        self._changes += 1

    def _owner(self, record: GoalRecord) -> str | None:
        return next((self.owners[part] for part in record.parts if part in self.owners), None)

    def _due_retries(self, state: ServiceState, now: float, at_rest: bool) -> list[str]:
        """The ids of the blocked goals to try again now: those that have waited longest."""
        trying = any(state.open[id].state == "blocked" for id in self._released if id in state.open)
        if trying or (now < self._next_retry and not at_rest):
            return []
        due = (id for id, last in self._tries.items() if self._is_due(last, now, at_rest))
        waiting = (id for id in due if id not in self._released and id in state.open)
        return sorted(waiting, key=lambda id: self._tries[id].at)[:RETRIES_AT_ONCE]

    def _is_due(self, last: _Try, now: float, at_rest: bool) -> bool:
        if last.news == self._news and last.changes == self._changes:
            return False
        soon = min(last.wait, max(RETRY_SECONDS[0], last.took / RETRY_SHARE))
        return now >= last.at + (soon if at_rest or last.news != self._news else last.wait)

    def _is_blocked(
        self, state: ServiceState, record: GoalRecord, now: float, at_rest: bool, retries: list[str]
    ) -> bool:
        """Whether the team has just given it up, or it is too soon for another try."""
        last, (least, most) = self._tries.get(record.id), RETRY_SECONDS
        reason = _why_nobody(state)
        if record.id in self._released:
            lost = (self._lost[part] for part in record.parts if part in self._lost)
            reason = reason or next(lost, UNNOTICED if at_rest else None)
        if reason:
            wait = min(2 * last.wait, most) if last else least
            took = now - self._released.get(record.id, now) if record.state != "active" else 0
            self._tries[record.id] = _Try(now, self._changes, self._news, wait, took)
            self._next_retry = max(self._next_retry, now + min(took / RETRY_SHARE, most))
            _set(state, record, "blocked", record.asked, reason)
            return True
        return not (last is None or record.id in self._released or record.id in retries)

    def _release(self, state: ServiceState, chosen: list[GoalRecord], now: float) -> None:
        """A goal that is being tried again stays `blocked` until a robot has a plan for it."""
        self.given = {}
        for record in chosen:
            for part in record.parts:
                terms = _terms(record.priority, record.deadline, record.asked, record.due)
                self.given.setdefault(part, terms)
            if owner := self._owner(record):
                _set(state, record, "active", owner, None)
            elif record.state != "blocked":
                _set(state, record, "waiting", record.asked, None)
        self._released = {record.id: self._released.get(record.id, now) for record in chosen}
        self.owners = {goal: agent for goal, agent in self.owners.items() if goal in self.given}
        self._lost = {goal: reason for goal, reason in self._lost.items() if goal in self.given}
        self._tries = {id: last for id, last in self._tries.items() if id in state.open}


@functools.lru_cache(maxsize=1024)  # the same object compares quickly, after every instant
def _terms(priority: int, deadline: float | None, agent: str | None, due: float | None) -> Terms:
    return Terms(priority=priority, deadline=deadline, agent=agent, due=due)


def _undoes(rival: str) -> str:
    return f"it cannot hold together with '{rival}', which is before it in the queue"


def _why_wait(state: ServiceState, record: GoalRecord) -> str | None:
    if record.asked and state.robots[record.asked].paused:
        return f"{record.asked} is paused"
    if record.asked and state.robots[record.asked].absent:
        return f"{record.asked} is absent"
    if all(robot.paused or robot.absent for robot in state.robots.values()):
        return "every robot is paused"
    return None


def _why_nobody(state: ServiceState) -> str | None:
    absent = all(robot.absent for robot in state.robots.values())
    return "every robot has crashed, or is out of reach" if absent else None


def _set(
    state: ServiceState, record: GoalRecord, new: GoalState, agent: str | None, reason: str | None
) -> None:
    if (record.state, record.agent, record.reason) != (new, agent, reason):
        state.revise(record, state=new, agent=agent, reason=reason)
