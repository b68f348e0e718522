"""An action's precondition as alternatives, each a plain list of conditions."""

from __future__ import annotations

import itertools
from typing import NamedTuple

from planmend.pddl.compression import with_names
from planmend.pddl.task import Formula, Junction, Literal, Parameter, Quantified, Task

MOST = 16
"""A disjunction that would give more alternatives than this stays as it is."""


class Disjunct(NamedTuple):
    """Conditions that hold together, for some values of the variables that `exists` brought."""

    parts: tuple[Formula, ...] = ()
    variables: tuple[Parameter, ...] = ()

    def joined(self, other: Disjunct) -> Disjunct:
        return Disjunct(self.parts + other.parts, self.variables + other.variables)


def disjuncts(task: Task, formula: Formula, within: tuple[str, ...] = ()) -> list[Disjunct]:
    """The disjunctive normal form. `within` are the derived predicates that are being unfolded."""
    if isinstance(formula, Junction) and formula.every:
        found = [Disjunct()]
        for part in formula.parts:
            options = disjuncts(task, part, within)
            if len(found) * len(options) > MOST:
                options = [Disjunct((part,))]
            found = [one.joined(other) for one, other in itertools.product(found, options)]
        return found
    if isinstance(formula, Junction):
        return [option for part in formula.parts for option in disjuncts(task, part, within)]
    if isinstance(formula, Quantified) and not formula.every:
        declared = Disjunct((), formula.variables)
        return [declared.joined(option) for option in disjuncts(task, formula.body, within)]
    if isinstance(formula, Literal) and formula.positive and formula.atom[0] in task.strata:
        return _unfolded(task, formula, within)
    return [Disjunct((formula,))]


def _unfolded(task: Task, derived: Literal, within: tuple[str, ...]) -> list[Disjunct]:
    name, *arguments = derived.atom
    if name in within:
        return [Disjunct((derived,))]
    found = []
    for axiom in (axiom for axiom in task.axioms if axiom.predicate == name):
        names = {p.name: value for p, value in zip(axiom.parameters, arguments, strict=True)}
        found += disjuncts(task, with_names(axiom.body, names), (*within, name))
    return found
