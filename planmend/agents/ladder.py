"""The recovery ladder: mend alone, else ask teammates, else ask the planning agent."""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import dataclass, field

from planmend.agents.base import Post
from planmend.agents.executor import Executor
from planmend.agents.monitor import Failure, Monitor
from planmend.agents.requester import Requester
from planmend.protocol import trace
from planmend.protocol.addresses import planning
from planmend.protocol.base import Level
from planmend.protocol.messages import PlanRequest
from planmend.protocol.scenario import Rules
from planmend.protocol.summary import RecoveryCost
from planmend.recovery.reactive import ReactivePlanner
from planmend.recovery.salvage import salvage

MAX_REQUESTS = 8
"""For help with one failure. Each that succeeds mends at least one fact."""

MAX_RELAPSES = 6
"""Failures in a row with no news from the world: the agents' own repairs are then at odds."""


@dataclass
class Trouble:
    """One failure, from the monitor's report until the plan is whole again."""

    since: float  # on the wall clock
    actions: list[str] = field(default_factory=list)
    helpers: list[str] = field(default_factory=list)
    precomputed: bool = True
    requests: int = 0
    refused: bool = False
    replanning: bool = False


class Ladder:
    def __init__(
        self,
        post: Post,
        monitor: Monitor,
        executor: Executor,
        planner: ReactivePlanner,
        requester: Requester,
        rules: Rules,
    ) -> None:
        self._post = post
        self._monitor = monitor
        self._executor = executor
        self._planner = planner
        self._requester = requester
        self._rules = rules
        self._plan_requests = 0
        self._asked_planner = time.perf_counter()
        self.relapses = 0
        self.trouble: Trouble | None = None
        self.lost: list[str] = []

    def check(self) -> Failure | None:
        return self._monitor.check(self._executor.avoid, self._executor.failed)

    def climb(self) -> None:
        """Do all that can be done now about a failure, new or old."""
        trouble, allowed = self.trouble, self._rules.recovery
        if self._monitor.doomed() or (trouble and trouble.replanning):
            return
        if trouble and (outcome := self._requester.advance()):
            trouble.helpers += [name for name in outcome.helpers if name not in trouble.helpers]
            trouble.actions += outcome.actions
            trouble.refused = not outcome.helpers
        if self._requester.awaiting_promise:
            return
        failure = self.check()
        if failure is None:
            self._mended(by_own_act=False)
            return
        trouble = trouble or self._report(failure)
        hopeful = self.relapses <= MAX_RELAPSES
        index: int | None = failure.at
        if hopeful and ("reactive" in allowed or trouble.helpers):
            index = self._mend(trouble)
        if index is None:
            self._mended(by_own_act=True)
        elif self._requester.asking:
            pass
        elif hopeful and "help" in allowed and self._may_ask(trouble):
            trouble.requests += 1
            step = self._monitor.course.steps[index]
            banned = step.action in self._executor.avoid or step.id == self._executor.failed
            self._requester.ask(index, banned)
        else:
            self._requester.cancel_promises(only_if_met=False)
            if "replan" in allowed and self.relapses <= 2 * MAX_RELAPSES:
                trouble.replanning = True
                self._request_plan()
            else:
                self._give_up(failure)

    def _may_ask(self, trouble: Trouble) -> bool:
        return (
            bool(self._requester.peers) and not trouble.refused and trouble.requests < MAX_REQUESTS
        )

    def _report(self, failure: Failure) -> Trouble:
        monitor = self._monitor
        self.relapses += 1
        self._post.record(
            trace.Failure(
                t=self._post.now,
                agent=monitor.agent,
                facts=monitor.model.facts.texts(failure.facts),
                action=monitor.course.steps[failure.at].action or None,
                cause="action" if failure.in_vain else "world",
            )
        )
        self.trouble = Trouble(time.perf_counter())
        return self.trouble

    def _mend(self, trouble: Trouble) -> int | None:
        """The step at which the reactive planner is stuck, if it is."""
        monitor, executor = self._monitor, self._executor
        mending = self._planner.mend(monitor.course, monitor.state, executor.avoid, executor.failed)
        monitor.follow(mending.course.steps)
        trouble.actions += mending.actions
        trouble.precomputed &= mending.precomputed
        return mending.stuck_at

    def _mended(self, by_own_act: bool) -> None:
        """A failure that went away by itself is closed with no recovery to report."""
        trouble, self.trouble = self.trouble, None
        if trouble and trouble.helpers:
            self._recovered("help", trouble.since, trouble.actions, trouble.helpers)
        elif trouble and by_own_act:
            self._recovered("reactive", trouble.since, trouble.actions, [], trouble.precomputed)
        self._requester.withdraw()

    def _recovered(
        self,
        by: Level,
        since: float,
        actions: list[str],
        helpers: list[str],
        precomputed: bool = False,
    ) -> None:
        seconds = time.perf_counter() - since
        t, agent = self._post.now, self._monitor.agent
        self._post.record(
            trace.Recovery(
                t=t, agent=agent, by=by, actions=actions, helpers=helpers, precomputed=precomputed
            )
        )
        self._post.recoveries.append(
            RecoveryCost(
                t=t, agent=agent, by=by, precomputed=precomputed, seconds=round(seconds, 9)
            )
        )

    def _request_plan(self) -> None:
        agent = self._monitor.agent
        self._plan_requests += 1
        self._asked_planner = time.perf_counter()
        request = PlanRequest(conversation=f"replan-{agent}-{self._plan_requests}", agent=agent)
        self._post.send(planning(agent), request, self._rules.planner_delay)

    def replanned(self, goals: list[str], lost: list[str], new: list[str], answered: bool) -> None:
        """Take the goals that come with a new team plan, whose `new` actions are on the board."""
        monitor = self._monitor
        regained = set(goals) & set(self.lost)
        dropped = set(monitor.goals) & set(lost)
        if answered and self.trouble:
            if new or not dropped:  # merely giving a goal up is no recovery
                self._recovered("replan", self.trouble.since, new, [])
            self.trouble = None
            self._requester.withdraw()
        elif regained and new:
            self._recovered("replan", self._asked_planner, new, [])
        monitor.goals, self.lost = goals, lost

    def _give_up(self, failure: Failure) -> None:
        monitor, self.trouble = self._monitor, None
        facts = " and ".join(monitor.model.facts.texts(failure.facts))
        levels = ", ".join(self._rules.recovery) or "none"
        before = monitor.goals
        self._salvage(before)
        for goal in before:
            if goal not in monitor.goals:
                self.lost = [*self.lost, goal]
                reason = (
                    f"{facts} did not hold, and the levels allowed ({levels}) could not mend it"
                )
                self._post.record(trace.GoalLost(t=self._post.now, goal=goal, reason=reason))

    def _salvage(self, goals: Sequence[str]) -> None:
        monitor, board, executor = self._monitor, self._monitor.board, self._executor
        since, before = time.perf_counter(), {step.id for step in monitor.course.steps}
        steps, monitor.goals = salvage(
            self._planner,
            monitor.agent,
            board.running(),
            [step for step in board.pending() if step.id != executor.failed],
            monitor.state,
            goals,
            executor.avoid,
            search="reactive" in self._rules.recovery and self.relapses <= MAX_RELAPSES,
        )
        monitor.follow(steps)
        if added := [step.action for step in steps if step.id not in before]:
            self._recovered("reactive", since, added, [])

    def take_up_lost_goals(self) -> None:
        """The world has changed, perhaps in their favour."""
        if not self.lost or self.trouble or self._monitor.doomed():
            return
        if "replan" in self._rules.recovery:
            self._request_plan()
        else:
            self._salvage([*self._monitor.goals, *self.lost])
            self.lost = [goal for goal in self.lost if goal not in self._monitor.goals]
