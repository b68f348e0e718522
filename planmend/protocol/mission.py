"""A mission: a scenario and its PDDL, read and checked against each other."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from planmend.errors import InputError, unknown
from planmend.model import sexpr
from planmend.model.formulas import FormulaReader, conjunct_nodes
from planmend.model.lifted import Parameter, Task, to_text
from planmend.model.pddl import read_task, refuse_derived
from planmend.model.repertoire import skills
from planmend.model.source import Source
from planmend.protocol.document import Document, Key
from planmend.protocol.scenario import (
    ActionFault,
    AgentSettings,
    CrashFault,
    Expect,
    Fault,
    Scenario,
    WorldFault,
)


@dataclass(frozen=True)
class Mission:
    """Facts and actions in `scenario` are in canonical form, so they compare as text."""

    scenario: Scenario
    domain: Source
    problem: Source
    agents: tuple[str, ...]
    files: tuple[str, ...]  # those it was read from; the first gives it its name

    @property
    def task(self) -> Task:
        return read_task(self.domain, self.problem)


def assemble(
    scenario: Scenario, domain: Source, problem: Source, document: Document | None = None
) -> Mission:
    """`document` is the file the scenario came from, for the lines in errors."""
    task = read_task(domain, problem)
    checker = _Checker(task, document)
    agents = checker.agents(scenario.agent_types)
    _require_actors(task, agents, domain)
    files = (*([document.file] if document else []), problem.name, domain.name)
    return Mission(checker.canonical(scenario, agents), domain, problem, agents, files)


def _require_actors(task: Task, agents: tuple[str, ...], domain: Source) -> None:
    """Refuse an action that can have no agent among its arguments: nobody would ever run it."""
    init, kinds, owned = set(task.init), _untyped_kinds(task), set()
    for skill in skills(task, agents, agents):
        demands = {p[0] for p in skill.requires if p[1:] == (skill.actor,)} & kinds
        if any(all((kind, a) in init for kind in demands) for a in skill.domains[skill.actor]):
            owned.add(skill.schema.name)
    for schema in task.schemas.values():
        inhabited = all(task.signature.members(p.types) for p in schema.parameters)
        if schema.name not in owned and inhabited:
            cause = f"action '{schema.name}' belongs to no agent: none of its parameters is one"
            raise InputError(f"{cause} of {', '.join(agents[:5])}", domain.name, schema.line)


def _untyped_kinds(task: Task) -> set[str]:
    """The unary predicates that stand in for types: fixed ones that are true of something."""
    predicates = task.signature.predicates
    unary = {atom[0] for atom in task.init if len(atom) == 2} - task.fluent
    return {name for name in unary if predicates[name][0].types == ("object",)}


class _Checker:
    def __init__(self, task: Task, document: Document | None) -> None:
        self._task = task
        self._document = document
        self._reader = FormulaReader(task.signature)
        self._goals = list(task.goals)
        self._agents: tuple[str, ...] = ()

    def _mistake(self, key: Key, cause: str) -> InputError:
        return self._document.mistake(key, cause) if self._document else InputError(cause)

    def agents(self, kinds: list[str]) -> tuple[str, ...]:
        signature = self._task.signature
        unary = [name for name, takes in signature.predicates.items() if len(takes) == 1]
        found: set[str] = set()
        for schema in self._task.schemas.values():
            if schema.names_agent:
                found.update(signature.members(schema.parameters[0].types))
        for number, kind in enumerate(kinds):
            if kind in signature.supertypes:
                found.update(signature.members((kind,)))
            elif kind in unary:
                found.update(atom[1] for atom in self._task.init if atom[0] == kind)
            else:
                cause = unknown("agent type", kind, [*signature.supertypes, *unary])
                raise self._mistake(("agent_types", number), cause)
        if not found and kinds:
            raise self._mistake(("agent_types",), f"no object is a {' or a '.join(kinds)}")
        if not found:
            option = "'agent_types'" if self._document else "--agent-types"
            choices = sorted(set(signature.supertypes) - {"object"} or _untyped_kinds(self._task))
            hint = f" (the domain has {', '.join(choices)})" if choices else ""
            raise self._mistake((), f"say which objects are agents with {option}{hint}")
        return tuple(sorted(found))

    def canonical(self, scenario: Scenario, agents: tuple[str, ...]) -> Scenario:
        self._agents = agents
        for name in scenario.durations:
            if name not in self._task.schemas:
                cause = unknown("action", name, self._task.schemas)
                raise self._mistake(("durations", name), cause)
        faults = [self._fault(("faults", i), fault) for i, fault in enumerate(scenario.faults)]
        for number, fault in enumerate(faults):  # only now are all the goals known
            if isinstance(fault, WorldFault):
                withdrawn = self._lists(("faults", number), fault, remove_goals=self._goal)
                faults[number] = fault.model_copy(update=withdrawn)
        update = {"agents": self._settings(scenario), "expect": self._expect(scenario.expect)}
        return scenario.model_copy(update={"faults": faults, **update})

    def _require_agents(self, key: Key, names: Iterable[str | None]) -> None:
        for name in names:
            if name is not None and name not in self._agents:
                raise self._mistake(key, unknown("agent", name, self._agents))

    def _settings(self, scenario: Scenario) -> dict[str, AgentSettings]:
        settings, owners = {}, dict[str, str]()
        for name, given in scenario.agents.items():
            key = ("agents", name)
            self._require_agents(key, [name])
            update = self._lists(key, given, goals=self._goal, unaware_of=self._pattern)
            for goal in update["goals"]:
                if owners.setdefault(goal, name) != name:
                    raise self._mistake((*key, "goals"), f"{goal} is also given to {owners[goal]}")
            settings[name] = given.model_copy(update=update)
        return settings

    def _expect(self, expect: Expect) -> Expect:
        update: dict[str, Any] = {**self._lists(("expect",), expect, unmet=self._goal)}
        for number, talk in enumerate(expect.conversations or ()):
            key = ("expect", "conversations", number)
            self._require_agents(key, [talk.asked])
            for names in (talk.refused, talk.offered, talk.helped):
                self._require_agents(key, names or ())
            wanted = self._lists(key, talk, wanted=self._conjuncts) if talk.wanted else {}
            update.setdefault("conversations", []).append(talk.model_copy(update=wanted))
        return expect.model_copy(update=update)

    def _fault(self, key: Key, fault: Fault) -> Fault:
        if isinstance(fault, ActionFault):
            [action] = self._read((*key, "action"), fault.action, self._action)
            return fault.model_copy(update={"action": action})
        if isinstance(fault, WorldFault):
            readers = {"add": self._fact, "remove": self._pattern, "add_goals": self._conjuncts}
            update = self._lists(key, fault, **readers)
            self._goals += update["add_goals"]
            return fault.model_copy(update=update)
        self._require_agents(key, [fault.crash] if isinstance(fault, CrashFault) else fault.link)
        return fault

    def _lists(
        self, key: Key, record: Any, **readers: Callable[[sexpr.Group], list[str]]
    ) -> dict[str, list[str]]:
        return {
            field: [
                canonical
                for number, text in enumerate(getattr(record, field))
                for canonical in self._read((*key, field, number), text, reader)
            ]
            for field, reader in readers.items()
        }

    def _read(self, key: Key, text: str, reader: Callable[[sexpr.Group], list[str]]) -> list[str]:
        try:
            return reader(sexpr.parse(Source("", text)))
        except InputError as error:
            raise self._mistake(key, error.cause) from None

    def _conjuncts(self, tree: sexpr.Group) -> list[str]:
        self._reader.condition(tree, {})
        return [sexpr.render(part) for part in conjunct_nodes(tree)]

    def _goal(self, tree: sexpr.Group) -> list[str]:
        goals = self._conjuncts(tree)
        for goal in goals:
            if goal not in self._goals:
                raise InputError(unknown("goal", goal, self._goals))
        return goals

    def _fact(self, tree: sexpr.Group) -> list[str]:
        if _variables(tree):
            raise InputError(f"a fact to add cannot have variables: {sexpr.render(tree)}")
        return self._pattern(tree)

    def _pattern(self, tree: sexpr.Group) -> list[str]:
        atom = self._reader.atom(tree, _variables(tree))
        refuse_derived(tree, atom, self._task.strata)
        if atom not in self._task.init:
            self._check_types(atom, self._task.signature.predicates)
        return [to_text(atom)]

    def _action(self, tree: sexpr.Group) -> list[str]:
        declared = {name: schema.parameters for name, schema in self._task.schemas.items()}
        atom = self._reader.atom(tree, _variables(tree), declared, "action")
        self._check_types(atom, declared)
        return [to_text(atom)]

    def _check_types(
        self, atom: tuple[str, ...], declared: Mapping[str, tuple[Parameter, ...]]
    ) -> None:
        for term, parameter in zip(atom[1:], declared[atom[0]], strict=True):
            if term[0] != "?" and term not in self._task.signature.members(parameter.types):
                wanted = " or ".join(parameter.types)
                raise InputError(f"in {to_text(atom)}, '{term}' is not of type {wanted}")


def _variables(tree: sexpr.Group) -> dict[str, str]:
    return {str(term): str(term) for term in tree if isinstance(term, str) and term[0] == "?"}
