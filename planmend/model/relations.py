"""A growing set of ground atoms, and joins over it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from operator import itemgetter
from typing import NamedTuple

from planmend.pddl.task import Atom

MAX_ACTIONS = 500_000
"""Ground actions, and so the rows of any one join."""

Row = tuple[str, ...]
Domains = Mapping[str, Mapping[str, None]]
"""The objects each variable may stand for. Dicts serve as ordered sets throughout."""

Picker = Callable[[Row], Row]


class TooManyError(Exception):
    """A join would have more than `MAX_ACTIONS` rows."""


def picker(places: Sequence[int]) -> Picker:
    """A function that takes these places of a row, always as a tuple."""
    if len(places) > 1:
        return itemgetter(*places)
    return itemgetter(slice(places[0], places[0] + 1) if places else slice(0))


class Relations:
    """A set of ground atoms, stored as one indexed table for each predicate."""

    def __init__(self, atoms: Iterable[Atom] = ()) -> None:
        self._atoms: dict[str, dict[Atom, None]] = {}
        self._indexes: dict[str, dict[tuple[int, ...], tuple[Picker, dict[Row, list[Atom]]]]] = {}
        for atom in atoms:
            self._atoms.setdefault(atom[0], {})[atom] = None

    def __contains__(self, atom: Atom) -> bool:
        return atom in self._atoms.get(atom[0], ())

    def count(self, predicate: str) -> int:
        return len(self._atoms.get(predicate, ()))

    def add(self, atom: Atom) -> bool:
        """Add the atom, and return whether it was new."""
        known = self._atoms.setdefault(atom[0], {})
        if atom in known:
            return False
        known[atom] = None
        for key, index in self._indexes.get(atom[0], {}).values():
            index.setdefault(key(atom), []).append(atom)
        return True

    def remove(self, atom: Atom) -> None:
        del self._atoms[atom[0]][atom]
        for key, index in self._indexes.get(atom[0], {}).values():
            index[key(atom)].remove(atom)

    def index(self, predicate: str, places: tuple[int, ...]) -> dict[Row, list[Atom]]:
        """The predicate's atoms by their arguments in these places. It is kept up to date."""
        indexes = self._indexes.setdefault(predicate, {})
        if places not in indexes:
            key = picker(places)
            index: dict[Row, list[Atom]] = {}
            indexes[places] = (key, index)
            for atom in self._atoms.get(predicate, ()):
                index.setdefault(key(atom), []).append(atom)
        return indexes[places][1]

    def join(
        self, known: Mapping[str, str], patterns: Sequence[Atom], domains: Domains
    ) -> list[dict[str, str]]:
        """Every way to extend the binding so that each pattern is an atom here."""
        join = Join(self, list(known), patterns, domains)
        return [
            dict(zip(join.names, row, strict=True)) for row in join.run([tuple(known.values())])
        ]


class _Stage(NamedTuple):
    """One pattern of a join: how to look up its atoms, and extend a row with each."""

    lookup: dict[Row, list[Atom]]
    key: Picker  # from the row so far
    fresh: Picker  # from an atom: the values of the variables that it binds
    checks: list[tuple[int, Mapping[str, None]]]  # places, each with the objects allowed there
    twins: list[tuple[int, int]]  # places that hold one variable


class Join:
    """A join that is planned once, most selective pattern first, and run many times.

    A row that comes out has a value for each of `names`: the given variables, the patterns'
    constants, and then the variables that the patterns bind.
    """

    def __init__(
        self, relations: Relations, given: Sequence[str], patterns: Sequence[Atom], domains: Domains
    ) -> None:
        self._constants = tuple(dict.fromkeys(t for p in patterns for t in p[1:] if t[0] != "?"))
        self.names = names = [*given, *self._constants]
        self._stages = []

        def bound(pattern: Atom) -> tuple[int, ...]:
            return tuple(i for i, term in enumerate(pattern) if i and term in names)

        def fan_out(pattern: Atom) -> float:
            if len(places := bound(pattern)) == len(pattern) - 1:
                return 0
            atoms = relations.count(pattern[0]) or 1
            keys = len(relations.index(pattern[0], places)) or 1
            return atoms / keys

        remaining = list(patterns)
        while remaining:
            pattern = min(remaining, key=fan_out) if len(remaining) > 1 else remaining[0]
            remaining.remove(pattern)
            places = bound(pattern)
            free = [(i, pattern.index(t)) for i, t in enumerate(pattern) if i and i not in places]
            firsts = [i for i, first in free if i == first]
            stage = _Stage(
                relations.index(pattern[0], places),
                picker([names.index(pattern[i]) for i in places]),
                picker(firsts),
                [(i, domains[pattern[i]]) for i in firsts],
                [pair for pair in free if pair[0] != pair[1]],
            )
            self._stages.append(stage)
            names += [pattern[i] for i in firsts]

    def run(self, rows: list[Row]) -> list[Row]:
        rows = [row + self._constants for row in rows] if self._constants else rows
        for index, key, fresh, checks, twins in self._stages:
            if not checks:
                rows = [row for row in rows if index.get(key(row))]
                continue
            keys = list(map(key, rows))
            extensions = {}
            for each in dict.fromkeys(keys):
                atoms = index.get(each, [])
                for place, members in checks:
                    atoms = [atom for atom in atoms if atom[place] in members]
                for place, first in twins:
                    atoms = [atom for atom in atoms if atom[place] == atom[first]]
                extensions[each] = list(map(fresh, atoms))
            matches = list(map(extensions.__getitem__, keys))
            check_size(sum(map(len, matches)))
            rows = [row + more for row, found in zip(rows, matches, strict=True) for more in found]
            if not rows:
                break
        return rows


def check_size(rows: int) -> None:
    if rows > MAX_ACTIONS:
        raise TooManyError
