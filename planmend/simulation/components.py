"""The robots' components as they really are. An agent learns of them only by their properties."""

from __future__ import annotations

import bisect
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Mapping

from planmend.agents.base import Post
from planmend.capabilities.outfit import Outfit, demand
from planmend.model.lifted import to_atom
from planmend.protocol import signals
from planmend.protocol.addresses import ROBOTS
from planmend.protocol.base import later
from planmend.protocol.messages import Fitness, Symptoms
from planmend.protocol.scenario import ComponentFault, Fault
from planmend.simulation.faults import Fired

NOT_BACK = "it did not come back"


class Components(ABC):
    def __init__(self, post: Post, outfits: Mapping[str, Outfit]) -> None:
        self.post = post
        self.outfits = outfits
        self.running = {agent: set(o.components) for agent, o in outfits.items()}  # switched on
        self._restarted: dict[str, dict[str, str | None]] = defaultdict(dict)
        self._told = {agent: self._unpowered(agent) for agent in outfits}

    @abstractmethod
    def restart(self, agent: str, component: str) -> None: ...

    @abstractmethod
    def violated(self, agent: str) -> set[str]: ...

    def working(self, agent: str) -> set[str]:
        return self.running[agent]

    def _unpowered(self, agent: str) -> set[str]:
        """The properties that cannot hold with what is switched off."""
        graph = self.outfits[agent].design.properties
        return graph.needs.keys() - graph.derive(self.running[agent])

    def obey(self, agent: str, fitness: Fitness) -> None:
        self.running[agent] -= set(fitness.off) - self._restarted[agent].keys()
        for component in fitness.restart:
            self.restart(agent, component)

    def restarted(self, agent: str, component: str, trouble: str | None) -> None:
        self._restarted[agent][component] = trouble
        if not trouble:
            self.running[agent].add(component)

    def capabilities(self, agent: str) -> frozenset[str]:
        return self.outfits[agent].design.capabilities.derive(self.working(agent))

    def symptoms(self) -> dict[str, Symptoms]:
        """For each agent that has anything new to learn."""
        found = {}
        for agent in self.outfits:
            violated, restarted = self.violated(agent), self._restarted.pop(agent, {})
            if restarted or violated != self._told[agent]:
                self._told[agent] = violated
                found[agent] = Symptoms(violated=sorted(violated), restarted=restarted)
        return found


class SimulatedComponents(Components):
    def __init__(self, post: Post, outfits: Mapping[str, Outfit]) -> None:
        super().__init__(post, outfits)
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
        time = self.outfits[agent].design.restart_time(component)
        self._restarts[agent, component] = later(self.post.now, time)

    def happen(self, fired: Fired) -> None:
        """Restarts end, and then faults strike."""
        for key in sorted(key for key, end in self._restarts.items() if end <= self.post.now):
            del self._restarts[key]
            faults = [f for f in self._ailing if (f.agent, f.component) == key]
            if any(fault.restart == "fails" for fault in faults):
                self.restarted(*key, NOT_BACK)
            else:
                self._ailing = [fault for fault in self._ailing if fault not in faults]
                self.restarted(*key, None)
        while self._due and self._due[0][1].at <= self.post.now:
            number, fault = self._due.pop(0)
            self._ailing.append(fault)
            key = fault.agent, fault.component
            if fault.component in self.running[fault.agent] or key in self._restarts:
                fired(number)

    def working(self, agent: str) -> set[str]:
        return self.running[agent] - {f.component for f in self._ailing if f.agent == agent}

    def violated(self, agent: str) -> set[str]:
        faults, holding = [f for f in self._ailing if f.agent == agent], set[str]()
        properties = self.outfits[agent].design.properties.needs
        for name, needs in properties.items():
            felt = {f.component for f in faults if f.violates is None or name in f.violates}
            if all(choice & (holding | self.running[agent] - felt) for choice in needs):
                holding.add(name)
        return properties.keys() - holding

    def allows(self, agent: str, action: str) -> bool:
        """Whether the agent truly has what the action needs, whatever it believes."""
        if (outfit := self.outfits.get(agent)) is None:
            return True
        demands = map(demand, outfit.design.system.actions.get(to_atom(action)[0], ()))
        return self.capabilities(agent).issuperset(name for name, there in demands if there)


class RealComponents(Components):
    """A restart that returns has mended the properties that rest on it, until a report says no."""

    def __init__(self, post: Post, outfits: Mapping[str, Outfit]) -> None:
        super().__init__(post, outfits)
        self._reported: dict[str, set[str]] = defaultdict(set)  # as violated
        self.orders: dict[tuple[str, str], signals.Restart] = {}  # not yet answered

    def restart(self, agent: str, component: str) -> None:
        duration = self.outfits[agent].design.restart_time(component)
        order = signals.Restart(agent=agent, component=component, duration=duration)
        self.orders[agent, component] = order
        self.post.send(ROBOTS, order)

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
                self.post.send(ROBOTS, order)
        elif self.orders.pop((signal.agent, signal.component), None):
            agent, component, detail = signal.agent, signal.component, signal.detail
            if signal.back:
                self._reported[agent] -= self.outfits[agent].design.properties.resting_on[component]
            trouble = NOT_BACK + f": {detail}" * bool(detail)
            self.restarted(agent, component, None if signal.back else trouble)
