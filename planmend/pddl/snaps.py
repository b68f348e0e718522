"""Snap actions: the start and the end of an action, and which of them may share an instant.

Fox and Long ("PDDL2.1: An Extension to PDDL for Expressing Temporal Planning Domains") call two
of them mutex if one writes what the other reads, or adds what the other deletes. That goes by what
is written in the domain: adding a fact that is true already still counts.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from planmend.pddl.expressions import Comparison, applications
from planmend.pddl.task import (
    Atom,
    Binding,
    Effect,
    Formula,
    Junction,
    Parameter,
    Quantified,
    Task,
    Update,
    bind,
)

_ANY = "?"


class Snap(NamedTuple):
    """The facts that one end of an action touches. An argument `?` stands for any object."""

    reads: Sequence[Atom]
    adds: Sequence[Atom]
    deletes: Sequence[Atom]

    def mutex(self, other: Snap) -> bool:
        return self._disturbs(other) or other._disturbs(self)

    def _disturbs(self, other: Snap) -> bool:
        pairs = itertools.combinations(self.adds, 2)
        if any(_may_be_same(*pair) and _may_overlap(pair, self.reads) for pair in pairs):
            # The validator VAL lets nothing share an instant with a snap action that reads a fact
            # and adds it twice.
            return True
        written = [*self.adds, *self.deletes]
        return _may_overlap(written, other.reads) or _may_overlap(self.adds, other.deletes)


def snaps(task: Task, call: Atom) -> tuple[Snap, Snap]:
    """The snap actions of a call's start and end. A classical action happens at its start."""
    schema = task.schemas[call[0]]
    binding = schema.binding(call)
    parts = schema.durative
    if parts is None:
        whole = _snap(task, binding, schema.precondition, (*schema.effects, *schema.updates))
        return whole, Snap((), (), ())
    early = [update for update in parts.updates if update.moment in ("start", "flow")]
    late = [update for update in parts.updates if update.moment != "start"]
    start = _snap(task, binding, parts.at_start, (*parts.start_effects, *early))
    timing = (bind(function, binding) for function in applications(parts.duration or 0.0))
    start = start._replace(reads=[*start.reads, *timing])
    end = _snap(task, binding, parts.at_end, (*parts.end_effects, *late))
    latched = _snap(task, binding, parts.at_start, parts.latched_effects)
    return (
        start._replace(reads=[*start.reads, *latched.reads]),
        Snap(end.reads, [*end.adds, *latched.adds], [*end.deletes, *latched.deletes]),
    )


def _snap(
    task: Task, binding: Binding, condition: Formula, effects: Iterable[Effect | Update]
) -> Snap:
    reads = list(_read(task, condition, binding))
    adds, deletes = [], []
    for effect in effects:
        inner = _with_wildcards(binding, effect.variables)
        reads += _read(task, effect.condition, inner)
        if isinstance(effect, Update):  # additions commute, as adds of one fact do
            reads += (bind(function, inner) for function in applications(effect.amount))
            adds.append(bind(effect.function, inner))
            if effect.operation not in ("increase", "decrease"):
                deletes.append(adds[-1])
        elif effect.literal.positive:
            adds.append(bind(effect.literal.atom, inner))
        else:
            deletes.append(bind(effect.literal.atom, inner))
    return Snap(reads, adds, deletes)


def _read(task: Task, formula: Formula, binding: Binding) -> Iterator[Atom]:
    if isinstance(formula, Junction):
        for part in formula.parts:
            yield from _read(task, part, binding)
    elif isinstance(formula, Quantified):
        yield from _read(task, formula.body, _with_wildcards(binding, formula.variables))
    elif isinstance(formula, Comparison):
        for side in (formula.left, formula.right):
            yield from (bind(function, binding) for function in applications(side))
    elif formula.atom[0] in task.strata:
        for name in task.beneath([formula.atom[0]]):
            yield (name, *(_ANY for _ in task.signature.predicates[name]))
    else:
        yield bind(formula.atom, binding)


def _with_wildcards(binding: Binding, variables: Iterable[Parameter]) -> Binding:
    return {**binding, **{variable.name: _ANY for variable in variables}}


def _may_overlap(some: Sequence[Atom], others: Sequence[Atom]) -> bool:
    return any(_may_be_same(one, other) for one in some for other in others)


def _may_be_same(one: Atom, other: Atom) -> bool:
    if one[0] != other[0]:
        return False
    return all(a == b or _ANY in (a, b) for a, b in zip(one, other, strict=True))
