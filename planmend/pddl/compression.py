"""Compressing a durative action into the classical action that it amounts to when undisturbed.

What it needs later is regressed through its start effects, so that all of it can be asked of the
state before the start. Where two atoms may or may not be the same fact, as when a rover drives from
`?from` to `?to`, the formula says so with equalities, and grounding settles them.
"""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Iterable, Mapping, Sequence

from planmend.pddl.task import (
    TRUE,
    Arithmetic,
    Atom,
    Binding,
    Comparison,
    Durative,
    Effect,
    Expression,
    Formula,
    Junction,
    Literal,
    Parameter,
    Quantified,
    Signature,
    bind,
)

FALSE = Junction(False, ())

_Types = Mapping[str, tuple[str, ...]]  # of the variables in scope


def compress(
    action: Durative, parameters: tuple[Parameter, ...], signature: Signature
) -> tuple[Formula, Formula, tuple[Effect, ...]]:
    """The classical action's precondition, the part of that needed after the start, and effects."""
    regression = _Regression(signature, action.start_effects)
    types = dict(parameters)
    later = regression.before(_join(True, [action.over_all, action.at_end]), types)
    closing = [
        *action.latched_effects,
        *(
            _when(e, regression.before(e.condition, types | dict(e.variables)))
            for e in action.end_effects
        ),
    ]
    opening = []
    for effect in action.start_effects:
        if effect.literal.positive:  # add beats delete, unless the delete comes later
            inner = types | dict(effect.variables)
            undone = regression.caused(closing, Literal(effect.literal.atom, False), inner)
            effect = _when(effect, _join(True, [effect.condition, _negated(undone)]))
        opening.append(effect)
    effects = tuple(effect for effect in (*opening, *closing) if effect.condition != FALSE)
    return _join(True, [action.at_start, later]), later, effects


class _Regression:
    """Regresses formulas through an action's start effects, with the variables still in them."""

    def __init__(self, signature: Signature, effects: Sequence[Effect]) -> None:
        self._signature = signature
        self._effects = effects
        self._fresh = itertools.count(1)

    def before(self, formula: Formula, types: _Types) -> Formula:
        """What must hold before the effects for the formula to hold after them."""
        if isinstance(formula, Comparison):
            return formula
        if isinstance(formula, Junction):
            return _join(formula.every, (self.before(part, types) for part in formula.parts))
        if isinstance(formula, Quantified):
            body = self.before(formula.body, {**types, **dict(formula.variables)})
            return Quantified(formula.every, formula.variables, body)
        added, deleted = (
            self.caused(self._effects, Literal(formula.atom, value), types)
            for value in (True, False)
        )
        true = _join(False, [added, _join(True, [Literal(formula.atom), _negated(deleted)])])
        return true if formula.positive else _negated(true)

    def caused(self, effects: Sequence[Effect], literal: Literal, types: _Types) -> Formula:
        """The condition under which one of the effects brings the literal about."""
        cases = []
        for effect in effects:
            atom = effect.literal.atom
            if (atom[0], effect.literal.positive) != (literal.atom[0], literal.positive):
                continue
            names = {v.name: f"{v.name}?{next(self._fresh)}" for v in effect.variables}
            variables = tuple(Parameter(names[v.name], v.types) for v in effect.variables)
            same = self._same(bind(atom, names), literal.atom, {**types, **dict(variables)})
            case = _join(True, [same, _renamed(effect.condition, names)])
            cases.append(Quantified(False, variables, case) if variables else case)
        return _join(False, cases)

    def _same(self, one: Atom, other: Atom, types: _Types) -> Formula:
        """The condition under which two atoms of one predicate are the same fact."""
        parts: list[Formula] = []
        for pair in zip(one[1:], other[1:], strict=True):
            if pair[0] != pair[1]:
                left, right = (
                    self._signature.members(types[t]) if t in types else (t,) for t in pair
                )
                parts.append(FALSE if set(left).isdisjoint(right) else Literal(("=", *pair)))
        return _join(True, parts)


def _when(effect: Effect, condition: Formula) -> Effect:
    return dataclasses.replace(effect, condition=condition)


def _join(every: bool, parts: Iterable[Formula]) -> Formula:
    """The conjunction of the parts if `every`, or else their disjunction, simplified."""
    found: dict[Formula, None] = {}
    for part in parts:
        if isinstance(part, Junction) and part.every == every:
            found |= dict.fromkeys(part.parts)
        else:
            found[part] = None
    if (decisive := FALSE if every else TRUE) in found:
        return decisive
    if not found:
        return TRUE if every else FALSE
    return next(iter(found)) if len(found) == 1 else Junction(every, tuple(found))


def _negated(formula: Formula) -> Formula:
    if isinstance(formula, Literal | Comparison):
        return dataclasses.replace(formula, positive=not formula.positive)
    if isinstance(formula, Junction):
        return _join(not formula.every, map(_negated, formula.parts))
    return Quantified(not formula.every, formula.variables, _negated(formula.body))


def _renamed(formula: Formula, names: Binding) -> Formula:
    if isinstance(formula, Literal):
        return Literal(bind(formula.atom, names), formula.positive)
    if isinstance(formula, Comparison):
        left, right = (_renamed_number(side, names) for side in (formula.left, formula.right))
        return dataclasses.replace(formula, left=left, right=right)
    if isinstance(formula, Junction):
        return Junction(formula.every, tuple(_renamed(part, names) for part in formula.parts))
    free = {old: new for old, new in names.items() if old not in dict(formula.variables)}
    return Quantified(formula.every, formula.variables, _renamed(formula.body, free))


def _renamed_number(expression: Expression, names: Binding) -> Expression:
    if isinstance(expression, Arithmetic):
        operands = tuple(_renamed_number(operand, names) for operand in expression.operands)
        return Arithmetic(expression.operation, operands)
    return bind(expression, names) if isinstance(expression, tuple) else expression
