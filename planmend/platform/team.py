"""The agents that one station hosts."""

from __future__ import annotations

import hashlib
from collections import deque
from collections.abc import Iterable, Mapping

from planmend.agents.base import Agent, Post
from planmend.agents.control import ControlAgent
from planmend.agents.execution import ExecutionAgent
from planmend.agents.outside import Line
from planmend.agents.planning import PlanningAgent
from planmend.agents.turns import Member, Node
from planmend.errors import PlatformError
from planmend.planning.child import NoPlan
from planmend.planning.flat import FlatProblem
from planmend.planning.planners import Planner, make_planner
from planmend.protocol import addresses
from planmend.protocol.frames import Message
from planmend.protocol.messages import Briefing, WorldBriefing
from planmend.protocol.scenario import Rules
from planmend.simulation.agent import SimulationAgent
from planmend.simulation.bridge import RobotBridge

Answer = list[int] | NoPlan


class Team:
    def __init__(
        self,
        members: Iterable[str],
        control: ControlAgent | None = None,
        lines: Mapping[str, Line] | None = None,
        real: bool = False,
        memo: dict[bytes, Answer] | None = None,
    ) -> None:
        """`lines` lead to the outside agents, by the robot that each speaks for.

        With `real`, robots take the simulator's place. A `memo` keeps planners' answers.
        """
        self._lines = lines or {}
        self._real = real
        self.memo = memo
        self.control = control
        self.members = {
            address: Member(address, self._make, real and address == addresses.SIMULATION)
            for address in members
            if address != addresses.CONTROL
        }
        self.nodes: dict[str, Node] = {control.address: control} if control else {}
        self.nodes |= self.members
        self._planners: list[Planner] = []
        self.answers: list[Answer] = []  # the planners', for a journal to take
        self.recalled = deque[Answer]()  # from a journal, to stand in for the planners' next ones

    def _make(self, post: Post, briefing: Message) -> Agent:
        if isinstance(briefing, WorldBriefing):
            return (RobotBridge if self._real else SimulationAgent)(post, briefing)
        if not isinstance(briefing, Briefing):
            raise PlatformError(f"expected a briefing, and got '{briefing.kind}'")
        if addresses.role(post.address) == "planning":
            return PlanningAgent(post, briefing, self.hire)
        return ExecutionAgent(post, briefing, self._lines.get(addresses.party(post.address)))

    def hire(self, rules: Rules) -> Planner:
        self._planners.append(make_planner(rules))
        return _Noted(self._planners[-1], self)

    @property
    def may_block(self) -> bool:
        """Whether an agent waits for something outside: a planner, or an outside agent."""
        return any(
            addresses.role(address) == "planning" or addresses.party(address) in self._lines
            for address in self.members
        )

    def dismiss(self) -> None:
        """Kill any planner that is still at work, and stop waiting for outside agents."""
        for line in self._lines.values():
            line.hang_up()
        for planner in self._planners:
            planner.close()


class _Noted(Planner):
    """A planner's limits are the one thing that a replay could not repeat."""

    def __init__(self, planner: Planner, team: Team) -> None:
        super().__init__(planner.name, planner.limits)
        self._planner = planner
        self._team = team

    def _solve(self, problem: FlatProblem) -> Answer:
        team = self._team
        team.answers.append(team.recalled.popleft() if team.recalled else self._ask(problem))
        return team.answers[-1]

    def _ask(self, problem: FlatProblem) -> Answer:
        if (memo := self._team.memo) is None:
            return self._planner.solve(problem)
        key = hashlib.sha256(repr((self.name, self.limits, problem)).encode()).digest()
        if key not in memo:
            memo[key] = self._planner.solve(problem)
        return memo[key]
