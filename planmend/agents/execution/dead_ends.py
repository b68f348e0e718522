"""Keeping an execution agent from a step that cannot be undone, while a goal has no plan."""

from __future__ import annotations

from collections.abc import Sequence

from planmend.agents.execution.executor import Executor
from planmend.agents.execution.monitor import Monitor
from planmend.model.state import Partial, State
from planmend.model.steps import LAST, Step, in_order, progress
from planmend.recovery.reactive import ReactivePlanner
from planmend.recovery.reversibility import endangered, lost_for_good, unplanned


class DeadEndGuard:
    """The agent's own step can wait. A favour cannot, so it is refused and left to replanning."""

    def __init__(
        self, monitor: Monitor, executor: Executor, planner: ReactivePlanner, replanning: bool
    ) -> None:
        self._monitor = monitor
        self._executor = executor
        self._planner = planner
        self._replanning = replanning
        self._last: tuple[object, bool] = None, False  # a waiting agent asks the same each turn

    @property
    def _goals(self) -> list[str]:
        board = self._monitor.board
        return [*board.unowned(), *(goal for own in board.goals.values() for goal in own)]

    def _lost(self, step: Step, state: State) -> Partial:
        avoid = self._executor.avoid
        return lost_for_good(self._planner.grounder, state, step, self._goals, avoid)

    def irreversible(self, step: Step) -> bool:
        """Of the step that is due."""
        question = step, self._monitor.state, self._goals, sorted(self._executor.avoid)
        if self._last[0] != question:
            self._last = question, not self._lost(step, self._monitor.state).empty
        return self._last[1]

    def objection(self, plan: Sequence[Step]) -> str | None:
        """Why the agent should not follow this plan of its own as far as its last promise."""
        monitor, board = self._monitor, self._monitor.board
        promises = [step for step in plan if not step.action and step.rank < LAST]
        if not self._replanning or not promises:
            return None
        others = [step for step in board.pending() if step.agent != monitor.agent]
        steps, state = in_order([*others, *plan]), progress(monitor.state, board.running())
        goals = unplanned(monitor.model, state, steps, self._goals)
        for step in steps[: steps.index(promises[-1])] if goals else ():
            if not step.needs.holds(state):
                continue
            if step.agent == monitor.agent and not (lost := self._lost(step, state)).empty:
                team = self._planner.team(board.agents)
                if goal := endangered(team, state, lost, goals):
                    return f"{step.action} cannot be undone, and could cost the team {goal}"
            state = step.effects.apply(state)
        return None
