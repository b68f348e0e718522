"""The numbers that the team's plan relies on, and how far each can move before that fails."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from planmend.formats.scenario.schema import WorldFault
from planmend.model.bits import bits
from planmend.model.ground import Model
from planmend.model.resources import resources, threshold
from planmend.model.state import NOTHING, Partial, State
from planmend.validation.exploration.boundaries import past


class Supply(NamedTuple):
    """One term that the plan compares, at one moment."""

    term: str
    sign: int  # 1 if the plan wants more of it, and -1 if less
    slack: float | None  # how far it can go the other way before the plan fails, if that is known
    most: float  # the largest loss that is tried
    runs_out: bool  # that loss is all there is

    def loss(self, at: float, amount: float) -> WorldFault:
        """A gain, if the plan wants less."""
        if self.runs_out and amount >= self.most:
            return WorldFault(at=at, set={self.term: 0})
        return WorldFault(at=at, change={self.term: -self.sign * amount})

    def amounts(self) -> list[float]:
        """Just too much for the plan as it stands, and the most."""
        just = [] if self.slack is None else [past(self.slack)]
        return [*(amount for amount in just if amount < self.most), self.most]


def supplies(
    model: Model, steps: Sequence[tuple[Partial, Partial]], settled: State, actual: State
) -> Iterator[Supply]:
    """`steps` are needs and effects, in order. `settled` lacks what the running ones have done."""
    numbers, kernel, compared = model.numbers, NOTHING, NOTHING
    for needs, effects in reversed(steps):
        needs = needs.within(numbers.mask)
        kernel, compared = kernel.regress(needs, effects), compared.union(needs)
    values = model.values(settled)
    for term, sign in sorted({*_wanted(model, kernel), *_wanted(model, compared)}):
        limit = threshold(kernel, values, term, sign)
        slack = None if limit is None else max(0.0, round(sign * (values.of(term) - limit), 6))
        both = values.of(term), model.values(actual).of(term)
        runs_out = sign > 0 and min(both) >= 0 and not _may_be_negative(model, compared, term)
        most = max(both) if runs_out else (slack or 0) + max(1, *map(abs, (*both, limit or 0)))
        if 0 < most < math.inf:
            yield Supply(term, sign, slack, round(most, 6), runs_out)


def _wanted(model: Model, needs: Partial) -> Iterator[tuple[str, int]]:
    yield from resources(model.numbers, needs)
    yield from ((term, -sign) for term, sign in resources(model.numbers, needs.negated()))


def _may_be_negative(model: Model, needs: Partial, term: str) -> bool:
    """Whether it is compared with a number below zero, as a temperature may be."""
    compared = (model.numbers.inequalities[bit] for bit in bits(needs.mask))
    return any({*body.terms} == {term} and bound < 0 for body, _, bound in compared)
