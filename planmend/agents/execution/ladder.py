"""The recovery ladder: mend alone, else ask teammates, else ask the planning agent."""

from __future__ import annotations

import time
from dataclasses import dataclass, field

from planmend.agents.base import Context
from planmend.agents.execution.executor import Executor
from planmend.agents.execution.goal_manager import GoalManager
from planmend.agents.execution.help.helper import Helper
from planmend.agents.execution.help.requester import Requester
from planmend.agents.execution.monitor import Failure, Monitor
from planmend.capabilities.agent_system import SENSES
from planmend.formats import trace
from planmend.formats.base import Level
from planmend.model.state import Partial
from planmend.protocol.help import MAX_DEPTH
from planmend.recovery.diagram import Diagram
from planmend.recovery.reactive import ReactivePlanner
from planmend.recovery.remaining import BrokenStep, Patch, RemainingPlan
from planmend.recovery.search import targets
from planmend.recovery.transition_system import TransitionSystem

MAX_REQUESTS = 8
"""For help with one failure. Each that succeeds mends at least one fact."""

MAX_RELAPSES = 12
"""Failures in a row with no news from the world: the agents' own repairs are then at odds."""

MAX_DIAGRAMS = 3
"""Of the broken steps of one failure, those whose transition systems go into the trace."""


@dataclass
class Trouble:
    """One failure, from the monitor's report until the plan is whole again."""

    since: float  # on the wall clock
    actions: list[str] = field(default_factory=list)
    helpers: list[str] = field(default_factory=list)
    attempts: list[tuple[BrokenStep, Patch | None]] = field(default_factory=list)  # the last ones
    precomputed: bool = True
    requests: int = 0
    refused: bool = False  # the last request was
    asked: tuple[str, Partial] | None = None  # last, if nothing was done: the step, and its lack
    rerouted: bool = False
    replanning: bool = False


