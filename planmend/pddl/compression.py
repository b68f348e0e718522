"""Compressing a durative action into the classical action that it amounts to when undisturbed.

What it needs later is regressed through its start effects, so that all of it can be asked of the
state before the start. Where two atoms may or may not be the same fact, as when a rover drives from
`?from` to `?to`, the formula says so with equalities, and grounding settles them.
"""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Iterable, Mapping, Sequence

from planmend.pddl.expressions import Comparison, renamed
from planmend.pddl.task import (
    TRUE,
    Atom,
    Binding,
    Durative,
    Effect,
    Formula,
    Junction,
    Literal,
    Parameter,
    Quantified,
    Signature,
    Update,
    bind,
)

FALSE = Junction(False, ())

_Types = Mapping[str, tuple[str, ...]]  # of the variables in scope


def compress(
    action: Durative, parameters: tuple[Parameter, ...], signature: Signature
) -> tuple[Formula, Formula, tuple[Effect, ...], tuple[Update, ...]]:
    """The classical action's precondition, the part of it needed later, its effects and updates."""
    regression = _Regression(signature, action.start_effects)
    types = dict(parameters)
    # Change is linear, so a comparison that holds at both ends holds in between.
    moments = [(action.over_all, "started"), (action.over_all, "ending"), (action.at_end, "ending")]
    later = _join(True, [regression.before(formula, types, at) for formula, at in moments])
    closing = [
        *action.latched_effects,
        *(
            _when(e, regression.before(e.condition, types | dict(e.variables), "ending"))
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
    updates = tuple(
        update
        if update.moment in ("start", "latched")
        else dataclasses.replace(
            update,
            condition=regression.before(update.condition, types | dict(update.variables), "ending"),
        )
        for update in action.updates
    )
    return _join(True, [action.at_start, later]), later, effects, updates


class _Regression:
    """Regresses formulas through an action's start effects, with the variables still in them."""

    def __init__(self, signature: Signature, effects: Sequence[Effect]) -> None:
        self._signature = signature
        self._effects = effects
        self._fresh = itertools.count(1)

    def before(self, formula: Formula, types: _Types, moment: str) -> Formula:
        """What must hold before the effects for the formula to hold after them.

        A comparison is only marked with its `moment`, and is regressed once it is ground.
        """
        if isinstance(formula, Comparison):
            return dataclasses.replace(formula, moment=moment)
        if isinstance(formula, Junction):
            return _join(formula.every, (self.before(p, types, moment) for p in formula.parts))
        if isinstance(formula, Quantified):
            body = self.before(formula.body, {**types, **dict(formula.variables)}, moment)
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
            case = _join(True, [same, with_names(effect.condition, names)])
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


def with_names(formula: Formula, names: Binding) -> Formula:
    """The formula with these in place of its free variables."""
    if isinstance(formula, Literal):
        return Literal(bind(formula.atom, names), formula.positive)
    if isinstance(formula, Comparison):
        left, right = (renamed(side, names) for side in (formula.left, formula.right))
        return dataclasses.replace(formula, left=left, right=right)
    if isinstance(formula, Junction):
        return Junction(formula.every, tuple(with_names(part, names) for part in formula.parts))
    free = {old: new for old, new in names.items() if old not in dict(formula.variables)}
    return Quantified(formula.every, formula.variables, with_names(formula.body, free))
