"""Every agent of a mission, ready for a transport to connect."""

from __future__ import annotations

from collections.abc import Callable

from planmend.agents.base import Agent, Post
from planmend.agents.control import ControlAgent
from planmend.agents.execution import ExecutionAgent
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
    def __init__(self, mission: Mission, sink: Callable[[Event], None]) -> None:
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
        return ExecutionAgent(post, briefing)

    def _hire(self, rules: Rules) -> Planner:
        self._planners.append(make_planner(rules.planner, rules.planner_time_limit))
        return self._planners[-1]

    def dismiss(self) -> None:
        """Kill any planner that is still at work."""
        for planner in self._planners:
            planner.close()
