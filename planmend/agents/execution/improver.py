"""An execution agent's second look at its plan, after a repair or the loss of a goal."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

from planmend.agents.execution.parts import AgentParts
from planmend.fleet.routes import is_much_later
from planmend.formats import trace
from planmend.model.forecast import Clock, timings_of
from planmend.model.postponement import postponed
from planmend.model.steps import Step
from planmend.recovery.improvement import shortcuts, without_needless_steps
from planmend.recovery.rerouting import TeamSteps, rerouted

MOST_SHORTCUTS = 10


class Improver:
    """Drops the steps that nobody needs, and looks for cheaper ways between the rest."""

    def __init__(self, parts: AgentParts) -> None:
        self._context = parts.context
        self._mind = parts.mind
        self._monitor = parts.monitor
        self._executor = parts.executor
        self._planner = parts.planner
        self._goal_manager = parts.goal_manager
        self._may_replan = "replan" in parts.problem.rules.recovery

    def improve(self) -> None:
        mind = self._mind
        before = mind.remaining.steps
        if len(before) < 2 or self._is_broken():
            return
        self._try(without_needless_steps(mind.remaining, mind.state))
        if navigator := self._planner.navigator:
            board, avoid, ids = mind.board, self._executor.avoid, self._planner.ids
            team = TeamSteps(board.running(), board.pending(), mind.planned_ends)
            self._try(rerouted(navigator, mind.state, self._context.now, team, avoid, ids, False))
            if self._may_replan and navigator.travel.cells and self._holds_team_up():
                self._goal_manager.request_other_steps()
        else:
            for _ in range(MOST_SHORTCUTS):
                found = shortcuts(self._planner, mind.remaining, mind.state, self._executor.avoid)
                if not any(self._try(plan.steps, timed=True) for plan in found):
                    break
            self._postpone()
        self._record(before, mind.remaining.steps)

    def _holds_team_up(self) -> bool:
        """Whether the team would be done much later than planned, for waiting in traffic."""
        mind, now = self._mind, self._context.now
        own = now + sum(step.length(mind.model) for step in mind.plan)
        others = (step for step in mind.board.pending() if step.agent != mind.agent)
        planned = max((mind.planned_ends.get(step.id, now) for step in others), default=now)
        end = max(timing.end for timing in mind.forecast(now).timings.values())
        return is_much_later(end, max(own, planned), now)

    def _postpone(self) -> None:
        mind, board = self._mind, self._mind.board
        clock, pending = Clock(self._context.now, mind.ends), board.pending()
        steps = postponed(mind.model, mind.state, clock, board.running(), pending, mind.agent)
        if steps != pending:
            board.revise(step for step in steps if step.agent == mind.agent)

    def _is_broken(self) -> bool:
        executor = self._executor
        return bool(self._monitor.check(self._context.now, executor.avoid, executor.failed))

    def _try(self, steps: Sequence[Step] | None, timed: bool = False) -> bool:
        """Follow these steps if they cost less and work. If `timed`, they must delay nobody."""
        mind, board = self._mind, self._mind.board
        before = mind.remaining.steps
        if steps is None or (_cost(steps), len(steps)) >= (_cost(before), len(before)):
            return False
        stranded, end = board.stranded(mind.state), self._end() if timed else 0
        board.revise(steps)
        worse = not board.stranded(mind.state) <= stranded or (timed and self._end() > end)
        if worse or self._is_broken():
            board.revise(before)
            return False
        return True

    def _end(self) -> float:
        """When the team would be done."""
        mind, board = self._mind, self._mind.board
        clock = Clock(self._context.now, mind.ends)
        timings = timings_of(mind.model, mind.state, clock, board.running(), board.pending())
        return round(max(timing.end for timing in timings.values()), 6)

    def _record(self, before: Sequence[Step], after: Sequence[Step]) -> None:
        old, new = (Counter(step.action for step in steps) for steps in (before, after))
        if dropped := list((old - new).elements()):
            added = list((new - old).elements())
            now, agent = self._context.now, self._mind.agent
            self._context.record(
                trace.Improvement(t=now, agent=agent, dropped=dropped, added=added)
            )


def _cost(steps: Sequence[Step]) -> float:
    return round(sum(step.cost for step in steps), 6)
