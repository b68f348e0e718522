"""Whose readings each agent gets, and what becomes of them when a sensor is dead.

A dead sensor reads every fact as false, as an empty input does under the closed-world assumption.
Its word counts as a little older than a working one's, which so prevails when the two are pooled.
A teammate that watches for an agent passes on its own readings, and none once its sensor has died.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable

from planmend.capabilities.agent_system import HAS, SENSES, tagged
from planmend.capabilities.systems import Systems
from planmend.model.facts import FactTable
from planmend.model.state import Partial, State, is_true
from planmend.pddl.task import to_atom, to_text
from planmend.protocol.messages import Observation
from planmend.world.components import Components


class Sensors:
    """Knows which of each agent's readings are false or missing, and who senses for whom."""

    def __init__(self, systems: Systems, facts: FactTable, components: Components) -> None:
        self._systems = systems
        self._agent_systems = systems.by_agent
        self._facts = facts
        self._components = components
        self._watchers: dict[tuple[str, str], str] = {}  # by agent and capability
        self._false: dict[str, set[str]] = {}  # predicates, by agent
        self._silent: dict[str, set[str]] = {}
        self._trusted: dict[str, dict[str, bool]] = {}  # and whether their readings are right
        self._stale: set[str] = set()

    def watch(self, watcher: str, agent: str, capability: str) -> None:
        self._watchers[agent, capability] = watcher

    def senses(self, state: State, alive: Collection[str]) -> Partial:
        """The facts of `senses`. A watch ends once it is needless, or cannot be kept."""

        def has(agent: str, name: str) -> bool:
            return is_true(state, self._facts.bit((tagged(HAS, name), agent)))

        self._watchers = {
            (agent, name): watcher
            for (agent, name), watcher in self._watchers.items()
            if watcher in alive and has(watcher, name) and not has(agent, name)
        }
        return self._facts.assignment(
            (
                to_text(agent_system.fact(SENSES, name)),
                has(agent, name) or (agent, name) in self._watchers,
            )
            for agent, agent_system in self._agent_systems.items()
            for name in agent_system.system_model.system.sensing
        )

    def update(self, state: State) -> set[str]:
        """Once an instant. Returns the agents whose readings are not the truth."""
        able = {agent: self._components.capabilities(agent) for agent in self._agent_systems}
        self._stale = set()
        for agent, agent_system in self._agent_systems.items():
            system_model, watchers = agent_system.system_model, self._watchers
            lent = {name: watcher for (to, name), watcher in watchers.items() if to == agent}
            false = system_model.told_by(
                system_model.system.sensing.keys() - able[agent] - lent.keys()
            )
            silent = system_model.told_by(
                [n for n, watcher in lent.items() if n not in able[watcher]]
            )
            doubted = system_model.told_by(self._systems.missing(agent, self._facts, state))
            trusted = {p: p not in false | silent for p in system_model.sensed_by.keys() - doubted}
            before = self._trusted.get(agent, dict.fromkeys(trusted, True))
            self._stale |= {name for name in trusted if before.get(name) != trusted[name]}
            self._false[agent], self._silent[agent], self._trusted[agent] = false, silent, trusted
        return {a for a in self._agent_systems if self._false[a] or self._silent[a]}

    def to_read_again(self) -> int:
        """The facts for which somebody's sensor has just died or come back."""
        stale = self._stale
        return self._facts.mask(atom for atom in self._facts if atom[0] in stale) if stale else 0

    def readings(self, agent: str, truth: Iterable[Observation]) -> list[Observation]:
        false, silent = self._false.get(agent, ()), self._silent.get(agent, ())
        return [
            seen.model_copy(update={"value": False, "stamp": seen.stamp - 1})
            if name in false and isinstance(seen.value, bool)
            else seen
            for seen in truth
            if (name := to_atom(seen.fact)[0]) not in silent
        ]
