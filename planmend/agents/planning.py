"""The planning agent: it bids for goals, plans for its own agent, and passes plans on to it."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from planmend.agents.base import Agent, Post
from planmend.agents.chair import Chair
from planmend.agents.librarian import Librarian
from planmend.capabilities.systems import read_systems
from planmend.model.repertoire import Repertoire
from planmend.planning.auction import bid
from planmend.planning.child import NoPlan
from planmend.planning.planners import Planner
from planmend.planning.solver import Solver
from planmend.protocol import addresses, trace
from planmend.protocol import messages as m
from planmend.protocol.frames import Message, Phase
from planmend.protocol.scenario import Rules


class PlanningAgent(Agent):
    def __init__(self, post: Post, briefing: m.Briefing, hire: Callable[[Rules], Planner]) -> None:
        super().__init__(post)
        problem, name = briefing.problem, addresses.party(post.address)
        self._executor = addresses.execution(name)
        self._chair_address = addresses.chair(problem.agents)
        with post.timing("planning"):
            systems = read_systems(problem)
            self._model = systems.model()
            self._solver = Solver(
                Repertoire(self._model, [name]), hire(problem.rules), self._notify
            )
        script = briefing.script
        self._librarian = script and Librarian(name, script.program, self._solver)
        self._chair = Chair(post, self._model, systems, problem, self._team_solver)

    def _team_solver(self, members: Sequence[str]) -> Solver:
        return Solver(Repertoire(self._model, members), self._solver.planner, self._notify)

    def _notify(self, text: str) -> None:
        self.post.record(trace.Notice(t=self.post.now, text=text))

    def receive(self, sender: str, message: Message) -> None:
        with self.post.timing("planning"):
            if isinstance(message, m.LibraryRequest) and self._librarian:
                self.post.send(sender, self._librarian.answer(message))
            elif sender == self._executor:
                self.post.send(self._chair_address, message)
            elif isinstance(message, m.StatusQuery | m.TeamPlan):
                self.post.send(self._executor, message)
            elif isinstance(message, m.Auction):
                self.post.send(sender, self._bid(message))
            elif isinstance(message, m.Award):
                self.post.send(sender, self._plan(message))
            else:
                self._chair.receive(addresses.party(sender), message)

    def _state(self, situation: m.Situation) -> int:
        return self._model.facts.partial(situation.changes).apply(self._model.initial)

    def _bid(self, auction: m.Auction) -> m.Bids:
        state, avoid = self._state(auction.situation), set(auction.situation.avoid)
        costs = {goal: bid(self._solver.repertoire, state, goal, avoid) for goal in auction.goals}
        offered = {goal: cost for goal, cost in costs.items() if cost is not None}
        return m.Bids(conversation=auction.conversation, costs=offered)

    def _plan(self, award: m.Award) -> m.OwnPlan:
        state, avoid = self._state(award.situation), set(award.situation.avoid)
        if award.ranked:
            for goal in award.goals:
                found = self._solver.solve(state, [*award.keep, goal], avoid)
                if not isinstance(found, NoPlan):
                    actions = [action.text for action in found]
                    return m.OwnPlan(conversation=award.conversation, actions=actions, goal=goal)
            return m.OwnPlan(conversation=award.conversation, actions=[])
        plan = self._solver.solve_most(state, award.goals, award.keep, avoid)
        return m.OwnPlan(conversation=award.conversation, actions=[action.text for action in plan])

    def wake(self, phase: Phase) -> None:
        self._chair.open_round()

    def settle(self) -> None:
        if self._chair.wanted:
            self.post.wake(Phase.REPLAN)
