"""Action selection: the step that an execution agent starts next, or why it starts none."""

from __future__ import annotations

import math

from planmend.agents.execution.dead_ends import DeadEndGuard
from planmend.agents.execution.help.helper import Helper
from planmend.agents.execution.help.requester import Requester
from planmend.agents.execution.ladder import Ladder
from planmend.agents.execution.parts import AgentParts
from planmend.agents.execution.waits import WaitReason, Waits
from planmend.model.steps import Step
from planmend.protocol.frames import Phase


class ActionSelector:
    """Goes through all that can hold a step back, and sets the alarm for its start."""

    def __init__(
        self,
        parts: AgentParts,
        ladder: Ladder,
        requester: Requester,
        helper: Helper,
        guard: DeadEndGuard,
    ) -> None:
        self._context = parts.context
        self._mind = parts.mind
        self._executor = parts.executor
        self._goal_manager = parts.goal_manager
        self._latency = parts.problem.rules.latency
        self._ladder = ladder
        self._requester = requester
        self._helper = helper
        self._guard = guard
        self._waits = Waits(parts)

    def next_action(self, unfit: bool, paused: bool) -> Step | WaitReason | None:
        """None if it has nothing to do. The robot is `unfit` if its components forbid all work."""
        mind, ladder = self._mind, self._ladder
        has_steps = len(mind.plan) > 1
        if mind.current or not (has_steps or ladder.troubled):
            return None
        if ladder.replanning:
            return WaitReason("plan")
        if ladder.troubled and not (has_steps and ladder.only_offering):
            return WaitReason("replies", tuple(self._requester.awaited))
        if unfit:
            return WaitReason("components")
        # Even a paused robot goes on with an action that a running one depends on.
        if paused and not any(member.id in mind.began for member in mind.plan[0].joint):
            return WaitReason("paused")
        if (step := self._executor.due()) is None:
            return WaitReason("teammate")
        if not step.action:
            return None
        if self._context.gate and not self._context.gate(step):
            return WaitReason("consent")
        unsettled = ladder.troubled or mind.board.troubled or self._goal_manager.awaiting_plan
        unsettled = unsettled or mind.board.mission.has_new
        awaited = self._helper.engaged or step.joint  # by a teammate
        goal = self._guard.at_stake(step) if unsettled and not awaited else None
        return WaitReason("caution", goal=goal) if goal else step

    def record_wait(self) -> None:
        """A new goal that it holds back for may be waiting for it in turn, so a round decides."""
        reason, mission = self._waits.record(), self._mind.board.mission
        for_a_new_goal = reason and reason.goal and mission.is_new(reason.goal)
        if for_a_new_goal and not self._goal_manager.awaiting_plan:
            self._goal_manager.request_plan()

    def schedule(self, choice: Step | WaitReason | None) -> None:
        now = self._context.now
        start = self._executor.start_time(choice) if isinstance(choice, Step) else math.inf
        if start < math.inf:
            self._context.set_alarm(Phase.ACT, after=start - now + self._time_to_tick(start))
        else:
            self._context.cancel_alarm(Phase.ACT)
        self._waits.note(choice, in_time=start <= now)

    def _time_to_tick(self, now: float) -> float:
        """With a `latency`, actions start only at its multiples."""
        if not self._latency:
            return 0
        ticks = round(now / self._latency, 6)
        return 0 if ticks % 1 == 0 else math.ceil(ticks) * self._latency - now
