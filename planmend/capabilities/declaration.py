"""Checking the systems that a scenario declares, and what it says about their components."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence

from planmend.capabilities.agent_system import demand
from planmend.capabilities.graph import CycleError, Graph, alternatives
from planmend.errors import brief, unknown
from planmend.formats.document import Document, Key
from planmend.formats.scenario.schema import ComponentFault, Scenario
from planmend.formats.scenario.system import MAX_PARTS, System
from planmend.pddl.task import ANYONE, Task

_KINDS = {
    "components": "component",
    "properties": "property",
    "sensing": "capability",
    "acting": "capability",
}


def system_of(task: Task, agent: str, keys: Collection[str]) -> list[str]:
    """The keys of `systems` that apply to the agent: its own name, or else its types."""
    if agent in keys:
        return [agent]
    return [
        k for k in keys if k in task.signature.objects.get(agent, ()) or (k, agent) in task.init
    ]


def check_systems(
    scenario: Scenario, task: Task, agents: Sequence[str], document: Document
) -> list[str]:
    """Check the scenario's systems and its uses of them. Returns warnings. Raises `InputError`."""
    by_agent: dict[str, System] = {}
    warnings: list[str] = []
    for agent in agents:
        keys = system_of(task, agent, scenario.systems)
        if len(keys) > 1:
            cause = f"{agent} is both a {keys[0]} and a {keys[1]}: give it a system by its name"
            raise document.mistake(("systems", keys[1]), cause)
        if keys:
            by_agent[agent] = scenario.systems[keys[0]]
    for key, system in scenario.systems.items():
        if not any(system_of(task, agent, [key]) for agent in agents):
            cause = unknown("agent or type of agent", key, [*agents, *scenario.agent_types])
            raise document.mistake(("systems", key), cause)
        warnings += _SystemCheck(system, task, document, ("systems", key)).run()
        for action in system.actions:
            if _names_no_agent(task, action, agents):
                cause = f"'{action}' names no agent, so it is planned without these capabilities"
                warnings.append(str(document.mistake(("systems", key, "actions", action), cause)))

    def require(key: Key, agent: str, names: Iterable[str]) -> None:
        for name in names:
            if agent not in by_agent:
                raise document.mistake(key, f"{agent} has no components: see the key 'systems'")
            if name not in by_agent[agent].components:
                raise document.mistake(key, unknown("component", name, by_agent[agent].components))

    for agent, settings in scenario.agents.items():
        require(("agents", agent, "without"), agent, settings.without)
    for agent, names in scenario.expect.gone.items():
        require(("expect", "gone", agent), agent, names)
    for number, fault in enumerate(scenario.faults):
        if isinstance(fault, ComponentFault):
            require(("faults", number, "component"), fault.agent, [fault.component])
            if misfit := _misfit(fault, by_agent[fault.agent], scenario):
                raise document.mistake(("faults", number), misfit)
    return warnings


def _names_no_agent(task: Task, action: str, agents: Sequence[str]) -> bool:
    arguments = (name for p in task.calls[action] for name in task.signature.members(p.types))
    return task.owner((action, *arguments), agents) == ANYONE


def _misfit(fault: ComponentFault, system: System, scenario: Scenario) -> str | None:
    """Why the fault does not suit the agent's system, or None if it does."""
    if fault.component in scenario.settings(fault.agent).without:
        return f"{fault.agent} is without its {fault.component} from the start"
    for name in fault.violates or ():
        if name not in system.properties:
            return unknown("property", name, system.properties)
        if all(fault.component not in alternatives(entry) for entry in system.properties[name]):
            return f"the property '{name}' does not name {fault.component}"
    return None


class _SystemCheck:
    """Checks one declared system: its names, its graphs, and its references to the domain."""

    def __init__(self, system: System, task: Task, document: Document, key: Key) -> None:
        self._system = system
        self._task = task
        self._document = document
        self._key = key

    def _refuse(self, cause: str, *key: str | int) -> Exception:
        return self._document.mistake((*self._key, *key), cause)

    def _known(self, kind: str, names: Iterable[str], known: Collection[str], *key: str) -> None:
        for name in names:
            if name not in known:
                raise self._refuse(unknown(kind, name, known), *key)

    def run(self) -> Iterator[str]:
        system = self._system
        self._names()
        properties = self._graph("component or property", "properties")
        self._graph("component or capability", "sensing", "acting")
        for name, needs in properties.needs.items():
            if not any(choice.issubset(system.components) for choice in needs):
                cause = f"'{name}' needs a component of its own, to blame when it is violated"
                raise self._refuse(cause, "properties", name)
        self._known("component", system.restart_times, system.components, "restart_times")
        self._actions()
        self._predicates()
        for number, name in enumerate(system.components):
            if not properties.resting_on[name]:
                cause = f"no property needs '{name}', so its failure would go unnoticed"
                yield str(self._refuse(cause, "components", number))

    def _names(self) -> None:
        kinds: dict[str, str] = {}
        for table, kind in _KINDS.items():
            for number, name in enumerate(getattr(self._system, table)):
                place = number if table == "components" else name
                if not re.fullmatch(r"[\w-]{1,100}", name) or name in ("or", "not"):
                    cause = f"'{brief(name)}' cannot be a name: use letters, digits, - and _"
                    raise self._refuse(cause, table, place)
                if name in kinds:
                    raise self._refuse(f"'{name}' is a {kinds[name]} already", table, place)
                kinds[name] = kind
                if len(kinds) > MAX_PARTS:
                    cause = f"more than {MAX_PARTS} components, properties and capabilities"
                    raise self._refuse(cause, table, place)
        for name in (*self._task.signature.predicates, *self._task.schemas):
            if name.partition(":")[2] in kinds:
                raise self._refuse(f"the domain's '{name}' would clash with this system's names")

    def _graph(self, kind: str, *tables: str) -> Graph:
        homes = {name: table for table in tables for name in getattr(self._system, table)}
        needs: Mapping[str, list[str]] = {n: getattr(self._system, t)[n] for n, t in homes.items()}
        known = {*self._system.components, *needs}
        for name, entries in needs.items():
            self._known(
                kind, (n for e in entries for n in alternatives(e)), known, homes[name], name
            )
        try:
            return Graph(self._system.components, needs)
        except CycleError as cycle:
            first = cycle.names[0]
            chain = ", which needs ".join([*cycle.names[1:], first])
            raise self._refuse(f"a cycle: {first} needs {chain}", homes[first], first) from None

    def _actions(self) -> None:
        system = self._system
        for action, entries in system.actions.items():
            self._known("action", [action], self._task.schemas, "actions", action)
            demands = list(map(demand, entries))
            names = [name for name, _ in demands]
            self._known("capability", names, system.sensing | system.acting, "actions", action)
            for name, needed in demands:
                if (name, not needed) in demands:
                    cause = f"'{action}' both needs {name} and must lack it"
                    raise self._refuse(cause, "actions", action)

    def _predicates(self) -> None:
        system = self._system
        kind = "sensing capability"
        self._known(kind, system.other_predicates, system.sensing, "other_predicates")
        for name, needs in system.predicates.items():
            self._known("predicate", [name], self._task.signature.predicates, "predicates", name)
            self._known(kind, needs, system.sensing, "predicates", name)
            if name in self._task.strata:
                cause = f"'{name}' is derived, and is sensed through the facts that it rests on"
                raise self._refuse(cause, "predicates", name)