@dataclass
class Ladder:
    context: Context
    monitor: Monitor
    executor: Executor
    planner: ReactivePlanner
    requester: Requester
    helper: Helper
    goal_manager: GoalManager
    levels: list[Level]
    relapses: int = 0
    trouble: Trouble | None = None

    @property
    def replanning(self) -> bool:
        return bool(self.trouble and self.trouble.replanning)

    def check(self) -> Failure | None:
        return self.monitor.check(self.executor.avoid, self.executor.failed)

    def climb(self) -> None:
        """Do all that can be done now about a failure, new or old."""
        trouble = self.trouble
        if self.monitor.doomed() or self.replanning:
            return
        if trouble and (outcome := self.requester.advance()):
            trouble.helpers += [name for name in outcome.helpers if name not in trouble.helpers]
            trouble.actions += outcome.actions
            trouble.refused = not outcome.helpers
            trouble.asked = None if outcome.actions or trouble.refused else trouble.asked
        if self.requester.awaiting_promise:
            return
        failure = self.check()
        if failure is None:
            self._close(mended=False)
            return
        new, trouble = trouble is None, trouble or self._report(failure)
        remaining, hopeful = self.monitor.remaining, self.relapses <= MAX_RELAPSES
        index: int | None = failure.at
        if hopeful and ("reactive" in self.levels or trouble.helpers):
            index = self._mend(trouble)
        if index is None:
            self._close(mended=True)
        elif not self.requester.asking and not (hopeful and self._ask(trouble, index)):
            self._escalate(trouble, failure)
        if new:
            self._explain(trouble, remaining, failure)

    def _explain(self, trouble: Trouble, remaining: RemainingPlan, failure: Failure) -> None:
        """Tell the trace what the reactive planner had to go on, once the failure is seen to."""
        monitor, precomputation = self.monitor, self.planner.precomputation
        if not trouble.attempts:
            here = remaining.state_before(failure.at, monitor.state)
            trouble.attempts = [(BrokenStep(remaining, failure.at, here, failure.in_vain), None)]
        for broken_step, patch in trouble.attempts[:MAX_DIAGRAMS]:
            stored = precomputation.systems.get(
                broken_step.remaining.steps[broken_step.index].action
            )
            diagram = Diagram(monitor.model.facts, broken_step)
            self.context.record(
                diagram.draw(
                    self.context.now, stored or TransitionSystem(), patch, precomputation.variables
                )
            )

    def _report(self, failure: Failure) -> Trouble:
        monitor = self.monitor
        self.relapses += 1
        self.context.record(
            trace.Failure(
                t=self.context.now,
                agent=monitor.agent,
                facts=monitor.model.facts.texts(failure.facts),
                action=monitor.remaining.steps[failure.at].action or None,
                cause=self._cause(failure),
            )
        )
        self.trouble = Trouble(time.perf_counter())
        return self.trouble

    def _cause(self, failure: Failure) -> trace.Cause:
        if failure.in_vain:
            return "deadline" if self.executor.overdue else "action"
        kinds = self.monitor.systems.kinds(self.monitor.model.facts, failure.facts)
        return "sensing" if SENSES in kinds else "capability" if kinds else "world"

    def _mend(self, trouble: Trouble) -> int | None:
        """The step at which the reactive planner is stuck, if it is."""
        monitor, executor = self.monitor, self.executor
        mending = self.planner.mend(
            monitor.remaining, monitor.state, executor.avoid, executor.failed
        )
        monitor.follow(mending.remaining.steps)
        trouble.actions += mending.actions
        trouble.attempts = mending.attempts
        trouble.precomputed &= mending.precomputed
        return mending.stuck_at

    def _ask(self, trouble: Trouble, index: int) -> bool:
        """False if there is nothing more to ask for."""
        depth = self.helper.depth
        if "help" not in self.levels or not self.requester.peers:
            return False
        if trouble.requests >= MAX_REQUESTS or depth > MAX_DEPTH:
            return False
        if trouble.refused:
            if trouble.rerouted or not (failure := self._reroute(trouble, index)):
                return False
            index = failure.at
        remaining = self.monitor.remaining
        step = remaining.steps[index]
        lack = step.id, step.needs.broken(remaining.state_before(index, self.monitor.state))
        if lack == trouble.asked:  # the teammates saw nothing to do
            return False
        trouble.requests, trouble.asked = trouble.requests + 1, lack
        self.requester.ask(index, self.executor.bans(step), depth)
        return True

    def _reroute(self, trouble: Trouble, index: int) -> Failure | None:
        """Nobody can mend the step itself, but a way round it may lack only what they can give."""
        monitor, remaining = self.monitor, self.monitor.remaining
        trouble.rerouted, trouble.refused = True, False
        here = remaining.state_before(index, monitor.state)
        nearest = targets(
            BrokenStep(remaining, index, here, self.executor.bans(remaining.steps[index]))
        )[:2]
        patch = self.planner.search_with_team(
            here, nearest, self.executor.avoid, monitor.board.agents
        )
        if patch is None:
            return None
        monitor.follow(remaining.spliced(index, patch, self.planner.ids).steps)
        trouble.actions += [transition.action for transition in patch.transitions]
        return self.check()

    def _escalate(self, trouble: Trouble, failure: Failure) -> None:
        self.requester.cancel_promises(only_if_needless=False)
        if self.helper.default_on_all("its own plan broke") and self.check() is None:
            self.trouble = None  # it was only a favour that could not be done
        elif "replan" in self.levels and self.relapses <= 2 * MAX_RELAPSES:
            trouble.replanning = True
            self.goal_manager.request_plan()
        else:
            self.trouble = None
            self.goal_manager.give_up(failure.facts, search=self.relapses <= MAX_RELAPSES)

    def _close(self, mended: bool) -> None:
        """A failure that went away by itself is closed with no recovery to report."""
        trouble, self.trouble = self.trouble, None
        if trouble and (trouble.helpers or mended):
            by: Level = "help" if trouble.helpers else "reactive"
            precomputed = trouble.precomputed and not trouble.helpers
            self.context.recovered(by, trouble.since, trouble.actions, trouble.helpers, precomputed)
        self.requester.withdraw()

    def replanned(self, new: list[str], gave_up: bool) -> None:
        """A planner has replaced the plan. Merely giving a goal up is no recovery."""
        trouble, self.trouble = self.trouble, None
        if trouble and (new or not gave_up):
            self.context.recovered("replan", trouble.since, new)
