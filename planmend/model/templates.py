"""Schemas that are plain lists of literals, made ready to be filled in many times."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from planmend.model.facts import FactTable
from planmend.model.relations import Picker, picker
from planmend.pddl.expressions import Expression, functions_in
from planmend.pddl.task import TRUE, Atom, Effect, Literal, Schema, Task, conjuncts


def _places(schema: Schema, atom: Atom, words: list[str]) -> list[int]:
    """Where each part of the atom is in a call followed by `words`, which this extends."""
    variables = [parameter.name for parameter in schema.parameters]
    words += [term for term in dict.fromkeys(atom) if term not in variables and term not in words]
    return [1 + [*variables, *words].index(term) for term in atom]


def atom_maker(schema: Schema, atom: Atom) -> Picker:
    """A function that turns a call of the schema into this atom, ground with its arguments."""
    words: list[str] = []
    pick = picker(_places(schema, atom, words))
    rest = tuple(words)
    return lambda call: pick(call + rest)


def _is_constant(duration: Expression | None, task: Task) -> bool:
    changing = task.updated.union(change.atom[0] for change in task.timed)
    return duration is not None and changing.isdisjoint(functions_in(duration))


class Template(NamedTuple):
    """A STRIPS schema, compiled so that a call's facts are picked straight from its arguments."""

    words: Atom  # the predicates and constants
    groups: list[list[Picker]]  # needs, effects and start effects, each true and then false
    timed: bool  # its cost or its duration has to be worked out

    @classmethod
    def of(cls, schema: Schema, task: Task) -> Template | None:
        """The schema's template, or None if its precondition or its effects go beyond STRIPS."""
        parts = conjuncts(schema.precondition)
        needs = [x for x in parts if isinstance(x, Literal)]
        needs = [x for x in needs if x.atom[0] != "=" and x.atom[0] not in task.strata]
        early: Sequence[Effect] = schema.durative.start_effects if schema.durative else ()
        if len(needs) < len(parts) or schema.updates or not task.fixed_metric:
            return None
        if {change.atom[0] for change in task.timed} & {need.atom[0] for need in needs}:
            return None
        if schema.durative and not _is_constant(schema.durative.duration, task):
            return None
        if any(e.variables or e.condition != TRUE for e in (*schema.effects, *early)):
            return None
        words: list[str] = []
        groups = [
            [picker(_places(schema, x.atom, words)) for x in literals if x.positive == value]
            for literals in (needs, [e.literal for e in schema.effects], [e.literal for e in early])
            for value in (True, False)
        ]
        return cls(tuple(words), groups, task.temporal or task.minimises_cost)

    def masks(self, call: Atom, facts: FactTable) -> list[int]:
        """The call's facts, as one set for each of the `groups`."""
        row = call + self.words
        return [facts.mask([pick(row) for pick in group]) if group else 0 for group in self.groups]
