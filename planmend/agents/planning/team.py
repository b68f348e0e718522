"""What a coordinator knows between rounds: who is in the team, and what is wanted of it."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from planmend.agents.goals import MissionGoals
from planmend.formats.scenario.schema import auctioned
from planmend.model.ground import Model
from planmend.planning.solver import Solver
from planmend.protocol import messages as m


class Team:
    """The agents, and which of them can be planned for."""

    def __init__(
        self, model: Model, problem: m.Problem, solver_for: Callable[[Sequence[str]], Solver]
    ) -> None:
        self.agents = sorted(model.agents)  # those still alive
        self.paused: list[str] = []
        self.independent = problem.reserved  # the agents with a strategy or a program
        self.strategies = problem.strategies
        self.fleet = problem.fleet
        self._model = model
        self._problem = problem
        self._newcomers: set[str] = set()  # robots that have been added, and are yet to join
        self._solver_for = solver_for
        self._solver: Solver | None = None

    @property
    def available(self) -> list[str]:
        return [agent for agent in self.agents if agent not in self.paused]

    @property
    def bidders(self) -> list[str]:
        """The agents that take their goals from the planners."""
        return [agent for agent in self.available if agent not in self.independent]

    @property
    def solver(self) -> Solver:
        """For all the bidders at once."""
        self._solver = self._solver or self._solver_for(self.bidders)
        return self._solver

    def change_objects(self, change: m.ObjectChange) -> None:
        self._problem = self._problem.after(change)
        self.fleet = self._problem.fleet
        self.agents = [agent for agent in self.agents if agent not in change.robots]
        self._newcomers.update(change.robots)

    def pause(self, agents: list[str]) -> None:
        self.paused, self._solver = agents, None

    def remove(self, agent: str) -> None:
        self.agents, self._solver = [other for other in self.agents if other != agent], None

    def add(self, agent: str) -> None:
        self._newcomers.discard(agent)
        self.agents, self._solver = sorted({*self.agents, agent}), None

    def absences(self) -> dict[str, str]:
        """For each agent that is no bidder, why not."""
        absent = dict.fromkeys(self.independent, "follows a program of its own")
        absent |= dict.fromkeys(self.strategies, "follows a strategy of its own")
        absent |= dict.fromkeys(self.paused, "is paused")
        absent |= dict.fromkeys(self._model.agents.difference(self.agents), "crashed")
        return absent | dict.fromkeys(self._newcomers, "has not joined yet")


class TeamGoals:
    """The goals that are planned for, and what is known of each."""

    def __init__(self, model: Model, problem: m.Problem) -> None:
        self.wanted = MissionGoals(auctioned(model.task.goals, problem.reserved))
        self.assigned: dict[str, str] = {}  # the owners that the scenario names, by goal
        self.owners: dict[str, str] = {}  # the last agent to have had each goal
        self.lost: dict[str, str] = {}  # the goals that the last round left out, and why

    @property
    def given(self) -> dict[str, str]:
        """The owners that the user names, by goal."""
        asked = {goal: agent for goal in self.wanted if (agent := self.wanted.terms(goal).agent)}
        return self.assigned | asked

    def change(self, change: m.GoalChange) -> None:
        self.wanted.change(change.add, change.remove, change.terms)
        for goal in change.remove:
            for table in (self.owners, self.lost):
                table.pop(goal, None)
