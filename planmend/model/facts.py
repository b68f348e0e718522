"""The numbering of facts, which lets a set of them be the bits of an integer.

Every agent numbers facts for itself, so bits never leave an agent: messages carry text.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Collection, Iterable, Iterator
from functools import cached_property

from planmend.errors import InputError
from planmend.model import sparse
from planmend.model.bits import indices
from planmend.model.numbers import Numbers
from planmend.model.state import NOTHING, Partial
from planmend.pddl.caches import task_cache
from planmend.pddl.expressions import RELATIONS
from planmend.pddl.task import MAX_FACTS, Atom, Task, to_atom, to_text

_INEQUALITIES = tuple(f"({relation} " for relation in RELATIONS)
_UPDATES = ("(assign (", "(increase (", "(decrease (")


MANY = 50
"""A changeable predicate of one argument is numbered whole if it has this many facts."""

SPARSE_FROM = 12_000
"""If a task has such a predicate, and this many facts to begin with, its sets are sparse."""

MAX_SPARSE_FACTS = 10 * MAX_FACTS


class Numbering:
    """The bits that every model of one task begins with.

    A set of facts takes as much room and time as its highest bit. So those that actions change come
    first, and among them the ones that a whole team shares, such as which cells are free,
    and the goals.
    """

    def __init__(self, task: Task) -> None:
        self.changeable = changeable = task.fluent | set(task.strata)
        unary = ((n, p[0].types) for n, p in task.signature.predicates.items() if len(p) == 1)
        large = {n: task.signature.members(types) for n, types in unary if n in task.fluent}
        whole = [(n, o) for n, objects in large.items() if len(objects) >= MANY for o in objects]
        in_order = (
            sorted(task.init, key=lambda atom: atom[0] not in changeable) if whole else task.init
        )
        goals = [to_atom(goal) for goal in task.goals if whole and goal.count("(") == 1]
        wanted = [atom for atom in goals if atom and atom[0] in task.fluent]
        self.atoms = list(dict.fromkeys([*whole[: MAX_FACTS // 10], *wanted, *in_order]))
        self.index = {atom: index for index, atom in enumerate(self.atoms)}
        self.sparse = bool(whole) and len(self.atoms) >= SPARSE_FROM
        self.bit: Callable[[int], int] = sparse.single if self.sparse else (1).__lshift__
        true = set(task.init)
        self.initial = self.mask(atom in true for atom in self.atoms)
        self.rigid = self.mask(atom[0] not in changeable for atom in self.atoms)
        self.by_text: dict[str, int] = {}  # the indices of those that have been read from a text
        self._of_predicates: dict[frozenset[str], int] = {}

    @cached_property
    def naming(self) -> dict[str, list[int]]:
        """For each object, the indices of the facts that name it."""
        found: dict[str, list[int]] = {}
        for index, atom in enumerate(self.atoms):
            for name in atom[1:]:
                found.setdefault(name, []).append(index)
        return found

    def of_predicates(self, names: frozenset[str]) -> int:
        if names not in self._of_predicates:
            self._of_predicates[names] = self.mask(atom[0] in names for atom in self.atoms)
        return self._of_predicates[names]

    def mask(self, members: Iterable[bool], first: int = 0) -> int:
        """Parsing binary digits takes linear time, unlike setting the bits one by one."""
        digits = "".join(["01"[member] for member in members])
        return self.of_integer(int("0" + digits[::-1], 2) << first)

    def of_integer(self, mask: int) -> int:
        return sparse.of_integer(mask) if self.sparse else mask


@task_cache(8)
def _numbering(task: Task) -> Numbering:
    return Numbering(task)


class FactTable:
    """Gives each fact a bit when it is first mentioned. A fact never mentioned is false."""

    def __init__(self, task: Task, changing: Collection[str]) -> None:
        """`changing` is as for `Numbers`."""
        self.numbers = Numbers(task.numbers, changing, self._numeric_bit)
        self.common = common = _numbering(task if task.equipment.actions else task.first)
        self._changeable = common.changeable
        self._later: list[Atom] = []  # those after the common ones, which are not copied
        self._index: dict[Atom, int] = {}  # of those
        self._by_text: dict[str, int] = {}
        self._of_predicates: dict[frozenset[str], tuple[int, int]] = {}
        self.rigid = common.rigid  # the facts that only a fault can change

    def __iter__(self) -> Iterator[Atom]:
        return itertools.chain(self.common.atoms, self._later)

    def bit(self, atom: Atom) -> int:
        return self.common.bit(self.index(atom))

    def index(self, atom: Atom) -> int:
        index = self.common.index.get(atom)
        if index is None:
            index = self._index.get(atom)
        if index is None:
            index = self._index[atom] = len(self.common.atoms) + len(self._later)
            self._later.append(atom)
            if index > (most := MAX_SPARSE_FACTS if self.common.sparse else MAX_FACTS):
                raise InputError(f"with '{atom[0]}' there are more than {most:,} ground facts")
            if atom[0] not in self._changeable:
                self.rigid |= self.common.bit(index)
        return index

    def _numeric_bit(self, text: str) -> int:
        """An inequality or a direction is kept as an atom of one word, which is all its text."""
        bit = self.bit((text[1:-1],))
        self.rigid &= ~bit
        return bit

    def mask(self, atoms: Iterable[Atom]) -> int:
        known = self.common.index.get
        return self._of_indices([known(atom) or self.index(atom) for atom in atoms])

    def _of_indices(self, places: Iterable[int]) -> int:
        if self.common.sparse:
            return sparse.of_indices(places)
        mask = 0
        for index in places:
            mask |= 1 << index
        return mask

    def of_predicates(self, names: frozenset[str]) -> int:
        """All the facts of these predicates that have been mentioned so far."""
        looked_at, mask = self._of_predicates.get(names) or (0, self.common.of_predicates(names))
        if fresh := self._later[looked_at:]:
            first = len(self.common.atoms) + looked_at
            mask |= self.common.mask((atom[0] in names for atom in fresh), first)
            self._of_predicates[names] = len(self._later), mask
        return mask

    def about(self, objects: Collection[str]) -> int:
        """All the facts that name one of these objects, and have been mentioned so far."""
        names, naming = set(objects), self.common.naming
        later = (index for atom, index in self._index.items() if not names.isdisjoint(atom[1:]))
        return self._of_indices([*(i for name in names for i in naming.get(name, ())), *later])

    def atom(self, bit: int) -> Atom:
        return self.atom_at(bit.bit_length() - 1)

    def atom_at(self, index: int) -> Atom:
        common = self.common.atoms
        return common[index] if index < len(common) else self._later[index - len(common)]

    def atoms(self, mask: int) -> list[Atom]:
        return list(map(self.atom_at, indices(mask)))

    def text(self, bit: int) -> str:
        return to_text(self.atom(bit))

    def texts(self, partial: Partial) -> list[str]:
        """The literals as PDDL, sorted, and then any updates."""
        texts = sorted(
            [to_text(atom) for atom in self.atoms(partial.pos)]
            + [f"(not {to_text(atom)})" for atom in self.atoms(partial.neg)]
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
        true, false, numbers = list[int](), list[int](), {}
        for text, value in values:
            if not isinstance(value, bool):
                numbers[text] = value
                continue
            if (index := self.common.by_text.get(text) or self._by_text.get(text)) is None:
                compares = text.startswith(_INEQUALITIES)
                bit = self.numbers.read_inequality(text) if compares else self.bit(to_atom(text))
                index = bit.bit_length() - 1
                common = 0 < index < len(self.common.atoms)
                (self.common.by_text if common else self._by_text)[text] = index
            (true if value else false).append(index)
        pos, neg = self._of_indices(true), self._of_indices(false)
        if numbers:
            return Partial(pos, neg, self.numbers.setting(numbers))
        return Partial(pos, neg) if pos or neg else NOTHING
