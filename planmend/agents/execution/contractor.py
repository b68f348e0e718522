"""A fleet robot's side of `allocation`: bidding for a new goal, and making way for it."""

from __future__ import annotations

from planmend.agents.execution.parts import AgentParts
from planmend.agents.execution.tour_changes import HARMFUL, NO_GAP, NO_WAY, TourChanges
from planmend.pddl.task import to_atom
from planmend.protocol.help import Blockage
from planmend.recovery.takeover import Extension

BROKEN = "its own plan is broken"

PASSING = (NO_GAP, HARMFUL, BROKEN)
"""The reasons for a refusal that may be gone once the robots have got further."""


class Contractor:
    """A new goal is no favour, so a robot's policy on help has no say in it."""

    def __init__(self, parts: AgentParts) -> None:
        self._parts = parts
        self._mind = parts.mind
        self._goal_manager = parts.goal_manager

    def _objection(self) -> str | None:
        """Why it may not change its tour now."""
        parts = self._parts
        if self._goal_manager.surveyed:
            return "a round of planning is under way"
        if self._mind.agent in parts.problem.reserved:
            return "it chooses its own goals"
        if not all(step.movable for step in self._mind.plan[:-1]):
            return "it has promised a favour"
        return BROKEN if parts.monitor.doomed() or parts.monitor.check() else None

    def _changes(self) -> TourChanges:
        parts, navigator = self._parts, self._mind.navigator
        assert navigator
        return TourChanges(navigator, parts.context, self._mind, parts.executor)

    def price(self, goal: str) -> Extension | str:
        """Its plan with the goal as well, or why it cannot take it."""
        if not self._mind.board.mission.is_new(goal):
            return "that goal has been seen to"
        return self._objection() or self._goal_manager.price(goal) or NO_WAY

    def blockage(self, goal: str, reason: str) -> Blockage | None:
        """The parked teammates that keep it from a goal which it refuses for this reason."""
        navigator = self._mind.navigator
        if reason in (NO_WAY, NO_GAP) and navigator and navigator.travel.locks:
            return self._changes().blockage(goal)
        return None

    def make_way(self, way: list[str]) -> str | None:
        """Have its plan end where it holds none of these locks. Returns why not, if it cannot."""
        locks, ids = list(map(to_atom, way)), self._parts.planner.ids
        found = self._objection() or self._changes().off_the_way(locks, ids)
        if isinstance(found, str):
            return found
        self._mind.follow_tour(found.steps)
        return None
