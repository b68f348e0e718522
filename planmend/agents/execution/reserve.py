"""A robot's reserve: its plan leaves it enough to get to a refill afterwards.

A fleet's tours allow for that as they are made. Any other plan is checked here before it is begun,
and its travel is planned again with a refill. The reserve never costs a goal.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from planmend.agents.base import Context
from planmend.agents.execution.executor import Executor
from planmend.agents.execution.goal_manager import GoalManager
from planmend.agents.execution.mental_state import MentalState
from planmend.agents.execution.monitor import Monitor
from planmend.agents.execution.tour_changes import team_steps
from planmend.errors import listing
from planmend.fleet.tours import SPARE, Refuelling
from planmend.formats import trace
from planmend.model.steps import Step, progress
from planmend.pddl.task import to_atom
from planmend.planning.itinerary import Itinerary
from planmend.recovery.rerouting import ReroutingFailure, TeamSteps, rerouted

SPARES = (SPARE, 4 * SPARE, 8 * SPARE)
"""Detours in traffic may eat into a reserve. The tour is then made with more moves to spare."""


class Reserve:
    """Does nothing, unless the robot keeps a reserve and its travel uses something up."""

    NOT_COMPARED = (
        "_navigator",  # fixed
        *("_checked", "_hindered_at", "_asked", "_announced"),  # so as not to repeat itself
    )

    def __init__(
        self,
        context: Context,
        mind: MentalState,
        monitor: Monitor,
        executor: Executor,
        goal_manager: GoalManager,
    ) -> None:
        self._context = context
        self._mind = mind
        self._monitor = monitor
        self._executor = executor
        self._goal_manager = goal_manager
        navigator = mind.any_navigator
        self._navigator = navigator if navigator and navigator.keeps_reserve else None
        self._checked: set[str] = set()  # the ids of the steps, when it last looked
        self._hindered_at = 0  # the length of its plan, when it last found no gap for a refill
        self._asked: Sequence[str] = ()  # the goals for which it has asked the planners
        self._announced: Sequence[str] = ()  # the goals for which it has said that it has none

    @property
    def due(self) -> bool:
        if self._navigator is None:
            return False
        ids = [step.id for step in self._mind.plan if step.action]
        return not self._checked.issuperset(ids) or len(self._mind.plan) < self._hindered_at

    def look_again(self) -> None:
        """The robot may have less than it expected."""
        self._checked = set()

    def _is_left_by(self, steps: Sequence[Step]) -> bool:
        """Whether the robot has it after these pending steps."""
        mind, navigator = self._mind, self._navigator
        assert navigator
        trial = mind.board.if_revised(steps)
        end = progress(mind.state, [*trial.running(), *trial.pending()])
        terrain = navigator.terrain(end, self._executor.avoid, wrecks=())
        refuelling = Refuelling(navigator, terrain)
        return refuelling.has_reserve(refuelling.relaxed.start)

    def is_lost_by(self, steps: Sequence[Step]) -> bool:
        """Whether the present plan keeps it, and these pending steps would not."""
        if self._navigator is None or self._is_left_by(steps):
            return False
        return self._is_left_by(self._mind.remaining.steps)

    def keep(self, ids: Iterator[str]) -> None:
        """The plan must be whole. If only the traffic is in the way, it tries after each step."""
        mind, failure = self._mind, None
        if self.due and not self._is_left_by(mind.remaining.steps):
            team = team_steps(self._context, mind, self._executor.lateness.pace)
            failure = self._refill(team, ids)
            if failure and team.lead:  # to cross a teammate's step is better than to be stranded
                failure = self._refill(team._replace(lead=0), ids)
        if failure is ReroutingFailure.NO_WAY:
            self._ask_or_announce()
        self._checked = {step.id for step in mind.plan}
        self._hindered_at = len(mind.plan) if failure is ReroutingFailure.NO_GAP else 0

    def _refill(self, team: TeamSteps, ids: Iterator[str]) -> ReroutingFailure | None:
        """Follow a plan with a refill, if there is one that works, and keeps every window."""
        mind, now, executor = self._mind, self._context.now, self._executor
        navigator = self._navigator
        assert navigator
        for spare in SPARES:
            steps = rerouted(navigator, mind.state, now, team, executor.avoid, ids, False, spare)
            if isinstance(steps, ReroutingFailure):
                return steps
            if self._is_left_by(steps):
                break
        else:
            return ReroutingFailure.NO_WAY
        if mind.would_be_late(steps, now):
            return ReroutingFailure.NO_WAY
        return None if mind.try_steps(steps, self._monitor.check) else ReroutingFailure.NO_GAP

    def _has_a_refill_past_teammates(self) -> bool:
        mind, navigator = self._mind, self._mind.navigator
        if navigator is None or not navigator.travel.locks:
            return False
        start = progress(mind.state, mind.board.running())
        terrain = navigator.terrain(start, self._executor.avoid, wrecks=())
        actions = Itinerary(navigator, terrain).plan(mind.goals, [])
        return any(navigator.errands.refill(to_atom(action.text)[0]) for action in actions)

    def _ask_or_announce(self) -> None:
        """A round of planning can move the teammates that are parked at a refill, or on the way."""
        mind = self._mind
        goals = mind.unmet_goals(mind.agent)
        if not set(goals) <= set(self._asked) and self._has_a_refill_past_teammates():
            self._asked = goals
            self._goal_manager.request_other_steps()
        elif not set(goals) <= set(self._announced) and not self._goal_manager.awaiting_plan:
            self._announced = goals
            text = f"{mind.agent} uses its reserve for {listing(goals, 3)}"
            text += ", and will then have too little to reach a refill"
            self._context.record(trace.Notice(t=self._context.now, text=text))
