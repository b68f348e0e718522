"""A planning task as its files state it: schemas and formulas, with variables still in them.

Formulas are in negation normal form, so `not` stands only in a literal.
"""

from __future__ import annotations

import itertools
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, TypeAlias

from planmend.pddl.expressions import TOTAL_COST, TOTAL_TIME, Comparison, Expression, applications

MAX_FACTS = 200_000

Atom: TypeAlias = tuple[str, ...]
"""A predicate or an action name, then its arguments. Variables begin with `?`."""

Binding: TypeAlias = Mapping[str, str]


def to_text(atom: Atom) -> str:
    return f"({' '.join(atom)})"


def to_atom(text: str) -> Atom:
    """The inverse of `to_text`."""
    return tuple(text[1:-1].split())


def words_of(text: str) -> list[str]:
    """Of a condition or an action in canonical form."""
    return text.replace("(", " ").replace(")", " ").split()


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


def _leaves(formula: Formula) -> list[Literal | Comparison]:
    if isinstance(formula, Literal | Comparison):
        return [formula]
    parts = formula.parts if isinstance(formula, Junction) else (formula.body,)
    return [leaf for part in parts for leaf in _leaves(part)]


def _quantifies(formula: Formula) -> bool:
    if isinstance(formula, Junction):
        return any(map(_quantifies, formula.parts))
    return isinstance(formula, Quantified)


def literals(formula: Formula) -> list[Literal]:
    """Every literal in the formula, at any depth."""
    return [leaf for leaf in _leaves(formula) if isinstance(leaf, Literal)]


def comparisons(formula: Formula) -> list[Comparison]:
    return [leaf for leaf in _leaves(formula) if isinstance(leaf, Comparison)]


@dataclass(frozen=True)
class Effect:
    """An effect of an action: for all `variables`, when `condition` holds, `literal` is set."""

    variables: tuple[Parameter, ...]
    condition: Formula
    literal: Literal


@dataclass(frozen=True)
class Update:
    """A numeric effect: for all `variables`, when `condition` holds, `function` changes."""

    variables: tuple[Parameter, ...]
    condition: Formula
    operation: str  # increase, decrease, assign, scale-up or scale-down
    function: Atom
    amount: Expression
    moment: str = "end"  # or "start", "latched", or "flow" for a continuous effect


class TimedChange(NamedTuple):
    """A timed initial literal: at this time, a fact or a function takes this value."""

    time: float
    atom: Atom
    value: bool | float


class Metric(NamedTuple):
    """What the problem's `:metric` asks for."""

    minimise: bool
    expression: Expression


@dataclass(frozen=True)
class Durative:
    """The timed conditions and effects of a durative action, as the domain states them."""

    duration: Expression | None  # None if the planner chooses it, within bounds in `at_start`
    at_start: Formula
    over_all: Formula
    at_end: Formula
    start_effects: tuple[Effect, ...]
    latched_effects: tuple[Effect, ...]  # happen at the end, if their condition held at the start
    end_effects: tuple[Effect, ...]
    updates: tuple[Update, ...] = ()


@dataclass(frozen=True)
class Schema:
    """An action schema: an operator whose parameters are still to be bound to objects.

    For a durative action, its conditions and effects are those of running it undisturbed.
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
    updates: tuple[Update, ...] = ()

    def formulas(self) -> list[Formula]:
        """Its precondition, and the conditions of its effects."""
        changes: tuple[Effect | Update, ...] = (*self.effects, *self.updates)
        return [self.precondition, *(change.condition for change in changes)]

    def binding(self, call: Atom) -> dict[str, str]:
        return {p.name: value for p, value in zip(self.parameters, call[1:], strict=True)}


def atoms_of(schema: Schema) -> list[Atom]:
    """The facts and the terms that it reads or changes."""
    early = schema.durative.start_effects if schema.durative else ()
    read = (literal for formula in schema.formulas() for literal in literals(formula))
    facts = [x.atom for x in (*read, *(effect.literal for effect in (*schema.effects, *early)))]
    tests = (test for formula in schema.formulas() for test in comparisons(formula))
    amounts = [side for test in tests for side in (test.left, test.right)]
    amounts += [side for update in schema.updates for side in (update.function, update.amount)]
    amounts += [schema.durative.duration or 0.0] if schema.durative else []
    return facts + [term for amount in amounts for term in applications(amount)]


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
    removed: frozenset[str] = frozenset()  # objects that have left, though a message may name them

    def has(self, name: str) -> bool:
        return name in self.objects and name not in self.removed

    def type_of(self, name: str) -> str:
        """The object's narrowest type."""
        return max(sorted(self.objects[name]), key=lambda kind: len(self.supertypes[kind]))

    @cached_property
    def _members(self) -> dict[tuple[str, ...], tuple[str, ...]]:
        return {}

    def members(self, types: tuple[str, ...]) -> tuple[str, ...]:
        """The objects that have one of the types, in the order declared."""
        if types not in self._members:
            self._members[types] = tuple(
                name
                for name, has in self.objects.items()
                if not has.isdisjoint(types) and name not in self.removed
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
    metric: Metric | None = None
    timed: tuple[TimedChange, ...] = ()  # by time
    warnings: tuple[str, ...] = ()
    # The text that was read in place of the "domain" or the "problem", if that needed repairs.
    repaired: Mapping[str, str] = field(default_factory=dict)
    equipment: Equipment = field(default_factory=Equipment)
    # By action name. Any other action belongs to its first argument that is an agent, if any.
    owners: Mapping[str, Owner] = field(default_factory=dict)
    earlier: Task | None = None  # the same task, before any object came or went

    @property
    def first(self) -> Task:
        return self.earlier or self

    @cached_property
    def quantified(self) -> bool:
        """Whether what a ground action needs or does can depend on which objects there are."""
        for schema in self.schemas.values():
            early = schema.durative.start_effects if schema.durative else ()
            changes: tuple[Effect | Update, ...] = (*schema.effects, *schema.updates, *early)
            if any(c.variables for c in changes) or any(map(_quantifies, schema.formulas())):
                return True
        return bool(self.axioms)

    @cached_property
    def calls(self) -> dict[str, tuple[Parameter, ...]]:
        """Each action's parameters."""
        return {name: schema.parameters for name, schema in self.schemas.items()}

    @cached_property
    def minimises_cost(self) -> bool:
        """Whether the metric is just the sum of the schemas' `costs`."""
        return self.metric == Metric(True, TOTAL_COST) and TOTAL_COST[0] not in self.updated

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

    @cached_property
    def updated(self) -> frozenset[str]:
        """The functions that some action changes."""
        return frozenset(u.function[0] for s in self.schemas.values() for u in s.updates)

    @cached_property
    def tables(self) -> frozenset[str]:
        """The functions that the problem gives values, and that no action changes."""
        return frozenset(atom[0] for atom in self.numbers) - self.updated

    @cached_property
    def costs_are_times(self) -> bool:
        """Whether an action's cost is just its duration."""
        return self.fixed_metric and not self.minimises_cost

    @cached_property
    def fixed_metric(self) -> bool:
        """Whether an action's cost is just its duration, or the sum of its `costs`."""
        return self.metric in (None, Metric(True, TOTAL_TIME)) or self.minimises_cost
