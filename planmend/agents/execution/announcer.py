"""Keeping the team and the trace told of an execution agent's plan."""

from __future__ import annotations

from typing import NamedTuple

from planmend.agents.base import Context
from planmend.agents.execution.monitor import Monitor
from planmend.formats import trace
from planmend.formats.base import later
from planmend.model.steps import Step
from planmend.protocol.addresses import CONTROL
from planmend.protocol.messages import Intentions, PlannedStep, TeamPlan
from planmend.protocol.steps import encode_steps


class Standing(NamedTuple):
    steps: list[Step]
    goals: list[str]

    @property
    def ids(self) -> list[str]:
        return [step.id for step in self.steps if step.action]


class PlanAnnouncer:
    def __init__(self, context: Context, monitor: Monitor) -> None:
        self._context = context
        self._monitor = monitor
        self._board = monitor.board
        self._agent = monitor.agent
        self._known = self.standing()  # to the team
        self._troubled = False  # as far as the team knows
        self._adopted: tuple[list[Step], list[PlannedStep]] | None = None  # in this turn
        self._revised = False  # the plan, since the trace was last told

    def standing(self) -> Standing:
        return Standing(self._board.plan(self._agent), self._monitor.goals)

    def step_done(self) -> None:
        """The team has seen that for itself."""
        self._known = self._known._replace(steps=self._known.steps[1:])

    def adopted(self, plan: TeamPlan, revised: bool) -> None:
        """The team has the same plan from the coordinator."""
        self._revised |= revised
        self._known = self.standing()
        self._adopted = self._known.steps, [s for s in plan.steps if s.agent == self._agent]

    def encoded(self) -> list[PlannedStep]:
        """Timing takes the whole team's plan, so a plan just handed out keeps the coordinator's."""
        if self._adopted and self._adopted[0] == self._board.plan(self._agent):
            return self._adopted[1]
        team = self._board.running() + self._board.pending()
        return encode_steps(self._monitor.model, team, self._context.now, self._agent)

    def announce(self, troubled: bool) -> None:
        """At the end of each turn: tell the team, and then the trace, of any change."""
        now, agent = self.standing(), self._agent
        if (now, troubled) != (self._known, self._troubled):
            self._revised |= (now.ids, now.goals) != (self._known.ids, self._known.goals)
            self._known, self._troubled = now, troubled
            news = Intentions(agent=agent, steps=self.encoded(), goals=now.goals, troubled=troubled)
            self._context.send(CONTROL, news)
        if self._revised and not troubled:
            self._revised = False
            steps = [step for step in self.encoded() if step.id not in self._board.running_ids]
            doing, duration = [step for step in steps if step.action], self._monitor.model.duration
            self._context.record(
                trace.Plan(
                    t=self._context.now,
                    agent=agent,
                    actions=[step.action for step in doing],
                    goals=now.goals,
                    times=[(later(step.end, -duration(step.action)), step.end) for step in doing],
                    monitor=list(dict.fromkeys(p for step in steps for p in step.monitor)),
                )
            )
        self._adopted = None
