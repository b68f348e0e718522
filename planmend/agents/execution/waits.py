"""Telling the trace what a robot is waiting for, when it has work to do and does none."""

from __future__ import annotations

import math
from typing import NamedTuple

from planmend.agents.execution.parts import AgentParts
from planmend.formats import trace
from planmend.model.steps import Step
from planmend.protocol.frames import Phase


class WaitReason(NamedTuple):
    """What keeps a robot from its next step."""

    cause: trace.WaitCause
    agents: tuple[str, ...] = ()
    goal: str | None = None


class Waits:
    """Writes one line for each wait, once it is clear that time will pass."""

    def __init__(self, parts: AgentParts) -> None:
        self._context = parts.context
        self._mind = parts.mind
        self._executor = parts.executor
        self._patience = parts.context.environment.brief_seconds / parts.problem.rules.time_unit
        self._present: tuple[str, WaitReason] | None = None  # with the id of the step
        self._told: tuple[str, WaitReason] | None = None

    def note(self, next_step: Step | WaitReason | None, in_time: bool) -> None:
        """At the end of each turn. A step that is not `in_time` cannot start yet."""
        reason = next_step if isinstance(next_step, WaitReason) else None
        if isinstance(next_step, Step) and not in_time:
            others = tuple(x.agent for x in next_step.joint if x.agent != next_step.agent)
            reason = WaitReason("partners" if others else "window", others)
        present = (self._mind.plan[0].id, reason) if reason else None
        if present is None or present == self._told:
            self._context.cancel_alarm(Phase.AUDIT)
        elif present != self._present:
            self._context.set_alarm(Phase.AUDIT, self._patience)
        self._present = present
        if self._mind.current:
            self._told = None

    def record(self) -> WaitReason | None:
        if self._present is None:
            return None
        self._told, (cause, agents, goal) = self._present, self._present[1]
        mind, facts, until = self._mind, [], None
        step = next((step for step in mind.plan if step.action), mind.plan[0])
        if cause == "teammate":
            step = step if mind.plan[0].needs.holds(mind.state) else mind.plan[0]
            agents = tuple(sorted({other.agent for other in self._awaited(step)}))
            facts = mind.model.facts.texts(step.needs.broken(mind.state))
        elif cause == "window":
            timeline, start = mind.model.timeline, self._executor.start_time(step)
            facts = mind.model.facts.texts(timeline.plain(step.needs).broken(mind.state_now))
            until = start if start < math.inf else None
        self._context.record(
            trace.Wait(
                t=self._context.now,
                agent=mind.agent,
                action=step.action or None,
                cause=cause,
                agents=list(agents),
                facts=facts,
                goal=goal,
                until=until,
            )
        )
        return self._present[1]

    def _awaited(self, step: Step) -> list[Step]:
        """The teammates' earlier steps that supply it, or else those that it must not overtake."""
        earlier, lack = self._mind.board.before(step), step.needs.broken(self._mind.state)
        suppliers = [other for other in earlier if other.effects.supplies(lack)]
        return suppliers or [other for other in earlier if other.conflicts(step)]
