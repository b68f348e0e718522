"""The robots' components as they really are. An agent learns of them only by their properties."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Mapping

from planmend.agents.base import Context
from planmend.capabilities.agent_system import AgentSystem
from planmend.protocol.messages import ComponentReport, Symptoms

NOT_BACK = "it did not come back"


class Components(ABC):
    """Which components are switched on, and what each agent has been told of them."""

    def __init__(self, context: Context, agent_systems: Mapping[str, AgentSystem]) -> None:
        self.context = context
        self.agent_systems = agent_systems
        self.running = {
            agent: set(o.components) for agent, o in agent_systems.items()
        }  # switched on
        self._restarted: dict[str, dict[str, str | None]] = defaultdict(dict)
        self._told = {agent: self._unpowered(agent) for agent in agent_systems}

    @abstractmethod
    def restart(self, agent: str, component: str) -> None: ...

    @abstractmethod
    def violated(self, agent: str) -> set[str]: ...

    def working(self, agent: str) -> set[str]:
        return self.running[agent]

    def _unpowered(self, agent: str) -> set[str]:
        """The properties that cannot hold with what is switched off."""
        graph = self.agent_systems[agent].system_model.properties
        return graph.needs.keys() - graph.derive(self.running[agent])

    def obey(self, agent: str, report: ComponentReport) -> None:
        self.running[agent] -= set(report.off) - self._restarted[agent].keys()
        for component in report.restart:
            self.restart(agent, component)

    def restarted(self, agent: str, component: str, trouble: str | None) -> None:
        self._restarted[agent][component] = trouble
        if not trouble:
            self.running[agent].add(component)

    def capabilities(self, agent: str) -> frozenset[str]:
        return self.agent_systems[agent].system_model.capabilities.derive(self.working(agent))

    def symptoms(self) -> dict[str, Symptoms]:
        """For each agent that has anything new to learn."""
        found = {}
        for agent in self.agent_systems:
            violated, restarted = self.violated(agent), self._restarted.pop(agent, {})
            if restarted or violated != self._told[agent]:
                self._told[agent] = violated
                found[agent] = Symptoms(violated=sorted(violated), restarted=restarted)
        return found
