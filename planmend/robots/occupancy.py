"""Places that take one robot at a time, kept true to where the robots are reported to be.

No action can bring two robots into such a place, but a report can. The first to leave would then
mark it as free.
"""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from planmend.model.ground import Model
from planmend.model.state import Partial, State, is_true, true_facts
from planmend.pddl.task import Literal, Schema, conjuncts


class _Lock(NamedTuple):
    """A predicate that says whether a place is free, with the one that puts robots in places."""

    position: str
    name: str
    free: bool  # its value while the place is


def _locks(schema: Schema) -> Iterator[_Lock]:
    """Those that the action needs free where it goes, takes there, and frees where it was."""
    effects = {effect.literal for effect in schema.effects}
    needs = [part for part in conjuncts(schema.precondition) if isinstance(part, Literal)]
    for old, new in itertools.permutations((x for x in effects if len(x.atom) == 3), 2):
        if new.positive and not old.positive and old.atom[:2] == new.atom[:2]:
            for need in (need for need in needs if need.atom[1:] == new.atom[2:]):
                freed = Literal((need.atom[0], old.atom[2]), need.positive)
                if {freed, Literal(need.atom, not need.positive)} <= effects:
                    yield _Lock(new.atom[0], need.atom[0], need.positive)


def _places_a_robot(schema: Schema, lock: _Lock, model: Model) -> bool:
    types, members = dict(schema.parameters), model.task.signature.members
    added = (e.literal.atom for e in schema.effects if e.literal.positive)
    movers = (atom[1] for atom in added if atom[0] == lock.position)
    return any(model.agents.intersection(members(types[x]) if x in types else [x]) for x in movers)


class Occupancy:
    """Who is in each place that has a lock."""

    def __init__(self, model: Model) -> None:
        self._model = model
        taken = [(schema, set(_locks(schema))) for schema in model.task.schemas.values()]
        self._locks = [
            lock
            for lock in sorted(set[_Lock]().union(*(locks for _, locks in taken)))
            if all(lock in locks for schema, locks in taken if _places_a_robot(schema, lock, model))
        ]
        self._shared = {  # by the problem's own word, as a depot is
            place
            for lock in self._locks
            for place, robots in self._occupants(lock, model.initial).items()
            if len(robots) > 1
            or is_true(model.initial, model.facts.bit((lock.name, place))) == lock.free
        }

    def _occupants(self, lock: _Lock, state: State) -> dict[str, list[str]]:
        facts, found = self._model.facts, defaultdict(list)
        there = true_facts(state) & facts.of_predicates(frozenset([lock.position]))
        for _, robot, place in facts.atoms(there):
            if robot in self._model.agents:
                found[place].append(robot)
        return found

    def wrongly_free(self, before: State, after: State) -> Partial:
        """The literals that take each place that has come to be both occupied and free."""
        taken, facts = Partial(), self._model.facts
        changed = {
            name for atom in facts.atoms(true_facts(before) ^ true_facts(after)) for name in atom
        }
        for lock in self._locks:
            for place in sorted(changed.intersection(self._occupants(lock, after)) - self._shared):
                bit = facts.bit((lock.name, place))
                taken = taken.union(Partial(0, bit) if lock.free else Partial(bit))
        return taken.broken(after)

    def clashes(self, before: State, after: State) -> Iterator[str]:
        """A line for each place that a second robot has come into."""
        for lock in self._locks:
            earlier = self._occupants(lock, before)
            for place, robots in self._occupants(lock, after).items():
                if (
                    len(robots) > 1
                    and place not in self._shared
                    and not set(robots) <= set(earlier[place])
                ):
                    both = " and ".join(sorted(robots))
                    yield f"{both} are reported to be in {place}, which takes one robot at a time"
