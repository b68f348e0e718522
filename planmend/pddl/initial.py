"""Reading a problem's `:init`: facts, numbers, and timed initial literals."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from planmend.errors import InputError
from planmend.pddl.expressions import LONGEST
from planmend.pddl.formulas import FormulaReader, conjunct_nodes, number
from planmend.pddl.sexpr import Group, Node, expected, group, mistake
from planmend.pddl.task import MAX_FACTS, Atom, TimedChange, to_text

MAX_TIMED = 10_000


def refuse_derived(node: Node, atom: Atom, strata: Mapping[str, int]) -> None:
    if atom[0] in strata:
        raise mistake(node, f"'{atom[0]}' is a derived predicate, so it cannot be set directly")


class Initial:
    """What holds at the start, and what is known to change by itself."""

    def __init__(
        self,
        nodes: Iterable[Node],
        reader: FormulaReader,
        strata: Mapping[str, int],
        amounts: set[str],
    ) -> None:
        """`amounts` are the functions that may not be negative."""
        self._reader = reader
        self._strata = strata
        self._amounts = amounts
        self._truth: dict[Atom, bool] = {}
        self._objects: dict[Atom, str] = {}  # the values of object fluents
        self.numbers: dict[Atom, float] = {}
        self.timed: list[TimedChange] = []
        for part in nodes:
            node = group(part, "a fact in parentheses")
            if len(self._truth) > MAX_FACTS:
                raise mistake(node, f"there are more than {MAX_FACTS:,} facts")
            if node.head == "at" and len(node) == 3 and isinstance(node[2], Group):
                self._schedule(node)
            else:
                self._state(node)
        self.timed.sort(key=lambda change: change.time)
        while self.timed and self.timed[0].time == 0:
            _, atom, value = self.timed.pop(0)
            if isinstance(value, bool):
                self._truth[atom] = value
            else:
                self.numbers[atom] = value

    @property
    def facts(self) -> tuple[Atom, ...]:
        return tuple(atom for atom, true in self._truth.items() if true)

    def _entry(self, node: Group) -> tuple[Atom, bool | float]:
        reader = self._reader
        if node.head == "=" and not reader.object_fluents.equation(node):
            _, term, amount = group(node, "(= (FUNCTION ARGUMENTS) NUMBER)", 3)
            atom = reader.function(term, {})
            if number(amount) < 0 and atom[0] in self._amounts:
                raise expected(amount, "a cost or a duration of 0 or more")
            return atom, number(amount)
        positive = node.head != "not"
        fact = node if positive else group(group(node, "(not FACT)", 2)[1], "(not FACT)")
        atom = reader.atom(reader.object_fluents.fact(fact), {})
        refuse_derived(node, atom, self._strata)
        return atom, positive

    def _state(self, node: Group) -> None:
        atom, value = self._entry(node)
        if not isinstance(value, bool):
            if (first := self.numbers.setdefault(atom, value)) != value:
                raise _two_values(node, atom, f"{first:g}", f"{value:g}")
        elif self._truth.setdefault(atom, value) != value:
            raise mistake(node, f"{to_text(atom)} is said to be both true and false: keep one")
        elif node.head == "=" and self._objects.setdefault(atom[:-1], atom[-1]) != atom[-1]:
            raise _two_values(node, atom[:-1], self._objects[atom[:-1]], atom[-1])

    def _schedule(self, node: Group) -> None:
        if not 0 <= (time := number(node[1])) <= LONGEST:
            raise expected(node[1], f"a time from 0 to {LONGEST:,.0f}")
        if len(self.timed) > MAX_TIMED:
            raise mistake(node, f"there are more than {MAX_TIMED:,} timed literals")
        signature = self._reader.signature
        for part in conjunct_nodes(node[2]):
            atom, value = self._entry(group(part, "a fact in parentheses"))
            if atom[0] in signature.object_fluents and value:
                values = signature.members(signature.predicates[atom[0]][-1].types)
                others = ((*atom[:-1], other) for other in values if other != atom[-1])
                self.timed += [TimedChange(time, other, False) for other in others]
            self.timed.append(TimedChange(time, atom, value))


def _two_values(node: Node, term: Atom, first: str, second: str) -> InputError:
    return mistake(node, f"{to_text(term)} is given two values, {first} and {second}: keep one")
