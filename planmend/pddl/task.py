"""A planning task as its files state it: schemas and formulas, with variables still in them.

Formulas are in negation normal form, so `not` stands only in a literal.
"""

from __future__ import annotations

import itertools
import math
import operator
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, reduce
from typing import NamedTuple, TypeAlias

MAX_FACTS = 200_000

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


def covers(patterns: Sequence[str], fact: str) -> bool:
    """Whether one of the patterns matches the fact. Both are PDDL text."""
    return any(match(to_atom(pattern), to_atom(fact)) is not None for pattern in patterns)


class Parameter(NamedTuple):
    """A typed variable of an action, a predicate or a quantifier."""

    name: str
    types: tuple[str, ...]  # more than one for `either`


OPERATIONS: dict[str, Callable[[float, float], float]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
}
RELATIONS: dict[str, Callable[[float, float], bool]] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "=": operator.eq,
    "!=": operator.ne,
}
LONGEST = 1e9
"""No action lasts or costs more."""


@dataclass(frozen=True)
class Arithmetic:
    """A sum, difference, product or quotient of numeric expressions."""

    operation: str
    operands: tuple[Expression, ...]


Expression: TypeAlias = float | Atom | Arithmetic
"""A number. Its functions are fixed: no action changes them."""


def functions_in(expression: Expression) -> list[str]:
    if isinstance(expression, Arithmetic):
        return [name for operand in expression.operands for name in functions_in(operand)]
    return [expression[0]] if isinstance(expression, tuple) else []


@dataclass(frozen=True)
class Comparison:
    """A comparison of two numeric expressions. No relation holds if a side has no value."""

    relation: str
    left: Expression
    right: Expression
    positive: bool = True


@dataclass(frozen=True)
class Literal:
    """An atom, or its negation."""

    atom: Atom
    positive: bool = True


@dataclass(frozen=True)
class Junction:
    """A conjunction or a disjunction of formulas."""

    every: bool  # `and`; otherwise `or`
    parts: tuple[Formula, ...]


@dataclass(frozen=True)
class Quantified:
    """A universally or existentially quantified formula."""

    every: bool  # `forall`; otherwise `exists`
    variables: tuple[Parameter, ...]
    body: Formula


Formula: TypeAlias = Literal | Comparison | Junction | Quantified
TRUE = Junction(True, ())


def conjuncts(formula: Formula) -> list[Formula]:
    if isinstance(formula, Junction) and formula.every:
        return [inner for part in formula.parts for inner in conjuncts(part)]
    return [formula]


def literals(formula: Formula) -> list[Literal]:
    """Every literal in the formula, at any depth."""
    if isinstance(formula, Literal):
        return [formula]
    if isinstance(formula, Comparison):
        return []
    parts = formula.parts if isinstance(formula, Junction) else (formula.body,)
    return [literal for part in parts for literal in literals(part)]


@dataclass(frozen=True)
class Effect:
    """An effect of an action: for all `variables`, when `condition` holds, `literal` is set."""

    variables: tuple[Parameter, ...]
    condition: Formula
    literal: Literal


@dataclass(frozen=True)
class Durative:
    """The timed conditions and effects of a durative action, as the domain states them."""

    duration: Expression
    at_start: Formula
    over_all: Formula
    at_end: Formula
    start_effects: tuple[Effect, ...]
    latched_effects: tuple[Effect, ...]  # happen at the end, if their condition held at the start
    end_effects: tuple[Effect, ...]


@dataclass(frozen=True)
class Schema:
    """An action schema: an operator whose parameters are still to be bound to objects.

    For a durative action, `precondition` and `effects` are those of running it undisturbed.
    """

    name: str
    parameters: tuple[Parameter, ...]
    precondition: Formula
    effects: tuple[Effect, ...]
    costs: tuple[Expression, ...]  # what it adds to total-cost
    names_agent: bool  # MA-PDDL: the first parameter is the `:agent`
    file: str
    line: int
    durative: Durative | None = None
    lasting: Formula = TRUE  # the part of a durative action's precondition that is needed later on

    def binding(self, call: Atom) -> dict[str, str]:
        return {p.name: value for p, value in zip(self.parameters, call[1:], strict=True)}


@dataclass(frozen=True)
class Axiom:
    """A rule for a derived predicate, which holds of the parameters wherever the body does."""

    predicate: str
    parameters: tuple[Parameter, ...]
    body: Formula


