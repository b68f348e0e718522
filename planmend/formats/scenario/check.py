"""Checking a scenario against its PDDL, and putting its facts and actions in canonical form."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from planmend.errors import InputError, unknown
from planmend.formats.document import Document, Key
from planmend.formats.scenario.at_rest import condition_of, conditions_of
from planmend.formats.scenario.chart import VARIABLES, MapSettings
from planmend.formats.scenario.constraints import Constraint
from planmend.formats.scenario.objects import check_removable, read_object, robots_among
from planmend.formats.scenario.patterns import Patterns
from planmend.formats.scenario.roster import find_agents
from planmend.formats.scenario.schema import (
    ActionFault,
    AgentSettings,
    ComponentFault,
    CrashFault,
    Expect,
    Fault,
    LinkFault,
    Scenario,
    WorldFault,
)
from planmend.formats.scenario.system import RankedGoal
from planmend.formats.scenario.texts import (
    displaced,
    read_fact,
    read_pattern,
    read_setting,
    variables_of,
)
from planmend.pddl import sexpr
from planmend.pddl.changes import with_objects
from planmend.pddl.formulas import FormulaReader, conjunct_nodes
from planmend.pddl.reader import with_owners
from planmend.pddl.source import Source
from planmend.pddl.task import Task, to_atom, to_text


class Checker:
    """Checks a scenario's names against a task, and reports mistakes with their lines."""

    def __init__(self, task: Task, agent_types: Sequence[str], document: Document | None) -> None:
        self._document = document
        self._reader = FormulaReader(task.signature)
        self._goals = list(task.goals)
        self.warnings: list[str] = []
        option = "agent_types" if document else "--agent-types"
        self.roster = find_agents(task, agent_types, option, self._mistake)
        self.agents = self.roster.agents
        self._task = with_owners(task, tuple(self.roster.owners.items()))
        self.newcomers: tuple[str, ...] = ()  # the robots that faults add

    def _mistake(self, key: Key, cause: str) -> InputError:
        return self._document.mistake(key, cause) if self._document else InputError(cause)

    def canonical(self, scenario: Scenario) -> Scenario:
        """The scenario with its facts and actions in canonical form. Raises `InputError`."""
        for table in ("durations", "deadlines"):
            for name in getattr(scenario, table):
                if name not in self._task.schemas:
                    raise self._mistake((table, name), unknown("action", name, self._task.schemas))
        for number, name in enumerate(scenario.open_loop):
            if name not in self._task.schemas:
                raise self._mistake(
                    ("open_loop", number), unknown("action", name, self._task.schemas)
                )
        for number, text in enumerate(scenario.at_rest):
            self._at_rest(("at_rest", number), text)
        faults = self._faults(scenario)
        constraints = [self._constraint(n, rule) for n, rule in enumerate(scenario.constraints)]
        for number, fault in enumerate(faults):  # only now are all the goals known
            if isinstance(fault, WorldFault):
                withdrawn = self._lists(("faults", number), fault, remove_goals=self._goal)
                faults[number] = fault.model_copy(update=withdrawn)
        self._require_targets(faults)
        for number, fault in enumerate(faults):
            if isinstance(fault, LinkFault) and scenario.composition == "shared_monitor":
                raise self._mistake(
                    ("faults", number), "under one monitor there is no link to fail"
                )
        settings = self._settings(scenario)
        expect = self._expect(scenario.expect, settings)
        titles = [rule.title for rule in constraints]
        for number, title in enumerate(expect.violated):
            if title not in titles:
                raise self._mistake(
                    ("expect", "violated", number), unknown("constraint", title, titles)
                )
        update: dict[str, Any] = {"faults": faults, "agents": settings, "expect": expect}
        if self.roster.decision:  # so that the run's folder replays with the same agents
            update["agent_types"] = self.roster.types
        optional = {"constraints": constraints, "map": self._chart(scenario.map)}
        update |= {key: optional[key] for key in scenario.model_fields_set & set(optional)}
        return scenario.model_copy(update=update)

    def _at_rest(self, key: Key, text: str) -> None:
        """It must fit some robot."""
        if not any(conditions_of(agent, [text], self._task) for agent in self.agents):
            try:
                condition_of(self.agents[0], text, self._task)
            except InputError as error:
                raise self._mistake(key, error.cause) from None

    def _faults(self, scenario: Scenario) -> list[Fault]:
        """Each is read with the objects that there are at its time. Later texts may name any."""
        faults = list(scenario.faults)
        times = [math.inf if isinstance(f, ActionFault | LinkFault) else f.at for f in faults]
        changing = [n for n, f in enumerate(faults) if isinstance(f, WorldFault) and f.add_objects]
        for number in sorted(range(len(faults)), key=lambda n: (times[n], n not in changing)):
            faults[number] = self._fault(("faults", number), faults[number])
            if self.newcomers and scenario.systems:
                cause = "a robot cannot join a mission that has 'systems'"
                raise self._mistake(("faults", number, "add_objects"), cause)
        if (signature := self._task.signature).removed:
            signature = dataclasses.replace(signature, removed=frozenset())
            self.use(dataclasses.replace(self._task, signature=signature))
        return faults

    def use(self, task: Task) -> None:
        """From now on, read texts with this task's objects."""
        self._task, self._reader = task, FormulaReader(task.signature)

    def _admit(self, key: Key, fault: WorldFault) -> WorldFault:
        """Take in the fault's new objects."""
        objects, facts = {}, []
        for given, kind in fault.add_objects.items():
            name = given.strip().lower()
            try:
                objects[name], own = read_object(self._task, name, kind)
            except InputError as error:
                raise self._mistake((*key, "add_objects", given), error.cause) from None
            facts += own
        self.use(with_objects(self._task, objects))
        return fault.model_copy(update={"add_objects": objects, "add": [*fault.add, *facts]})

    def _dismiss(self, key: Key, fault: WorldFault) -> None:
        for number, name in enumerate(fault.remove_objects):
            try:
                check_removable(self._task, name, (*self.agents, *self.newcomers))
            except InputError as error:
                raise self._mistake((*key, "remove_objects", number), error.cause) from None
        self.use(with_objects(self._task, {}, fault.remove_objects))

    def _chart(self, chart: MapSettings) -> MapSettings:
        given = chart.model_fields_set & set(VARIABLES)
        update = self._lists(("map",), chart, **dict.fromkeys(sorted(given), self._pattern))
        for field, patterns in update.items():
            for number, pattern in enumerate(patterns):
                if not set(VARIABLES[field]) <= set(to_atom(pattern)):
                    cause = f"{pattern} should have {' and '.join(VARIABLES[field])} in it"
                    raise self._mistake(("map", field, number), cause)
        named: dict[Key, str] = {("map", "places", place): place for place in chart.places}
        for name, floor in chart.floors.items():
            named |= {("map", "floors", name, "places", n): p for n, p in enumerate(floor.places)}
        for key, place in named.items():
            if place not in (objects := self._task.signature.objects):
                raise self._mistake(key, unknown("object", place, objects))
        return chart.model_copy(update=update)

    def _constraint(self, number: int, rule: Constraint) -> Constraint:
        readers = dict.fromkeys(("token", "meets", "contained_by"), self._token)
        return rule.model_copy(
            update={
                field: self._read(("constraints", number, field), text, reader)[0]
                for field, reader in {**readers, "invariant": self._condition}.items()
                if (text := getattr(rule, field))
            }
        )

    def token(self, text: str) -> str:
        """A constraint's token, which is a pattern of actions or of facts, in canonical form."""
        return self._read((), text, self._token)[0]

    def conjuncts(self, text: str) -> list[str]:
        """The parts of a goal, in canonical form."""
        return self._read((), text, self._conjuncts)

    def change(self, fault: WorldFault) -> WorldFault:
        """A change of the world, in canonical form. The checker then has its objects too."""
        return self._world_fault((), fault)

    def _token(self, tree: sexpr.Group) -> list[str]:
        names = [*self._task.schemas, *self._task.signature.predicates]
        if tree.head not in names:
            raise InputError(unknown("action or predicate", tree.head, names))
        return self._action(tree) if tree.head in self._task.schemas else self._pattern(tree)

    def _returns(self, key: Key, action: str, returns: Mapping[str, str]) -> dict[str, str]:
        schema = self._task.schemas[to_atom(action)[0]]
        found = {}
        types = {parameter.name[1:]: parameter.types for parameter in schema.parameters}
        affected = {term[1:] for e in schema.effects for term in e.literal.atom if term[0] == "?"}
        for given, value in returns.items():
            name = given.removeprefix("?")
            place = (*key, "returns", given)
            if name not in types:
                cause = (
                    f"{unknown('parameter', name, types)}; '{schema.name}' has {', '.join(types)}"
                )
                raise self._mistake(place, cause)
            if name not in affected:
                raise self._mistake(place, f"no effect of '{schema.name}' depends on ?{name}")
            if value not in (fitting := self._task.signature.members(types[name])):
                raise self._mistake(place, unknown(" or ".join(types[name]), value, fitting))
            if value in self.agents and types[name] == schema.parameters[0].types:
                raise self._mistake(place, "a command cannot be carried out by another agent")
            found[name] = value
        return found

    def given_goals(self, scenario: Scenario) -> list[str]:
        """The goals that the scenario gives to its agents, whether or not the problem has them."""
        return [
            goal
            for name, own in scenario.agents.items()
            for goal in self._lists(("agents", name), own, goals=self._conjuncts)["goals"]
        ]

    def _require_targets(self, faults: Sequence[Fault]) -> None:
        """Refuse a fault that can do nothing. One that can do only a part gets a warning."""
        added = [to_atom(a) for f in faults if isinstance(f, WorldFault) for a in f.add]
        patterns = Patterns(self._task, (*self.agents, *self.newcomers), added)
        for number, fault in enumerate(faults):
            if isinstance(fault, ActionFault):
                if why := patterns.hopeless_action(to_atom(fault.action)):
                    raise self._mistake(("faults", number, "action"), why)
            elif isinstance(fault, WorldFault):
                errors = [
                    self._mistake(("faults", number, "remove", place), why)
                    for place, text in enumerate(fault.remove)
                    if (why := patterns.hopeless_fact(to_atom(text)))
                ]
                lasting = fault.changes_goals or fault.changes_objects
                more = fault.add or fault.set or fault.change or lasting
                if errors and len(errors) == len(fault.remove) and not more:
                    raise errors[0]
                self.warnings += map(str, errors)

    def _require_agents(self, key: Key, names: Iterable[str | None]) -> None:
        for name in names:
            if name is not None and name not in (*self.agents, *self.newcomers):
                raise self._mistake(key, unknown("agent", name, self.agents))

    def _settings(self, scenario: Scenario) -> dict[str, AgentSettings]:
        settings = {}
        owners: dict[str, str] = {}
        for name, given in scenario.agents.items():
            key = ("agents", name)
            self._require_agents(key, [name])
            if name in self.newcomers:
                raise self._mistake(key, f"'{name}' joins later, so it has the usual settings")
            update = self._lists(key, given, goals=self._goal, unaware_of=self._sensed)
            for goal in update["goals"]:
                if owners.setdefault(goal, name) != name:
                    raise self._mistake((*key, "goals"), f"{goal} is also given to {owners[goal]}")
            ranked_goals = self._strategy((*key, "strategy"), given.strategy)
            if ranked_goals and (given.goals or scenario.plan):
                other = "'goals'" if given.goals else "the scenario's 'plan'"
                raise self._mistake((*key, "strategy"), f"a strategy leaves no place for {other}")
            if given.program and (ranked_goals or scenario.plan):
                other = "a 'strategy'" if ranked_goals else "the scenario's 'plan'"
                raise self._mistake((*key, "program"), f"a program leaves no place for {other}")
            if given.cycle and not given.program:
                raise self._mistake((*key, "cycle"), "a 'cycle' needs a 'program'")
            settings[name] = given.model_copy(
                update={**update, "strategy": ranked_goals} if ranked_goals else update
            )
        return settings

    def _strategy(self, key: Key, ranked_goals: Sequence[RankedGoal]) -> list[RankedGoal]:
        found: list[RankedGoal] = []
        for number, ranked in enumerate(ranked_goals):
            texts = {
                field: self._read((*key, number, field), getattr(ranked, field), self._condition)[0]
                for field in sorted(ranked.model_fields_set - {"name"})
            }
            found.append(ranked.model_copy(update=texts))
            if ranked.name and any(ranked.name == other.name for other in found[:-1]):
                raise self._mistake((*key, number, "name"), f"two goals are named '{ranked.name}'")
        return found

    def _expect(self, expect: Expect, settings: Mapping[str, AgentSettings]) -> Expect:
        update: dict[str, Any] = {**self._lists(("expect",), expect, unmet=self._goal)}
        for number, talk in enumerate(expect.conversations or ()):
            key: Key = ("expect", "conversations", number)
            self._require_agents(key, [talk.asked])
            for names in (talk.refused, talk.offered, talk.helped):
                self._require_agents(key, names or ())
            wanted = self._lists(key, talk, wanted=self._conjuncts) if talk.wanted else {}
            update.setdefault("conversations", []).append(talk.model_copy(update=wanted))
        for agent, titles in expect.achieved.items():
            key = ("expect", "achieved", agent)
            self._require_agents(key, [agent])
            known = [ranked.title for ranked in settings.get(agent, AgentSettings()).strategy]
            for title in titles:
                if title not in known:
                    raise self._mistake(key, unknown("goal of its strategy", title, known))
        programmed = [name for name, own in settings.items() if own.program]
        for agent in set(expect.stalled or ()).difference(programmed):
            raise self._mistake(
                ("expect", "stalled"), unknown("programmed agent", agent, programmed)
            )
        for agent in expect.gone:
            self._require_agents(("expect", "gone", agent), [agent])
        return expect.model_copy(update=update)

    def _fault(self, key: Key, fault: Fault) -> Fault:
        if isinstance(fault, ActionFault):
            [action] = self._read((*key, "action"), fault.action, self._action)
            changes: dict[str, Any] = {"action": action}
            if fault.returns:
                changes["returns"] = self._returns(key, action, fault.returns)
            return fault.model_copy(update=changes)
        if isinstance(fault, WorldFault):
            return self._world_fault(key, fault)
        if isinstance(fault, ComponentFault):
            self._require_agents(key, [fault.agent])
        elif isinstance(fault, CrashFault):
            self._require_agents(key, [fault.crash])
        else:
            self._require_agents(key, fault.link)
        return fault

    def _world_fault(self, key: Key, fault: WorldFault) -> WorldFault:
        before = self._task.signature
        fault = self._admit(key, fault) if fault.add_objects else fault
        readers = {"add": self._fact, "remove": self._pattern, "add_goals": self._conjuncts}
        update = self._lists(key, fault, **readers)
        update["add"] = list(dict.fromkeys(update["add"])) if fault.add_objects else update["add"]
        self._goals += update["add_goals"]
        numbers: dict[str, dict[str, float]] = {"set": {}, "change": {}}
        for field, values in numbers.items():
            for term, value in getattr(fault, field).items():
                try:
                    facts, terms = read_setting(self._task, term, value, field == "set")
                except InputError as error:
                    raise self._mistake((*key, field, term), error.cause) from None
                update["add"] += facts
                values |= terms
        old = displaced(self._task, update["add"])
        update["remove"] = [*update["remove"], *(p for p in old if p not in update["remove"])]
        fault = fault.model_copy(update=update | numbers)
        robots = robots_among(self._task, self.roster.kinds, [fault])
        self.newcomers += tuple(name for name in robots if not before.has(name))
        self._dismiss(key, fault)
        return fault

    def _lists(
        self, key: Key, record: Any, **readers: Callable[[sexpr.Group], list[str]]
    ) -> dict[str, list[str]]:
        """Each named list of the record, with its texts put in canonical form by its reader."""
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
            tree = sexpr.parse(Source("", text))
            if gone := self._task.signature.removed.intersection(sexpr.words_in(tree)):
                raise InputError(f"the object '{min(gone)}' has been removed")
            return reader(tree)
        except InputError as error:
            raise self._mistake(key, error.cause) from None

    def _condition(self, tree: sexpr.Group) -> list[str]:
        self._reader.condition(tree, {})
        return [sexpr.render(tree)]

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
        return [read_fact(self._task, tree)]

    def _sensed(self, tree: sexpr.Group) -> list[str]:
        """A pattern of facts, or of terms."""
        if tree.head in self._task.signature.functions:
            return [to_text(self._reader.function(tree, variables_of(tree)))]
        return self._pattern(tree)

    def _pattern(self, tree: sexpr.Group) -> list[str]:
        return [read_pattern(self._task, tree)]

    def _action(self, tree: sexpr.Group) -> list[str]:
        return [to_text(self._reader.atom(tree, variables_of(tree), self._task.calls, "action"))]
