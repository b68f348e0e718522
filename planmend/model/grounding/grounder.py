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
from planmend.model import work
from planmend.model.actions import Action
from planmend.model.bits import bits
from planmend.model.conditions import NEVER
from planmend.model.ground import Model
from planmend.model.grounding.agent_schemas import AgentSchema, agent_schemas
from planmend.model.relations import (
    MAX_ACTIONS,
    Join,
    Relations,
    Row,
    TooManyError,
    check_size,
    picker,
)
from planmend.model.state import Partial, State, true_facts
from planmend.model.templates import atom_maker
from planmend.pddl.task import MAX_FACTS, Atom, bind, match, to_atom


def _too_many(agent_schema: AgentSchema, limit: int, things: str) -> InputError:
    schema = agent_schema.schema
    cause = f"with action '{schema.name}' there are more than {limit:,} ground {things}"
    return InputError(cause, schema.file, schema.line)


class Achievers(NamedTuple):
    """A set of actions, with the union of what they read and of what they write."""

    actions: dict[Action, None]
    reads: Partial
    writes: Partial
    rigid: int  # the facts that they need and that no action changes


class Grounder:
    """Grounds the actions of some agents, the `actors`, as the literals they achieve are wanted."""

    def __init__(
        self,
        model: Model,
        actors: Collection[str],
        lazy: bool = False,
        spare: frozenset[str] = frozenset(),
    ) -> None:
        """A `lazy` one does nothing until told to `learn`. No action names a `spare` object."""
        self.spare = spare
        self.model = model
        self.actors = actors
        self.agent_schemas = list(agent_schemas(model.task, model.agents, actors, spare))
        self._task = model.task  # the one that the schemas are of
        self.relations = Relations()
        self._released = len(model.numbers.released)
        self._learnt = true_facts(model.initial)
        self._achievers: dict[tuple[int, bool], Achievers] = {}  # by a bit's length, and a value
        # By schema: the literals whose cached achievers include instances of it.
        self._cached_from: dict[AgentSchema, set[tuple[int, bool]]] = defaultdict(set)
        self._action_count = 0
        self._fact_count = len(model.task.init)
        self._joins: dict[tuple[AgentSchema, tuple[str, ...]], Join] = {}
        self._users_of: dict[Atom, list[AgentSchema]] = {}
        self._narrowed: Grounder | None = None  # the last that `without` made
        self._begun = False
        if not lazy:
            self._begin()

    @property
    def size(self) -> int:
        """How many actions it has found within reach."""
        return self._action_count

    def without(self, spare: Collection[str]) -> Grounder:
        """A lazy grounder for the same actors that leaves out these objects, and no others."""
        if self.spare == frozenset(spare):
            return self
        if self._narrowed is None or self._narrowed.spare != frozenset(spare):
            self._narrowed = Grounder(self.model, self.actors, lazy=True, spare=frozenset(spare))
        return self._narrowed

    def _begin(self) -> None:
        task, self._begun = self.model.task, True
        awaited = [change.atom for change in task.timed if change.value is True]
        self.relations = Relations([*task.init, *awaited])
        self._explore(self._added((agent_schema, (), [()]) for agent_schema in self.agent_schemas))

    def learn(self, *states: State) -> None:
        """Add the facts of these states, and every fact that the actors could reach from them."""
        if self._task is not self.model.task:
            self._follow_objects()
        if not self._begun:
            self._begin()
        if self._released != len(self.model.numbers.released):  # the model's actions are new
            self._released = len(self.model.numbers.released)
            self._achievers.clear()
        true = 0
        for state in states:
            true |= true_facts(state)
        if fresh := true & ~self._learnt:
            self._learnt |= fresh
            self._explore(list(map(self.model.facts.atom, bits(fresh))))

    def _follow_objects(self) -> None:
        """Objects have come or gone. Only what the new ones make reachable is explored."""
        before, task = self._task.signature, self.model.task
        self._task = task
        self.agent_schemas = list(agent_schemas(task, self.model.agents, self.actors, self.spare))
        for cache in (self._achievers, self._cached_from, self._joins, self._users_of):
            cache.clear()
        starts: list[tuple[AgentSchema, Sequence[str], list[Row]]] = [
            (own, (name,), [(member,) for member in members if not before.has(member)])
            for own in self.agent_schemas
            for name, members in own.domains.items()
        ]
        if task.quantified:
            starts, self._action_count = [(own, (), [()]) for own in self.agent_schemas], 0
        if self._begun:
            self._explore(self._added(starts))

    @contextmanager
    def supposing(self, atoms: Sequence[Atom]) -> Iterator[None]:
        """Within the block, admit actions that need these facts, without exploring onwards.

        The facts are removed again afterwards, or the values supposed for several variables would
        multiply.
        """
        supposed = [atom for atom in atoms if self.relations.add(atom)]
        affected = {agent_schema for atom in supposed for agent_schema in self._users(atom)}
        self._reconsider(affected)
        yield
        for atom in supposed:
            self.relations.remove(atom)
        self._reconsider(affected)

    def _users(self, atom: Atom) -> list[AgentSchema]:
        """The schemas that may gain actions from the fact. A place with no way out has few."""
        if atom not in self._users_of:
            fixed = atom[0] not in self.model.task.fluent
            self._users_of[atom] = [
                agent_schema
                for agent_schema in self.agent_schemas
                for pattern in agent_schema.requires
                if (known := match(pattern, atom)) is not None
                if all(value in agent_schema.domains[name] for name, value in known.items())
                if fixed or self._complete(agent_schema, tuple(known), [tuple(known.values())])
            ]
        return self._users_of[atom]

    def _reconsider(self, agent_schemas: Iterable[AgentSchema]) -> None:
        """Drop the cached achievers that these schemas contributed to."""
        for agent_schema in agent_schemas:
            for literal in self._cached_from.pop(agent_schema, ()):
                self._achievers.pop(literal, None)

    def _explore(self, atoms: Iterable[Atom]) -> None:
        """Add the atoms and, up to a fixed point, all that is reachable with deletes ignored."""
        while fresh := [atom for atom in atoms if self.relations.add(atom)]:
            self._fact_count += len(fresh)
            self._users_of.clear()
            news = Relations(fresh)
            joins = (
                (agent_schema, Join(news, (), [pattern], agent_schema.domains))
                for agent_schema in self.agent_schemas
                for pattern in agent_schema.requires
                if news.count(pattern[0])
            )
            atoms = self._added(
                (agent_schema, join.names, join.run([()])) for agent_schema, join in joins
            )

    def _added(
        self, starts: Iterable[tuple[AgentSchema, Sequence[str], list[Row]]]
    ) -> dict[Atom, None]:
        """The new facts that the schemas add, under every binding that extends their rows."""
        signature = self.model.task.signature
        found: dict[Atom, None] = {}
        # The hashes of this round's calls. Each needs a fresh fact, so no earlier round counted it.
        met: set[int] = set()
        for agent_schema, names, rows in starts:
            if not rows or not (calls := self._complete(agent_schema, tuple(names), rows)):
                continue
            self._reconsider([agent_schema])
            met.update(map(hash, calls))
            if self._action_count + len(met) > MAX_ACTIONS:
                raise _too_many(agent_schema, MAX_ACTIONS, "actions")
            for effect in (e for e in agent_schema.effects if e.literal.positive):
                atom = effect.literal.atom
                if effect.variables:
                    bindings = (
                        signature.bindings(effect.variables, agent_schema.schema.binding(c))
                        for c in calls
                    )
                    made: Iterable[Atom] = (bind(atom, b) for inner in bindings for b in inner)
                else:
                    made = dict.fromkeys(map(atom_maker(agent_schema.schema, atom), calls))
                for fact in made:
                    if fact not in self.relations:
                        found[fact] = None
                        if self._fact_count + len(found) > MAX_FACTS:
                            raise _too_many(agent_schema, MAX_FACTS, "facts")
        self._action_count += len(met)
        return found

    def _complete(
        self, agent_schema: AgentSchema, given: tuple[str, ...], rows: list[Row]
    ) -> list[Atom]:
        """The calls that come of every way to bind the rest of the schema's parameters."""
        if (join := self._joins.get((agent_schema, given))) is None:
            join = Join(self.relations, given, agent_schema.requires, agent_schema.domains)
            self._joins[agent_schema, given] = join
        free = [name for name in agent_schema.domains if name not in join.names]
        try:
            rows = join.run(rows)
            check_size(len(rows) * math.prod(len(agent_schema.domains[name]) for name in free))
        except TooManyError:
            raise _too_many(agent_schema, MAX_ACTIONS, "actions") from None
        if free and rows:
            rest = list(itertools.product(*(agent_schema.domains[name] for name in free)))
            rows = [row + more for row in rows for more in rest]
        self.model.meter.total += work.GROUND + work.HANDLE * len(rows)
        arguments = picker([*map([*join.names, *free].index, agent_schema.domains)])
        return [(agent_schema.schema.name, *arguments(row)) for row in rows]

    def achievers(self, bit: int, value: bool) -> Collection[Action]:
        """The actions that may give the fact this value."""
        return self.means(bit, value).actions

    def means(self, bit: int, value: bool) -> Achievers:
        """The achievers of a literal, with all that they read and write."""
        found = self._achievers.get((bit.bit_length(), value))
        if found is None:
            found = self._achievers[bit.bit_length(), value] = self.summarise(
                action
                for action in map(self.model.instance, self._calls(bit, value))
                if bit & (action.writes.pos if value else action.writes.neg)
                if action.precondition != NEVER
            )
        return found

    def summarise(self, actions: Iterable[Action]) -> Achievers:
        """The actions, with all that they read and write."""
        listed = dict.fromkeys(actions)
        self.model.meter.total += work.EVALUATE + work.HANDLE * len(listed)
        true = false = added = deleted = needed = 0
        for action in listed:
            pos, neg, _ = action.reads
            true |= pos
            false |= neg
            adds, deletes, _ = action.writes
            added |= adds
            deleted |= deletes
            needed |= action.precondition.literals.pos
        rigid = needed & self.model.facts.rigid
        return Achievers(listed, Partial(true, false), Partial(added, deleted), rigid)

    def might_achieve(self, bit: int, value: bool) -> bool:
        """Whether some schema has this effect, whatever its precondition."""
        return any(self._matching_effects(bit, value))

    def _matching_effects(
        self, bit: int, value: bool
    ) -> Iterator[tuple[AgentSchema, dict[str, str]]]:
        """For each effect that matches the literal: its schema, and the parameters it binds."""
        numbers = self.model.numbers
        numeric = bit & numbers.directions
        atom = to_atom(numbers.term_of(bit)) if numeric else self.model.facts.atom(bit)
        for agent_schema in self.agent_schemas:
            if numeric:
                patterns = [update.function for update in agent_schema.schema.updates]
            else:
                patterns = agent_schema.changes(atom[0], value)
            for pattern in patterns:
                if (binding := match(pattern, atom)) is not None:
                    start = {name: o for name, o in binding.items() if name in agent_schema.domains}
                    if all(o in agent_schema.domains[name] for name, o in start.items()):
                        yield agent_schema, start

    def _calls(self, bit: int, value: bool) -> Iterator[Atom]:
        for agent_schema, start in self._matching_effects(bit, value):
            self._cached_from[agent_schema].add((bit.bit_length(), value))
            yield from self._complete(agent_schema, tuple(start), [tuple(start.values())])
