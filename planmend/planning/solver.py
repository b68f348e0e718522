"""From goals to actions: narrow the problem, call the planner, check and tidy its plan."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Collection, Container, Sequence
from functools import partial

from planmend.errors import PlatformError
from planmend.model import work
from planmend.model.actions import Action
from planmend.model.conditions import Condition
from planmend.model.dijkstra import Budget
from planmend.model.durations import duration_range
from planmend.model.forecast import Clock, Forecast, Lateness
from planmend.model.ground import Model
from planmend.model.grounding.grounder import Grounder
from planmend.model.grounding.relevance import within_reach
from planmend.model.numeric_space import live_terms
from planmend.model.state import State
from planmend.model.steps import Step
from planmend.planning.cheapest import cheapest_plan
from planmend.planning.child import NoPlan
from planmend.planning.draft import agents_for
from planmend.planning.flatten import flatten
from planmend.planning.mutexes import never_together
from planmend.planning.numeric import NumericProblem
from planmend.planning.planners import Planner
from planmend.planning.shortcuts import with_shortcuts
from planmend.planning.too_late import too_late

AT_FIRST = Clock()

RESCUE_NODES = 20_000
"""For a search of our own, when a planner has neither found a plan nor proved there is none."""

POLISH_NODES = 2000
POLISH_WORK = work.SECOND / 10
POLISH_LENGTH, POLISH_ACTIONS = 8, 100
"""With a longer plan among more actions than this, those nodes would be spent in vain."""


class Solver:
    """Finds plans for goals with the actions of one grounder, by calling a planner."""

    def __init__(
        self,
        grounder: Grounder,
        planner: Planner,
        notify: Callable[[str], None],
        brief: bool = False,
    ) -> None:
        """A `brief` one makes first attempts: its planner gets only a part of the time limit."""
        self._brief = brief
        self.grounder = grounder
        self.planner = planner
        self._model = grounder.model
        self._notify = notify
        self.asked = planner.name  # the planner that was called last

    def solve(
        self,
        state: State,
        goals: Sequence[str],
        avoid: Container[str],
        optimal: bool = False,
        clock: Clock = AT_FIRST,
        spare: Collection[str] = (),
    ) -> list[Action] | NoPlan:
        """The plan is first made as if time did not matter, since it often fits its windows.

        If objects are `spare`, a first attempt does without them.
        """
        if spare:
            found = self._briefly(spare).solve(state, goals, avoid, optimal, clock)
            if not isinstance(found, NoPlan) or (self._brief and found is NoPlan.OUT_OF_TIME):
                return found
        model = self._model
        goal = model.goal(goals)
        if model.logic.holds(goal, state):
            return []
        actions = within_reach(self.grounder, state, goal, avoid)
        if not actions or never_together(goal.literals.pos, actions, state):
            return NoPlan.IMPOSSIBLE
        problem = NumericProblem(model, actions, state, goal, brief=self._brief)
        plan = self._untimed(problem, optimal)
        if not isinstance(plan, NoPlan) and self.late(plan, state, clock):
            if too_late(problem, clock):
                return NoPlan.IMPOSSIBLE
            plan = self._numeric(dataclasses.replace(problem, clock=clock))
            if not isinstance(plan, NoPlan):
                shorter = self._trimmed(plan, state, goal)
                on_time = (p for p in (shorter, plan) if not self.late(p, state, clock))
                plan = next(on_time, NoPlan.UNDECIDED)
        if plan in (NoPlan.OUT_OF_TIME, NoPlan.OUT_OF_MEMORY):
            limit, size = self.planner.limits.of(self._brief).reached(plan)
            stopped = f"{self.asked} was stopped at its {limit} of {size}"
            attempt = " in a first attempt" if self._brief else ""
            self._notify(f"{stopped}, planning for {_in_short(goals)}{attempt}")
        return plan

    def _briefly(self, spare: Collection[str] = ()) -> Solver:
        grounder = self.grounder.without(spare)
        return Solver(grounder, self.planner, self._notify, brief=True)

    def _untimed(self, problem: NumericProblem, optimal: bool) -> list[Action] | NoPlan:
        model, actions, state, goal = self._model, problem.actions, problem.state, problem.goal
        numeric = bool(model.numbers.directions) and (
            any(action.undecided for action in actions)
            or bool(live_terms(model, actions, model.logic.reads(goal)))
        )
        if numeric or (self.planner.defers and not optimal):
            plan = self._numeric(problem)
        else:
            plan = self._classical(problem, optimal)
        if plan is NoPlan.UNDECIDED:
            return cheapest_plan(model, actions, state, goal, Budget(RESCUE_NODES)) or plan
        if isinstance(plan, NoPlan):
            return plan
        plan = self._trimmed(plan, state, goal)
        if not numeric:
            plan = with_shortcuts(model, actions, plan, state, goal)
        if optimal or (len(plan) > POLISH_LENGTH and len(actions) > POLISH_ACTIONS):
            return plan
        budget = Budget(POLISH_NODES / model.logic.effort)
        best = cheapest_plan(model, actions, state, goal, budget, POLISH_WORK)
        if best and numeric:  # that search prunes, so its plan may not be the better one
            return min(best, plan, key=lambda p: sum(t.cost for t in model.transitions(p, state)))
        return best or plan

    def _classical(self, problem: NumericProblem, optimal: bool) -> list[Action] | NoPlan:
        actions, state, goal = problem.actions, problem.state, problem.goal
        self.asked = self.planner.name
        flat = flatten(self._model, actions, state, goal, optimal)
        numbers = self.planner.solve(flat._replace(brief=self._brief))
        if isinstance(numbers, NoPlan):
            return numbers
        plan = [actions[number] for number in numbers]
        if self._usable(plan, state, goal) != plan:
            raise PlatformError(f"{self.planner.name} returned a plan that does not work")
        return plan

    def _numeric(self, problem: NumericProblem) -> list[Action] | NoPlan:
        """The planner's actions as a sequence: in the order of their starts, or of their ends."""
        self.asked = self.planner.numeric.name
        starts = self.planner.solve_numeric(problem)
        if isinstance(starts, NoPlan):
            return starts
        for ordered in (starts, sorted(starts, key=lambda start: start.time + start.duration)):
            state, plan = problem.state, []
            for number, _, duration in ordered:
                plan.append(with_duration(self._model, problem.actions[number], duration, state))
                state = self._model.effects(plan[-1], state).apply(state)
            if self._usable(plan, problem.state, problem.goal) == plan:
                return plan
        return NoPlan.UNDECIDED

    def late(self, plan: Sequence[Action], state: State, clock: Clock) -> list[Lateness]:
        """The plan's steps that would miss their last windows."""
        if not self._model.timeline.changes:
            return []
        agents = agents_for(plan, self.grounder.actors, {})
        transitions = zip(self._model.transitions(plan, state), agents, strict=True)
        steps = [Step.of(t, n, agent, str(n)) for n, (t, agent) in enumerate(transitions)]
        return Forecast(self._model, state, clock, (), steps).late

    def may_have_plan(
        self, state: State, goal: str, avoid: Container[str], spare: Collection[str] = ()
    ) -> bool:
        """Whether the goal may have a plan: False only if it surely has none. No planner runs."""
        condition = self._model.goal([goal])
        grounders = dict.fromkeys([self.grounder.without(spare), self.grounder])
        return self._model.met(goal, state) or any(
            within_reach(grounder, state, condition, avoid) for grounder in grounders
        )

    def _usable(self, plan: Sequence[Action], state: State, goal: Condition) -> list[Action] | None:
        """The actions that are applicable in their turn, if they reach the goal."""
        usable = []
        for action in plan:
            if self._model.applicable(action, state):
                state = self._model.effects(action, state).apply(state)
                usable.append(action)
        return usable if self._model.logic.holds(goal, state) else None

    def _trimmed(self, plan: list[Action], state: State, goal: Condition) -> list[Action]:
        """Action elimination: drop each action, with those that need it, if the goal survives."""
        index = 0
        while index < len(plan):
            rest = self._usable(plan[index + 1 :], state, goal)
            if rest is None:
                state = self._model.effects(plan[index], state).apply(state)
                index += 1
            else:
                plan = plan[:index] + rest
        return plan

    def solve_most(
        self,
        state: State,
        goals: Sequence[str],
        keep: Sequence[str],
        avoid: Container[str],
        clock: Clock,
        spare: Collection[str] = (),
    ) -> list[Action]:
        """A plan for all the goals or, failing that, for as many as can be added one by one.

        These are first attempts, since the team plans jointly for whatever is left.
        """
        solve = partial(self._briefly().solve, avoid=avoid, clock=clock, spare=spare)
        whole = solve(state, [*keep, *goals])
        if not isinstance(whole, NoPlan):
            return whole
        if len(goals) <= 1:
            return []
        plan: list[Action] = []
        first = state
        for goal in goals:
            part = solve(state, [*keep, goal])
            if not isinstance(part, NoPlan) and not self.late(plan + part, first, clock):
                plan += part
                keep = [*keep, goal]
                for action in part:
                    state = self._model.effects(action, state).apply(state)
        return plan


def _in_short(goals: Sequence[str]) -> str:
    return goals[0] if len(goals) == 1 else f"{len(goals)} goals"


def with_duration(model: Model, action: Action, duration: float, state: State) -> Action:
    """The action with the duration that a planner chose, less that planner's rounding."""
    if not action.undecided or not (limits := duration_range(action, model.values(state))):
        return action
    return model.action(action.text, min(max(round(duration, 6), limits[0]), limits[1]))
