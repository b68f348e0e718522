"""Which ground actions some agents have.

Grounding a whole task is what makes planners slow to start, and most of it is never used. So only
*facts* are explored forwards, ignoring deletes. Actions are then made backwards, for each literal
that somebody wants. Both sets only grow: a new fact brings new actions, and a lost fact leaves
its actions in place, inapplicable.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property

from planmend.errors import InputError
from planmend.model.conditions import NEVER
from planmend.model.facts import MAX_FACTS, Partial
from planmend.model.ground import Action, Model
from planmend.model.lifted import TRUE, Atom, Effect, Literal, Schema, Task, bind, conjuncts, match
from planmend.model.relations import MAX_ACTIONS, Domains, Relations, Row, TooManyError, check_size


@dataclass(frozen=True)
class Skill:
    """A schema, with the parameter that names its agent narrowed to some actors."""

    schema: Schema
    actor: str  # that parameter
    domains: Domains
    requires: tuple[Atom, ...]  # the plain positive facts in its precondition

    @cached_property
    def effects(self) -> list[Effect]:
        """Without those that change nothing, like a lock that is taken and released at once."""
        idle = {
            e.literal.atom
            for e in self.schema.effects
            if e == Effect((), TRUE, Literal(e.literal.atom))
        }
        idle &= set(self.requires)
        return [effect for effect in self.schema.effects if effect.literal.atom not in idle]


def skills(task: Task, agents: Collection[str], actors: Collection[str]) -> Iterator[Skill]:
    """An action belongs to its first argument that is an agent."""
    for schema in task.schemas.values():
        requires = tuple(
            part.atom
            for part in conjuncts(schema.precondition)
            if isinstance(part, Literal) and part.positive
            if part.atom[0] != "=" and part.atom[0] not in task.strata
        )
        domains = {
            p.name: dict.fromkeys(task.signature.members(p.types)) for p in schema.parameters
        }
        for parameter in schema.parameters:
            name, members = parameter.name, domains[parameter.name]
            if owners := {member: None for member in members if member in actors}:
                yield Skill(schema, name, {**domains, name: owners}, requires)
            domains = {**domains, name: {m: None for m in members if m not in agents}}
            if not domains[name]:
                break


def _too_many(skill: Skill, limit: int, things: str) -> InputError:
    cause = f"with action '{skill.schema.name}' there are more than {limit:,} ground {things}"
    return InputError(cause, skill.schema.file, skill.schema.line)


class Repertoire:
    def __init__(self, model: Model, actors: Collection[str]) -> None:
        self.model = model
        self.actors = actors
        self.skills = list(skills(model.task, model.agents, actors))
        self.relations = Relations(model.task.init)
        self._learnt = model.initial
        self._achievers: dict[tuple[int, bool], list[Action]] = {}
        self._resting_on: dict[str, set[tuple[int, bool]]] = defaultdict(set)  # by predicate
        self._counted: set[int] = set()  # a hash of each ground action met so far
        self._known = len(model.task.init)  # facts
        self._explore(self._added((skill, [{}]) for skill in self.skills))

    def learn(self, true: int) -> None:
        """Take in facts that hold, or will, with all that the actors could make of them."""
        if fresh := true & ~self._learnt:
            self._learnt |= fresh
            self._explore(self.model.facts.atoms(fresh))

    @contextmanager
    def supposing(self, atoms: Iterable[Atom]) -> Iterator[None]:
        """Admit actions that need these facts, without exploring where they lead.

        Only for a while, or the values supposed for several variables would multiply.
        """
        supposed = self._admit(atoms)
        yield
        for atom in supposed:
            self.relations.remove(atom)
            self._reconsider(atom[0])

    def _admit(self, atoms: Iterable[Atom]) -> list[Atom]:
        new = [atom for atom in atoms if self.relations.add(atom)]
        for atom in new:
            self._reconsider(atom[0])
        return new

    def _reconsider(self, predicate: str) -> None:
        for literal in self._resting_on.pop(predicate, ()):
            self._achievers.pop(literal, None)

    def _explore(self, atoms: Iterable[Atom]) -> None:
        while fresh := self._admit(atoms):
            self._known += len(fresh)
            news = Relations(fresh)
            atoms = self._added(
                (skill, news.join([{}], [pattern], skill.domains))
                for skill in self.skills
                for pattern in skill.requires
            )

    def _added(self, starts: Iterable[tuple[Skill, list[Row]]]) -> dict[Atom, None]:
        """The new facts that the skills add, under every binding that extends their rows."""
        signature, found = self.model.task.signature, dict[Atom, None]()
        for skill, rows in starts:
            adds = [effect for effect in skill.effects if effect.literal.positive]
            for row in self._complete(skill, rows):
                self._counted.add(hash((skill.schema.name, *map(row.get, skill.domains))))
                for effect in adds:
                    for binding in signature.bindings(effect.variables, row):
                        if (atom := bind(effect.literal.atom, binding)) not in self.relations:
                            found[atom] = None
                if len(self._counted) > MAX_ACTIONS:
                    raise _too_many(skill, MAX_ACTIONS, "actions")
                if self._known + len(found) > MAX_FACTS:
                    raise _too_many(skill, MAX_FACTS, "facts")
        return found

    def _complete(self, skill: Skill, rows: list[Row]) -> list[Row]:
        """Every way to bind the rest of the skill's parameters."""
        try:
            rows = self.relations.join(rows, skill.requires, skill.domains)
            free = [name for name in skill.domains if rows and name not in rows[0]]
            check_size(len(rows) * math.prod(len(skill.domains[name]) for name in free))
        except TooManyError:
            raise _too_many(skill, MAX_ACTIONS, "actions") from None
        for name in sorted(free, key=lambda name: bool(skill.domains[name])):
            rows = [{**row, name: member} for row in rows for member in skill.domains[name]]
        return rows

    def achievers(self, bit: int, value: bool) -> list[Action]:
        """The actions that may give the fact this value."""
        found = self._achievers.get((bit, value))
        if found is None:
            calls = dict.fromkeys(self._calls(bit, value))
            found = self._achievers[bit, value] = [
                action
                for action in map(self.model.instance, calls)
                if bit & (action.writes.pos if value else action.writes.neg)
                if action.precondition != NEVER
            ]
        return found

    def irrevocable(self, effects: Partial) -> bool:
        """Whether the effects take away something that an action may need, for good."""
        negated, atom = self.model.task.negated, self.model.facts.atom
        return any(
            (not value or atom(bit)[0] in negated) and not self.achievers(bit, not value)
            for bit, value in effects.literals()
        )

    def might_achieve(self, bit: int, value: bool) -> bool:
        """Whether some schema has this effect, whatever its precondition."""
        return any(self._ways(bit, value))

    def _ways(self, bit: int, value: bool) -> Iterator[tuple[Skill, Row]]:
        atom = self.model.facts.atom(bit)
        for skill in self.skills:
            for effect in skill.effects:
                if effect.literal.atom[0] != atom[0] or effect.literal.positive != value:
                    continue
                if (binding := match(effect.literal.atom, atom)) is not None:
                    start = {name: o for name, o in binding.items() if name in skill.domains}
                    if all(o in skill.domains[name] for name, o in start.items()):
                        yield skill, start

    def _calls(self, bit: int, value: bool) -> Iterator[Atom]:
        for skill, start in self._ways(bit, value):
            for pattern in skill.requires:
                self._resting_on[pattern[0]].add((bit, value))
            for row in self._complete(skill, [start]):
                yield (skill.schema.name, *[row[name] for name in skill.domains])
