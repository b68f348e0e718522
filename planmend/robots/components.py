"""Real robots' components, as their own reports and restarts show them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping

from planmend.agents.base import Context
from planmend.capabilities.agent_system import AgentSystem
from planmend.protocol import signals
from planmend.protocol.addresses import ROBOTS
from planmend.world.components import NOT_BACK, Components


class RealComponents(Components):
    """A restart that returns has mended the properties that rest on it, until a report says no."""

    def __init__(self, context: Context, agent_systems: Mapping[str, AgentSystem]) -> None:
        super().__init__(context, agent_systems)
        self._reported: dict[str, set[str]] = defaultdict(set)  # as violated
        self.orders: dict[tuple[str, str], signals.Restart] = {}  # not yet answered

    def restart(self, agent: str, component: str) -> None:
        duration = self.agent_systems[agent].system_model.restart_time(component)
        order = signals.Restart(agent=agent, component=component, duration=duration)
        self.orders[agent, component] = order
        self.context.send(ROBOTS, order)

    def violated(self, agent: str) -> set[str]:
        return self._reported[agent] | self._unpowered(agent)

    def _after(self, report: signals.Properties) -> set[str]:
        return self._reported[report.agent] - set(report.holding) | set(report.violated)

    def is_news(self, report: signals.Properties) -> bool:
        return self._after(report) != self._reported[report.agent]

    def hear(self, signal: signals.Properties | signals.Restarted | signals.Connected) -> None:
        if isinstance(signal, signals.Properties):
            self._reported[signal.agent] = self._after(signal)
        elif isinstance(signal, signals.Connected):  # a process that has died restarts nothing
            for order in self.orders.values():
                self.context.send(ROBOTS, order)
        elif self.orders.pop((signal.agent, signal.component), None):
            agent, component, detail = signal.agent, signal.component, signal.detail
            if signal.back:
                self._reported[agent] -= self.agent_systems[
                    agent
                ].system_model.properties.resting_on[component]
            trouble = f"{NOT_BACK}: {detail}" if detail else NOT_BACK
            self.restarted(agent, component, None if signal.back else trouble)
