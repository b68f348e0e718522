"""Following a strategy: hold one goal until it is met or its invariant breaks, then choose anew.

A goal that has become possible never interrupts one of lower rank: only an invariant does that.
"""

from __future__ import annotations

from typing import NamedTuple

from planmend.agents.execution.goals.source import Circumstances, GoalSource
from planmend.agents.execution.parts import AgentParts
from planmend.capabilities.agent_system import HAS, SENSES, tagged
from planmend.capabilities.strategy import Strategy
from planmend.formats import trace
from planmend.formats.scenario.system import RankedGoal
from planmend.model.grounding.relevance import within_reach
from planmend.model.state import Partial, State, true_facts
from planmend.model.steps import Step, progress
from planmend.planning.reasons import why_unreachable
from planmend.protocol.messages import Library, TeamPlan
from planmend.recovery.remaining import ranks_between


class _Option(NamedTuple):
    """A goal that the strategy could select now."""

    ranked: RankedGoal
    hopeless: str | None  # why no planner need be asked


class StrategySource(GoalSource):
    """Selects the best-ranked goal that has a plan, and pursues it."""

    def __init__(self, parts: AgentParts) -> None:
        super().__init__(parts)
        mind, problem = parts.mind, parts.problem
        self._grounder = parts.planner.grounder
        agent = mind.agent
        self._strategy = Strategy(mind.model, mind.systems, agent, problem.strategies[agent])
        self._current: RankedGoal | None = None
        self._aborted = False  # and its running action has yet to stop
        self._asking = True  # for a plan; the first is made unasked
        self._options = [_Option(ranked, None) for ranked in self._strategy.selectable(mind.state)]
        # The state in which each goal was found to have no plan. None stands for every state.
        self._unplanned: dict[RankedGoal, State | None] = {}
        self._selected: set[tuple[RankedGoal, State, float]] = set()  # since the last news
        self._excuses: dict[RankedGoal, str] = {}  # the last that the trace has for each
        self._idle = False
        self._borrowed = 0  # the facts of borrowed sensing, asked for since the last news
        self._reviewed: object = None

    @property
    def _situation(self) -> object:
        mind = self._mind
        return mind.state, mind.goals, mind.plan, self._mind.current

    def due(self, now: Circumstances) -> bool:
        return not self._asking and self._reviewed != self._situation

    @property
    def blind(self) -> set[str]:
        """The sensing that it lacks to watch the invariant, or at the end to see the goal met."""
        if (ranked := self._current) is None:
            return set()
        mind = self._mind
        if any(step.action for step in mind.plan):
            return self._strategy.unsensed(mind.state, ranked.invariant)
        return self._strategy.unsensed(mind.state, ranked.invariant, ranked.goal)

    def hear_news(self) -> None:
        self._unplanned.clear()
        self._selected.clear()
        self._borrowed, self._reviewed = 0, None

    def _record(
        self, status: trace.GoalStatus, ranked: RankedGoal | None, reason: str | None = None
    ) -> None:
        self._context.record(
            trace.Strategy(
                t=self._context.now,
                agent=self._mind.agent,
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
            self._reviewed = self._situation
        return False

    def adopt(self, answer: TeamPlan | Library) -> None:
        if isinstance(answer, TeamPlan) and self._mind.agent in answer.granted:
            self._grant(answer.granted[self._mind.agent])

    def _pursue(self, ranked: RankedGoal, restarting: bool, engaged: bool) -> None:
        mind, state = self._mind, self._mind.state
        if not self._aborted:
            if ranked.goal not in mind.goals:
                self._current, self._unplanned[ranked] = None, None
                self._excuse(ranked, "its failure could not be mended")
                return
            if mind.model.met(ranked.goal, state) and not self._strategy.unsensed(
                state, ranked.goal
            ):
                self._record("achieved", ranked)
            elif reason := self._abort_reason(ranked, restarting):
                self._record("aborted", ranked, reason)
            else:
                return
        self._aborted = bool(self._mind.current and not engaged)
        if self._aborted:
            self._executor.abort("strategy")
        else:
            self._current = None
            self._goal_manager.release([ranked.goal])

    def _abort_reason(self, ranked: RankedGoal, restarting: bool) -> str | None:
        if not (blind := self.blind):
            holds = self._mind.model.met(ranked.invariant, self._mind.state)
            return None if holds else f"its invariant {ranked.invariant} no longer holds"
        if restarting or self._borrow(blind):
            return None
        return f"it cannot be monitored without {' and '.join(sorted(blind))}"

    def _borrow(self, sensing: set[str]) -> bool:
        """Put a checkpoint first in the plan, so that a teammate is asked. True until it goes."""
        mind, facts = self._mind, self._mind.model.facts
        id = f"{mind.agent}/senses"
        if mind.board.find(mind.agent, id):
            return True
        wanted = facts.mask(
            (tagged(SENSES, name), mind.agent)
            for name in sorted(sensing)
            if true_facts(mind.state)
            & facts.mask((tagged(HAS, name), a) for a in mind.board.agents)
        )
        if not wanted & ~self._borrowed or "help" not in self._problem.rules.recovery:
            return False
        self._borrowed |= wanted
        [rank] = ranks_between(0, mind.board.pending()[0].rank, 1)
        mind.board.prepend(Step(rank, mind.agent, id, "", Partial(wanted)))
        return True

    def _choose(self, restarting: bool) -> None:
        strategy, state = self._strategy, self._mind.state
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
        ranked_goals = self._strategy.selectable(self._mind.state, current)
        self._options = [_Option(ranked, self._hopeless(ranked)) for ranked in ranked_goals]
        return [ranked.goal for ranked, hopeless in self._options if not hopeless]

    def _occasion(self, ranked: RankedGoal) -> tuple[RankedGoal, State, float]:
        """What must recur for the strategy to be going round in a circle.

        With no time limit the time is left out, or a simulated patrol would never end.
        """
        return ranked, self._mind.state, 0 if self._problem.open_ended else self._context.now

    def _hopeless(self, ranked: RankedGoal) -> str | None:
        mind, board, avoid = self._mind, self._mind.board, self._executor.avoid
        if ranked in self._unplanned and self._unplanned[ranked] in (None, mind.state):
            return self._excuses[ranked]
        if ranked is not self._current and self._occasion(ranked) in self._selected:
            return "the strategy would go round in a circle"
        others = [step for step in board.pending() if step.agent != mind.agent]
        end = progress(mind.state, board.running() + others)
        goal = mind.model.goal([ranked.goal])
        if mind.model.logic.holds(goal, end):
            return "the steps under way will bring it about"
        if within_reach(self._grounder, end, goal, avoid):
            return None
        return why_unreachable(self._grounder, end, ranked.goal, avoid, {})

    def _grant(self, goal: str | None) -> None:
        """Pursue this goal, the best of those wished for that has a plan. None means idle."""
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
                self._unplanned[ranked] = self._mind.state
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
