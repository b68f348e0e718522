"""What an edge needs of the numbers and does to them, worked out without grounding its action."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from planmend.pddl.expressions import (
    RELATIONS,
    UPDATES,
    Arithmetic,
    Comparison,
    Expression,
    Function,
    applications,
    evaluate,
)

Levels = tuple[float, ...]
"""The values of a roadmap's terms, in their order."""

REMEMBERED = 4096


class Change(NamedTuple):
    """One numeric effect, with the edge's constants in it."""

    term: Function
    operation: str
    amount: Expression


class Consumption(NamedTuple):
    """The comparisons and the numeric effects of an edge. Edges of one length share one."""

    tests: tuple[Comparison, ...] = ()
    changes: tuple[Change, ...] = ()

    def terms(self) -> list[Function]:
        sides = [side for test in self.tests for side in (test.left, test.right)]
        sides += [side for change in self.changes for side in (change.term, change.amount)]
        return [term for side in sides for term in applications(side)]

    def changed(self, value_of: Callable[[Function], float]) -> dict[Function, float]:
        after: dict[Function, float] = {}
        for term, operation, amount in self.changes:
            old = after.get(term, value_of(term))
            new = Arithmetic(UPDATES[operation], (old, amount)) if operation in UPDATES else amount
            value = evaluate(new, value_of)
            after[term] = old if math.isnan(value) else round(value, 9)
        return after

    def drawn(self, value_of: Callable[[Function], float]) -> float:
        """How far it moves its numbers in all."""
        return sum(abs(value - value_of(term)) for term, value in self.changed(value_of).items())


class Gauge:
    """Follows the numbers along ways. Robots pass the same levels again and again, so it
    remembers each result."""

    def __init__(self, consumptions: Sequence[Consumption]) -> None:
        self.consumptions = consumptions
        self.terms = list(dict.fromkeys(term for each in consumptions for term in each.terms()))
        self._known: dict[tuple[int, Levels], Levels | None] = {}

    def after(self, number: int, levels: Levels) -> Levels | None:
        """The levels after the consumption with this number. None if they do not allow it."""
        key = number, levels
        if key not in self._known:
            if len(self._known) > REMEMBERED:
                self._known = {}
            self._known[key] = found = self._after(self.consumptions[number], levels)
            return found
        return self._known.get(key)

    def _after(self, consumption: Consumption, levels: Levels) -> Levels | None:
        before = dict(zip(self.terms, levels, strict=True))
        after = before | consumption.changed(before.__getitem__)
        for test in consumption.tests:
            if not passes(test, (after if test.moment == "ending" else before).__getitem__):
                return None
        return tuple(after.values())


def passes(test: Comparison, value_of: Callable[[Function], float]) -> bool:
    left, right = evaluate(test.left, value_of), evaluate(test.right, value_of)
    return RELATIONS[test.relation](left, right) == test.positive


def folded(expression: Expression, leaf: Callable[[Function], Expression]) -> Expression:
    """The expression with `leaf` of each function in its place, and constant parts worked out."""
    if isinstance(expression, tuple):
        return leaf(expression)
    if not isinstance(expression, Arithmetic):
        return expression
    whole = Arithmetic(expression.operation, tuple(folded(x, leaf) for x in expression.operands))
    return whole if any(applications(whole)) else evaluate(whole, lambda _: math.nan)
