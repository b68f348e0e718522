"""Working out which types are agents, from what the actions do with them.

A *move* is an action's change of one fact into another of the same predicate, as from
`(at ?x ?from)` to `(at ?x ?to)`. The argument that stays is the mover, and those that change are
places. Agents are looked for in three groups, each only for the actions that the earlier ones take
no part in:

1. types whose names say that they are robots or agents;
2. types that move by themselves;
3. types that stay where they are and handle other things, as an arm does.

A parcel moves only when something else does, so it is in none of them. In doubt a type is left
out: one agent can always do the work of several, only not side by side.
"""

from __future__ import annotations

import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from planmend.pddl.task import Literal, Schema, Task, conjuncts, literals

_CALLED_AGENT = re.compile(r"(bot|drone|copter|(^|[-_])(agent|u[agsu]v|auv|quad(rotor)?))s?\d*$")

Objects = frozenset[str]


class _Move(NamedTuple):
    """A fact whose place changes, in one action."""

    schema: Schema
    predicate: str
    mover: str | None  # a variable or a constant; None if the fact names only places
    places: Objects


def members(task: Task, kind: str) -> Objects:
    """The objects of a type, or those of which a unary predicate is true at the start."""
    if kind in task.signature.supertypes:
        return frozenset(task.signature.members((kind,)))
    return frozenset(atom[1] for atom in task.init if atom[0] == kind)


def kinds_of(task: Task, schema: Schema, term: str) -> list[str]:
    """The types that an action gives a term. In an untyped domain, unary predicates are types."""
    signature = task.signature
    variables = itertools.chain(schema.parameters, *(e.variables for e in schema.effects))
    types = dict(variables).get(term)
    if types is None:  # a constant: its narrowest type
        types = (max(sorted(signature.objects[term]), key=lambda t: len(signature.supertypes[t])),)
    if types != ("object",):
        return list(types)
    return [
        part.atom[0]
        for part in conjuncts(schema.precondition)
        if isinstance(part, Literal) and part.positive and part.atom[1:] == (term,)
        if part.atom[0] not in task.fluent and part.atom[0] not in task.strata
    ]


def infer_agent_types(task: Task) -> list[str]:
    """The types whose objects act. Empty if no object stands for a robot."""
    return _Inference(task).agent_types()


