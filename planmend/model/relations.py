"""A growing set of ground atoms, and joins over it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

from planmend.model.lifted import Atom

MAX_ACTIONS = 500_000
"""Ground actions, and so the rows of any one join."""

Row = dict[str, str]
Domains = Mapping[str, Mapping[str, None]]
"""The objects each variable may stand for. Dicts serve as ordered sets throughout."""


class TooManyError(Exception):
    """A join would have more than `MAX_ACTIONS` rows."""


class Relations:
    def __init__(self, atoms: Iterable[Atom] = ()) -> None:
        self._atoms: dict[str, dict[Atom, None]] = {}
        self._indexes: dict[str, dict[tuple[int, ...], dict[Atom, list[Atom]]]] = {}
        for atom in atoms:
            self.add(atom)

    def __contains__(self, atom: Atom) -> bool:
        return atom in self._atoms.get(atom[0], ())

    def add(self, atom: Atom) -> bool:
        """True if the atom is new."""
        known = self._atoms.setdefault(atom[0], {})
        if atom in known:
            return False
        known[atom] = None
        for places, index in self._indexes.get(atom[0], {}).items():
            index.setdefault(tuple([atom[i] for i in places]), []).append(atom)
        return True

    def remove(self, atom: Atom) -> None:
        del self._atoms[atom[0]][atom]
        for places, index in self._indexes.get(atom[0], {}).items():
            index[tuple([atom[i] for i in places])].remove(atom)

    def _index(self, predicate: str, places: tuple[int, ...]) -> dict[Atom, list[Atom]]:
        indexes = self._indexes.setdefault(predicate, {})
        if places not in indexes:
            index = indexes[places] = {}
            for atom in self._atoms.get(predicate, ()):
                index.setdefault(tuple([atom[i] for i in places]), []).append(atom)
        return indexes[places]

    def join(self, rows: list[Row], patterns: Sequence[Atom], domains: Domains) -> list[Row]:
        """Extend rows, which all bind the same variables, so that every pattern is an atom here."""
        remaining = list(patterns)
        while remaining and rows:
            pattern = min(remaining, key=lambda p: self._fan_out(p, rows[0]))
            remaining.remove(pattern)
            rows = self._extend(rows, pattern, domains)
        return rows

    def _fan_out(self, pattern: Atom, row: Row) -> float:
        index = self._index(pattern[0], _bound(pattern, row))
        return len(self._atoms.get(pattern[0], ())) / (len(index) or 1)

    def _extend(self, rows: list[Row], pattern: Atom, domains: Domains) -> list[Row]:
        places = _bound(pattern, rows[0])
        index = self._index(pattern[0], places)
        terms = [pattern[i] for i in places]
        free = [(i, term) for i, term in enumerate(pattern) if i and i not in places]
        extended = []
        matches = [index.get(tuple([row.get(term, term) for term in terms]), ()) for row in rows]
        check_size(sum(map(len, matches)))
        for row, atoms in zip(rows, matches, strict=True):
            for atom in atoms:
                new = dict(row) if free else row
                for i, variable in free:
                    value = atom[i]
                    if value not in domains[variable] or new.setdefault(variable, value) != value:
                        break
                else:
                    extended.append(new)
        return extended


def _bound(pattern: Atom, row: Row) -> tuple[int, ...]:
    return tuple(i for i, term in enumerate(pattern) if i and (term in row or term[0] != "?"))


def check_size(rows: int) -> None:
    if rows > MAX_ACTIONS:
        raise TooManyError
