"""Ground conditions, the derived facts in them, and their witnesses.

A *witness* is a set of plain literals that is enough to give a condition the value it has in one
state: the disjunct that held, the proof of a derived fact. Kernels, causal links and monitor
parameters are made of witnesses, so nothing above this module deals with `or` or with axioms.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from planmend.model.bits import bits
from planmend.model.facts import FactTable
from planmend.model.numbers import Inequality
from planmend.model.polynomials import Polynomial, polynomial
from planmend.model.state import NOTHING, Partial, State, literals_in, state_of, true_facts, truths
from planmend.model.timeline import Timeline
from planmend.pddl.expressions import (
    DURATION,
    ELAPSED,
    OPPOSITES,
    TOTAL_TIME,
    Comparison,
    Expression,
    Function,
)
from planmend.pddl.task import TRUE, Atom, Binding, Formula, Junction, Literal, Task, bind, to_text

Moments = Mapping[str, Mapping[str, Polynomial]]
"""For each `Comparison.moment` of an action: the terms' values then, in terms of the first ones."""


class Condition(NamedTuple):
    """A ground condition: it holds if all its literals do, and one option of each choice."""

    literals: Partial = NOTHING
    choices: tuple[tuple[Condition, ...], ...] = ()

    def met(self, true: int, false: int) -> bool:
        """Whether it holds, given which facts count as true and which as false."""
        pos, neg, _ = self.literals
        return (
            true & pos == pos
            and false & neg == neg
            and all(any(option.met(true, false) for option in choice) for choice in self.choices)
        )

    def mentions(self) -> Partial:
        """Every literal in the condition, at any depth."""
        found = self.literals
        for choice in self.choices:
            for option in choice:
                found = found.union(option.mentions())
        return found

    def given(self, state: State, unsettled: int) -> Condition:
        """The condition, once every fact outside `unsettled` is fixed at its value in the state."""
        if not self.literals.within(~unsettled).holds(state):
            return NEVER
        choices = (any_of(o.given(state, unsettled) for o in choice) for choice in self.choices)
        return all_of([Condition(self.literals.within(unsettled)), *choices])


ALWAYS = Condition()
NEVER = Condition(choices=((),))


def all_of(parts: Iterable[Condition]) -> Condition:
    pos = neg = 0
    choices: list[tuple[Condition, ...]] = []
    for part in parts:
        pos |= part.literals.pos
        neg |= part.literals.neg
        choices += part.choices
    return NEVER if pos & neg or () in choices else Condition(Partial(pos, neg), tuple(choices))


def any_of(parts: Iterable[Condition]) -> Condition:
    options = tuple(part for part in parts if part != NEVER)
    if ALWAYS in options:
        return ALWAYS
    return options[0] if len(options) == 1 else Condition(choices=(options,))


