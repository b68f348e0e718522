"""What a robot does while it has no goal: it sees to the scenario's `at_rest` conditions.

They are no goals. Its plan's finish does not need them, so any other plan replaces the steps.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence

from planmend.agents.execution.parts import AgentParts
from planmend.agents.execution.tour_changes import TourChanges
from planmend.fleet.navigator import Navigator
from planmend.formats.scenario.at_rest import conditions_of
from planmend.model.steps import Step
from planmend.protocol.help import Blockage
from planmend.recovery.takeover import extended, literals_of


class Resting:
    """Plans for those conditions, and for keeping out of the way."""

    NOT_COMPARED = (
        *("conditions", "_has_own_goals", "_claim_way"),  # fixed
        *("_cut_short", "_may_claim"),  # dealt with as soon as the robot is idle
        *("_tried", "_kept", "_settled"),  # they only save work
    )

    def __init__(self, parts: AgentParts, claim_way: Callable[[Blockage], None]) -> None:
        self._claim_way = claim_way
        self._parts = parts
        self._mind = mind = parts.mind
        self._has_own_goals = mind.agent in parts.problem.reserved
        texts = [] if self._has_own_goals else parts.problem.rules.at_rest
        self.conditions = conditions_of(mind.agent, texts, mind.model.task)
        self._cut_short = False
        self._may_claim = True  # a refill at which a teammate is parked
        self._tried: int | None = None  # the board's revision when it last looked for steps
        self._settled: object = None  # where it was last found to be out of the way, and of what
        self._kept = ""  # the id of the step that it last thought of giving up

    @property
    def due(self) -> bool:
        """A new goal may yet be its own, and a round of planning must know all the steps."""
        mind, goal_manager = self._mind, self._parts.goal_manager
        if len(mind.plan) > 1 or self._tried == mind.board.revisions:
            return False
        if self._has_own_goals or not (self.conditions or self._cut_short):
            return False
        waiting = mind.board.mission.has_new or goal_manager.awaiting_plan or goal_manager.surveyed
        return mind.has_plan and not waiting and not self._parts.monitor.doomed()

    def note_withdrawal(self) -> None:
        """A goal has gone before it was met. The robot may be left in a lift or a doorway."""
        self._cut_short = True

    def note_step(self, step: Step) -> None:
        """The robot has done it."""
        self._may_claim |= step.id not in self._mind.resting

    def look_again(self) -> None:
        self._tried = None

    def drop_broken_steps(self) -> None:
        """A teammate's plan may have crossed them. With no goal at stake, that is no failure."""
        mind = self._mind
        *steps, finish = mind.remaining.steps
        if not steps or steps[0].id not in mind.resting:
            return
        failure = self._parts.monitor.check()
        if failure and failure.at < len(steps) and not failure.in_vain:
            mind.board.revise([finish])

    @property
    def should_give_way(self) -> bool:
        """Whether its next step is an errand, such as charging, that would keep a goal waiting."""
        mind, step = self._mind, self._mind.plan[0]
        if mind.current or step.id not in mind.resting or step.id == self._kept:
            return False
        if not (navigator := mind.any_navigator) or navigator.is_move(step.action):
            return False
        own = [step, *mind.plan[len(self._errands(navigator)) : -1]]
        return any(self._would_wait(agent, own) for agent in mind.board.agents)

    def _errands(self, navigator: Navigator) -> list[Step]:
        """Those before its next move."""
        steps = self._mind.plan[:-1]
        return list(itertools.takewhile(lambda step: not navigator.is_move(step.action), steps))

    def _would_wait(self, teammate: str, own: Sequence[Step]) -> bool:
        """For one of these steps: it has a goal, and would get to it before the first has ended."""
        mind, model = self._mind, self._mind.model
        if teammate == mind.agent or not mind.board.goals(teammate):
            return False
        time = 0.0
        for step in mind.board.plan(teammate)[:-1]:
            if step.rank > own[0].rank and any(map(step.conflicts_on_facts, own)):
                return bool(mind.unmet_goals(teammate))
            if (time := time + step.length(model)) > own[0].length(model):
                break
        return False

    def give_way(self) -> None:
        """It leaves its errands here for later, unless it needs them to get away and back."""
        parts, mind, navigator = self._parts, self._mind, self._mind.any_navigator
        assert navigator
        steps, self._kept = mind.remaining.steps, mind.plan[0].id
        roadmap = navigator.terrain(mind.state, (), wrecks=()).roadmap
        errands = self._errands(navigator)
        needless = [step for step in errands if not navigator.is_travel(roadmap, step.action)]
        rest = [step for step in steps if step not in needless]
        if needless and not parts.reserve.is_lost_by(rest):
            mind.try_steps(rest, parts.monitor.check)

    def plan(self) -> None:
        mind = self._mind
        steps = self._steps()
        if steps and self._parts.reserve.is_lost_by([*steps, mind.plan[-1]]):
            steps = []
        if steps:
            mind.board.revise([*steps, mind.plan[-1]])
            mind.resting, mind.routed_at = {step.id for step in steps}, mind.board.revisions
        self._tried = None if steps else mind.board.revisions
        self._cut_short = self._cut_short and self._holds_others_up()

    def _holds_others_up(self) -> bool:
        if (navigator := self._mind.any_navigator) is None:
            return False
        terrain = navigator.terrain(self._mind.state, (), wrecks=())
        return bool(terrain.roadmap.travel.locks) and terrain.here in terrain.roadmap.thoroughfares

    def _tour(self, navigator: Navigator) -> list[Step]:
        parts, mind = self._parts, self._mind
        spot = navigator.terrain(mind.state, (), wrecks=()).here, mind.board.mission.recent
        met = all(mind.model.met(condition, mind.state) for condition in self.conditions)
        if met and spot == self._settled:
            return []
        changes = TourChanges(navigator, parts.context, mind, parts.executor)
        found = changes.at_rest(self.conditions, parts.planner.ids)
        if isinstance(found, str):
            return []
        if not found.steps[1:] and not met:
            self._claim_a_refill(navigator, changes)
        self._settled = None if found.steps[1:] or self._holds_others_up() else spot
        return found.steps[:-1]

    def _claim_a_refill(self, navigator: Navigator, changes: TourChanges) -> None:
        """Ask a teammate that is parked there to go.

        It does so only once after each goal, or two idle robots could displace each other for ever.
        """
        model, state = self._mind.model, self._mind.state
        lacks = {text: model.goal([text]).literals.broken(state) for text in self.conditions}
        short = next((text for text in lacks if navigator.consumable(lacks[text])), None)
        if short and self._may_claim and (blockage := changes.blockage(short)):
            self._may_claim = False
            self._claim_way(blockage)

    def _steps(self) -> list[Step]:
        parts, mind = self._parts, self._mind
        if not self.conditions and not self._holds_others_up():
            return []
        if navigator := mind.any_navigator:
            return self._tour(navigator)
        remaining, steps = mind.remaining, list[Step]()
        for goal in filter(None, (literals_of(mind.model, text) for text in self.conditions)):
            if more := extended(parts.planner, remaining, goal, mind.state, parts.executor.avoid):
                remaining, steps = mind.board.if_revised(more.steps).remaining, more.steps[:-1]
        return steps
