"""State invariants, from Fast Downward's invariant synthesis. No other module imports that.

Its own entry point prints, reads global options and stops by the clock, so the candidates are
driven from here instead.
"""

from __future__ import annotations

from collections import deque
from types import SimpleNamespace
from typing import Any

from fast_downward.translate import invariant_finder, invariants, pddl

from planmend.pddl.caches import task_cache
from planmend.pddl.task import Atom, Formula, Literal, Parameter, Schema, Task, conjuncts

MAX_CANDIDATES = 2000

Invariant = tuple[Atom, ...]
"""Patterns of which no action makes two true for the same `?0`, `?1`, ...; `?` is any object."""


@task_cache(8)
def find_invariants(task: Task) -> tuple[Invariant, ...]:
    theirs = SimpleNamespace(
        actions=[_action(schema) for schema in task.schemas.values()],
        predicates=[pddl.Predicate(*item) for item in task.signature.predicates.items()],
    )
    checker = invariant_finder.BalanceChecker(theirs, None)
    queue = deque(invariant_finder.get_initial_invariants(theirs))
    seen = set(queue)

    def refine(candidate: Any) -> None:
        if candidate not in seen and len(seen) < MAX_CANDIDATES:
            seen.add(candidate)
            queue.append(candidate)

    found = []
    while queue:
        candidate = queue.popleft()
        if candidate.check_balance(checker, refine):
            found.append(tuple(sorted(map(_pattern, candidate.parts))))
    return tuple(sorted(found))


def _pattern(part: Any) -> Atom:
    return (part.predicate, *("?" if a == invariants.COUNTED else f"?{a}" for a in part.args))


def _action(schema: Schema) -> Any:
    """The schema as a Fast Downward action, with only the plain literals of its conditions.

    That proves no false invariant, as long as the deletes that it would make unconditional are left
    out too.
    """
    effects = [
        pddl.Effect(_typed(e.variables), _plain(e.condition), _literal(e.literal))
        for e in schema.effects
        if e.literal.positive or all(isinstance(c, Literal) for c in conjuncts(e.condition))
    ]
    parameters = _typed(schema.parameters)
    precondition = _plain(schema.precondition)
    return pddl.Action(schema.name, parameters, len(parameters), precondition, effects, None)


def _typed(parameters: tuple[Parameter, ...]) -> list[Any]:
    return [pddl.TypedObject(parameter.name, "object") for parameter in parameters]


def _plain(formula: Formula) -> Any:
    parts = [_literal(part) for part in conjuncts(formula) if isinstance(part, Literal)]
    return pddl.Conjunction(parts).simplified()


def _literal(literal: Literal) -> Any:
    return (pddl.Atom if literal.positive else pddl.NegatedAtom)(literal.atom[0], literal.atom[1:])
