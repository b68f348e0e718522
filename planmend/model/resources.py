"""Reading a kernel's inequalities as amounts: how much of a term it needs at least, or at most."""

from __future__ import annotations

import math
from collections.abc import Iterator

from planmend.model.bits import bits
from planmend.model.numbers import Numbers, Values
from planmend.model.polynomials import number_text
from planmend.model.state import Partial, State, values_in

_JUST = 1e-4

_WORDS = {">=": "at least", ">": "more than", "<=": "at most", "<": "less than", "=": "exactly"}


def resources(numbers: Numbers, kernel: Partial) -> Iterator[tuple[str, int]]:
    """Each term of the kernel's inequalities, with 1 if they want more of it and -1 if less."""
    wanted = numbers.helping(kernel.pos)
    for term in numbers.terms(wanted):
        yield from ((term, sign) for sign in (1, -1) if numbers.direction(term, sign) & wanted)


def threshold(kernel: Partial, values: Values, term: str, sign: int) -> float | None:
    """The least value of the term that the kernel allows, or for sign -1 the greatest.

    The other terms keep their values. None if the kernel sets no such limit.
    """
    limits = []
    for bit in bits(kernel.pos & values.numbers.mask):
        body, relation, bound = values.numbers.inequalities[bit]
        slope = body.slope(term)
        if slope and (relation == "=" or (slope * sign > 0) == (relation[0] == ">")):
            limit = values.of(term) + (bound - body.value(values.of)) / slope
            limits += [round(limit, 9)] if math.isfinite(limit) else []
    return max(limits, key=lambda limit: sign * limit, default=None)


def just_short(
    numbers: Numbers, kernel: Partial, state: State, term: str, sign: int
) -> State | None:
    """The state with the term just past the kernel's limit, if that limit lies ahead."""
    values = values_in(state) or numbers.start
    limit = threshold(kernel, values, term, sign)
    if limit is None or sign * (limit - values.of(term)) > _JUST:
        return None
    return Partial(updates=numbers.setting({term: limit - sign * _JUST})).apply(state)


def shortfalls(needed: Partial, values: Values) -> list[str]:
    """In words, each of the inequalities that is false: what it needs, and what there is."""
    found = []
    for bit in bits(needed.pos & values.numbers.mask & ~values.holding(needed.pos)):
        body, relation, bound = values.numbers.inequalities[bit]
        if body.parts:
            need, has = (number_text(round(x, 4)) for x in (bound, body.value(values.of)))
            found.append(f"{body.text()} to be {_WORDS[relation]} {need}, and it is {has}")
    return found
