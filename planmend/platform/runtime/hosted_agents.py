"""Making the agents of one host, and the planners that they call."""

from __future__ import annotations

import hashlib
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from typing import TypeVar, cast

from planmend.agents.base import Agent, Context
from planmend.agents.execution.agent import ExecutionAgent
from planmend.agents.execution.help.outside import OutsideAgent
from planmend.agents.planning.agent import PlanningAgent
from planmend.agents.planning.team_link import TeamLink
from planmend.errors import PlatformError
from planmend.formats.scenario.schema import Rules
from planmend.planning.child import NoPlan
from planmend.planning.flat import FlatProblem
from planmend.planning.ground_pddl import write_pddl
from planmend.planning.numeric import NumericPlanner, NumericProblem, Start
from planmend.planning.planners import Planner, make_planner
from planmend.protocol import addresses
from planmend.protocol.frames import Message
from planmend.protocol.messages import Briefing, WorldBriefing
from planmend.robots.bridge import RobotBridge
from planmend.rounds.control import ControlAgent
from planmend.rounds.turns import Member, Node
from planmend.simulation.agent import SimulationAgent

Answer = list[int] | list[Start] | NoPlan
_A = TypeVar("_A", bound=Answer)


class HostedAgents:
    """The agents of one host, by address."""

    def __init__(
        self,
        members: Iterable[str],
        control: ControlAgent | None = None,
        outside_agents: Mapping[str, OutsideAgent] | None = None,
        real: bool = False,
        memo: dict[bytes, Answer] | None = None,
    ) -> None:
        """`outside_agents` are by the name of the robot that each speaks for.

        With `real`, robots take the simulator's place. A `memo` caches planners' answers.
        """
        self._outside_agents = outside_agents or {}
        self._real = real
        self.memo = memo
        self.control = control
        self.members: dict[str, Member] = {}
        self.nodes: dict[str, Node] = {control.address: control} if control else {}
        for address in members:
            if address != addresses.CONTROL:
                self.add(address)
        self._planners: list[Planner] = []
        self.answers: list[Answer] = []  # the planners', for a journal to take
        self.replayed = deque[Answer]()  # from a journal, to stand in for the planners' next ones

    def add(self, address: str) -> None:
        member = Member(address, self._make, self._real and address == addresses.WORLD)
        self.nodes[address] = self.members[address] = member

    def _make(self, context: Context, briefing: Message) -> Agent:
        if isinstance(briefing, WorldBriefing):
            return (RobotBridge if self._real else SimulationAgent)(context, briefing)
        if not isinstance(briefing, Briefing):
            raise PlatformError(f"expected a briefing, and got '{briefing.kind}'")
        if addresses.role(context.address) == "planning":
            return PlanningAgent(context, briefing, self.new_planner, TeamLink())
        return ExecutionAgent(
            context, briefing, self._outside_agents.get(addresses.robot_of(context.address))
        )

    def answer(self, question: Callable[[], object], solve: Callable[[], _A]) -> _A:
        """A planner's answer. It goes in the journal, since a time limit cannot be replayed."""
        if self.replayed:
            found = self.replayed.popleft()
        elif self.memo is None:
            found = solve()
        else:
            key = hashlib.sha256(repr(question()).encode()).digest()
            found = self.memo[key] = self.memo[key] if key in self.memo else solve()
        self.answers.append(found)
        return cast(_A, found)

    def new_planner(self, rules: Rules) -> Planner:
        self._planners.append(make_planner(rules))
        return _JournalledPlanner(self._planners[-1], self)

    @property
    def may_block(self) -> bool:
        """Whether an agent waits for something outside: a planner, or an outside agent."""
        return any(
            addresses.role(address) == "planning"
            or addresses.robot_of(address) in self._outside_agents
            for address in self.members
        )

    def interrupt(self) -> None:
        """Kill any planner that is still at work, and stop waiting for outside agents."""
        for outside in self._outside_agents.values():
            outside.hang_up()
        for planner in self._planners:
            planner.close()


class _JournalledPlanner(Planner):
    """A planner whose answers go by way of its host."""

    def __init__(self, planner: Planner, agents: HostedAgents) -> None:
        super().__init__(planner.name, planner.limits)
        self.numeric, self.defers = _JournalledNumeric(planner.numeric, agents), planner.defers
        self._planner = planner
        self._agents = agents

    def _solve(self, problem: FlatProblem) -> list[int] | NoPlan:
        return self._agents.answer(
            lambda: (self.name, self.limits, problem), lambda: self._planner.solve(problem)
        )


class _JournalledNumeric(NumericPlanner):
    """The same, for problems with numbers or time."""

    def __init__(self, planner: NumericPlanner, agents: HostedAgents) -> None:
        super().__init__(planner.name, planner.limits, planner.overlaps)
        self._planner = planner
        self._agents = agents

    def solve(self, problem: NumericProblem) -> list[Start] | NoPlan:
        return self._agents.answer(
            lambda: (self.name, self.limits.of(problem.brief), write_pddl(problem)),
            lambda: self._planner.solve(problem),
        )

    def close(self) -> None:
        self._planner.close()
