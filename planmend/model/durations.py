"""Choosing a duration that the domain leaves to the planner."""

from __future__ import annotations

import math

from planmend.model.actions import Action
from planmend.model.bits import bits
from planmend.model.numbers import CHOSEN, Values
from planmend.model.polynomials import Polynomial
from planmend.pddl.expressions import SLACK

LEAST = 0.01
"""The shortest duration that is chosen, unless the domain's bounds demand less."""

_CLEARANCE = 0.001  # from a strict bound


def duration_range(action: Action, values: Values) -> tuple[float, float] | None:
    """The least and the greatest duration that an undecided action's conditions allow, if any."""
    least, most = 0.0, math.inf
    for bit in bits(action.precondition.literals.pos & values.numbers.mask):
        inequality = values.numbers.inequalities[bit]
        others = inequality.body.terms - {CHOSEN}
        body, relation, bound = inequality.substitute({t: Polynomial(values.of(t)) for t in others})
        if body != Polynomial.of(CHOSEN):
            continue
        clearance = _CLEARANCE if relation in ("<", ">") else 0.0
        if relation[0] != "<":
            least = max(least, round(bound + clearance, 9))
        if relation[0] != ">":
            most = min(most, round(bound - clearance, 9))
    if least > most + SLACK or most <= 0:
        return None
    return min(max(least, LEAST), most), most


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
