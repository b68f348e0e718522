"""From goals to actions: narrow the problem, call the planner, check and tidy its plan."""

from __future__ import annotations

from collections.abc import Callable, Container, Sequence

from planmend.errors import PlatformError
from planmend.model.conditions import Condition
from planmend.model.dijkstra import Budget, dijkstra
from planmend.model.ground import Action
from planmend.model.grounding.grounder import Grounder
from planmend.model.grounding.relevance import within_reach
from planmend.model.space import StateSpace
from planmend.model.state import State
from planmend.planning.child import NoPlan
from planmend.planning.flatten import flatten
from planmend.planning.mutexes import never_together
from planmend.planning.planners import Planner

POLISH_NODES = 2000
POLISH_LENGTH, POLISH_ACTIONS = 8, 100
"""With a longer plan among more actions than this, those nodes would be spent in vain."""


class Solver:
    """Finds plans for goals with the actions of one grounder, by calling a planner."""

    def __init__(self, grounder: Grounder, planner: Planner, notify: Callable[[str], None]) -> None:
        self.grounder = grounder
        self.planner = planner
        self._model = grounder.model
        self._notify = notify

    def solve(
        self, state: State, goals: Sequence[str], avoid: Container[str], optimal: bool = False
    ) -> list[Action] | NoPlan:
        model = self._model
        goal = model.goal(goals)
        if model.logic.holds(goal, state):
            return []
        actions = within_reach(self.grounder, state, goal, avoid)
        if not actions or never_together(goal.literals.pos, actions, state):
            return NoPlan.IMPOSSIBLE
        numbers = self.planner.solve(flatten(model, actions, state, goal, optimal))
        if isinstance(numbers, NoPlan):
            if numbers is not NoPlan.IMPOSSIBLE:
                limit, size = self.planner.limits.reached(numbers)
                stopped = f"{self.planner.name} was stopped at its {limit} of {size}"
                self._notify(f"{stopped}, planning for {_brief(goals)}")
            return numbers
        plan = [actions[number] for number in numbers]
        if self._usable(plan, state, goal) != plan:
            raise PlatformError(f"{self.planner.name} returned a plan that does not work")
        plan = self._trimmed(plan, state, goal)
        if optimal or (len(plan) > POLISH_LENGTH and len(actions) > POLISH_ACTIONS):
            return plan
        return self._cheapest(actions, state, goal) or plan

    def may_have_plan(self, state: State, goal: str, avoid: Container[str]) -> bool:
        """Whether the goal may have a plan: False only if it surely has none. No planner runs."""
        condition = self._model.goal([goal])
        return self._model.met(goal, state) or bool(
            within_reach(self.grounder, state, condition, avoid)
        )

    def _usable(self, plan: Sequence[Action], state: State, goal: Condition) -> list[Action] | None:
        """The actions that are applicable in their turn, if they reach the goal."""
        usable = []
        for action in plan:
            if self._model.applicable(action, state):
                state = self._model.effects(action, state).apply(state)
                usable.append(action)
        return usable if self._model.logic.holds(goal, state) else None

    def _cheapest(
        self, actions: list[Action], state: State, goal: Condition
    ) -> list[Action] | None:
        """The best plan that a short search by Dijkstra's algorithm finds, if it finds any.

        The planners are greedy and blind to costs, and in a small problem the best plan is near.
        """
        space = StateSpace(self._model, actions, state)
        logic = self._model.logic
        route = dijkstra(
            [space.start],
            space.successors,
            lambda node: [(0, 0.0)] if logic.holds(goal, space.state(node)) else [],
            Budget(POLISH_NODES / logic.effort),
        )
        return route.edges if route else None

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
        self, state: State, goals: Sequence[str], keep: Sequence[str], avoid: Container[str]
    ) -> list[Action]:
        """A plan for all the goals or, failing that, for as many as can be added one by one."""
        whole = self.solve(state, [*keep, *goals], avoid)
        if not isinstance(whole, NoPlan):
            return whole
        if len(goals) <= 1:
            return []
        plan: list[Action] = []
        for goal in goals:
            part = self.solve(state, [*keep, goal], avoid)
            if not isinstance(part, NoPlan):
                plan += part
                keep = [*keep, goal]
                for action in part:
                    state = self._model.effects(action, state).apply(state)
        return plan


def _brief(goals: Sequence[str]) -> str:
    return goals[0] if len(goals) == 1 else f"{len(goals)} goals"
