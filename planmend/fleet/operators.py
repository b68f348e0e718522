"""The ground moves and preparations of one kind of robot, with only what concerns the way."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from planmend.fleet.consumption import Change, Consumption, folded, passes
from planmend.fleet.lookup import Lookup, best_known, unbound
from planmend.fleet.rules import SELF
from planmend.fleet.travel import LeftOutError, Move, Travel
from planmend.model.instances import LEAST_COST
from planmend.model.relations import Domains, TooManyError, check_size
from planmend.pddl.expressions import (
    DURATION,
    ELAPSED,
    LONGEST,
    TOTAL_TIME,
    Expression,
    Function,
    applications,
    evaluate,
)
from planmend.pddl.task import Atom, Binding, Literal, Schema, bind

Fact = tuple[Atom, bool]
"""An atom with its value."""


class Survey(NamedTuple):
    """All that one kind of robot's roadmap is made from."""

    travel: Travel
    robot: str  # one of the kind, whose own facts and numbers stand for those of `SELF`
    facts: Lookup
    numbers: tuple[tuple[Function, float], ...]  # the constants that the world has changed
    durations: tuple[tuple[str, float], ...]  # which replace the domain's own


@dataclasses.dataclass(slots=True, eq=False)
class Operator:
    """A move or a preparation at one place. Its vehicle's variables are still open."""

    move: Move
    binding: Binding
    configuration: list[Fact]  # this and the next two are its needs
    locks: list[Fact]
    facilities: list[Fact]
    effects: list[Fact]
    cost: float
    duration: float
    consumption: Consumption
    drawn: float  # about how much it uses up

    def roads(self) -> list[Fact]:
        """The unchanging facts that it rests on."""
        return _ground(self.move.roads, self.binding)


def operators(survey: Survey) -> tuple[list[Operator], list[Operator]]:
    """The moves, and the preparations. Raises `LeftOutError` if there are too many."""
    travel, maker = survey.travel, _Maker(survey)
    found: dict[Move, dict[Atom, Operator | None]] = {m: {} for m in travel.moves}
    found |= {move: {} for move in travel.preparations}
    todo = list(found)
    while todo:
        before = len(maker.possible)
        for move in todo:
            try:
                for row in maker.bindings(move):
                    if (key := bind(move.variables, row)) not in found[move]:
                        found[move][key] = maker.operator(move, row)
            except TooManyError:
                schema = survey.facts.task.schemas[move.rule.name]
                raise LeftOutError(schema, "has too many instances") from None
        grown = len(maker.possible) > before
        todo = [move for move in found if grown and _open_variables(move)]
    moves, preparations = (
        [operator for move in group for operator in found[move].values() if operator]
        for group in (travel.moves, travel.preparations)
    )
    return moves, preparations


def _open_variables(move: Move) -> list[str]:
    """Those that no road gives a value."""
    bound = {term for need in move.roads if need.positive for term in need.atom}
    return [name for name in move.variables if name not in bound]


