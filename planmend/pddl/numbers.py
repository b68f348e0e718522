"""What a task does with its numbers as a whole: its metric, its costs, and values left out."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence

from planmend.errors import located
from planmend.pddl.expressions import (
    DURATION,
    ELAPSED,
    TOTAL_COST,
    TOTAL_TIME,
    Expression,
    applications,
    functions_in,
)
from planmend.pddl.formulas import FormulaReader
from planmend.pddl.sexpr import Group, expected
from planmend.pddl.task import (
    TRUE,
    Atom,
    Formula,
    Literal,
    Metric,
    Parameter,
    Schema,
    Task,
    Update,
    bind,
    comparisons,
    conjuncts,
    match,
    to_text,
)

MAX_NAMED = 3

_DIRECTIONS = {"minimize": True, "minimise": True, "maximize": False, "maximise": False}


def read_metric(sections: Sequence[Group], reader: FormulaReader) -> Metric | None:
    """Of several, one that minimises total-cost counts, or else the last."""
    metrics = []
    for node in sections:
        if len(node) != 3 or str(node[1]) not in _DIRECTIONS:
            raise expected(node, "(:metric minimize EXPRESSION), or maximize")
        with reader.allowing(TOTAL_TIME):
            metrics.append(Metric(_DIRECTIONS[str(node[1])], reader.expression(node[2], {})))
    return max(reversed(metrics), key=lambda metric: metric == (True, TOTAL_COST), default=None)


def _compared(formulas: Sequence[Formula]) -> list[Expression]:
    return [side for f in formulas for c in comparisons(f) for side in (c.left, c.right)]


def _read_by(schema: Schema) -> set[str]:
    """The functions in its conditions, and in the amounts of its updates."""
    amounts = [*_compared(schema.formulas()), *(update.amount for update in schema.updates)]
    return {name for amount in amounts for name in functions_in(amount)}


def with_costs(
    schemas: Mapping[str, Schema], conditions: Sequence[Formula], metric: Metric | None
) -> dict[str, Schema]:
    """The schemas, with what they add to total-cost as their `costs`.

    If total-cost is more than a sum of fixed amounts, it stays a number like any other.
    `conditions` are the task's others: its goals and its axioms.
    """
    updates = [update for schema in schemas.values() for update in schema.updates]
    changing = {DURATION[0], ELAPSED[0], *(update.function[0] for update in updates)}
    read = _compared(conditions)
    if metric and metric != (True, TOTAL_COST):
        read.append(metric.expression)
    names = {name for amount in read for name in functions_in(amount)}

    def is_cost(update: Update) -> bool:
        always = update.condition == TRUE and not update.variables
        fixed = changing.isdisjoint(functions_in(update.amount))
        negative = isinstance(update.amount, float) and update.amount < 0
        return update.operation == "increase" and always and fixed and not negative

    if TOTAL_COST[0] in names.union(*map(_read_by, schemas.values())) or not all(
        is_cost(update) for update in updates if update.function == TOTAL_COST
    ):
        return dict(schemas)
    return {name: _costed(schema) for name, schema in schemas.items()}


def _costed(schema: Schema) -> Schema:
    def others(updates: Sequence[Update]) -> tuple[Update, ...]:
        return tuple(update for update in updates if update.function != TOTAL_COST)

    durative = schema.durative
    return dataclasses.replace(
        schema,
        costs=tuple(update.amount for update in schema.updates if update.function == TOTAL_COST),
        updates=others(schema.updates),
        durative=durative and dataclasses.replace(durative, updates=others(durative.updates)),
    )


def unvalued(task: Task, goals: Sequence[Formula], place: Group) -> Iterator[str]:
    """A warning for each function that is used where the problem gives it no value."""
    wanted = (f for amount in _compared(goals) for f in applications(amount))
    used: list[Iterable[Atom]] = [[f for f in wanted if not any(t[0] == "?" for t in f)]]
    for schema in task.schemas.values():
        used += (_instances(task, schema, function) for function in _used_by(task, schema))
    missing: dict[str, dict[str, None]] = {}
    for atoms in used:
        for atom in itertools.islice((a for a in atoms if a not in task.numbers), MAX_NAMED + 1):
            if atom[0] in task.signature.functions and atom != TOTAL_COST:
                missing.setdefault(atom[0], {})[to_text(atom)] = None
    for _, terms in sorted(missing.items()):
        named = ", ".join([*terms][:MAX_NAMED]) + (" and more" if len(terms) > MAX_NAMED else "")
        verb = "has no value, and counts" if len(terms) == 1 else "have no value, and count"
        yield located(f"{named} {verb} as 0", place.file, place.line)


def _used_by(task: Task, schema: Schema) -> list[Atom]:
    """A gap in a table of durations or costs is no mistake: there is then no such action."""
    duration = schema.durative.duration if schema.durative else None
    prices = [*(schema.costs if task.minimises_cost else ()), duration or 0.0]
    amounts = [*_compared(schema.formulas()), *prices]
    amounts += [side for update in schema.updates for side in (update.function, update.amount)]
    sparse = {f for price in prices for f in applications(price) if f[0] in task.tables}
    return list(dict.fromkeys(f for a in amounts for f in applications(a) if f not in sparse))


def _instances(task: Task, schema: Schema, function: Atom) -> Iterator[Atom]:
    """The terms that it may stand for, as far as one fact that never changes shows.

    A table's diagonal, such as a place's distance from itself, is left out.
    """
    declared = task.signature.functions.get(function[0], ())
    types = {
        term: p.types for term, p in zip(function[1:], declared, strict=True) if term[0] == "?"
    }
    types |= {name: kinds for name, kinds in schema.parameters if name in types}
    bindings = task.signature.bindings(tuple(Parameter(*pair) for pair in types.items()), {})
    for part in conjuncts(schema.precondition):
        fixed = isinstance(part, Literal) and part.positive and part.atom[0] not in task.fluent
        if isinstance(part, Literal) and fixed and types and set(types) <= set(part.atom):
            found = (match(part.atom, fact) for fact in task.init if fact[0] == part.atom[0])
            bindings = (binding for binding in list(found) if binding)
    atoms = (bind(function, binding) for binding in bindings)
    return (atom for atom in atoms if len(set(atom)) == len(atom))