class _Inference:
    """What the actions of one task show about its types."""

    def __init__(self, task: Task) -> None:
        self._task = task
        self._members: dict[str, Objects] = {}
        self._schemas = [
            schema
            for schema in task.schemas.values()
            if all(task.signature.members(p.types) for p in schema.parameters)
        ]
        self._uses = Counter(x.atom[0] for s in self._schemas for x in literals(s.precondition))
        self._moves = [move for schema in self._schemas for move in self._moves_in(schema)]
        self._moves = [self._without_false_mover(move) for move in self._moves]
        self._places = _union(move.places for move in self._moves)
        self._places -= _union(self._objects(m.schema, m.mover) for m in self._moves if m.mover)

    def agent_types(self) -> list[str]:
        chosen = self._called_agents()
        for candidates in (self._movers(), self._handlers()):
            for kind in sorted(candidates, key=self._busiest_first):
                covered = {name for other in chosen for name in self._actions_of(other)}
                if not self._actions_of(kind) <= covered or self._acts_like(kind, chosen):
                    chosen = [other for other in chosen if not self._of(other) < self._of(kind)]
                    chosen.append(kind)
        return chosen or self._unused_robot()

    def _busiest_first(self, kind: str) -> tuple[int, int, str]:
        return -len(self._actions_of(kind)), -len(self._of(kind)), kind

    def _acts_like(self, kind: str, chosen: list[str]) -> bool:
        """Whether the type has objects that can take an agent's part in an action."""
        known = _union(map(self._of, chosen))
        others = self._of(kind) - known
        for schema in self._schemas if others else ():
            for term in self._things(schema)[:1]:
                agents = self._objects(schema, term) & known
                needs = [x.atom for x in literals(schema.precondition) if x.positive]
                holders = [self._holders(a[0], a.index(term, 1)) for a in needs if term in a[1:]]
                alike = all(others <= some for some in holders if some & agents)
                if agents and alike and others <= self._objects(schema, term):
                    return True
        return False

    def _holders(self, predicate: str, place: int) -> Objects:
        return frozenset(atom[place] for atom in self._task.init if atom[0] == predicate)

    def _of(self, kind: str) -> Objects:
        if kind not in self._members:
            self._members[kind] = members(self._task, kind)
        return self._members[kind]

    def _kinds(self, schema: Schema, term: str) -> list[str]:
        """Of several unary predicates on one variable, the widest is its type, and among equals
        the one that the most actions use."""
        kinds = [kind for kind in kinds_of(self._task, schema, term) if self._of(kind)]
        if kinds and kinds[0] not in self._task.signature.supertypes:
            return [max(kinds, key=lambda kind: (len(self._of(kind)), self._uses[kind]))]
        return kinds

    def _objects(self, schema: Schema, term: str) -> Objects:
        return _union(map(self._of, self._kinds(schema, term)))

    def _things(self, schema: Schema) -> list[str]:
        """The action's parameters and constants that are of some type, and are not places."""
        typed = (term for term in _terms(schema) if self._objects(schema, term))
        return [term for term in typed if not self._objects(schema, term) <= self._places]

    def _actions_of(self, kind: str) -> set[str]:
        return {
            schema.name
            for schema in self._schemas
            for term in _terms(schema)
            if self._objects(schema, term) & self._of(kind)
        }

    def _moves_in(self, schema: Schema) -> Iterator[_Move]:
        changes = [effect.literal for effect in schema.effects]
        for old in (change.atom for change in changes if not change.positive):
            added = [new.atom for new in changes if new.positive and new.atom[0] == old[0]]
            same_subject = [new for new in added if new[1:2] == old[1:2]]
            for new in same_subject or added:  # two things that move together are two moves
                pairs = list(zip(old[1:], new[1:], strict=True))
                changed = [term for pair in pairs if pair[0] != pair[1] for term in pair]
                if any(term.startswith("?") for term in changed):
                    places = _union(self._objects(schema, term) for term in changed)
                    kept = [a for a, b in pairs if a == b]
                    yield _Move(schema, old[0], kept[0] if kept else None, places)

    def _without_false_mover(self, move: _Move) -> _Move:
        """An argument that stays may be a place itself: a block among blocks, a coordinate while
        the other changes, or the spot where one thing is swapped for another."""
        if move.mover is None:
            return move
        mover = self._objects(move.schema, move.mover)
        among_its_like = any(
            m.predicate == move.predicate and m.places & mover for m in self._moves
        )
        unnamed_goes_there = any(not m.mover and m.places & mover for m in self._moves)
        return move._replace(mover=None) if among_its_like or unnamed_goes_there else move

    def _unnamed_moves(self) -> list[_Move]:
        """The moves of a robot that no object stands for, as in `(here ?room)`."""
        return [m for m in self._moves if not m.mover and not self._things(m.schema)]

    def _called_agents(self) -> list[str]:
        """Widest first, and without any type that is only part of an earlier one."""
        signature = self._task.signature
        kinds = {kind for s in self._schemas for t in _terms(s) for kind in self._kinds(s, t)}
        kinds |= {wider for kind in kinds for wider in signature.supertypes.get(kind, ())}
        chosen: list[str] = []
        for kind in sorted(filter(_CALLED_AGENT.search, kinds), key=self._widest_first):
            if not self._of(kind) <= _union(map(self._of, chosen)):
                chosen.append(kind)
        return chosen

    def _widest_first(self, kind: str) -> tuple[int, str]:
        return -len(self._of(kind)), kind

    def _unused_robot(self) -> list[str]:
        """A robot that is declared and that no action names is still the one that acts."""
        kinds = filter(_CALLED_AGENT.search, self._task.signature.supertypes)
        return [kind for kind in sorted(kinds) if len(self._of(kind)) == 1][:1]

    def _movers(self) -> set[str]:
        alone = _union(
            self._objects(move.schema, move.mover)
            for move in self._moves
            if self._things(move.schema) == [move.mover] and move.mover
        )
        found = set()
        for move in self._moves:
            schema, things = move.schema, self._things(move.schema)
            if move.mover not in things[:1] or self._needs_unnamed_robot(move):
                continue
            mover = self._objects(schema, things[0])
            pushers = _union(self._objects(schema, other) for other in things[1:]) - mover
            if not pushers & alone and not self._is_carried(mover, alone - mover):
                found.update(self._kinds(schema, things[0]))
        return found

    def _needs_unnamed_robot(self, move: _Move) -> bool:
        read = {literal.atom[0] for literal in literals(move.schema.precondition)}
        return any(m.predicate in read and m.places & move.places for m in self._unnamed_moves())

    def _is_carried(self, objects: Objects, carriers: Objects) -> bool:
        """Whether an action that is led by a carrier takes one of these off its place."""
        positions = {m.predicate for m in self._moves if m.mover}
        for schema in self._schemas:
            leader, *others = self._things(schema) or [""]
            if others and self._objects(schema, leader) & carriers:
                taken = (e.literal.atom for e in schema.effects if not e.literal.positive)
                for name, *terms in taken:
                    moved = [term for term in terms if term in others]
                    if name in positions and any(self._objects(schema, t) & objects for t in moved):
                        return True
        return False

    def _handlers(self) -> set[str]:
        """Types that no goal is about, and that are led in no action but by their own like."""
        if self._unnamed_moves():
            return set()
        found, ruled_out = set(), set(re.findall(r"[^\s()]+", " ".join(self._task.goals)))
        led = []
        for schema in self._schemas:
            leader, *others = self._things(schema) or [""]
            if not leader:
                continue
            own = self._objects(schema, leader)
            if _has_unnamed_hand(schema):
                ruled_out |= own
            elif self._handles(schema, leader, others):
                found.update(self._kinds(schema, leader))
            led += [(own, self._objects(schema, other) - own) for other in others]
        leaders = _union(map(self._of, found))
        for own, objects in led:
            if not (objects <= leaders and self._of_one_kind(own | objects, leaders)):
                ruled_out |= objects
        return {kind for kind in found if kind not in ruled_out and not self._of(kind) & ruled_out}

    def _of_one_kind(self, objects: Objects, among: Objects) -> bool:
        """Whether a type has all of these objects, and none from outside `among`."""
        types = (kind for kind in self._task.signature.supertypes if kind != "object")
        return any(objects <= self._of(kind) <= among for kind in types)

    def _handles(self, schema: Schema, leader: str, others: list[str]) -> bool:
        """Whether the action moves something else, or makes its leader take hold of it.

        Beside other agents, it takes a hold that is let go again to show that the leader acts.
        """
        if any(move.schema is schema and move.mover in others for move in self._moves):
            return True
        own = self._objects(schema, leader)
        if all(self._objects(schema, p.name) & own for p in schema.parameters):
            return False
        changed = {x.atom[0] for x in _changes(schema) if leader in x.atom[1:]}
        if self._called_agents() or self._movers():
            changed &= {x.atom[0] for s in self._schemas for x in _changes(s) if not x.positive}
        return bool(changed)


def _has_unnamed_hand(schema: Schema) -> bool:
    """Whether the action uses up a fact with no arguments, such as `(hand-free)`."""
    return any(len(x.atom) == 1 and not x.positive for x in _changes(schema))


def _union(sets: Iterable[Objects]) -> Objects:
    return frozenset().union(*sets)


def _changes(schema: Schema) -> Iterator[Literal]:
    early = schema.durative.start_effects if schema.durative else ()
    return (effect.literal for effect in (*schema.effects, *early))


def constants(schema: Schema) -> list[str]:
    """The objects that an action names outright."""
    conditions = [schema.precondition, *(effect.condition for effect in schema.effects)]
    named = [*(x for formula in conditions for x in literals(formula)), *_changes(schema)]
    return list(dict.fromkeys(term for x in named for term in x.atom[1:] if term[0] != "?"))


def _terms(schema: Schema) -> list[str]:
    return [*(parameter.name for parameter in schema.parameters), *constants(schema)]
