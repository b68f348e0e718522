"""States and partial states as integer bit sets.

A state is an int with a bit set for each true fact. Every agent numbers facts for itself, so bits
never leave an agent: messages carry text.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import NamedTuple

from planmend.errors import InputError
from planmend.pddl.task import MAX_FACTS, Atom, to_atom, to_text


def bits(mask: int) -> Iterator[int]:
    """Each set bit of the mask, lowest first."""
    while mask:
        bit = mask & -mask
        yield bit
        mask ^= bit


class Partial(NamedTuple):
    """Some facts true, some false, and the rest left open: a kernel, a need or an effect."""

    pos: int = 0
    neg: int = 0

    @property
    def mask(self) -> int:
        return self.pos | self.neg

    def holds(self, state: int) -> bool:
        return state & self.pos == self.pos and not state & self.neg

    def broken(self, state: int) -> Partial:
        """The literals that are false in the state."""
        return Partial(self.pos & ~state, self.neg & state)

    def apply(self, state: int) -> int:
        return state & ~self.neg | self.pos

    def union(self, other: Partial) -> Partial:
        return Partial(self.pos | other.pos, self.neg | other.neg)

    def minus(self, other: Partial) -> Partial:
        return Partial(self.pos & ~other.pos, self.neg & ~other.neg)

    def within(self, mask: int) -> Partial:
        return Partial(self.pos & mask, self.neg & mask)

    def contradicted(self, other: Partial) -> Partial:
        """The literals of this one whose opposite is in the other."""
        return Partial(self.pos & other.neg, self.neg & other.pos)

    def clashes(self, other: Partial) -> bool:
        return bool(self.pos & other.neg or self.neg & other.pos)

    def then(self, later: Partial) -> Partial:
        """The effect of this effect followed by a later one."""
        return Partial(self.pos & ~later.neg | later.pos, self.neg & ~later.pos | later.neg)

    def regress(self, needs: Partial, effects: Partial) -> Partial:
        """What must hold before a step, for it to run and leave this behind."""
        untouched = ~(effects.pos | effects.neg)
        return Partial(self.pos & untouched | needs.pos, self.neg & untouched | needs.neg)

    def literals(self) -> Iterator[tuple[int, bool]]:
        for bit in bits(self.pos):
            yield bit, True
        for bit in bits(self.neg):
            yield bit, False


NOTHING = Partial()


class FactTable:
    """Gives each fact a bit when it is first mentioned. A fact never mentioned is false."""

    def __init__(self, changeable: Collection[str] = (), first: Sequence[Atom] = ()) -> None:
        """The `first` atoms, all different, get the lowest bits."""
        self._changeable = changeable
        self._atoms = list(first)
        self._index = {atom: index for index, atom in enumerate(first)}
        # The facts of the other predicates, which only a fault can change.
        self.rigid = int("0" + "".join(["01"[a[0] not in changeable] for a in reversed(first)]), 2)

    def __iter__(self) -> Iterator[Atom]:
        return iter(self._atoms)

    def bit(self, atom: Atom) -> int:
        index = self._index.get(atom)
        if index is None:
            index = self._index[atom] = len(self._atoms)
            self._atoms.append(atom)
            if index > MAX_FACTS:
                raise InputError(f"with '{atom[0]}' there are more than {MAX_FACTS:,} ground facts")
            if atom[0] not in self._changeable:
                self.rigid |= 1 << index
        return 1 << index

    def mask(self, atoms: Iterable[Atom]) -> int:
        mask, known = 0, self._index.get
        for atom in atoms:
            index = known(atom)
            mask |= self.bit(atom) if index is None else 1 << index
        return mask

    def atom(self, bit: int) -> Atom:
        return self._atoms[bit.bit_length() - 1]

    def atoms(self, mask: int) -> list[Atom]:
        return [self._atoms[i] for i, digit in enumerate(bin(mask)[:1:-1]) if digit == "1"]

    def text(self, bit: int) -> str:
        return to_text(self.atom(bit))

    def texts(self, partial: Partial) -> list[str]:
        """The literals as PDDL, sorted."""
        return sorted(
            self.text(bit) if value else f"(not {self.text(bit)})"
            for bit, value in partial.literals()
        )

    def partial(self, texts: Iterable[str]) -> Partial:
        """The inverse of `texts`."""
        return self.assignment(
            (text[5:-1], False) if text.startswith("(not (") else (text, True) for text in texts
        )

    def assignment(self, values: Iterable[tuple[str, bool]]) -> Partial:
        pos = neg = 0
        for text, value in values:
            if value:
                pos |= self.bit(to_atom(text))
            else:
                neg |= self.bit(to_atom(text))
        return Partial(pos, neg) if pos or neg else NOTHING