class Logic:
    """Grounds formulas and evaluates them. States never hold derived facts: they are inferred."""

    def __init__(self, task: Task, facts: FactTable, timeline: Timeline) -> None:
        self.task = task
        self._facts = facts
        self._numbers = facts.numbers
        self._timeline = timeline
        self._moments: Moments = {}  # of the action that is being ground
        self.rules: dict[int, Condition] = {}  # by derived fact: when it holds
        self.derived = 0  # the derived facts that have been grounded so far
        self._compared = 0  # the inequalities in their rules
        self._undefined: list[Atom] = []
        self._strata: list[list[int]] = [[] for _ in range(len(task.strata) + 1)]
        self._last: tuple[State, int, dict[int, int]] | None = None  # the cache of `_infer`

    def ground(
        self, formula: Formula, binding: Binding, moments: Moments | None = None
    ) -> Condition:
        self._moments = moments or {}
        condition = self._ground(formula, binding)
        self._moments = {}
        while self._undefined:
            self._define(self._undefined.pop())
        return condition

    def _ground(self, formula: Formula, binding: Binding) -> Condition:
        if isinstance(formula, Literal):
            atom = bind(formula.atom, binding)
            if atom[0] == "=":
                return ALWAYS if (atom[1] == atom[2]) == formula.positive else NEVER
            bit = self._facts.bit(atom)
            if atom[0] in self.task.strata and not bit & self.derived:
                self.derived |= bit
                self._undefined.append(atom)
            literal = Condition(Partial(bit, 0) if formula.positive else Partial(0, bit))
            if self._timeline.all_due:
                return self._or_due(literal, [(to_text(atom), formula.positive)])
            return literal
        if isinstance(formula, Comparison):
            return self._comparison(formula, binding)
        if isinstance(formula, Junction):
            parts = [self._ground(part, binding) for part in formula.parts]
        else:
            bindings = self.task.signature.bindings(formula.variables, binding)
            parts = [self._ground(formula.body, inner) for inner in bindings]
        return all_of(parts) if formula.every else any_of(parts)

    def _or_due(self, literal: Condition, subjects: list[tuple[str, bool | None]]) -> Condition:
        due = filter(None, (self._timeline.due_fact(*subject) for subject in subjects))
        return any_of([literal, *(Condition(Partial(bit)) for bit in due)])

    def _comparison(self, comparison: Comparison, binding: Binding) -> Condition:
        meanwhile = self._moments.get(comparison.moment, {})
        left, right = (
            self.polynomial(side, binding).substitute(meanwhile)
            for side in (comparison.left, comparison.right)
        )
        if comparison.positive or comparison.relation == "=":
            return self.comparing(left, comparison.relation, right, comparison.positive)
        return self.comparing(left, OPPOSITES[comparison.relation], right)

    def comparing(
        self, left: Polynomial, relation: str, right: Polynomial, positive: bool = True
    ) -> Condition:
        inequality = Inequality.of(left, relation, right)
        if not inequality.body.parts:
            return ALWAYS if inequality.holds(self._numbers.initial) == positive else NEVER
        bit = self._numbers.inequality(inequality)
        literal = Condition(Partial(bit, 0) if positive else Partial(0, bit))
        return self._or_due(literal, [(term, None) for term in sorted(inequality.body.terms)])

    def polynomial(self, expression: Expression, binding: Binding) -> Polynomial:
        """The ground expression, with each constant term replaced by its value."""

        def leaf(function: Function) -> Polynomial:
            term = to_text(bind(function, binding))
            if function in (DURATION, ELAPSED, TOTAL_TIME) or self._numbers.varies(term):
                return Polynomial.of(term)
            return Polynomial(self._numbers.initial(term))

        return polynomial(expression, leaf)

    def reground(self) -> None:
        """Ground the rules again, since a number in them may no longer be constant."""
        self._undefined = list(map(self._facts.atom, self.rules))
        self._strata = [[] for _ in self._strata]
        self.ground(TRUE, {})

    def _define(self, atom: Atom) -> None:
        """Ground the axioms of a derived fact into its rule."""
        bodies = []
        for axiom in self.task.axioms:
            if axiom.predicate == atom[0]:
                pairs = list(zip(axiom.parameters, atom[1:], strict=True))
                if all(value in self.task.signature.members(p.types) for p, value in pairs):
                    bodies.append(self._ground(axiom.body, {p.name: value for p, value in pairs}))
        bit = self._facts.bit(atom)
        self.rules[bit] = any_of(bodies)
        self._compared |= self.rules[bit].mentions().mask & self._numbers.mask
        self._strata[self.stratum(bit)].append(bit)
        self._last = None

    @property
    def effort(self) -> float:
        """The work of evaluating one state, where 1 is that of a state without derived facts."""
        return 1 + len(self.rules) / 20

    def stratum(self, bit: int) -> int:
        return self.task.strata[self._facts.atom(bit)[0]]

    def _infer(self, state: State) -> tuple[int, dict[int, int]]:
        """The true facts, derived ones included, and for each of those what was known before it."""
        if self._last is None or self._last[0] != state:
            closed = truths(state, self._compared)
            before: dict[int, int] = {}
            for heads in self._strata:
                known = -1
                while known != closed:
                    known = closed
                    for head in heads:
                        if head not in before and self.rules[head].met(closed, ~closed):
                            before[head] = closed
                            closed |= head
            self._last = (state, closed, before)
        return self._last[1:]

    def holds(self, condition: Condition, state: State) -> bool:
        if not condition.choices and not self.derived:
            return condition.literals.holds(state)
        true = self._infer(state)[0] if self.derived else true_facts(state)
        if self._numbers.mask:
            true |= truths(state, condition.mentions().mask)
        return condition.met(true, ~true)

    def reads(self, condition: Condition) -> Partial:
        """The plain literals that can help the condition hold, and the directions that can."""
        direct = condition.mentions()
        beneath, opened = 0, 0
        while todo := (direct.mask | beneath) & self.derived & ~opened:
            opened |= todo
            for head in bits(todo):
                beneath |= self.rules[head].mentions().mask
        found = direct.union(Partial(beneath, beneath)).within(~self.derived)
        return self.with_directions(found)

    def with_directions(self, literals: Partial) -> Partial:
        if not literals.mask & self._numbers.mask:
            return literals
        return literals.union(Partial(self._numbers.helping(literals.pos, literals.neg)))

    def obstacle(self, condition: Condition, state: State) -> Partial:
        """The plain literals of the state that make the condition false."""
        broken = condition.literals.broken(state).within(~self.derived)
        return self.witness(condition, state).union(broken.negated())

    def witness(self, condition: Condition, state: State) -> Partial:
        """Plain literals of the state that settle the condition's value, be it true or false."""
        if not condition.choices and not self.derived and condition.literals.holds(state):
            return condition.literals
        closed, before = self._infer(state)
        if self._numbers.mask:
            closed |= truths(state, condition.mentions().mask)
        used = opened = 0
        todo = [(condition, closed)]
        while todo:
            part, known = todo.pop()
            if part.met(known, ~known):
                used |= part.literals.mask
                todo += [
                    (next(option for option in choice if option.met(known, ~known)), known)
                    for choice in part.choices
                ]
            elif false := part.literals.broken(state_of(known)).mask:
                # One false literal is enough. Prefer one that is in the witness already.
                used |= next(bits(false & used or false))
            else:
                failed = (c for c in part.choices if not any(o.met(known, ~known) for o in c))
                todo += [(option, known) for option in next(failed)]
            # A true derived fact is proved from what came before it, so no proof is circular.
            for head in bits(used & self.derived & ~opened):
                todo.append((self.rules[head], before.get(head, closed)))
                opened |= head
        return literals_in(state, used & ~self.derived)
