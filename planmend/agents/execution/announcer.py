"""Keeping the team and the trace told of an execution agent's plan."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from planmend.agents.base import Context
from planmend.agents.execution.mental_state import MentalState
from planmend.formats import trace
from planmend.formats.base import later
from planmend.model.steps import Step
from planmend.protocol.addresses import CONTROL
from planmend.protocol.messages import Intentions, PlannedStep, TeamPlan
from planmend.protocol.steps import encode_steps


class PlanAndGoals(NamedTuple):
    """One agent's steps, and the goals that they are for."""

    steps: Sequence[Step]
    goals: Sequence[str]

    @property
    def ids(self) -> list[str]:
        return [step.id for step in self.steps if step.action]


class PlanAnnouncer:
    """Notices each change to the agent's own plan, and announces it once."""

    def __init__(self, context: Context, mind: MentalState) -> None:
        self._context = context
        self._mind = mind
        self._board = mind.board
        self._agent = mind.agent
        self._known = self.own_plan()  # as the team knows it
        self._troubled = False  # as far as the team knows
        self._adopted: tuple[Sequence[Step], list[PlannedStep]] | None = None  # in this turn
        self._revised = False  # the plan has changed since the trace last showed it

    def own_plan(self) -> PlanAndGoals:
        return PlanAndGoals(self._board.plan(self._agent), self._mind.goals)

    def step_done(self) -> None:
        """The team sees a step end for itself, so that needs no announcement."""
        self._known = self._known._replace(steps=self._known.steps[1:])

    def adopted(self, plan: TeamPlan, revised: bool) -> None:
        """The whole team has had this plan from the coordinator, so only the trace need hear."""
        self._revised |= revised
        self._known = self.own_plan()
        self._adopted = self._known.steps, [s for s in plan.steps if s.agent == self._agent]

    def encoded(self) -> list[PlannedStep]:
        """The agent's steps with their times. A plan just adopted keeps the coordinator's times."""
        if self._adopted and self._adopted[0] == self._board.plan(self._agent):
            return self._adopted[1]
        team = self._board.steps()
        return encode_steps(self._mind.model, team, self._context.now, self._agent)

    def announce(self, troubled: bool) -> None:
        """At the end of each turn: tell the team, and then the trace, of any change."""
        now, agent = self.own_plan(), self._agent
        if (now, troubled) != (self._known, self._troubled):
            self._revised |= (now.ids, now.goals) != (self._known.ids, self._known.goals)
            self._known, self._troubled = now, troubled
            news = Intentions(
                agent=agent, steps=self.encoded(), goals=list(now.goals), troubled=troubled
            )
            self._context.send(CONTROL, news)
        if self._revised and not troubled:
            self._revised = False
            steps = [step for step in self.encoded() if not self._board.is_running(step.id)]
            doing, duration = [step for step in steps if step.action], self._mind.model.duration
            self._context.record(
                trace.Plan(
                    t=self._context.now,
                    agent=agent,
                    actions=[step.action for step in doing],
                    goals=list(now.goals),
                    times=[(later(step.end, -duration(step.action)), step.end) for step in doing],
                    monitor=list(dict.fromkeys(p for step in steps for p in step.monitor)),
                )
            )
        self._adopted = None
