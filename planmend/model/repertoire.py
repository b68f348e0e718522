"""Which ground actions some agents have.

Grounding a whole task is what makes planners slow to start, and most of it is never used. So only
*facts* are explored forwards, ignoring deletes. Actions are then made backwards, for each literal
that somebody wants. Both sets only grow: a new fact brings new actions, and a lost fact leaves
its actions in place, inapplicable.
"""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from planmend.errors import InputError
from planmend.model.conditions import NEVER
from planmend.model.facts import MAX_FACTS, Partial, bits
from planmend.model.ground import Action, Model
from planmend.model.lifted import Atom, bind, match
from planmend.model.relations import (
    MAX_ACTIONS,
    Join,
    Relations,
    Row,
    TooManyError,
    check_size,
    picker,
)
from planmend.model.skills import Skill, skills
from planmend.model.templates import atom_maker


def _too_many(skill: Skill, limit: int, things: str) -> InputError:
    cause = f"with action '{skill.schema.name}' there are more than {limit:,} ground {things}"
    return InputError(cause, skill.schema.file, skill.schema.line)


class Means(NamedTuple):
    """Some actions, and all that they read and write between them."""

    actions: dict[Action, None]
    reads: Partial
    writes: Partial
    rigid: int  # the facts that they need and that no action changes


class Repertoire:
    def __init__(self, model: Model, actors: Collection[str]) -> None:
        self.model = model
        self.actors = actors
        self.skills = list(skills(model.task, model.agents, actors))
        self.relations = Relations(model.task.init)
        self._learnt = model.initial
        self._achievers: dict[tuple[int, bool], Means] = {}
        self._resting_on: dict[Skill, set[tuple[int, bool]]] = defaultdict(set)
        self._counted = 0  # ground actions
        self._known = len(model.task.init)  # facts
        self._joins: dict[tuple[Skill, tuple[str, ...]], Join] = {}
        self._users_of: dict[Atom, list[Skill]] = {}
        self._explore(self._added((skill, (), [()]) for skill in self.skills))

    def learn(self, true: int) -> None:
        """Take in facts that hold, or will, with all that the actors could make of them."""
        if fresh := true & ~self._learnt:
            self._learnt |= fresh
            self._explore(list(map(self.model.facts.atom, bits(fresh))))

    @contextmanager
    def supposing(self, atoms: Sequence[Atom]) -> Iterator[None]:
        """Admit actions that need these facts, without exploring where they lead.

        Only for a while, or the values supposed for several variables would multiply.
        """
        supposed = [atom for atom in atoms if self.relations.add(atom)]
        affected = {skill for atom in supposed for skill in self._users(atom)}
        self._reconsider(affected)
        yield
        for atom in supposed:
            self.relations.remove(atom)
        self._reconsider(affected)

    def _users(self, atom: Atom) -> list[Skill]:
        """The skills that the fact could give more actions. A place with no way out gives few."""
        if atom not in self._users_of:
            fixed = atom[0] not in self.model.task.fluent
            self._users_of[atom] = [
                skill
                for skill in self.skills
                for pattern in skill.requires
                if (known := match(pattern, atom)) is not None
                if all(value in skill.domains[name] for name, value in known.items())
                if fixed or self._complete(skill, tuple(known), [tuple(known.values())])
            ]
        return self._users_of[atom]

    def _reconsider(self, skills: Iterable[Skill]) -> None:
        """Forget the achievers that came of these skills."""
        for skill in skills:
            for literal in self._resting_on.pop(skill, ()):
                self._achievers.pop(literal, None)

    def _explore(self, atoms: Iterable[Atom]) -> None:
        while fresh := [atom for atom in atoms if self.relations.add(atom)]:
            self._known += len(fresh)
            self._users_of.clear()
            news = Relations(fresh)
            joins = (
                (skill, Join(news, (), [pattern], skill.domains))
                for skill in self.skills
                for pattern in skill.requires
                if news.count(pattern[0])
            )
            atoms = self._added((skill, join.names, join.run([()])) for skill, join in joins)

    def _added(self, starts: Iterable[tuple[Skill, Sequence[str], list[Row]]]) -> dict[Atom, None]:
        """The new facts that the skills add, under every binding that extends their rows."""
        signature, found = self.model.task.signature, dict[Atom, None]()
        met: set[int] = set()  # each needs a fresh fact, so no earlier round has met it
        for skill, names, rows in starts:
            if not rows or not (calls := self._complete(skill, tuple(names), rows)):
                continue
            self._reconsider([skill])
            met.update(map(hash, calls))
            if self._counted + len(met) > MAX_ACTIONS:
                raise _too_many(skill, MAX_ACTIONS, "actions")
            for effect in (e for e in skill.effects if e.literal.positive):
                atom = effect.literal.atom
                if effect.variables:
                    bindings = (
                        signature.bindings(effect.variables, skill.schema.binding(c)) for c in calls
                    )
                    made: Iterable[Atom] = (bind(atom, b) for inner in bindings for b in inner)
                else:
                    made = dict.fromkeys(map(atom_maker(skill.schema, atom), calls))
                for fact in made:
                    if fact not in self.relations:
                        found[fact] = None
                        if self._known + len(found) > MAX_FACTS:
                            raise _too_many(skill, MAX_FACTS, "facts")
        self._counted += len(met)
        return found

    def _complete(self, skill: Skill, given: tuple[str, ...], rows: list[Row]) -> list[Atom]:
        """The calls that come of every way to bind the rest of the skill's parameters."""
        if (join := self._joins.get((skill, given))) is None:
            join = Join(self.relations, given, skill.requires, skill.domains)
            self._joins[skill, given] = join
        free = [name for name in skill.domains if name not in join.names]
        try:
            rows = join.run(rows)
            check_size(len(rows) * math.prod(len(skill.domains[name]) for name in free))
        except TooManyError:
            raise _too_many(skill, MAX_ACTIONS, "actions") from None
        if free and rows:
            rest = list(itertools.product(*(skill.domains[name] for name in free)))
            rows = [row + more for row in rows for more in rest]
        arguments = picker([*map([*join.names, *free].index, skill.domains)])
        return [(skill.schema.name, *arguments(row)) for row in rows]

    def achievers(self, bit: int, value: bool) -> Collection[Action]:
        """The actions that may give the fact this value."""
        return self.means(bit, value).actions

    def means(self, bit: int, value: bool) -> Means:
        found = self._achievers.get((bit, value))
        if found is None:
            found = self._achievers[bit, value] = self.summed(
                action
                for action in map(self.model.instance, self._calls(bit, value))
                if bit & action.writes[not value] and action.precondition != NEVER
            )
        return found

    def summed(self, actions: Iterable[Action]) -> Means:
        listed = dict.fromkeys(actions)
        true = false = added = deleted = needed = 0
        for action in listed:
            (pos, neg), (adds, deletes) = action.reads, action.writes
            true, false, added, deleted = true | pos, false | neg, added | adds, deleted | deletes
            needed |= action.precondition.literals.pos
        rigid = needed & self.model.facts.rigid
        return Means(listed, Partial(true, false), Partial(added, deleted), rigid)

    def might_achieve(self, bit: int, value: bool) -> bool:
        """Whether some schema has this effect, whatever its precondition."""
        return any(self._ways(bit, value))

    def _ways(self, bit: int, value: bool) -> Iterator[tuple[Skill, dict[str, str]]]:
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
            self._resting_on[skill].add((bit, value))
            yield from self._complete(skill, tuple(start), [tuple(start.values())])
