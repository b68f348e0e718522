"""Ground numeric expressions, in one normal form.

A *term* is a function with its arguments, as text. A polynomial over terms stays small however
often it is regressed through an action's effects, because like parts merge or cancel.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache, reduce
from typing import TypeAlias

from planmend.pddl.expressions import OPERATIONS, Arithmetic, Expression, Function
from planmend.pddl.sexpr import Node, Word, render

REMEMBERED = 2**14
"""Each move of a robot does the same few sums, so this many results of each kind are kept."""

Factor: TypeAlias = "str | Polynomial"
"""A term, or a sum that is divided by."""

Monomial: TypeAlias = tuple[tuple[Factor, int], ...]
"""Factors with their exponents. The empty one stands for 1."""


def number_text(value: float) -> str:
    """Without an exponent, which not every reader of PDDL takes."""
    text = repr(value + 0.0)
    return (f"{value:.12f}" if "e" in text else text).rstrip("0").rstrip(".")


@dataclass(frozen=True)
class Polynomial:
    """A constant, plus multiples of monomials."""

    constant: float = 0.0
    parts: tuple[tuple[Monomial, float], ...] = ()

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        return hash((self.constant, self.parts))

    @staticmethod
    @lru_cache(maxsize=REMEMBERED)
    def of(term: str) -> Polynomial:
        return Polynomial(0.0, ((((term, 1),), 1.0),))

    @cached_property
    def terms(self) -> frozenset[str]:
        factors = [factor for monomial, _ in self.parts for factor, _ in monomial]
        return frozenset(t for f in factors for t in ((f,) if isinstance(f, str) else f.terms))

    def _all_parts(self) -> tuple[tuple[Monomial, float], ...]:
        return (((), self.constant), *self.parts)

    def __add__(self, other: Polynomial) -> Polynomial:
        return _plus(self, other, 1)

    def __sub__(self, other: Polynomial) -> Polynomial:
        return _plus(self, other, -1)

    def __mul__(self, other: Polynomial) -> Polynomial:
        pairs = ((one, two) for one in self._all_parts() for two in other._all_parts())
        return _sum((_product(m, n), a * b) for (m, a), (n, b) in pairs)

    def __truediv__(self, other: Polynomial) -> Polynomial:
        if not other.parts:
            return self.times(1 / other.constant) if other.constant else UNDEFINED
        if other.constant or len(other.parts) > 1:
            return self * Polynomial(0.0, ((((other, -1),), 1.0),))
        [(monomial, coefficient)] = other.parts
        return self * _sum([(tuple((f, -power) for f, power in monomial), 1 / coefficient)])

    def times(self, factor: float) -> Polynomial:
        return _plus(_ZERO, self, factor)

    def slope(self, term: str) -> float | None:
        """How much it grows with the term. None if that is not constant."""
        found = 0.0
        for monomial, coefficient in self.parts:
            if monomial == ((term, 1),):
                found = coefficient
            elif term in Polynomial(0.0, ((monomial, 1.0),)).terms:
                return None
        return found

    def substitute(self, values: Mapping[str, Polynomial]) -> Polynomial:
        if self.terms.isdisjoint(values):
            return self
        return _substituted(self, tuple([(t, values[t]) for t in self.terms if t in values]))

    def _substitute(self, values: Mapping[str, Polynomial]) -> Polynomial:
        total = Polynomial(self.constant)
        for monomial, coefficient in self.parts:
            part = Polynomial(coefficient)
            for factor, power in monomial:
                if isinstance(factor, str):
                    base = values.get(factor) or Polynomial.of(factor)
                else:
                    base = factor.substitute(values)
                for _ in range(abs(power)):
                    part = part * base if power > 0 else part / base
            total += part
        return total

    def value(self, value_of: Callable[[str], float]) -> float:
        """Not a number if it divides by 0, or overflows."""
        total = self.constant
        try:
            for monomial, part in self.parts:
                for factor, power in monomial:
                    base = value_of(factor) if isinstance(factor, str) else factor.value(value_of)
                    part *= base if power == 1 else base**power
                total += part
        except (ZeroDivisionError, OverflowError):
            return math.nan
        return total

    def text(self, name: Callable[[str], str] = str) -> str:
        """As PDDL, with each term under the `name` that it is to have."""
        total = ""
        for monomial, coefficient in (*self.parts, ((), self.constant)):
            if coefficient and total:
                part = _monomial_text(monomial, abs(coefficient), name)
                total = f"({'-' if coefficient < 0 else '+'} {total} {part})"
            elif coefficient:
                total = _monomial_text(monomial, coefficient, name)
        return total or "0"


UNDEFINED = Polynomial(math.nan)
_ZERO = Polynomial()


@lru_cache(maxsize=REMEMBERED)
def _plus(one: Polynomial, other: Polynomial, factor: float) -> Polynomial:
    return _sum((*one._all_parts(), *((m, c * factor) for m, c in other._all_parts())))


@lru_cache(maxsize=REMEMBERED)
def _substituted(whole: Polynomial, values: tuple[tuple[str, Polynomial], ...]) -> Polynomial:
    return whole._substitute(dict(values))


def _monomial_text(monomial: Monomial, coefficient: float, name: Callable[[str], str]) -> str:
    text = "" if coefficient == 1 else number_text(coefficient)
    for factor, power in sorted(monomial, key=lambda pair: -pair[1]):
        base = name(factor) if isinstance(factor, str) else factor.text(name)
        for _ in range(abs(power)):
            if power < 0:
                text = f"(/ {text or 1} {base})"
            else:
                text = f"(* {text} {base})" if text else base
    return text or "1"


def _product(one: Monomial, other: Monomial) -> Monomial:
    if not one or not other:
        return one or other
    powers = dict(one)
    for factor, power in other:
        powers[factor] = powers.get(factor, 0) + power
    return tuple(sorted((pair for pair in powers.items() if pair[1]), key=repr))


def _sum(parts: Iterable[tuple[Monomial, float]]) -> Polynomial:
    totals: dict[Monomial, float] = {}
    for monomial, coefficient in parts:
        totals[monomial] = totals.get(monomial, 0.0) + coefficient
    if not all(map(math.isfinite, totals.values())):
        return UNDEFINED
    constant = round(totals.pop((), 0.0), 12)
    left = [(monomial, c) for monomial, total in totals.items() if (c := round(total, 12))]
    return Polynomial(constant, tuple(sorted(left, key=repr) if len(left) > 1 else left))


def combined(operation: str, operands: Iterable[Polynomial]) -> Polynomial:
    combine: Callable[..., Polynomial] = OPERATIONS[operation]  # type: ignore[assignment]
    return reduce(combine, operands)


def polynomial(expression: Expression, leaf: Callable[[Function], Polynomial]) -> Polynomial:
    """The expression in normal form. `leaf` gives each of its functions."""
    if isinstance(expression, Arithmetic):
        return combined(expression.operation, (polynomial(e, leaf) for e in expression.operands))
    return leaf(expression) if isinstance(expression, tuple) else Polynomial(float(expression))


def read_polynomial(node: Node) -> Polynomial:
    """The inverse of `Polynomial.text`."""
    if isinstance(node, Word):
        return Polynomial(float(node))
    if node.head in OPERATIONS:
        return combined(node.head, map(read_polynomial, node[1:]))
    return Polynomial.of(render(node))
