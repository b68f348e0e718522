"""Which of the queued goals the team has now, and how each goal stands.

The team gets only the first few of the queue, so that a round of planning takes no longer when the
queue is long. A goal that it cannot reach is taken back: see `blocked`.
"""

from __future__ import annotations

import functools
import math
from collections import defaultdict
from collections.abc import Iterator

from planmend.formats import trace
from planmend.formats.service import GoalRecord, GoalState
from planmend.pddl.task import to_atom
from planmend.protocol.messages import Terms
from planmend.service.blocked import BlockedGoals
from planmend.service.screening import GoalScreen
from planmend.service.state import ServiceState, place
from planmend.service.state_variables import StateVariables
from planmend.world.tracker import WorldTracker

GOALS_A_ROBOT = 2
LEAST_GOALS = 8

ON_TRIAL = "no robot has a plain way to it, so the planners are looking for one"
UNNOTICED = "no robot has a plan for it, and none has noticed that it does not hold"


class Dispatcher:
    """Goes through the queue after each instant of one shift."""

    def __init__(
        self,
        tracker: WorldTracker,
        variables: StateVariables,
        screen: GoalScreen,
        blocked: BlockedGoals,
    ) -> None:
        self._tracker = tracker
        self._variables = variables
        self._screen = screen
        self._blocked = blocked
        self.next_start = math.inf  # of the goals that wait for their time
        self.is_behind = False  # a doubt takes time, so a review screens no goal after one
        self.given: dict[str, Terms] = {}  # the team's goals
        self._released: dict[str, float] = {}  # the ids of their goals, each with since when
        self.owners: dict[str, str] = {}  # by goal
        self._lost: dict[str, str] = {}  # the reasons, by goal
        self._contradictory: set[str] = set()  # ids
        self._world_changed = False  # since the last review, other than by an action

    def note(self, event: trace.Event) -> None:
        self._blocked.note(event)
        match event:
            case trace.Plan(agent=agent, goals=goals):
                self._disown(agent)
                self.owners |= {goal: agent for goal in goals if goal in self.given}
                self._lost = {g: reason for g, reason in self._lost.items() if g not in goals}
            case trace.GoalLost(goal=goal, reason=reason) if goal in self.given:
                self._lost[goal] = reason
            case trace.World(add=add):
                self._world_changed = True
                if self._variables.note_added(map(to_atom, add)):
                    self._contradictory.clear()
            case trace.Silent(agent=agent):
                self._disown(agent)

    def _disown(self, agent: str) -> None:
        self.owners = {goal: owner for goal, owner in self.owners.items() if owner != agent}

    def review(self, state: ServiceState, now: float, at_rest: bool) -> None:
        """`now` is in seconds. A team `at_rest` has done all that it will for the `given` goals."""
        self._expire(state)
        if any(id not in state.open for id in self._released):
            self._blocked.note_change()
        for id, cause in self._blocked.conclude_trial(state, now):
            _set(state, state.open[id], "blocked", state.open[id].asked, cause)
        has = {id: state.open[id].state != "blocked" for id in self._released if id in state.open}
        cleared = self._blocked.for_the_team(now, at_rest, has)
        most = max(GOALS_A_ROBOT * len(state.robots), LEAST_GOALS)
        wanted: dict[object, dict[object, str]] = defaultdict(dict)  # the goals' ids, by value
        chosen: list[GoalRecord] = []
        self.next_start, self.is_behind = math.inf, False
        kept_back = self._contradictory.union(self._blocked).difference(self._released, cleared)
        if self._world_changed:
            self._world_changed = False
            kept_back -= {
                id for id in kept_back if id in state.open and self._holds(state.open[id])
            }
        for record in self._candidates(state, chosen, most, kept_back):
            if self._is_yet_to_begin(state, record) or self._contradicts_itself(state, record):
                continue
            values = self._variables.wanted(record.parts)
            rivals = (id for name, value in values for x, id in wanted[name].items() if x != value)
            rival, released = next(rivals, None), record.id in self._released
            if not rival and self._holds(record):
                self._finish(state, record)
                continue
            if not rival and self._is_given_up(state, record, now, at_rest):
                continue
            if reason := _undoes(rival) if rival else _why_wait(state, record):
                if record.state == "blocked" and rival and not released:
                    continue  # it holds up no later goal
                _set(state, record, "waiting", record.asked, reason)
            elif released or record.id in cleared or not self._needs_a_trial(state, record):
                chosen.append(record)
            else:
                continue
            for name, value in values:
                wanted[name].setdefault(value, record.id)
        self._release(state, chosen, now)
        self._blocked.begin_trial(state, now, at_rest)

    def _holds(self, record: GoalRecord) -> bool:
        return all(map(self._tracker.holds, record.parts))

    def _contradicts_itself(self, state: ServiceState, record: GoalRecord) -> bool:
        if record.id in self._released:
            return False
        if not (contradiction := self._variables.contradiction(record.parts)):
            return False
        self._contradictory.add(record.id)
        _set(state, record, "blocked", record.asked, f"it contradicts itself: {contradiction}")
        return True

    def _needs_a_trial(self, state: ServiceState, record: GoalRecord) -> bool:
        """A goal that was active or blocked before a restart is taken to be so still."""
        robots = [name for name, robot in state.robots.items() if not robot.absent]
        if record.state == "waiting" and self.is_behind:
            return True
        if record.state == "waiting" and self._screen.doubts(record.parts, robots):
            self.is_behind = True
            _set(state, record, "waiting", record.asked, ON_TRIAL)
        elif record.state != "blocked":
            return False
        self._blocked.doubt(record.id)
        return True

    def _is_yet_to_begin(self, state: ServiceState, record: GoalRecord) -> bool:
        if record.start > state.t:
            self.next_start = min(self.next_start, record.start)
            _set(state, record, "waiting", record.asked, f"it begins at t={record.start:.10g}")
            return True
        return bool(record.reset and not record.begun)

    def _candidates(
        self, state: ServiceState, chosen: list[GoalRecord], most: int, kept_back: set[str]
    ) -> Iterator[GoalRecord]:
        """The queue until enough are `chosen`, and then the goals that the team has already."""
        left = {id: state.open[id] for id in self._released if id in state.open}
        for record in state.queue():
            if len(chosen) >= most:
                break
            if record.id not in kept_back:
                left.pop(record.id, None)
                yield record
        yield from sorted(left.values(), key=place)

    def _expire(self, state: ServiceState) -> None:
        for record in [state.open[id] for id in state.with_deadline]:
            if record.deadline is not None and state.t > record.deadline:
                if record.id in self._released and self._holds(record):
                    continue
                reason = f"its deadline, t={record.deadline:g}, has passed"
                if record.state == "blocked":
                    reason += f". Until then, {record.reason}"
                state.add_line(trace.GoalLost(t=state.t, goal=record.goal, reason=reason))
                state.close(record, "blocked", reason)
                self._released.pop(record.id, None)
                self._blocked.forget(record.id)  # it may come again
                self._contradictory.discard(record.id)

    def _finish(self, state: ServiceState, record: GoalRecord) -> None:
        agent = self._owner(record) or (record.agent if record.state == "active" else None)
        state.close(record.model_copy(update={"agent": agent}), "done")
        self._blocked.forget(record.id)
        self._blocked.note_change()

    def _owner(self, record: GoalRecord) -> str | None:
        return next((self.owners[part] for part in record.parts if part in self.owners), None)

    def _is_given_up(
        self, state: ServiceState, record: GoalRecord, now: float, at_rest: bool
    ) -> bool:
        """Whether the team has just done so, or there is no team."""
        reason = _why_nobody(state)
        if record.id in self._released:
            lost = (self._lost[part] for part in record.parts if part in self._lost)
            reason = reason or next(lost, UNNOTICED if at_rest else None)
        if reason:
            took = now - self._released.get(record.id, now) if record.state != "active" else 0
            self._blocked.give_up(record.id, now, took)
            _set(state, record, "blocked", record.asked, reason)
        return bool(reason)

    def _release(self, state: ServiceState, chosen: list[GoalRecord], now: float) -> None:
        """A goal that is being tried again stays `blocked` until a robot has a plan for it."""
        self.given = {}
        for record in chosen:
            for part in record.parts:
                terms = _terms(record.priority, record.deadline, record.asked, record.due)
                self.given.setdefault(part, terms)
            if owner := self._owner(record):
                _set(state, record, "active", owner, None)
                self._blocked.note_owner(record.id)
            elif record.state != "blocked":
                _set(state, record, "waiting", record.asked, None)
        self._released = {record.id: self._released.get(record.id, now) for record in chosen}
        self.owners = {goal: agent for goal, agent in self.owners.items() if goal in self.given}
        self._lost = {goal: reason for goal, reason in self._lost.items() if goal in self.given}
        self._contradictory.intersection_update(state.open)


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
