"""An execution agent's second look at its plan, after a repair or the loss of a goal."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence

from planmend.agents.execution.board import Board
from planmend.agents.execution.parts import AgentParts
from planmend.agents.execution.tour_changes import TourChanges
from planmend.fleet.navigator import Navigator
from planmend.fleet.routes import expected_end, is_much_later
from planmend.formats import trace
from planmend.model.bits import bits
from planmend.model.forecast import Clock, timings_of
from planmend.model.postponement import postponed
from planmend.model.steps import Step
from planmend.model.timetable import Timing
from planmend.recovery.improvement import MOST_WORK, shortcuts, without_needless_steps
from planmend.recovery.reordering import reorderings
from planmend.recovery.rerouting import ReroutingFailure, TeamSteps, rerouted
from planmend.recovery.takeover import Extension

MOST_SHORTCUTS = 10


class Improver:
    """Drops the steps that nobody needs, and looks for quicker ways and orders for the rest."""

    def __init__(self, parts: AgentParts) -> None:
        self._context = parts.context
        self._mind = parts.mind
        self._monitor = parts.monitor
        self._executor = parts.executor
        self._planner = parts.planner
        self._goal_manager = parts.goal_manager
        self._reserve = parts.reserve
        self._may_replan = "replan" in parts.problem.rules.recovery

    def improve(self) -> None:
        mind = self._mind
        before = mind.remaining.steps
        if len(before) < 2 or before[0].id in mind.resting or self._monitor.check():
            return
        self._try(without_needless_steps(mind.remaining, mind.state))
        if navigator := self._planner.navigator:
            self._reroute(navigator)
            if self._may_replan and navigator.travel.cells and self._holds_team_up():
                self._goal_manager.request_other_steps()
        else:
            for _ in range(MOST_SHORTCUTS):
                found = shortcuts(self._planner, mind.remaining, mind.state, self._executor.avoid)
                if not any(self._try(plan.steps, timed=True) for plan in found):
                    break
            self._postpone()
            self._reorder()
        self._record(before, mind.remaining.steps)

    def meet_due_times(self) -> None:
        """A fleet's robot does its goals in the order in which they are due, if that is less late.

        Rounds of planning and repairs look only at what a tour costs.
        """
        mind, terms = self._mind, self._mind.board.mission.terms
        if not mind.navigator or all(terms(goal).due is None for goal in mind.goals):
            return
        unmet = mind.unmet_goals(mind.agent)
        if not unmet[1:] or all(terms(goal).due is None for goal in unmet):
            return
        if self._goal_manager.surveyed or self._monitor.check():
            return
        changes = TourChanges(mind.navigator, self._context, mind, self._executor)
        if isinstance(found := changes.less_late(self._planner.ids), Extension):
            mind.follow_tour(found.steps)
            mind.allocated_end = max(mind.allocated_end, self._context.now + found.takes)

    def _reroute(self, navigator: Navigator) -> None:
        mind, board, avoid = self._mind, self._mind.board, self._executor.avoid
        if mind.routed_at == board.revisions:
            return
        now = self._context.now
        team = TeamSteps(board.running(), board.pending(), mind.planned_ends)
        steps = rerouted(navigator, mind.state, now, team, avoid, self._planner.ids, False)
        if not isinstance(steps, ReroutingFailure):
            self._try(steps)

    def _holds_team_up(self) -> bool:
        """Whether the team would be done much later than planned, for waiting in traffic."""
        mind, now = self._mind, self._context.now
        expected = expected_end(mind.first_ends, (step.id for step in mind.board.steps()), now)
        expected = max(expected, mind.allocated_end)
        return is_much_later(_end(mind.forecast(now).timings), expected, now)

    def _postpone(self) -> None:
        mind, board = self._mind, self._mind.board
        clock, pending = Clock(self._context.now, mind.ends), board.pending()
        steps = postponed(mind.model, mind.state, clock, board.running(), pending, mind.agent)
        if steps != pending:
            board.revise(step for step in steps if step.agent == mind.agent)

    def _reorder(self) -> None:
        """If the robot would have to wait, look for an order of its errands that ends sooner."""
        mind, board, avoid = self._mind, self._mind.board, self._executor.avoid
        limit = mind.model.meter.total + MOST_WORK
        while self._would_wait():
            running, pending = board.running(), board.pending()
            found = reorderings(
                self._planner, mind.agent, running, pending, mind.state, avoid, limit
            )
            if not any(map(self._try_order, found)):
                return

    def _would_wait(self) -> bool:
        timings = self._timings(self._mind.board)
        *own, _ = (timings[step.id] for step in self._mind.plan)
        free = [self._context.now, *(timing.end for timing in own)]
        return any(timing.start > time + 1e-6 for timing, time in zip(own, free, strict=False))

    def _try_order(self, steps: Sequence[Step]) -> bool:
        """No goal may be met later, since the agent does not know which are urgent."""
        board = self._mind.board
        old, new = self._goal_times(board), self._goal_times(board.if_revised(steps))
        sooner = new != old and all(a <= b for a, b in zip(new, old, strict=True))
        return sooner and self._follow(steps, timed=True)

    def _goal_times(self, board: Board) -> list[float]:
        """When each literal of the agent's goals would come to hold for good."""
        timings, (*steps, finish) = self._timings(board), board.plan(board.agent)
        times = []
        for bit in bits(finish.needs.mask):
            goal = finish.needs.within(bit)
            ends = (timings[step.id].end for step in steps if step.effects.supplies(goal))
            times.append(round(max(ends, default=0), 6))
        return times

    def _try(self, steps: Sequence[Step], timed: bool = False) -> bool:
        """Follow these steps if they cost less."""
        before = self._mind.remaining.steps
        if (_cost(steps), len(steps)) >= (_cost(before), len(before)):
            return False
        return self._follow(steps, timed)

    def _follow(self, steps: Sequence[Step], timed: bool) -> bool:
        """Follow these steps if they work. If `timed`, the team must be done no later."""
        board = self._mind.board
        if self._reserve.is_lost_by(steps):
            return False
        if timed and _end(self._timings(board.if_revised(steps))) > _end(self._timings(board)):
            return False
        return self._mind.try_steps(steps, self._monitor.check)

    def _timings(self, board: Board) -> Mapping[str, Timing]:
        mind = self._mind
        clock = Clock(self._context.now, mind.ends)
        return timings_of(mind.model, mind.state, clock, board.running(), board.pending())

    def _record(self, before: Sequence[Step], after: Sequence[Step]) -> None:
        old, new = (Counter(step.action for step in steps) for steps in (before, after))
        if dropped := list((old - new).elements()):
            added = list((new - old).elements())
            now, agent = self._context.now, self._mind.agent
            self._context.record(
                trace.Improvement(t=now, agent=agent, dropped=dropped, added=added)
            )


def _end(timings: Mapping[str, Timing]) -> float:
    """When the team would be done."""
    return round(max(timing.end for timing in timings.values()), 6)


def _cost(steps: Sequence[Step]) -> float:
    return round(sum(step.cost for step in steps), 6)
