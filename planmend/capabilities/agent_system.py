"""One agent's system, and the facts by which the team knows how it stands.

These are facts like any other, so planners, repairs and favours need know nothing of components.
Their predicates have a colon, which keeps them apart from a domain's own:

    (ok:kicker r)  (restarting:kicker r)    a component works, or is expected back
    (can:kick r)   (has:ball_det r)         an acting and a sensing capability
    (senses:ball_det r)                     it gets those readings: its own, or a teammate's
"""

from __future__ import annotations

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import cached_property

from planmend.capabilities.graph import Graph
from planmend.formats.scenario.system import System
from planmend.pddl.task import Atom, Task

OK, RESTARTING, CAN, HAS, SENSES = "ok", "restarting", "can", "has", "senses"
RESTART, WATCH = "restart", "watch"  # the two kinds of action that no domain has


def tagged(kind: str, name: str) -> str:
    return f"{kind}:{name}"


def demand(entry: str) -> tuple[str, bool]:
    """Parse a capability precondition, such as "not kick": the name, and whether it is needed."""
    text = " ".join(entry.split())
    return text.removeprefix("not "), not text.startswith("not ")


class SystemModel:
    """A scenario's `System` with its dependency graphs built. Agents of one kind share it."""

    def __init__(self, system: System, task: Task) -> None:
        self.system = system
        self.properties = Graph(system.components, system.properties)
        self.capabilities = Graph(system.components, system.sensing | system.acting)
        self.sensed_by = {  # the paper's function pi
            name: frozenset(system.predicates.get(name, system.other_predicates))
            for name in task.signature.predicates
            if name not in task.strata
        }

    def sensing_for(self, predicates: Iterable[str]) -> set[str]:
        """The sensing capabilities that it takes to tell the values of these predicates."""
        return {need for name in predicates for need in self.sensed_by.get(name, ())}

    def told_by(self, capabilities: Collection[str]) -> set[str]:
        """The predicates that are sensed with any of these capabilities."""
        return {name for name, by in self.sensed_by.items() if not by.isdisjoint(capabilities)}

    def restart_time(self, component: str) -> float:
        return self.system.restart_times.get(component, self.system.restart_time)


@dataclass(frozen=True)
class AgentSystem:
    """One agent's components and capabilities, and the facts that stand for them."""

    agent: str
    system_model: SystemModel
    without: frozenset[str]  # components that it lacks from the start

    @cached_property
    def components(self) -> frozenset[str]:
        return frozenset(self.system_model.system.components) - self.without

    def fact(self, kind: str, name: str) -> Atom:
        return tagged(kind, name), self.agent

    def capability(self, name: str) -> Atom:
        return self.fact(HAS if name in self.system_model.system.sensing else CAN, name)

    def facts_of(self, capabilities: Iterable[str]) -> list[Atom]:
        """The facts that are true when the agent has these capabilities."""
        names = sorted(capabilities)
        sensing = self.system_model.system.sensing
        return [
            *map(self.capability, names),
            *(self.fact(SENSES, n) for n in names if n in sensing),
        ]

    def status(self, working: Collection[str], restarting: Collection[str]) -> dict[Atom, bool]:
        """The value of each of its facts, but for `senses`, which depends on teammates too."""
        graph = self.system_model.capabilities
        names = self.system_model.system.components
        able = graph.derive(working)
        return {
            **{self.fact(OK, name): name in working for name in names},
            **{self.fact(RESTARTING, name): name in restarting for name in names},
            **{self.capability(name): name in able for name in sorted(graph.needs)},
        }
