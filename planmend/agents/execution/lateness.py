"""Noticing that a step is taking so long that the team should plan around it."""

from __future__ import annotations

from planmend.agents.base import Context
from planmend.agents.execution.mental_state import MentalState
from planmend.formats.base import later
from planmend.model.steps import progress
from planmend.protocol.messages import Problem

PATIENCE = 3
"""A step is late once it has run for this many times its duration, and again at each doubling."""


class Lateness:
    """How long one agent's running step is taking, and when that is worth a round of planning.

    A late agent offers its goals to idle teammates. Its step is taken to last as long again as it
    has so far. If that holds teammates up in traffic, they are routed again: each waits or goes
    round, whichever is quicker. So the agent asks again if the step ends much sooner. An action
    counts as late on one run only. If it is always slow, each new plan could lead back to it.
    """

    NOT_COMPARED = (
        *("_replans", "_traffic"),  # fixed
        *("_began", "_lasts", "_patience"),  # compared as the world's running actions
        "pace",  # it matters only on board
        "_resumed",  # false unless the agent awaits a plan
    )

    def __init__(self, context: Context, mind: MentalState, problem: Problem) -> None:
        self._context = context
        self._mind = mind
        self._replans = "replan" in problem.rules.recovery and mind.agent not in problem.reserved
        self._traffic = bool(problem.fleet and problem.fleet.locks)
        self._began = self._lasts = self._patience = 0.0  # of the running step
        self._resumed = False
        self.pace = 1.0  # what its quicker steps have taken, as a share of their durations
        self._expected_end = 0.0  # of a late step, as the team's routes have it
        self._slow: set[str] = set()  # the actions that have been late

    def begin(self, action: str, duration: float, known: bool) -> None:
        """A step has started. It can be late only if its duration is `known`."""
        self._began, self._lasts = self._context.now, duration
        self._patience = PATIENCE * duration if known else 0
        if action in self._slow:
            self._patience = 0

    def end(self) -> bool:
        """The step has ended. True if the agent should ask for a plan."""
        if self._lasts and (spent := self._context.now - self._began):
            self.pace = min(spent / self._lasts, 2 * self.pace, 1)
        early = self._expected_end - self._context.now > PATIENCE * self._lasts
        self._expected_end, self._resumed = 0.0, self._resumed or early
        return early

    @property
    def busy(self) -> float:
        """How much longer the running step should take: once overdue, as long again."""
        if not self._mind.current:
            return 0.0
        spent = self._context.now - self._began
        return round(self._lasts - spent if spent < self._lasts else spent, 9)

    @property
    def late(self) -> bool:
        waited = self._context.now >= later(self._began, PATIENCE * self._lasts)
        return bool(self._replans and self._mind.current and self._patience and waited)

    @property
    def late_at(self) -> float | None:
        """When the running step will next count as late, if anything could be waiting for it."""
        waiting = self._mind.current and (self._traffic or len(self._mind.plan) > 2)
        return later(self._began, self._patience) if waiting and self._patience else None

    def lose_patience(self) -> bool:
        """True if the step has just come to count as late, and a new plan could do better."""
        if (time := self.late_at) is None or time > self._context.now:
            return False
        self._patience = 2 * (self._context.now - self._began)
        in_the_way = self._traffic and self._holds_others_up()
        return self.late and (in_the_way or self._could_share_out())

    def release(self) -> bool:
        """Whether the round now beginning may replace the agent's steps, and move its goals."""
        resumed, self._resumed = self._resumed, False
        if self.late and (step := self._mind.current):
            self._slow.add(step.action)
            self._expected_end = self._context.now + self.busy if self._traffic else 0.0
        return resumed or (self.late and (self._traffic or self._could_share_out()))

    def _could_share_out(self) -> bool:
        """Whether goals of this agent's are waiting, while some teammate has nothing to do."""
        mind, board = self._mind, self._mind.board
        after = progress(mind.state, board.running())
        idle = any(len(board.plan(agent)) == 1 for agent in board.agents)
        return idle and not all(mind.model.met(goal, after) for goal in mind.goals)

    def _holds_others_up(self) -> bool:
        """Whether a teammate would be done later, if the step took as long again."""
        mind, now = self._mind, self._context.now
        assert mind.current
        delayed = {mind.current.id: now + self.busy}
        with_delay, without = (mind.forecast(now, ends=ends) for ends in (delayed, {}))
        others = (agent for agent in mind.board.agents if agent != mind.agent)
        return any(with_delay.free(agent, now) > without.free(agent, now) for agent in others)

    def snapshot(self) -> object:
        return max(self._expected_end - self._context.now, 0), sorted(self._slow)
