"""The state variables that goals ask for values of. They come from the domain's invariants."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from planmend.fleet.lookup import Lookup
from planmend.pddl.invariants import Invariant, find_invariants
from planmend.pddl.task import Atom, bind, match, to_text
from planmend.world.tracker import WorldTracker


class Variable(NamedTuple):
    """At most one fact is true that fits the invariant with these objects."""

    invariant: Invariant
    objects: tuple[tuple[str, str], ...]


Value = tuple[Variable | Atom, Atom | bool]
"""A state variable or a fact, with the value that a goal wants of it."""


class StateVariables:
    """For one shift."""

    def __init__(self, tracker: WorldTracker) -> None:
        self._tracker = tracker
        self._model = tracker.model
        self._invariants = find_invariants(tracker.model.task)
        self._single: dict[Variable, bool] = {}  # whether at most one of its facts is true
        self._values: dict[str, list[Value]] = {}  # by goal

    def of(self, atom: Atom) -> Iterator[Variable]:
        """Those of which the fact is a value."""
        for invariant in self._invariants:
            for pattern in invariant:
                if (key := match(pattern, atom)) is not None:
                    yield Variable(invariant, tuple(sorted(key.items())))

    def wanted(self, goals: Iterable[str]) -> list[Value]:
        return [value for goal in goals for value in self._wanted(goal)]

    def _wanted(self, goal: str) -> list[Value]:
        if goal not in self._values:
            model, values = self._model, list[Value]()
            for bit, holds in model.goal([goal]).literals.literals():
                values.append((atom := model.facts.atom(bit), holds))
                values += (
                    (variable, atom)
                    for variable in self.of(atom)
                    if holds and self._is_single(variable)
                )
            self._values[goal] = values
        return self._values[goal]

    def _is_single(self, variable: Variable) -> bool:
        """An invariant says only that no action makes more of its facts true than were before."""
        if variable not in self._single:
            facts, key = Lookup.of(self._model, self._tracker.state), dict(variable.objects)
            true = [atom for x in variable.invariant for atom in facts.matching(bind(x, key))]
            self._single[variable] = len(true) <= 1
        return self._single[variable]

    def note_added(self, atoms: Iterable[Atom]) -> bool:
        """The world has made these true. Returns whether goals may now want other variables."""
        if affected := any(self._single.get(x) for atom in atoms for x in self.of(atom)):
            self._single, self._values = {}, {}
        return affected

    def contradiction(self, goals: Iterable[str]) -> str | None:
        """Two things that the goals ask for, and that no actions can make true together."""
        seen: dict[Variable | Atom, Atom | bool] = {}
        for name, value in self.wanted(goals):
            if (other := seen.setdefault(name, value)) == value:
                continue
            if isinstance(other, bool) or isinstance(value, bool):
                assert not isinstance(name, Variable)
                return f"{to_text(name)} cannot be both true and false"
            return f"{to_text(other)} and {to_text(value)} cannot hold together"
        return None
