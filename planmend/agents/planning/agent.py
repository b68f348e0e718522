"""The planning agent: it bids for goals, plans for its own agent, and passes plans on to it."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from planmend.agents.base import Agent, Context
from planmend.agents.planning.coordinator import Coordinator
from planmend.agents.planning.library import LibraryRepairer
from planmend.capabilities.systems import read_systems
from planmend.formats import trace
from planmend.formats.scenario.schema import Rules
from planmend.model.actions import Action, chosen_durations
from planmend.model.forecast import Clock
from planmend.model.grounding.grounder import Grounder
from planmend.model.state import State
from planmend.planning.auction import bid
from planmend.planning.child import NoPlan
from planmend.planning.planners import Planner
from planmend.planning.solver import Solver
from planmend.protocol import addresses
from planmend.protocol import messages as m
from planmend.protocol.frames import Message, Phase


class PlanningAgent(Agent):
    """One robot's link to the planners. Only the first robot's uses its coordinator."""

    def __init__(
        self, context: Context, briefing: m.Briefing, new_planner: Callable[[Rules], Planner]
    ) -> None:
        super().__init__(context)
        problem, name = briefing.problem, addresses.robot_of(context.address)
        self._executor = addresses.execution(name)
        self._coordinator_address = addresses.coordinator(problem.agents)
        with context.timing("planning"):
            systems = read_systems(problem)
            self._model = systems.model()
            self._solver = Solver(
                Grounder(self._model, [name]), new_planner(problem.rules), self._notify
            )
        script = briefing.script
        self._repairer = script and LibraryRepairer(name, script.program, self._solver)
        self._coordinator = Coordinator(context, self._model, systems, problem, self._team_solver)

    def _team_solver(self, members: Sequence[str]) -> Solver:
        return Solver(Grounder(self._model, members), self._solver.planner, self._notify)

    def _notify(self, text: str) -> None:
        self.context.record(trace.Notice(t=self.context.now, text=text))

    def receive(self, sender: str, message: Message) -> None:
        with self.context.timing("planning"):
            if isinstance(message, m.LibraryRequest) and self._repairer:
                self.context.send(sender, self._repairer.answer(message))
            elif sender == self._executor:
                self.context.send(self._coordinator_address, message)
            elif isinstance(message, m.StatusQuery | m.TeamPlan):
                self.context.send(self._executor, message)
            elif isinstance(message, m.Auction):
                self.context.send(sender, self._bid(message))
            elif isinstance(message, m.Award):
                self.context.send(sender, self._plan(message))
            else:
                self._coordinator.receive(addresses.robot_of(sender), message)

    def _state(self, situation: m.Situation) -> State:
        return self._model.facts.partial(situation.changes).apply(self._model.initial)

    def _bid(self, auction: m.Auction) -> m.Bids:
        state, avoid = self._state(auction.situation), set(auction.situation.avoid)
        costs = {goal: bid(self._solver.grounder, state, goal, avoid) for goal in auction.goals}
        offered = {goal: cost for goal, cost in costs.items() if cost is not None}
        return m.Bids(conversation=auction.conversation, costs=offered)

    def _plan(self, award: m.Award) -> m.OwnPlan:
        state, avoid = self._state(award.situation), set(award.situation.avoid)
        clock = Clock(self.context.now, award.situation.free)
        if not award.ranked:
            plan = self._solver.solve_most(state, award.goals, award.keep, avoid, clock)
            return _own_plan(award, plan)
        for goal in award.goals:
            found = self._solver.solve(state, [*award.keep, goal], avoid, clock=clock)
            if not isinstance(found, NoPlan):
                return _own_plan(award, found, goal)
        return _own_plan(award, [])

    def on_alarm(self, phase: Phase) -> None:
        self._coordinator.open_round()

    def settle(self) -> None:
        if self._coordinator.wanted:
            self.context.set_alarm(Phase.REPLAN)


def _own_plan(award: m.Award, plan: Sequence[Action], goal: str | None = None) -> m.OwnPlan:
    return m.OwnPlan(
        conversation=award.conversation,
        actions=[action.text for action in plan],
        durations=chosen_durations(plan),
        goal=goal,
    )
