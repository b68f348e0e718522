"""Every agent of a mission, ready for a transport to connect."""

from __future__ import annotations

from collections.abc import Callable, Mapping

from planmend.agents.base import Agent, Post
from planmend.agents.control import ControlAgent
from planmend.agents.execution import ExecutionAgent
from planmend.agents.outside import Line
from planmend.agents.planning import PlanningAgent
from planmend.agents.turns import Member, Node
from planmend.errors import PlatformError
from planmend.planning.planners import Planner, make_planner
from planmend.protocol import addresses
from planmend.protocol.frames import Message
from planmend.protocol.messages import Briefing, WorldBriefing
from planmend.protocol.mission import Mission
from planmend.protocol.scenario import Rules
from planmend.protocol.trace import Event
from planmend.simulation.agent import SimulationAgent


class Team:
    def __init__(
        self, mission: Mission, sink: Callable[[Event], None], lines: Mapping[str, Line]
    ) -> None:
        """`lines` lead to the outside agents, by the robot that each speaks for."""
        self._lines = lines
        self.control = ControlAgent(mission, sink)
        members = [Member(address, self._make) for address in addresses.members(mission.agents)]
        self.nodes: dict[str, Node] = {self.control.address: self.control}
        self.nodes |= {member.address: member for member in members}
        self._planners: list[Planner] = []

    def _make(self, post: Post, briefing: Message) -> Agent:
        if isinstance(briefing, WorldBriefing):
            return SimulationAgent(post, briefing)
        if not isinstance(briefing, Briefing):
            raise PlatformError(f"expected a briefing, and got '{briefing.kind}'")
        if addresses.role(post.address) == "planning":
            return PlanningAgent(post, briefing, self._hire)
        return ExecutionAgent(post, briefing, self._lines.get(addresses.party(post.address)))

    def _hire(self, rules: Rules) -> Planner:
        self._planners.append(make_planner(rules.planner, rules.planner_time_limit))
        return self._planners[-1]

    def may_block(self, address: str) -> bool:
        """Whether the agent waits for something outside: a planner, or an outside agent."""
        return addresses.role(address) == "planning" or addresses.party(address) in self._lines

    def dismiss(self) -> None:
        """Kill any planner that is still at work, and stop waiting for outside agents."""
        for line in self._lines.values():
            line.hang_up()
        for planner in self._planners:
            planner.close()
