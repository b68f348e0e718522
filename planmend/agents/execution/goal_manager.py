"""An execution agent's goals as they move: given up, withdrawn, added, and taken up again."""

from __future__ import annotations

import time
from collections.abc import Collection, Sequence

from planmend.agents.base import Context
from planmend.agents.execution.executor import Executor
from planmend.agents.execution.mental_state import MentalState
from planmend.agents.execution.monitor import Monitor
from planmend.agents.execution.tour_changes import TourChanges
from planmend.formats import trace
from planmend.model.actions import Transition
from planmend.model.resources import shortfalls
from planmend.model.state import NOTHING, Partial
from planmend.pddl.task import to_atom
from planmend.planning.shortages import missed_window
from planmend.protocol.addresses import planning
from planmend.protocol.messages import GoalChange, ObjectChange, PlanRequest, Problem, TeamPlan
from planmend.recovery.reactive import ReactivePlanner
from planmend.recovery.salvage import narrowed, salvage
from planmend.recovery.takeover import Extension, extended, literals_of


class GoalManager:
    """Decides which goals the agent keeps, and asks its planning agent for a plan when it must."""

    NOT_COMPARED = (
        "_requests",  # it only names conversations
        *("_doubts", "_surveyed"),  # only while a plan is on its way
        "_priced",  # only while a goal is on offer
    )

    def __init__(
        self,
        context: Context,
        mind: MentalState,
        monitor: Monitor,
        executor: Executor,
        planner: ReactivePlanner,
        problem: Problem,
    ) -> None:
        self._context = context
        self._mind = mind
        self._board = mind.board
        self._monitor = monitor
        self._executor = executor
        self._planner = planner
        self._rules = problem.rules
        self._doubts = False  # its steps may no longer do what they were planned to
        self._requests = 0
        self._waiting_since: float | None = None  # for a plan, on the wall clock
        self._surveyed: list[str] | None = None  # the new goals, when a round asked how it stands
        self._priced: tuple[object, Extension | str] | None = None  # the last, and what it was for

    @property
    def awaiting_plan(self) -> bool:
        return self._waiting_since is not None

    @property
    def calm(self) -> bool:
        return self._waiting_since is None

    @property
    def surveyed(self) -> bool:
        """Whether it has told a round of planning how it stands, and awaits the result."""
        return self._surveyed is not None

    def note_survey(self) -> None:
        self._surveyed = self._board.mission.new()

    def lost(self) -> list[str]:
        """The goals that have been planned for, and that no agent has now."""
        return [goal for goal in self._board.unowned() if not self._board.mission.is_new(goal)]

    def request_plan(self) -> None:
        agent = self._mind.agent
        self._requests += 1
        self._waiting_since = time.perf_counter()
        name = f"replan-{self._context.signature}-{self._requests}"
        request = PlanRequest(conversation=name, agent=agent)
        self._context.send(planning(agent), request, self._rules.planner_delay)

    def assign(self, plan: TeamPlan, involved: bool) -> None:
        """Take the goals' owners from a team plan, and its observations if the agent is affected.

        Getting back a goal that was lost, or undone unnoticed, is a recovery.
        """
        mind, board, owners = self._mind, self._board, plan.owners
        met = mind.model.met
        mine = [goal for goal, owner in owners.items() if owner == mind.agent]
        suspects = [goal for goal in self.lost() if goal in mine]
        suspects += [goal for goal in mind.goals if goal in owners and met(goal, mind.state)]
        if involved or mine != mind.goals:
            mind.beliefs.learn(plan.observations)
        regained = "replan" in self._rules.recovery and any(
            not met(goal, mind.state) for goal in suspects
        )
        if regained and mind.agent not in plan.replanned and (new := plan.new_actions()):
            self._context.recovered("replan", self._waiting_since or time.perf_counter(), new)
        board.assign(owners, self._surveyed)
        self._waiting_since = self._surveyed = None

    def align(self) -> None:
        """Have the plan's finish need all the agent's goals, so that one left out is a failure."""
        mind, logic = self._mind, self._mind.model.logic
        end, needs = mind.final_state, NOTHING
        for goal in (mind.model.goal([text]) for text in mind.goals):
            met = logic.holds(goal, end)
            needs = needs.union(
                logic.witness(goal, end) if met else logic.obstacle(goal, end).negated()
            )
        self._board.pursue(mind.goals, needs)

    def change(self, change: GoalChange) -> bool:
        """Stop working for withdrawn goals at once. True if the agent had one of them."""
        mind, withdrawn = self._mind, set(change.remove) - set(change.add)
        self._board.mission.change(change.add, change.remove, change.terms)
        relieved = self.release(withdrawn) and self.cuts_short(change)
        replanning = "replan" in self._rules.recovery
        needs_plan = relieved and not (replanning and self._plan_tour_again())
        if needs_plan or (change.add and not mind.manager):
            self.request_plan()
        self._doubts |= bool(needs_plan and mind.fleet and replanning and mind.remaining.steps[1:])
        return relieved

    def _plan_tour_again(self) -> bool:
        """A fleet's robot may need other errands, as to put a load down. False if it finds none."""
        mind = self._mind
        if not mind.navigator or self.surveyed or not all(x.movable for x in mind.plan[:-1]):
            return False
        if len(mind.remaining.steps) == 1:
            return True
        changes = TourChanges(mind.navigator, self._context, mind, self._executor)
        if isinstance(found := changes.afresh(self._planner.ids), str):
            return False
        mind.follow_tour(found.steps)
        return True

    def cuts_short(self, change: GoalChange) -> bool:
        """Whether it withdraws a goal that does not hold yet."""
        mind, withdrawn = self._mind, set(change.remove) - set(change.add)
        return not all(mind.model.met(goal, mind.state) for goal in withdrawn)

    def change_objects(self, change: ObjectChange) -> None:
        """Under a quantifier, a goal or an action may now need more than its plan allows for."""
        mind, model = self._mind, self._mind.model
        before = model.goal(mind.goals)
        model.change_objects(change.add, change.remove, change.robots)
        mind.blind_spots = {robot: [] for robot in change.robots} | mind.blind_spots
        named = any(name in change.remove for s in mind.plan for name in to_atom(s.action)[1:])
        acting = model.task.quantified and len(mind.plan) > 1
        if named or acting or model.goal(mind.goals) != before:
            self.request_other_steps()

    def request_other_steps(self) -> None:
        """Ask the planners to replace the agent's steps. It goes on with them meanwhile."""
        self._doubts = True
        self.request_plan()

    def take_doubts(self) -> bool:
        """Whether the round now beginning should replace the agent's steps."""
        doubts, self._doubts = self._doubts, False
        return doubts

    def release(self, withdrawn: Collection[str]) -> bool:
        """Drop the steps that served only these goals. False if none of them was this agent's.

        If they are met, the steps that are left serve something else, such as clearing a station.
        """
        mind, board = self._mind, self._board
        before = list(mind.goals)
        mine = not set(before).isdisjoint(withdrawn)
        board.unassign(withdrawn)
        if mine:
            still = mind.model.logic.reads(mind.model.goal(mind.goals)).mask
            if all(mind.model.met(goal, mind.state) for goal in withdrawn if goal in before):
                board.pursue(mind.goals, mind.plan[-1].needs.within(still))
            else:
                board.revise(narrowed(mind.agent, board.pending(), still))
        return mine

    def give_up(self, facts: Partial, search: bool) -> None:
        """Keep the goals that can still be reached without `facts`, and report the rest lost."""
        before = self._mind.goals
        self._salvage(before, search)
        model = self._mind.model
        missing = " and ".join(model.facts.texts(model.timeline.plain(facts)))
        levels = ", ".join(self._rules.recovery) or "none"
        reason = f"{missing} did not hold, and the levels allowed ({levels}) could not mend it"
        for shortfall in shortfalls(facts, model.values(self._mind.state)):
            reason += f": the plan needs {shortfall}"
        for goal in before:
            if goal not in self._mind.goals:
                self._context.record(trace.GoalLost(t=self._context.now, goal=goal, reason=reason))

    def take_up_lost(self) -> None:
        """The world or the team has changed, perhaps in favour of the goals that nobody has."""
        lost, levels = self.lost(), self._rules.recovery
        if "handover" in levels:  # which deals with them first
            lost = []
        if "replan" in levels and (lost or self._monitor.overlooked()):
            self.request_plan()
        elif lost:
            self._salvage([*self._mind.goals, *lost], search=True)

    def price(self, goal: str, first: Sequence[Transition] = ()) -> Extension | str | None:
        """The agent's plan with this goal as well, or the reason against it, if it can give one."""
        mind, now = self._mind, self._context.now
        if goal not in mind.board.mission:
            return None
        if not isinstance(found := self._extended(goal, first), Extension):
            return found
        if late := mind.would_be_late(found.steps, now):
            return missed_window(mind.model, late)
        return found._replace(takes=found.takes + self._executor.lateness.busy)

    def _extended(self, goal: str, first: Sequence[Transition]) -> Extension | str | None:
        """A tour leaves no room for a promise, or for the actions of an outside agent."""
        mind, avoid = self._mind, self._executor.avoid
        if mind.navigator and not first and all(step.movable for step in mind.plan[:-1]):
            question = goal, mind.state, mind.plan, mind.current, mind.board.revisions, set(avoid)
            if not self._priced or self._priced[0] != question:
                changes = TourChanges(mind.navigator, self._context, mind, self._executor)
                self._priced = question, changes.with_goal(goal, self._planner.ids)
            return self._priced[1]
        if (literals := literals_of(mind.model, goal)) is None:
            return None
        return extended(self._planner, mind.remaining, literals, mind.state, avoid, first)

    def take(self, goal: str, extension: Extension) -> None:
        if self._board.mission.is_new(goal):
            end = self._context.now + extension.takes
            self._mind.allocated_end = max(self._mind.allocated_end, end)
        self._board.mission.mark_planned([goal])
        goals, tour = dict.fromkeys([*self._mind.goals, goal]), self._priced and self._priced[1]
        if isinstance(tour, Extension) and tour.steps is extension.steps:
            self._mind.follow_tour(extension.steps, goals)
        else:
            self._board.revise(extension.steps, goals)

    def set_aside(self, search: bool) -> tuple[list[str], list[str]] | None:
        """Plan only for the goals that the agent can reach, though it keeps them all.

        Returns the other goals, and the actions that it has added. None, and nothing changes, if a
        teammate relies on a step that would go.
        """
        mind, board = self._mind, self._board
        steps, goals, stranded = mind.remaining.steps, mind.goals, board.stranded(mind.state)
        added = self._cut_down(goals, search)
        beyond = [goal for goal in goals if goal not in mind.goals]
        harmless = board.stranded(mind.state) <= stranded
        board.revise(mind.remaining.steps if harmless else steps, goals)
        return (beyond, added) if harmless else None

    def _salvage(self, goals: Sequence[str], search: bool) -> None:
        since = time.perf_counter()
        if added := self._cut_down(goals, search):
            self._context.recovered("reactive", since, added)

    def _cut_down(self, goals: Sequence[str], search: bool) -> list[str]:
        mind, board, executor = self._mind, self._board, self._executor
        before = {step.id for step in mind.remaining.steps}
        late = self._monitor.mistimed()
        hopeless = {executor.failed, mind.remaining.steps[late.at].id if late else ""}
        steps, kept = salvage(
            self._planner,
            mind.agent,
            board.running(),
            [step for step in board.pending() if step.id not in hopeless],
            mind.state,
            goals,
            executor.avoid,
            search=search and "reactive" in self._rules.recovery,
        )
        board.revise(steps, kept)
        return [step.action for step in steps if step.id not in before]