@dataclass(frozen=True)
class Signature:
    """The types, objects, predicates and functions that a formula may use."""

    supertypes: Mapping[str, frozenset[str]]  # each type, with itself and `object` among them
    objects: Mapping[str, frozenset[str]]  # each object's types, supertypes included
    predicates: Mapping[str, tuple[Parameter, ...]]
    functions: Mapping[str, tuple[Parameter, ...]]
    object_fluents: frozenset[str] = frozenset()  # predicates whose last argument is a value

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

    def overlap(self, some: tuple[str, ...], others: tuple[str, ...]) -> bool:
        """Whether an object could have one of these types and one of those."""
        kinds = itertools.chain(self.supertypes.values(), self.objects.values())
        return any(not has.isdisjoint(some) and not has.isdisjoint(others) for has in kinds)

    def bindings(self, variables: tuple[Parameter, ...], outer: Binding) -> Iterator[Binding]:
        """`outer`, extended in every way to the variables."""
        if not variables:
            yield outer
            return
        names = [variable.name for variable in variables]
        for chosen in itertools.product(*(self.members(v.types) for v in variables)):
            yield {**outer, **dict(zip(names, chosen, strict=True))}


ANYONE = ""
"""In place of an agent, for an action that any agent may do."""

Owner: TypeAlias = int | str
"""Whose an action is: the place of the parameter that names its agent, or the agent itself."""


class Equipment(NamedTuple):
    """What the agents' components add to a task."""

    needs: Mapping[tuple[str, str], tuple[Literal, ...]] = {}  # by action name and agent
    losses: Sequence[Sequence[Atom]] = ()  # the facts that go when one component does
    actions: frozenset[str] = frozenset()  # the names of the added actions: restarts and watches


@dataclass(frozen=True, eq=False)
class Task:
    """A planning task: a domain and a problem together, not yet ground."""

    signature: Signature
    schemas: Mapping[str, Schema]
    axioms: tuple[Axiom, ...]
    strata: Mapping[str, int]  # each derived predicate; lower strata are evaluated first
    init: tuple[Atom, ...]
    numbers: Mapping[Atom, float]
    goals: tuple[str, ...]  # the goal's top-level conjuncts, as text
    minimises_cost: bool
    warnings: tuple[str, ...] = ()
    # The text that was read in place of the "domain" or the "problem", if that needed repairs.
    repaired: Mapping[str, str] = field(default_factory=dict)
    equipment: Equipment = field(default_factory=Equipment)
    # By action name. Any other action belongs to its first argument that is an agent, if any.
    owners: Mapping[str, Owner] = field(default_factory=dict)

    @cached_property
    def calls(self) -> dict[str, tuple[Parameter, ...]]:
        """Each action's parameters."""
        return {name: schema.parameters for name, schema in self.schemas.items()}

    @cached_property
    def temporal(self) -> bool:
        return any(schema.durative for schema in self.schemas.values())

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

    def owner(self, call: Atom, agents: Collection[str]) -> str:
        """The agent that a ground action belongs to, or `ANYONE`."""
        owner = self.owners.get(call[0], 0)
        if isinstance(owner, str):
            return owner
        for name in call[1 + owner :]:
            if name in agents:
                return name
        return min(agents) if len(agents) == 1 else ANYONE

    def beneath(self, predicates: Iterable[str]) -> set[str]:
        """The predicates, with each derived one replaced by the basic ones that it rests on."""
        found = set(predicates)
        while more := {
            x.atom[0] for a in self.axioms if a.predicate in found for x in literals(a.body)
        }.difference(found):
            found |= more
        return found - {"=", *self.strata}

    def value(self, expression: Expression, binding: Binding) -> float | None:
        """The expression's value. None if a function has no value there, or for a division by 0."""
        if isinstance(expression, tuple):
            return self.numbers.get(bind(expression, binding))
        if not isinstance(expression, Arithmetic):
            return expression
        values = [self.value(operand, binding) for operand in expression.operands]
        known = [value for value in values if value is not None]
        if len(known) < len(values) or (expression.operation == "/" and 0 in known[1:]):
            return None
        result = reduce(OPERATIONS[expression.operation], known)
        return result if math.isfinite(result) else None

    def compare(self, comparison: Comparison, binding: Binding) -> bool:
        left = self.value(comparison.left, binding)
        right = self.value(comparison.right, binding)
        if left is None or right is None:
            return not comparison.positive
        return RELATIONS[comparison.relation](left, right) == comparison.positive

    def amount(self, expression: Expression, binding: Binding) -> float | None:
        """A duration or a cost. None if it has no sensible value: there is then no such action."""
        value = self.value(expression, binding)
        return round(value, 9) if value is not None and 0 <= value <= LONGEST else None
