"""Sets of facts that take room only for the facts that they have.

An integer is as long as its highest bit. On a large floor that is kilobytes for a step with five
facts. A `Sparse` set keeps only the blocks of the integer that are not 0, and has the operators
that the model uses on sets of facts. So the rest of the code takes it for an `int`. The empty set
is always the plain 0, and the set of everything the plain -1.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, cast

BLOCK = 1024
"""The bits in one block."""


class Sparse(dict[int, int]):
    """Each block that is not 0, by its number. It is never changed once it is made."""

    __slots__ = ()

    def __and__(self, other: Any) -> Any:
        if type(other) is not Sparse:
            if type(other) is Complement:
                return self.without(other.missing)
            return self if _checked(other) else 0
        if len(other) < len(self):
            self, other = other, self
        found = Sparse()
        for number, block in self.items():
            if number in other and (both := block & other[number]):
                found[number] = both
        return found or 0

    def __or__(self, other: Any) -> Any:
        if type(other) is not Sparse:
            if type(other) is Complement:
                return ~other.missing.without(self)
            return -1 if _checked(other) else self
        if len(other) > len(self):
            self, other = other, self
        found = Sparse(self)
        for number, block in other.items():
            found[number] = block | found[number] if number in found else block
        return found

    def __xor__(self, other: Any) -> Any:
        if type(other) is not Sparse:
            return ~(self ^ ~other) if other else self
        found = Sparse(self)
        for number, block in other.items():
            if (mine := found.get(number, 0)) is block or not (either := mine ^ block):
                del found[number]
            else:
                found[number] = either
        return found or 0

    __rand__, __rxor__ = __and__, __xor__
    __ror__ = __ior__ = __or__  # a dict's own would change it in place
    __add__ = __radd__ = __or__  # for the `sum` of distinct facts

    def without(self, other: Sparse) -> Any:
        found = self
        for number in self if len(self) < len(other) else other:
            if number in self and number in other and (both := self[number] & other[number]):
                found = Sparse(self) if found is self else found
                if rest := self[number] ^ both:
                    found[number] = rest
                else:
                    del found[number]
        return found or 0

    def __invert__(self) -> Complement:
        return Complement(self)

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))

    def __int__(self) -> int:
        return sum(block << number * BLOCK for number, block in self.items())

    def __lt__(self, other: Any) -> bool:
        return int(self) < int(other)

    def __gt__(self, other: Any) -> bool:
        return int(self) > int(other)

    def bit_length(self) -> int:
        last = max(self)
        return last * BLOCK + self[last].bit_length()

    def bit_count(self) -> int:
        return sum(block.bit_count() for block in self.values())


class Complement:
    """All facts but some, as a negative integer is."""

    __slots__ = ("missing",)

    def __init__(self, missing: Sparse) -> None:
        self.missing = missing

    def __invert__(self) -> Sparse:
        return self.missing

    def __and__(self, other: Any) -> Any:
        return other.without(self.missing) if type(other) is Sparse else ~(self.missing | ~other)

    def __or__(self, other: Any) -> Any:
        return ~(self.missing & ~other)

    def __xor__(self, other: Any) -> Any:
        return ~(self.missing ^ other)

    __rand__, __ror__, __rxor__ = __and__, __or__, __xor__


def _checked(other: int) -> int:
    if other not in (0, -1):
        raise TypeError("a sparse set of facts has met a plain one")
    return other


def single(index: int) -> int:
    """The set of one fact."""
    number, place = divmod(index, BLOCK)
    found = Sparse()
    found[number] = 1 << place
    return cast(int, found)


def of_indices(indices: Iterable[int]) -> int:
    found = Sparse()
    for index in indices:
        number, place = divmod(index, BLOCK)
        found[number] = found.get(number, 0) | 1 << place
    return cast(int, found or 0)


def of_integer(mask: int) -> int:
    """The same set as a plain integer that is not negative."""
    data, size = mask.to_bytes((mask.bit_length() + 7) // 8, "little"), BLOCK // 8
    blocks = (int.from_bytes(data[n : n + size], "little") for n in range(0, len(data), size))
    return cast(int, Sparse({n: block for n, block in enumerate(blocks) if block}) or 0)