class _Maker:
    """Makes operators, and notes which facts their effects have made possible."""

    def __init__(self, survey: Survey) -> None:
        self._travel, self._facts = survey.travel, survey.facts
        self._task = task = survey.facts.task
        self._named = {SELF: survey.robot}
        self._numbers = {**task.numbers, **dict(survey.numbers)}
        self._durations = dict(survey.durations)
        self._changing = task.updated.union(change.atom[0] for change in task.timed)
        self._consumptions: dict[Consumption, Consumption] = {}
        every = (*survey.travel.moves, *survey.travel.preparations)
        self._binders = {x.atom[0] for move in every for x in self._binding_needs(move)}
        self.possible = {c.atom: None for c in task.timed if c.value is True}

    def _binding_needs(self, move: Move) -> list[Literal]:
        """The changeable facts from which its open variables are read. A robot can be anywhere."""
        free, position = set(_open_variables(move)), self._travel.position
        return [
            need
            for need in (*move.facilities, *move.configuration)
            if need.positive and free.intersection(need.atom)
            if not position.place(SELF, need.atom)
        ]

    def bindings(self, move: Move) -> Iterator[Binding]:
        members = self._task.signature.members
        domains = {p.name: dict.fromkeys(members(p.types)) for p in move.rule.variables}
        roads = [x for x in move.roads if x.positive and x.atom[0] != "="]
        rows = self._facts.join(self._named, [need.atom for need in roads], domains)
        rows = self._among_possible(rows, [x.atom for x in self._binding_needs(move)], domains)
        for name in unbound(move.variables, rows[0]) if rows else ():
            check_size(len(rows) * len(domains[name]))
            rows = [{**row, name: value} for row in rows for value in domains[name]]
        tests = [need for need in move.roads if need not in roads]
        for row in rows:
            if all(self._facts.holds(bind(test.atom, row)) == test.positive for test in tests):
                yield {name: row[name] for name in move.variables}

    def _among_possible(
        self, rows: list[Binding], needs: list[Atom], domains: Domains
    ) -> list[Binding]:
        facts = self._facts._replace(added=(*self._facts.added, *self.possible))
        while rows and (needs := [need for need in needs if unbound(need, rows[0])]):
            needs.remove(need := best_known(needs, rows[0]))
            rows = [more for row in rows for more in facts.extended(row, need, domains)]
            check_size(len(rows))
        return rows

    def operator(self, move: Move, binding: Binding) -> Operator | None:
        """None if it can never run."""
        schema = self._task.schemas[move.rule.name]
        names = {**binding, move.rule.driver or self._named[SELF]: SELF}
        written = 1.0
        if schema.durative and schema.durative.duration is not None:
            written = self._estimate(schema.durative.duration, names)
        duration = self._durations.get(schema.name, written)
        consumption = self._consumption(move, schema, names, written, duration)
        cost = self._cost(schema, names, duration)
        if consumption is None or not (0 <= written <= LONGEST and 0 <= cost <= LONGEST):
            return None
        effects = [(a, v) for a, v in _ground(move.rule.effects, binding) if not unbound(a, {})]
        for atom, value in effects:
            if value and atom[0] in self._binders:
                self.possible[bind(atom, self._named)] = None
        counted = any(x.atom[0] in self._travel.counters for x in move.rule.effects)
        return Operator(
            move,
            binding,
            _ground(move.configuration, binding),
            _ground(move.locks, binding),
            _ground(move.facilities, binding),
            effects,
            cost,
            duration,
            consumption,
            counted + (consumption.drawn(self._initial) if consumption.changes else 0.0),
        )

    def _initial(self, term: Function) -> float:
        missing = math.nan if term[0] in self._task.tables else 0.0
        return self._numbers.get(bind(term, self._named), missing)

    def _estimate(self, amount: Expression, names: Binding, duration: float = 1.0) -> float:
        """With every number at its first value."""

        def value_of(term: Function) -> float:
            return duration if term in (DURATION, ELAPSED) else self._initial(bind(term, names))

        return round(evaluate(amount, value_of), 9)

    def _cost(self, schema: Schema, names: Binding, duration: float) -> float:
        """As `Instances` prices the action."""
        task = self._task
        if task.minimises_cost:
            return sum(self._estimate(amount, names) for amount in schema.costs)
        if task.metric is None or task.fixed_metric:
            return duration
        changes = (
            Change(bind(u.function, names), u.operation, self._estimate(u.amount, names, duration))
            for u in schema.updates
        )
        after = Consumption((), tuple(changes)).changed(self._initial) | {TOTAL_TIME: duration}
        metric, own = task.metric.expression, {self._named[SELF]: SELF}
        gain = evaluate(metric, lambda term: after.get(bind(term, own), self._initial(term)))
        gain -= evaluate(metric, self._initial)
        return max(LEAST_COST, gain if task.metric.minimise else -gain)

    def _consumption(
        self, move: Move, schema: Schema, names: Binding, written: float, lasts: float
    ) -> Consumption | None:
        """None if a comparison of constants fails."""
        if not move.rule.tests and not self._travel.consumed:
            return _NONE

        def leaf(function: Function) -> Expression:
            if function in (DURATION, ELAPSED):
                return written if function == DURATION else lasts
            term = bind(function, names)
            if function[0] in self._changing or unbound(term, {}):
                return term
            return self._numbers.get(bind(term, self._named), 0.0)

        tests, changes = [], []
        for test in move.rule.tests:
            if DURATION in (*applications(test.left), *applications(test.right)):
                continue
            left, right = folded(test.left, leaf), folded(test.right, leaf)
            test = dataclasses.replace(test, left=left, right=right)
            terms = [*applications(left), *applications(right)]
            if not terms and not passes(test, self._initial):
                return None
            if terms and _all_ground(terms):
                tests.append(test)
        for update in (u for u in schema.updates if u.function[0] in self._travel.consumed):
            term, amount = bind(update.function, names), folded(update.amount, leaf)
            if _all_ground([term, *applications(amount)]):
                changes.append(Change(term, update.operation, amount))
        found = Consumption(tuple(tests), tuple(changes))
        return self._consumptions.setdefault(found, found)


_NONE = Consumption()


def _all_ground(terms: Iterable[Function]) -> bool:
    return not any(unbound(term, {}) for term in terms)


def _ground(needs: Sequence[Literal], binding: Mapping[str, str]) -> list[Fact]:
    return [(bind(need.atom, binding), need.positive) for need in needs]
