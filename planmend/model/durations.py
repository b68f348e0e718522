"""Choosing a duration that the domain leaves to the planner."""

from __future__ import annotations

import math

from planmend.model.actions import Action
from planmend.model.bits import bits
from planmend.model.numbers import CHOSEN, MIRRORED, Inequality, Values
from planmend.model.polynomials import Polynomial
from planmend.pddl.expressions import SLACK

LEAST = 0.01
"""The shortest duration that is chosen, unless the domain's bounds demand less."""

_CLEARANCE = 0.001  # from a strict bound


def duration_range(action: Action, values: Values) -> tuple[float, float] | None:
    """The least and the greatest duration that an undecided action's conditions allow, if any."""
    least, most = 0.0, math.inf
    for bit in bits(action.precondition.literals.pos & values.numbers.mask):
        if (limit := _limit(values.numbers.inequalities[bit], values)) is None:
            continue
        relation, bound = limit
        clearance = _CLEARANCE if relation in ("<", ">") else 0.0
        if relation[0] != "<":
            least = max(least, round(bound + clearance, 9))
        if relation[0] != ">":
            most = min(most, round(bound - clearance, 9))
    if least > most + SLACK or most <= 0:
        return None
    return min(max(least, LEAST), most), most


def _limit(inequality: Inequality, values: Values) -> tuple[str, float] | None:
    """The inequality as a relation between the duration and a number, if it can be put so."""
    body, relation, bound = inequality
    if CHOSEN not in body.terms:
        return None
    if slope := body.slope(CHOSEN):  # the usual case, and far quicker
        rest = body.value(lambda term: 0.0 if term == CHOSEN else values.of(term))
        return relation if slope > 0 else MIRRORED[relation], (bound - rest) / slope
    known = {term: Polynomial(values.of(term)) for term in body.terms - {CHOSEN}}
    body, relation, bound = inequality.substitute(known)
    return (relation, bound) if body == Polynomial.of(CHOSEN) else None


def worth_trying(action: Action, values: Values) -> list[float]:
    """The longest duration, if the action then does more, and the shortest."""
    if (limits := duration_range(action, values)) is None:
        return []
    least, most = limits
    does_more = any(
        CHOSEN in formula.terms
        for effect in (action.effects, *(result for _, result in action.conditional))
        for formula in (effect.updates.values.values() if effect.updates else ())
    )
    return [most, least] if does_more and least < most < math.inf else [least]
