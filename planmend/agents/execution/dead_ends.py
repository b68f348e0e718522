"""Keeping an execution agent from a step that cannot be undone, while a goal has no plan."""

from __future__ import annotations

from collections.abc import Sequence

from planmend.agents.execution.parts import AgentParts
from planmend.model.state import Partial, State
from planmend.model.steps import LAST, Step, in_order, progress
from planmend.recovery.reversibility import (
    draws,
    endangered,
    is_scarce,
    lost_for_good,
    unaffordable,
    unplanned,
)


class DeadEndGuard:
    """Spots steps that could lead the team into a dead end.

    The agent's own step can wait. A favour cannot, so it is refused and left to replanning.
    """

    def __init__(self, parts: AgentParts) -> None:
        self._mind = parts.mind
        self._executor = parts.executor
        self._planner = parts.planner
        self._replanning = "replan" in parts.problem.rules.recovery
        self._last: tuple[object, str | None] = None, None  # it is asked the same each turn

    @property
    def _goals(self) -> list[str]:
        board = self._mind.board
        return [*board.unowned(), *board.owned()]

    def at_stake(self, step: Step) -> str | None:
        """A goal with no working plan that the step which is due could put out of reach."""
        mind, board = self._mind, self._mind.board
        question = step, mind.state, board.revisions, self._goals, sorted(self._executor.avoid)
        if self._last[0] != question:
            goals = unplanned(
                mind.model, progress(mind.state, board.running()), board.pending(), self._goals
            )
            goals += [goal for agent in board.troubled for goal in mind.unmet_goals(agent)]
            goals = list(dict.fromkeys(goals))
            self._last = question, self._cost(step, mind.state, mind.monitored.kernels[0], goals)
        return self._last[1]

    def _cost(self, step: Step, state: State, kernel: Partial, goals: list[str]) -> str | None:
        """The first of the goals that the step could cost. The agent's plan needs the `kernel`."""
        if not goals:
            return None
        planner, model = self._planner, self._mind.model
        lost = lost_for_good(planner, state, step, self._goals, self._executor.avoid)
        drawn = draws(model, state, step, kernel)
        if planner.navigator:  # a fleet's robot cannot tell what its teammates could do
            scarce = any(is_scarce(planner, draw, planner.navigator.fleet.places) for draw in drawn)
            return goals[0] if scarce or not lost.empty else None
        if lost.empty and not drawn:
            return None
        team = planner.team(self._mind.board.agents)
        return endangered(team, state, lost, goals) or unaffordable(team, state, drawn, goals)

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
        remaining = board.if_revised(s for s in plan if not board.is_running(s.id)).remaining
        kernels = {
            s.id: k for s, k in zip(remaining.steps, remaining.kernels, strict=True) if s.action
        }
        for step in steps[: steps.index(promises[-1])]:
            if not step.needs.holds(state):
                continue
            if step.id in kernels and (goal := self._cost(step, state, kernels[step.id], goals)):
                return f"{step.action} cannot be undone, and could cost the team {goal}"
            state = step.effects.apply(state)
        return None
