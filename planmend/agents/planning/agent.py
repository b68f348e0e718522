"""The planning agent: it bids for goals, plans for its own agent, and passes plans on to it."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from planmend.agents.base import Agent, Context
from planmend.agents.planning.coordinator import Coordinator
from planmend.agents.planning.library import LibraryRepairer
from planmend.agents.planning.team_link import TeamLink
from planmend.capabilities.systems import read_systems
from planmend.fleet.navigator import Navigator
from planmend.formats import trace
from planmend.formats.scenario.schema import Rules
from planmend.model.actions import Action, chosen_durations
from planmend.model.forecast import Clock
from planmend.model.grounding.grounder import Grounder
from planmend.model.state import State
from planmend.pddl.task import to_atom
from planmend.planning.auction import bid
from planmend.planning.child import NoPlan
from planmend.planning.itinerary import Itinerary
from planmend.planning.planners import Planner
from planmend.planning.setups import setups_of
from planmend.planning.solver import Solver
from planmend.protocol import addresses
from planmend.protocol import messages as m
from planmend.protocol.frames import Message, Phase


class PlanningAgent(Agent):
    """One robot's link to the planners. Only the first robot's uses its coordinator."""

    def __init__(
        self,
        context: Context,
        briefing: m.Briefing,
        new_planner: Callable[[Rules], Planner],
        link: TeamLink,
    ) -> None:
        super().__init__(context)
        problem, name = briefing.problem, addresses.robot_of(context.address)
        self._executor = addresses.execution(name)
        self._coordinator_address = addresses.coordinator(problem.agents)
        with context.timing("planning"):
            systems = read_systems(problem)
            self._model = systems.model()
            fleet, reserve = problem.fleet, problem.keeps_reserve
            self._navigator = Navigator(self._model, fleet, name, reserve) if fleet else None
            grounder = Grounder(self._model, [name], lazy=bool(fleet))
            planner = new_planner(problem.rules)
            self._solver = Solver(grounder, planner, self._notify)
        self._counted = 0  # the planner's calls that it has reported
        self._searches = 0
        self._in_time = problem.task.costs_are_times
        script = briefing.script
        self._repairer = script and LibraryRepairer(name, script.program, self._solver)
        self.coordinator = Coordinator(
            context, self._model, systems, problem, self._team_solver, link
        )

    def _team_solver(self, members: Sequence[str]) -> Solver:
        grounder = Grounder(self._model, members)
        return Solver(grounder, self._solver.planner, self._notify)

    def _notify(self, text: str) -> None:
        self.context.record(trace.Notice(t=self.context.now, text=text))

    def receive(self, sender: str, message: Message) -> None:
        with self.context.timing("planning"):
            if isinstance(message, m.LibraryRequest) and self._repairer:
                self.context.send(sender, self._repairer.answer(message))
            elif isinstance(message, m.ObjectChange):
                self._model.change_objects(message.add, message.remove, message.robots)
                self.coordinator.receive(sender, message)
                if self._navigator:
                    self._navigator.follow_objects()
            elif sender == self._executor:
                self.context.send(self._coordinator_address, message)
            elif isinstance(message, m.StatusQuery | m.TeamPlan):
                self.context.send(self._executor, message)
            elif isinstance(message, m.Auction):
                self.context.send(sender, self._bid(message))
            elif isinstance(message, m.Award):
                self.context.send(sender, self._plan(message))
            else:
                self.coordinator.receive(addresses.robot_of(sender), message)

    def count_calls(self) -> None:
        """For a service's metrics. A fleet's search on its roadmap counts as a call too."""
        calls = self._solver.planner.calls + self._searches
        self.context.planner_calls += calls - self._counted
        self._counted = calls

    def _state(self, situation: m.Situation) -> State:
        return self._model.facts.partial(situation.changes).apply(self._model.initial)

    def _itinerary(self, situation: m.Situation) -> Itinerary | None:
        if (navigator := self._navigator) is None:
            return None
        wrecks, now = [to_atom(lock) for lock in situation.wrecks], self.context.now
        terrain = navigator.terrain(self._state(situation), set(situation.avoid), wrecks)
        ready = max(now, situation.free.get(navigator.agent, now))
        return Itinerary(navigator, terrain._replace(now=now, ready=ready))

    def _bid(self, auction: m.Auction) -> m.Bids:
        if itinerary := self._itinerary(auction.situation):
            offers = {g: found for g in auction.goals if (found := itinerary.bid(g, self._in_time))}
            return m.Bids(
                conversation=auction.conversation,
                costs={goal: cost for goal, (cost, _) in offers.items()},
                jobs={goal: job for goal, (_, job) in offers.items()},
                capacity=itinerary.capacity(list(offers)),
            )
        state, avoid = self._state(auction.situation), set(auction.situation.avoid)
        whole = self._solver.grounder
        narrow = whole.without(auction.spare)
        made = {goal: bid(narrow, state, goal, avoid, self._in_time) for goal in auction.goals}
        for goal in (goal for goal in auction.goals if not made[goal] and narrow is not whole):
            made[goal] = bid(whole, state, goal, avoid, self._in_time)
        bids = {goal: found for goal, found in made.items() if found}
        plans = {goal: found.lasting for goal, found in bids.items()}
        return m.Bids(
            conversation=auction.conversation,
            costs={goal: found.cost for goal, found in bids.items()},
            setups=setups_of(plans),
        )

    def _plan(self, award: m.Award) -> m.OwnPlan:
        if itinerary := self._itinerary(award.situation):
            self._searches += 1
            if not award.ranked:
                return _own_plan(award, itinerary.plan(award.goals, award.keep))
            plans = ((goal, itinerary.plan([goal], award.keep)) for goal in award.goals)
            goal, plan = next((pair for pair in plans if pair[1]), (None, []))
            return _own_plan(award, plan, goal)
        state, avoid = self._state(award.situation), set(award.situation.avoid)
        clock = Clock(self.context.now, award.situation.free)
        if not award.ranked:
            plan = self._solver.solve_most(
                state, award.goals, award.keep, avoid, clock, award.spare
            )
            return _own_plan(award, plan)
        for goal in award.goals:
            found = self._solver.solve(state, [*award.keep, goal], avoid, clock=clock)
            if not isinstance(found, NoPlan):
                return _own_plan(award, found, goal)
        return _own_plan(award, [])

    def on_alarm(self, phase: Phase) -> None:
        self.coordinator.open_round()

    def settle(self) -> None:
        self.count_calls()
        self._model.forget_actions()
        if self.coordinator.wanted:
            self.context.set_alarm(Phase.REPLAN)


def _own_plan(award: m.Award, plan: Sequence[Action], goal: str | None = None) -> m.OwnPlan:
    return m.OwnPlan(
        conversation=award.conversation,
        actions=[action.text for action in plan],
        durations=chosen_durations(plan),
        goal=goal,
    )
