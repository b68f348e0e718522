"""An execution agent's goals as they move: given up, withdrawn, added, and taken up again."""

from __future__ import annotations

import time
from collections.abc import Collection, Sequence

from planmend.agents.base import Context
from planmend.agents.execution.executor import Executor
from planmend.agents.execution.monitor import Monitor
from planmend.formats import trace
from planmend.formats.scenario.schema import Rules
from planmend.model.state import Partial
from planmend.protocol.addresses import planning
from planmend.protocol.messages import GoalChange, PlanRequest, TeamPlan
from planmend.recovery.reactive import ReactivePlanner
from planmend.recovery.salvage import narrowed, salvage


class GoalManager:
    def __init__(
        self,
        context: Context,
        monitor: Monitor,
        executor: Executor,
        planner: ReactivePlanner,
        rules: Rules,
    ) -> None:
        self._context = context
        self._monitor = monitor
        self._board = monitor.board
        self._executor = executor
        self._planner = planner
        self._rules = rules
        self._requests = 0
        self._fresh = set(self._board.mission)  # goals that no planner has seen yet
        self.waiting_since: float | None = None  # for a plan, on the wall clock

    def request_plan(self) -> None:
        agent = self._monitor.agent
        self._requests += 1
        self.waiting_since = time.perf_counter()
        request = PlanRequest(conversation=f"replan-{agent}-{self._requests}", agent=agent)
        self._context.send(planning(agent), request, self._rules.planner_delay)

    def assign(self, plan: TeamPlan, new: list[str], involved: bool) -> None:
        """Take the owners from a team plan, and what it rests on if the agent has a part in it.

        Getting back a goal that was lost, or undone unnoticed, is a recovery.
        """
        monitor, board, owners = self._monitor, self._board, plan.owners
        met = monitor.model.met
        mine = [goal for goal, owner in owners.items() if owner == monitor.agent]
        suspects = [goal for goal in board.unowned() if goal in mine and goal not in self._fresh]
        suspects += [goal for goal in monitor.goals if goal in owners and met(goal, monitor.state)]
        if involved or mine != monitor.goals:
            monitor.beliefs.learn(plan.observations)
        regained = "replan" in self._rules.recovery and not all(
            met(g, monitor.state) for g in suspects
        )
        if regained and new and monitor.agent not in plan.replanned:
            self._context.recovered("replan", self.waiting_since or time.perf_counter(), new)
        for agent in board.agents:
            board.goals[agent] = [goal for goal, owner in owners.items() if owner == agent]
        self._fresh.clear()
        self.waiting_since = None

    def change(self, change: GoalChange) -> None:
        """Stop working for withdrawn goals at once. New ones are for the planners to hand out."""
        self._board.mission = change.applied(self._board.mission)
        self._fresh.update(change.add)
        if self.release(set(change.remove) - set(change.add)) or change.add:
            self.request_plan()

    def release(self, withdrawn: Collection[str]) -> bool:
        """Drop the steps that served only these goals. False if none of them was this agent's."""
        monitor, board = self._monitor, self._board
        mine = not set(monitor.goals).isdisjoint(withdrawn)
        for agent, goals in board.goals.items():
            board.goals[agent] = [goal for goal in goals if goal not in withdrawn]
        if mine:
            still = monitor.model.logic.reads(monitor.model.goal(monitor.goals)).mask
            monitor.follow(narrowed(monitor.agent, board.pending(), still))
        return mine

    def give_up(self, facts: Partial, search: bool) -> None:
        before = self._monitor.goals
        self._salvage(before, search)
        missing = " and ".join(self._monitor.model.facts.texts(facts))
        levels = ", ".join(self._rules.recovery) or "none"
        reason = f"{missing} did not hold, and the levels allowed ({levels}) could not mend it"
        for goal in before:
            if goal not in self._monitor.goals:
                self._context.record(trace.GoalLost(t=self._context.now, goal=goal, reason=reason))

    def take_up_lost(self) -> None:
        """The world or the team has changed, perhaps in favour of the goals that nobody has."""
        lost = [goal for goal in self._board.unowned() if goal not in self._fresh]
        if "replan" in self._rules.recovery and (lost or self._monitor.overlooked()):
            self.request_plan()
        elif lost:
            self._salvage([*self._monitor.goals, *lost], search=True)

    def _salvage(self, goals: Sequence[str], search: bool) -> None:
        monitor, board, executor = self._monitor, self._board, self._executor
        since, before = time.perf_counter(), {step.id for step in monitor.remaining.steps}
        steps, board.goals[monitor.agent] = salvage(
            self._planner,
            monitor.agent,
            board.running(),
            [step for step in board.pending() if step.id != executor.failed],
            monitor.state,
            goals,
            executor.avoid,
            search=search and "reactive" in self._rules.recovery,
        )
        monitor.follow(steps)
        if added := [step.action for step in steps if step.id not in before]:
            self._context.recovered("reactive", since, added)
