"""What a robot does while it has no goal: it sees to the scenario's `at_rest` conditions.

They are no goals. Its plan's finish does not need them, so any other plan replaces the steps.
"""

from __future__ import annotations

from planmend.agents.execution.parts import AgentParts
from planmend.agents.execution.tour_changes import TourChanges
from planmend.formats.scenario.at_rest import conditions_of
from planmend.model.steps import Step
from planmend.recovery.takeover import Extension, extended, literals_of


class Resting:
    """Plans for those conditions, and for keeping out of the way."""

    NOT_COMPARED = (
        *("conditions", "_lets_go"),  # fixed
        "_cut_short",  # dealt with as soon as the robot is idle
        "_tried",  # it only saves work
    )

    def __init__(self, parts: AgentParts) -> None:
        self._parts = parts
        self._mind = mind = parts.mind
        texts = [] if mind.agent in parts.problem.reserved else parts.problem.rules.at_rest
        self.conditions = conditions_of(mind.agent, texts, mind.model.task)
        self._lets_go = mind.agent not in parts.problem.reserved
        self._cut_short = False
        self._tried: int | None = None  # the board's revision when it last looked for steps

    @property
    def due(self) -> bool:
        """A new goal may yet be its own, and a round of planning must know all the steps."""
        mind, goal_manager = self._mind, self._parts.goal_manager
        if len(mind.plan) > 1 or self._tried == mind.board.revisions:
            return False
        if not self.conditions and not (self._lets_go and self._cut_short):
            return False
        waiting = mind.board.mission.has_new or goal_manager.awaiting_plan or goal_manager.surveyed
        return mind.has_plan and not waiting and not self._parts.monitor.doomed()

    def note_withdrawal(self) -> None:
        """A goal has gone before it was met. The robot may be left in a lift or a doorway."""
        self._cut_short = True

    def look_again(self) -> None:
        self._tried = None

    def drop_broken_steps(self) -> None:
        """A teammate's plan may have crossed them. With no goal at stake, that is no failure."""
        mind, executor, now = self._mind, self._parts.executor, self._parts.context.now
        *steps, finish = mind.remaining.steps
        if not steps or steps[0].id not in mind.resting:
            return
        failure = self._parts.monitor.check(now, executor.avoid, executor.failed)
        if failure and failure.at < len(steps) and not failure.in_vain:
            mind.board.revise([finish])

    def plan(self) -> None:
        mind = self._mind
        if steps := self._steps():
            mind.board.revise([*steps, mind.plan[-1]])
            mind.resting, mind.routed_at = {step.id for step in steps}, mind.board.revisions
        self._tried = None if steps else mind.board.revisions
        self._cut_short = self._cut_short and self._holds_others_up()

    def _holds_others_up(self) -> bool:
        if (navigator := self._mind.any_navigator) is None:
            return False
        terrain = navigator.terrain(self._mind.state, (), wrecks=())
        return bool(terrain.roadmap.travel.locks) and terrain.here in terrain.roadmap.thoroughfares

    def _steps(self) -> list[Step]:
        parts, mind = self._parts, self._mind
        if not self.conditions and not self._holds_others_up():
            return []
        if navigator := mind.any_navigator:
            changes = TourChanges(navigator, parts.context, mind, parts.executor)
            found = changes.at_rest(self.conditions, parts.planner.ids)
            return found.steps[:-1] if isinstance(found, Extension) else []
        remaining, steps = mind.remaining, list[Step]()
        for goal in filter(None, (literals_of(mind.model, text) for text in self.conditions)):
            if more := extended(parts.planner, remaining, goal, mind.state, parts.executor.avoid):
                remaining, steps = mind.board.if_revised(more.steps).remaining, more.steps[:-1]
        return steps
