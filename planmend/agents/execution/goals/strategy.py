"""Following a strategy: hold one goal until it is met or its invariant breaks, then choose anew.

A goal that has become possible never interrupts one of lower rank: only an invariant does that.
"""

from __future__ import annotations

from typing import NamedTuple

from planmend.agents.execution.goals.source import AgentParts, Circumstances, GoalSource
from planmend.capabilities.agent_system import HAS, SENSES, tagged
from planmend.capabilities.strategy import Strategy
from planmend.formats import trace
from planmend.formats.scenario.system import RankedGoal
from planmend.model.grounding.grounder import Grounder
from planmend.model.grounding.relevance import within_reach
from planmend.model.state import Partial, State, true_facts
from planmend.model.steps import Step, progress
from planmend.planning.reasons import why_unreachable
from planmend.protocol.messages import Library, TeamPlan
from planmend.recovery.remaining import ranks_between


class _Option(NamedTuple):
    ranked: RankedGoal
    hopeless: str | None  # why no planner need be asked


class StrategySource(GoalSource):
    def __init__(self, parts: AgentParts, grounder: Grounder) -> None:
        super().__init__(parts)
        monitor, problem = parts.monitor, parts.problem
        self._grounder = grounder
        agent = monitor.agent
        self._strategy = Strategy(monitor.model, monitor.systems, agent, problem.strategies[agent])
        self._current: RankedGoal | None = None
        self._aborted = False  # and its running action has yet to stop
        self._asking = True  # for a plan; the first is made unasked
        self._options = [
            _Option(ranked, None) for ranked in self._strategy.selectable(monitor.state)
        ]
        self._unplanned: dict[
            RankedGoal, State | None
        ] = {}  # in which state; none until there is news
        self._selected: set[tuple[RankedGoal, State, float]] = set()  # since the last news
        self._excuses: dict[RankedGoal, str] = {}  # the last that the trace has for each
        self._idle = False
        self._begged = 0  # the facts of borrowed sensing, asked for since the last news
        self._reviewed: object = None

    @property
    def _standing(self) -> object:
        monitor = self._monitor
        return monitor.state, monitor.goals, monitor.board.plan(monitor.agent), self._running

    @property
    def _running(self) -> Step | None:
        return self._monitor.board.current(self._monitor.agent)

    def due(self, now: Circumstances) -> bool:
        return not self._asking and self._reviewed != self._standing

    @property
    def blind(self) -> set[str]:
        """What it lacks to watch the invariant, or at the end the goal."""
        if (ranked := self._current) is None:
            return set()
        monitor = self._monitor
        ended = not any(step.action for step in monitor.board.plan(monitor.agent))
        return self._strategy.unsensed(monitor.state, ranked.invariant, *[ranked.goal] * ended)

    def hear_news(self) -> None:
        self._unplanned.clear()
        self._selected.clear()
        self._begged, self._reviewed = 0, None

    def _record(
        self, status: trace.GoalStatus, ranked: RankedGoal | None, reason: str | None = None
    ) -> None:
        self._context.record(
            trace.Strategy(
                t=self._context.now,
                agent=self._monitor.agent,
                status=status,
                name=ranked.title if ranked else None,
                goal=ranked.goal if ranked else None,
                reason=reason,
            )
        )

    def review(self, now: Circumstances) -> bool:
        if not self._asking:
            if self._current:
                self._pursue(self._current, now.restarting, now.engaged)
            if not (self._current or now.stuck):
                self._choose(now.restarting)
            self._reviewed = self._standing
        return False

    def adopt(self, answer: TeamPlan | Library) -> None:
        if isinstance(answer, TeamPlan) and self._monitor.agent in answer.granted:
            self._grant(answer.granted[self._monitor.agent])

    def _pursue(self, ranked: RankedGoal, restarting: bool, engaged: bool) -> None:
        monitor, state = self._monitor, self._monitor.state
        if not self._aborted:
            if ranked.goal not in monitor.goals:
                self._current, self._unplanned[ranked] = None, None
                self._excuse(ranked, "its failure could not be mended")
                return
            if monitor.model.met(ranked.goal, state) and not self._strategy.unsensed(
                state, ranked.goal
            ):
                self._record("achieved", ranked)
            elif reason := self._abort_reason(ranked, restarting):
                self._record("aborted", ranked, reason)
            else:
                return
        self._aborted = bool(self._running and not engaged)
        if self._aborted:
            self._executor.abort("strategy")
        else:
            self._current = None
            self._goal_manager.release([ranked.goal])

    def _abort_reason(self, ranked: RankedGoal, restarting: bool) -> str | None:
        if not (blind := self.blind):
            holds = self._monitor.model.met(ranked.invariant, self._monitor.state)
            return None if holds else f"its invariant {ranked.invariant} no longer holds"
        if restarting or self._borrow(blind):
            return None
        return f"it cannot be monitored without {' and '.join(sorted(blind))}"

    def _borrow(self, sensing: set[str]) -> bool:
        """Put a checkpoint first in the plan, so that a teammate is asked. True until it goes."""
        monitor, facts = self._monitor, self._monitor.model.facts
        id = f"{monitor.agent}/senses"
        if monitor.board.find(monitor.agent, id):
            return True
        wanted = facts.mask(
            (tagged(SENSES, name), monitor.agent)
            for name in sorted(sensing)
            if true_facts(monitor.state)
            & facts.mask((tagged(HAS, name), a) for a in monitor.board.agents)
        )
        if not wanted & ~self._begged or "help" not in self._problem.rules.recovery:
            return False
        self._begged |= wanted
        [rank] = ranks_between(0, monitor.board.pending()[0].rank, 1)
        monitor.follow(
            [Step(rank, monitor.agent, id, "", Partial(wanted)), *monitor.remaining.steps]
        )
        return True

    def _choose(self, restarting: bool) -> None:
        strategy, state = self._strategy, self._monitor.state
        conditions = (
            c
            for ranked in strategy.ranked_goals
            for c in (ranked.precondition, ranked.invariant, ranked.goal)
        )
        if (blind := strategy.unsensed(state, *conditions)) and (restarting or self._borrow(blind)):
            return
        if self.wishes(stuck=True):
            self._asking = True
            self._goal_manager.request_plan()
        else:
            self._grant(None)

    def wishes(self, stuck: bool) -> list[str] | None:
        if not (self._asking or stuck):
            return None
        current = None if self._aborted else self._current
        ranked_goals = self._strategy.selectable(self._monitor.state, current)
        self._options = [_Option(ranked, self._hopeless(ranked)) for ranked in ranked_goals]
        return [ranked.goal for ranked, hopeless in self._options if not hopeless]

    def _occasion(self, ranked: RankedGoal) -> tuple[RankedGoal, State, float]:
        """Without a time limit, a simulated patrol would never end."""
        return ranked, self._monitor.state, 0 if self._problem.open_ended else self._context.now

    def _hopeless(self, ranked: RankedGoal) -> str | None:
        monitor, board, avoid = self._monitor, self._monitor.board, self._executor.avoid
        if ranked in self._unplanned and self._unplanned[ranked] in (None, monitor.state):
            return self._excuses[ranked]
        if ranked is not self._current and self._occasion(ranked) in self._selected:
            return "the strategy would go round in a circle"
        others = [step for step in board.pending() if step.agent != monitor.agent]
        end = progress(monitor.state, board.running() + others)
        goal = monitor.model.goal([ranked.goal])
        if monitor.model.logic.holds(goal, end):
            return "the steps under way will bring it about"
        if within_reach(self._grounder, end, goal, avoid):
            return None
        return why_unreachable(self._grounder, end, ranked.goal, avoid, {})

    def _grant(self, goal: str | None) -> None:
        """This is the best of its wishes that has a plan."""
        before, options = self._current, self._options
        self._current, self._asking, self._aborted, self._options = None, False, False, []
        if before and before.goal == goal:
            self._current = before
            return
        if before and all(option.ranked is not before for option in options):
            self._excuse(before, "it can no longer be planned for")
        for ranked, hopeless in options:
            if ranked.goal == goal and not hopeless:
                self._current, self._idle = ranked, False
                self._selected.add(self._occasion(ranked))
                self._excuses.pop(ranked, None)
                self._unplanned.pop(ranked, None)
                self._record("selected", ranked)
                return
            if not hopeless:
                self._unplanned[ranked] = self._monitor.state
            self._excuse(
                ranked, hopeless or "the planner found no plan that leaves the team's intact"
            )
        if not self._idle:
            self._idle = True
            self._record("idle", None)

    def _excuse(self, ranked: RankedGoal, reason: str) -> None:
        if self._excuses.get(ranked) != reason:
            self._excuses[ranked] = reason
            self._record("no_plan", ranked, reason)
