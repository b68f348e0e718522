"""Making ground actions from their schemas.

No fact is static here. A fault may remove a road or an instrument, so an action keeps the
preconditions that a planner's grounder would compile away.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping

from planmend.model import work
from planmend.model.actions import Action, Changes, Phases, Varying
from planmend.model.conditions import ALWAYS, NEVER, Condition, Logic, Moments, all_of
from planmend.model.facts import FactTable
from planmend.model.numbers import CHOSEN, Updates
from planmend.model.polynomials import Polynomial, combined
from planmend.model.state import NOTHING, Partial
from planmend.model.templates import Template
from planmend.pddl.expressions import (
    ELAPSED,
    LONGEST,
    TOTAL_TIME,
    UPDATES,
    Expression,
    applications,
    evaluate,
)
from planmend.pddl.task import TRUE, Atom, Binding, Effect, Schema, Task, Update, bind, to_text

LEAST_COST = 0.001
"""Under a metric that an action improves or leaves alone, it still costs this much."""

_ONE = Polynomial(1.0)


def _constant_amounts(
    task: Task, schema: Schema, binding: Binding, durations: Mapping[str, float]
) -> tuple[float, float] | None:
    """The cost and the duration, where every number is a constant. None if either is undefined."""

    def value_of(function: Atom) -> float:
        atom = bind(function, binding)
        return task.numbers.get(atom, math.nan if atom[0] in task.tables else 0.0)

    written = schema.durative.duration if schema.durative else None
    amounts = [1.0 if written is None else written, *(schema.costs if task.minimises_cost else ())]
    own, *paid = (round(evaluate(amount, value_of), 9) for amount in amounts)
    if not all(0 <= amount <= LONGEST for amount in (own, *paid)):
        return None
    duration = durations.get(schema.name, own)
    if task.minimises_cost:
        return sum(paid), duration
    return duration, duration


class Instances:
    """Makes one model's ground actions."""

    def __init__(
        self,
        task: Task,
        agents: Collection[str],
        durations: Mapping[str, float],
        facts: FactTable,
        logic: Logic,
        meter: work.Meter,
    ) -> None:
        """`durations`, by action name, replace the domain's own."""
        self.task = task
        self.agents = agents
        self._durations = durations
        self._facts = facts
        self._numbers = facts.numbers
        self._logic = logic
        self._meter = meter
        self._templates: dict[str, Template | None] = {}

    def action(self, call: Atom, duration: float | None = None) -> Action:
        """`duration` is the one chosen, where the domain leaves that open."""
        self._meter.total += work.GROUND
        schema = self.task.schemas[call[0]]
        if call[0] not in self._templates:
            self._templates[call[0]] = Template.of(schema, self.task)
        template = None if self._numbers.released else self._templates[call[0]]
        action = self._fill(template, schema, call) if template else None
        action = action or self._instantiate(schema, call, duration)
        if self.task.equipment.needs:
            equipment = self._equipment(call[0], action)
            if not equipment.empty:
                action.precondition = all_of([action.precondition, Condition(equipment)])
                action.reads = action.reads.union(equipment)
        return action

    def _equipment(self, name: str, action: Action) -> Partial:
        """The capabilities that the action needs throughout, and those it must lack at first."""
        needs = self.task.equipment.needs.get((name, action.agent), ())
        true = self._facts.mask(need.atom for need in needs if need.positive)
        false = self._facts.mask(need.atom for need in needs if not need.positive)
        return Partial(true, false)

    def _fill(self, template: Template, schema: Schema, call: Atom) -> Action | None:
        """What `_instantiate` gives, in a fifth of the time. None if the action can never run."""
        amounts = None
        if template.timed:
            amounts = _constant_amounts(self.task, schema, schema.binding(call), self._durations)
        pos, neg, adds, deletes, early_adds, early_deletes = template.masks(call, self._facts)
        if pos & neg or (template.timed and not amounts):
            return None
        if deletes & adds:  # on a large floor each new set of facts takes kilobytes
            deletes &= ~adds
        cost, duration = amounts or (self._durations.get(call[0], 1.0),) * 2
        needs, effects = Partial(pos, neg), Partial(adds, deletes)
        return Action(  # in the order of its fields, since keywords are slower
            to_text(call),
            self.task.owner(call, self.agents),
            cost,
            duration,
            Condition(needs),
            effects,
            (),
            needs,
            effects.minus(needs) if effects.overlaps(needs) else effects,
            Partial(early_adds & ~adds, early_deletes & ~deletes) if schema.durative else NOTHING,
            True,
        )

    def _amount(self, expression: Expression, binding: Binding) -> Polynomial:
        """A duration or a cost. It is undefined if it reads a gap in a table of constants."""
        for atom in (bind(function, binding) for function in applications(expression)):
            gap = atom[0] in self.task.tables and atom not in self.task.numbers
            if gap and not self._numbers.varies(to_text(atom)):
                return Polynomial(math.nan)
        return self._logic.polynomial(expression, binding)

    def _written_duration(
        self, schema: Schema, binding: Binding, chosen: float | None
    ) -> Polynomial:
        if schema.durative is None:
            return _ONE
        if schema.durative.duration is not None:
            return self._amount(schema.durative.duration, binding)
        return Polynomial.of(CHOSEN) if chosen is None else Polynomial(chosen)

    def _instantiate(self, schema: Schema, call: Atom, chosen: float | None) -> Action:
        binding, logic, numbers = schema.binding(call), self._logic, self._numbers
        written = self._written_duration(schema, binding, chosen)
        lasts = (
            Polynomial(self._durations[schema.name]) if schema.name in self._durations else written
        )
        moments = self._moments(schema, binding, written, lasts)
        conditional = self._effects(schema.effects, binding, moments)
        for update in schema.updates:
            self._add_update(conditional, update, binding, moments, _READS_AT[update.moment])
        effects = add_beats_delete(conditional.pop(ALWAYS, NOTHING))
        paid = [self._amount(c, binding) for c in schema.costs if self.task.minimises_cost]
        cost = self._cost(lasts, paid, effects.updates)
        sensible = all_of(
            logic.comparing(amount, relation, Polynomial(limit))
            for amount in (written, *paid)
            for relation, limit in ((">=", 0.0), ("<=", LONGEST))
            if relation == ">=" or not amount.parts
        )
        precondition = sensible
        if sensible != NEVER:
            precondition = all_of([logic.ground(schema.precondition, binding, moments), sensible])
        plain = not precondition.choices and not precondition.literals.mask & logic.derived
        reads = logic.with_directions(precondition.literals) if plain else logic.reads(precondition)
        writes = Partial(effects.pos, effects.neg)
        for condition, result in conditional.items():
            either_way = logic.reads(condition).mask
            either_way |= numbers.either_way(numbers.terms(either_way))
            reads = reads.union(Partial(either_way, either_way & ~numbers.directions))
            writes = writes.union(Partial(result.pos, result.neg))
        for updates in filter(None, (e.updates for e in (effects, *conditional.values()))):
            reads = reads.union(Partial(updates.inputs))
            writes = writes.union(Partial(updates.directions))
        passing = NOTHING
        if schema.durative:
            for result in self._effects(schema.durative.start_effects, binding, moments).values():
                passing = passing.union(result.minus(effects))
        flexible = bool(schema.durative and schema.durative.duration is None)
        varies = flexible or lasts.parts or cost.parts
        numeric = varies or (reads.mask | writes.pos) & numbers.directions
        return Action(
            text=to_text(call),
            agent=self.task.owner(call, self.agents),
            cost=self.priced(self._estimate(cost)) if sensible != NEVER else 0.0,
            duration=self._estimate(lasts) if sensible != NEVER else 0.0,
            precondition=precondition,
            effects=effects,
            conditional=tuple(conditional.items()),
            reads=reads,
            writes=writes if conditional else writes.minus(precondition.literals),
            passing=passing,
            simple=plain and not conditional and not numeric,
            varying=Varying(lasts, cost, flexible, chosen) if varies else None,
        )

    def _estimate(self, amount: Polynomial) -> float:
        value = amount.value(lambda term: 1.0 if term == CHOSEN else self._numbers.initial(term))
        return round(value, 9) if value > 0 else 0.0

    def priced(self, cost: float) -> float:
        return max(0.0 if self.task.fixed_metric else LEAST_COST, round(cost, 9))

    def _cost(
        self, lasts: Polynomial, paid: list[Polynomial], updates: Updates | None
    ) -> Polynomial:
        """What the action adds to the metric. With no metric that is its time."""
        task = self.task
        if task.minimises_cost:
            return sum(paid, Polynomial())
        if task.metric is None or task.fixed_metric:
            return lasts
        metric, clock = self._logic.polynomial(task.metric.expression, {}), to_text(TOTAL_TIME)
        after = {**(updates.values if updates else {}), clock: Polynomial.of(clock) + lasts}
        return (metric.substitute(after) - metric).times(1 if task.metric.minimise else -1)

    def _moments(
        self, schema: Schema, binding: Binding, written: Polynomial, lasts: Polynomial
    ) -> Moments:
        """The numbers as a durative action leaves them on its way, if nothing disturbs it."""
        if schema.durative is None:
            return {}
        moments = {"": {CHOSEN: written, to_text(ELAPSED): lasts}}
        for earlier, moment, kind in (("", "started", "start"), ("started", "ending", "flow")):
            found: dict[Condition, Partial] = {}
            for update in (update for update in schema.updates if update.moment == kind):
                self._add_update(found, update, binding, moments, earlier)
            moments[moment] = dict(moments[earlier])
            updates = found.get(ALWAYS, NOTHING).updates
            for term, change in updates.changes.items() if updates else ():
                moments[moment][term] = moments[earlier].get(term, Polynomial.of(term)) + change
        return moments

    def _add_update(
        self,
        found: dict[Condition, Partial],
        update: Update,
        outer: Binding,
        moments: Moments,
        at: str,
    ) -> None:
        """File what the update adds to each term, when it reads the numbers of the moment `at`."""
        for binding in self.task.signature.bindings(update.variables, outer):
            self._meter.total += 3 * work.GROUND
            if (condition := self._logic.ground(update.condition, binding, moments)) == NEVER:
                continue
            term = to_text(bind(update.function, binding))
            old, amount = Polynomial.of(term), self._logic.polynomial(update.amount, binding)
            change = (_updated(update.operation, old, amount) - old).substitute(moments.get(at, {}))
            if not math.isnan(change.constant):
                effect = Partial(updates=self._numbers.updates({term: old + change}))
                found[condition] = found.get(condition, NOTHING).union(effect)

    def _effects(
        self, effects: Iterable[Effect], outer: Binding, moments: Moments
    ) -> dict[Condition, Partial]:
        """The ground effects, grouped by the condition under which they happen."""
        found: dict[Condition, Partial] = {}
        for effect in effects:
            for binding in self.task.signature.bindings(effect.variables, outer):
                self._meter.total += work.EVALUATE
                always = effect.condition is TRUE
                condition = (
                    ALWAYS if always else self._logic.ground(effect.condition, binding, moments)
                )
                bit = self._facts.bit(bind(effect.literal.atom, binding))
                change = Partial(bit, 0) if effect.literal.positive else Partial(0, bit)
                found[condition] = found.get(condition, NOTHING).union(change)
        found.pop(NEVER, None)
        return found

    def phases(self, call: Atom, action: Action, duration: float | None) -> Phases:
        """`duration` is the value of `?duration`, if that varies and is known."""
        schema = self.task.schemas[call[0]]
        equipment = self._equipment(schema.name, action)
        kept = Condition(Partial(equipment.pos))
        if (parts := schema.durative) is None:
            needs = action.precondition
            changes = ((ALWAYS, action.effects), *action.conditional)
            lasting = needs._replace(literals=needs.literals.minus(Partial(0, equipment.neg)))
            return Phases(needs, kept, lasting, (), (), changes, lasting)
        binding = schema.binding(call)
        written = self._written_duration(schema, binding, None)
        written = written if duration is None else Polynomial(duration)
        lasts = (
            Polynomial(self._durations[schema.name]) if schema.name in self._durations else written
        )
        now = {"": {CHOSEN: written, to_text(ELAPSED): _ONE}}
        at_start, over_all, at_end = (
            self._logic.ground(formula, binding, now)
            for formula in (parts.at_start, parts.over_all, parts.at_end)
        )
        moments = self._moments(schema, binding, written, lasts)
        lasting = self._logic.ground(schema.lasting, binding, moments)

        def at(moment: str, effects: Iterable[Effect]) -> Changes:
            found = self._effects(effects, binding, now)
            for update in (update for update in parts.updates if update.moment == moment):
                self._add_update(found, update, binding, now, "")
            return tuple(found.items())

        return Phases(
            at_start=all_of([at_start, Condition(equipment)]),
            over_all=all_of([over_all, kept]),
            at_end=at_end,
            start_effects=at("start", parts.start_effects),
            latched_effects=at("latched", parts.latched_effects),
            end_effects=at("end", parts.end_effects),
            lasting=all_of([lasting, kept]),
            flows=at("flow", ()),
        )


_READS_AT = {"start": "", "flow": "started", "latched": "ending", "end": "ending"}


def _updated(operation: str, old: Polynomial, amount: Polynomial) -> Polynomial:
    return combined(UPDATES[operation], (old, amount)) if operation in UPDATES else amount


def add_beats_delete(effects: Partial) -> Partial:
    return Partial(effects.pos, effects.neg & ~effects.pos, effects.updates)
