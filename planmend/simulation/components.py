"""Simulated robots' components, and the scenario's faults of them."""

from __future__ import annotations

import bisect
from collections.abc import Mapping

from planmend.agents.base import Context
from planmend.capabilities.agent_system import AgentSystem, demand
from planmend.formats.base import later
from planmend.formats.scenario.schema import ComponentFault, Fault
from planmend.pddl.task import to_atom
from planmend.simulation.faults import Fired
from planmend.world.components import NOT_BACK, Components


class SimulatedComponents(Components):
    """Components that fail when the scenario says so, and take their time to restart."""

    def __init__(self, context: Context, agent_systems: Mapping[str, AgentSystem]) -> None:
        super().__init__(context, agent_systems)
        self._due = list[tuple[int, ComponentFault]]()
        self._ailing: list[ComponentFault] = []
        self._restarts: dict[tuple[str, str], float] = {}  # when each ends

    def expect(self, number: int, fault: Fault) -> None:
        if isinstance(fault, ComponentFault):
            bisect.insort(self._due, (number, fault), key=lambda entry: entry[1].at)

    @property
    def upcoming(self) -> float | None:
        return min([*self._restarts.values(), *(f.at for _, f in self._due[:1])], default=None)

    def restart(self, agent: str, component: str) -> None:
        time = self.agent_systems[agent].system_model.restart_time(component)
        self._restarts[agent, component] = later(self.context.now, time)

    def happen(self, fired: Fired) -> None:
        """Restarts end, and then faults strike."""
        for key in sorted(key for key, end in self._restarts.items() if end <= self.context.now):
            del self._restarts[key]
            faults = [f for f in self._ailing if (f.agent, f.component) == key]
            if any(fault.restart == "fails" for fault in faults):
                self.restarted(*key, NOT_BACK)
            else:
                self._ailing = [fault for fault in self._ailing if fault not in faults]
                self.restarted(*key, None)
        while self._due and self._due[0][1].at <= self.context.now:
            number, fault = self._due.pop(0)
            self._ailing.append(fault)
            key = fault.agent, fault.component
            if fault.component in self.running[fault.agent] or key in self._restarts:
                fired(number)

    def working(self, agent: str) -> set[str]:
        return self.running[agent] - {f.component for f in self._ailing if f.agent == agent}

    def violated(self, agent: str) -> set[str]:
        faults, holding = [f for f in self._ailing if f.agent == agent], set[str]()
        properties = self.agent_systems[agent].system_model.properties.needs
        for name, needs in properties.items():
            felt = {f.component for f in faults if f.violates is None or name in f.violates}
            if all(choice & (holding | self.running[agent] - felt) for choice in needs):
                holding.add(name)
        return properties.keys() - holding

    def allows(self, agent: str, action: str) -> bool:
        """Whether the agent truly has what the action needs, whatever it believes."""
        if (agent_system := self.agent_systems.get(agent)) is None:
            return True
        demands = map(demand, agent_system.system_model.system.actions.get(to_atom(action)[0], ()))
        return self.capabilities(agent).issuperset(name for name, there in demands if there)
