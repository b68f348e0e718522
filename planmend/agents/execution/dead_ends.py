"""Keeping an execution agent from a step that cannot be undone, while a goal has no plan."""

from __future__ import annotations

from collections.abc import Sequence

from planmend.agents.execution.parts import AgentParts
from planmend.model.state import NOTHING, Partial, State
from planmend.model.steps import LAST, Step, in_order, progress
from planmend.recovery.reversibility import endangered, lost_for_good, unplanned


class DeadEndGuard:
    """Spots steps that could lead the team into a dead end.

    The agent's own step can wait. A favour cannot, so it is refused and left to replanning.
    """

    def __init__(self, parts: AgentParts) -> None:
        self._mind = parts.mind
        self._executor = parts.executor
        self._planner = parts.planner
        self._replanning = "replan" in parts.problem.rules.recovery
        self._last: tuple[object, bool] = None, False  # a waiting agent asks the same each turn

    @property
    def _goals(self) -> list[str]:
        board = self._mind.board
        return [*board.unowned(), *board.owned()]

    def _lost(self, step: Step, state: State) -> Partial:
        avoid = self._executor.avoid
        return lost_for_good(self._planner, state, step, self._goals, avoid)

    def irreversible(self, step: Step) -> bool:
        """Whether the step that is due would lose something useful for good."""
        question = step, self._mind.state, self._goals, sorted(self._executor.avoid)
        if self._last[0] != question:
            self._last = question, not self._lost(step, self._mind.state).empty
        return self._last[1]

    def _endangered(self, state: State, lost: Partial, goals: list[str]) -> str | None:
        if self._planner.navigator:  # a fleet's robot cannot tell what its teammates could do
            return goals[0]
        return endangered(self._planner.team(self._mind.board.agents), state, lost, goals)

    def objection(self, plan: Sequence[Step]) -> str | None:
        """Why the agent should not follow this plan of its own as far as its last promise."""
        mind, board = self._mind, self._mind.board
        promises = [step for step in plan if not step.action and step.rank < LAST]
        if not self._replanning or not promises:
            return None
        others = [step for step in board.pending() if step.agent != mind.agent]
        steps, state = in_order([*others, *plan]), progress(mind.state, board.running())
        goals = unplanned(mind.model, state, steps, self._goals)
        if not goals:
            return None
        for step in steps[: steps.index(promises[-1])]:
            if not step.needs.holds(state):
                continue
            lost = self._lost(step, state) if step.agent == mind.agent else NOTHING
            if not lost.empty and (goal := self._endangered(state, lost, goals)):
                return f"{step.action} cannot be undone, and could cost the team {goal}"
            state = step.effects.apply(state)
        return None
