"""The numbering of facts, which lets a set of them be the bits of an integer.

Every agent numbers facts for itself, so bits never leave an agent: messages carry text.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence

from planmend.errors import InputError
from planmend.model.bits import bits
from planmend.model.numbers import Numbers
from planmend.model.state import NOTHING, Partial
from planmend.pddl.expressions import RELATIONS
from planmend.pddl.task import MAX_FACTS, Atom, to_atom, to_text

_INEQUALITIES = tuple(f"({relation} " for relation in RELATIONS)
_UPDATES = ("(assign (", "(increase (", "(decrease (")


class FactTable:
    """Gives each fact a bit when it is first mentioned. A fact never mentioned is false."""

    def __init__(
        self,
        changeable: Collection[str] = (),
        first: Sequence[Atom] = (),
        numbers: Mapping[Atom, float] | None = None,
        changing: Collection[str] = (),
    ) -> None:
        """The `first` atoms, all different, get the lowest bits. The rest is as for `Numbers`."""
        self.numbers = Numbers(numbers or {}, changing, self._numeric_bit)
        self._changeable = changeable
        self._atoms = list(first)
        self._index = {atom: index for index, atom in enumerate(first)}
        self._of_predicates: dict[frozenset[str], tuple[int, int]] = {}
        # The facts of the predicates that are not `changeable`, which only a fault can change.
        # Parsing binary digits takes linear time, unlike setting the bits one by one.
        digits = ["0" if atom[0] in changeable else "1" for atom in reversed(first)]
        self.rigid = int("0" + "".join(digits), 2)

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

    def _numeric_bit(self, text: str) -> int:
        """An inequality or a direction is kept as an atom of one word, which is all its text."""
        bit = self.bit((text[1:-1],))
        self.rigid &= ~bit
        return bit

    def mask(self, atoms: Iterable[Atom]) -> int:
        mask = 0
        known = self._index.get
        for atom in atoms:
            index = known(atom)
            mask |= self.bit(atom) if index is None else 1 << index
        return mask

    def of_predicates(self, names: frozenset[str]) -> int:
        """All the facts of these predicates that have been mentioned so far."""
        looked_at, mask = self._of_predicates.get(names, (0, 0))
        if fresh := self._atoms[looked_at:]:
            digits = ["1" if atom[0] in names else "0" for atom in reversed(fresh)]
            mask |= int("".join(digits), 2) << looked_at
            self._of_predicates[names] = len(self._atoms), mask
        return mask

    def atom(self, bit: int) -> Atom:
        return self._atoms[bit.bit_length() - 1]

    def atoms(self, mask: int) -> list[Atom]:
        if mask.bit_count() < 32:
            return [self._atoms[bit.bit_length() - 1] for bit in bits(mask)]
        digits = bin(mask)[:1:-1]  # lowest bit first, without the "0b"
        return [self._atoms[one.start()] for one in re.finditer("1", digits)]

    def text(self, bit: int) -> str:
        return to_text(self.atom(bit))

    def texts(self, partial: Partial) -> list[str]:
        """The literals as PDDL, sorted, and then any updates."""
        texts = sorted(
            self.text(bit) if value else f"(not {self.text(bit)})"
            for bit, value in partial.literals()
        )
        return texts + partial.updates.texts() if partial.updates else texts

    def partial(self, texts: Iterable[str]) -> Partial:
        """The inverse of `texts`."""
        literals, updates = [], []
        for text in texts:
            if text.startswith("(not ("):
                literals.append((text[5:-1], False))
            elif text.startswith(_UPDATES):
                updates.append(text)
            else:
                literals.append((text, True))
        found = self.assignment(literals)
        return found._replace(updates=self.numbers.read_updates(updates)) if updates else found

    def assignment(self, values: Iterable[tuple[str, bool | float]]) -> Partial:
        """The partial state that gives each of these facts, inequalities or terms its value."""
        pos = neg = 0
        numbers = {}
        for text, value in values:
            if not isinstance(value, bool):
                numbers[text] = value
                continue
            compares = text.startswith(_INEQUALITIES)
            bit = self.numbers.read_inequality(text) if compares else self.bit(to_atom(text))
            if value:
                pos |= bit
            else:
                neg |= bit
        if numbers:
            return Partial(pos, neg, self.numbers.setting(numbers))
        return Partial(pos, neg) if pos or neg else NOTHING
