"""A planning task as its files state it: schemas and formulas, with variables still in them.

Formulas are in negation normal form, so `not` stands only in a literal.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeAlias

Atom: TypeAlias = tuple[str, ...]
"""A predicate or an action name, then its arguments. Variables begin with `?`."""

Binding: TypeAlias = Mapping[str, str]


def to_text(atom: Atom) -> str:
    return f"({' '.join(atom)})"


def to_atom(text: str) -> Atom:
    """The inverse of `to_text`."""
    return tuple(text[1:-1].split())


def bind(atom: Atom, binding: Binding) -> Atom:
    return tuple([binding.get(term, term) for term in atom])


def match(pattern: Atom, atom: Atom) -> dict[str, str] | None:
    """The binding that turns the pattern into the atom. A bare `?` binds nothing."""
    if len(pattern) != len(atom):
        return None
    binding: dict[str, str] = {}
    for term, value in zip(pattern, atom, strict=True):
        if term != "?" and value != (binding.setdefault(term, value) if term[0] == "?" else term):
            return None
    return binding


class Parameter(NamedTuple):
    name: str
    types: tuple[str, ...]  # more than one for `either`


@dataclass(frozen=True)
class Literal:
    atom: Atom
    positive: bool = True


@dataclass(frozen=True)
class Junction:
    every: bool  # `and`; otherwise `or`
    parts: tuple[Formula, ...]


@dataclass(frozen=True)
class Quantified:
    every: bool  # `forall`; otherwise `exists`
    variables: tuple[Parameter, ...]
    body: Formula


Formula: TypeAlias = Literal | Junction | Quantified
TRUE = Junction(True, ())


def conjuncts(formula: Formula) -> list[Formula]:
    if isinstance(formula, Junction) and formula.every:
        return [inner for part in formula.parts for inner in conjuncts(part)]
    return [formula]


def literals(formula: Formula) -> list[Literal]:
    """Every literal in the formula, at any depth."""
    if isinstance(formula, Literal):
        return [formula]
    parts = formula.parts if isinstance(formula, Junction) else (formula.body,)
    return [literal for part in parts for literal in literals(part)]


@dataclass(frozen=True)
class Effect:
    """For all `variables`, when `condition` holds, `literal` comes to hold."""

    variables: tuple[Parameter, ...]
    condition: Formula
    literal: Literal


@dataclass(frozen=True)
class Schema:
    name: str
    parameters: tuple[Parameter, ...]
    precondition: Formula
    effects: tuple[Effect, ...]
    costs: tuple[float | Atom, ...]  # what it adds to total-cost
    names_agent: bool  # MA-PDDL: the first parameter is the `:agent`
    line: int


@dataclass(frozen=True)
class Axiom:
    predicate: str
    parameters: tuple[Parameter, ...]
    body: Formula


@dataclass(frozen=True)
class Signature:
    """The names that a formula may use."""

    supertypes: Mapping[str, frozenset[str]]  # each type, with itself and `object` among them
    objects: Mapping[str, frozenset[str]]  # each object's types, supertypes included
    predicates: Mapping[str, tuple[Parameter, ...]]
    functions: Mapping[str, tuple[Parameter, ...]]

    @cached_property
    def _members(self) -> dict[tuple[str, ...], tuple[str, ...]]:
        return {}

    def members(self, types: tuple[str, ...]) -> tuple[str, ...]:
        """The objects that have one of the types, in the order declared."""
        if types not in self._members:
            self._members[types] = tuple(
                name for name, has in self.objects.items() if not has.isdisjoint(types)
            )
        return self._members[types]

    def bindings(self, variables: tuple[Parameter, ...], outer: Binding) -> Iterator[Binding]:
        """`outer`, extended in every way to the variables."""
        if not variables:
            yield outer
            return
        names = [variable.name for variable in variables]
        for chosen in itertools.product(*(self.members(v.types) for v in variables)):
            yield {**outer, **dict(zip(names, chosen, strict=True))}


@dataclass(frozen=True, eq=False)
class Task:
    signature: Signature
    schemas: Mapping[str, Schema]
    axioms: tuple[Axiom, ...]
    strata: Mapping[str, int]  # each derived predicate; lower strata are evaluated first
    init: tuple[Atom, ...]
    numbers: Mapping[Atom, float]
    goals: tuple[str, ...]  # the goal's top-level conjuncts, as text
    minimises_cost: bool

    @cached_property
    def fluent(self) -> frozenset[str]:
        """The predicates that some action changes. The world may still change the others."""
        return frozenset(e.literal.atom[0] for s in self.schemas.values() for e in s.effects)

    @cached_property
    def negated(self) -> frozenset[str]:
        """The predicates whose being true can stand in an action's way."""
        schemas = self.schemas.values()
        plain = (x for s in schemas for x in literals(s.precondition) if not x.positive)
        either_way = [a.body for a in self.axioms] + [
            e.condition for s in schemas for e in s.effects
        ]
        deep = (x for formula in either_way for x in literals(formula))
        return frozenset(literal.atom[0] for literal in (*plain, *deep))

    def cost(self, schema: Schema, binding: Binding) -> float | None:
        """None if the cost is a function without a value here: there is then no such action."""
        if not self.minimises_cost:
            return 1.0
        try:
            return sum(
                (self.numbers[bind(c, binding)] if isinstance(c, tuple) else c)
                for c in schema.costs
            )
        except KeyError:
            return None
