"""Ground actions, made from their schemas one at a time as they are needed.

No fact is static here. A fault may remove a road or an instrument, so an action keeps the
preconditions that a planner's grounder would compile away.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from planmend.errors import InputError
from planmend.model import work
from planmend.model.conditions import ALWAYS, NEVER, Condition, Logic, all_of
from planmend.model.facts import FactTable
from planmend.model.state import NOTHING, Partial, State, state_of
from planmend.model.templates import Template
from planmend.pddl import sexpr
from planmend.pddl.formulas import FormulaReader
from planmend.pddl.source import Source
from planmend.pddl.task import (
    ANYONE,
    TRUE,
    Atom,
    Binding,
    Effect,
    Schema,
    Task,
    bind,
    to_atom,
    to_text,
)

Changes = tuple[tuple[Condition, Partial], ...]
"""Effects, each with the condition under which it happens."""


@dataclass(slots=True, eq=False)  # never changed once made, but freezing is slow
class Action:
    """A ground action as a planner sees it.

    A durative action is compressed into one classical action. Its `Phases` have the detail.
    """

    text: str
    agent: str  # ANYONE if it names no agent
    cost: float
    duration: float
    precondition: Condition
    effects: Partial  # those that always happen
    conditional: Changes
    reads: Partial  # the plain literals that can help it run, or do what is wanted of it
    writes: Partial  # every literal it may bring about
    passing: Partial  # effects that may hold only while it runs, like a lock that it takes
    simple: bool  # a conjunction of plain literals, and no conditional effect


class Phases(NamedTuple):
    """An action as the world runs it. A classical one has its precondition at both ends."""

    at_start: Condition
    over_all: Condition
    at_end: Condition
    start_effects: Changes
    latched_effects: Changes
    end_effects: Changes
    lasting: Condition  # what it needs until it ends, in a state without its start effects


class Transition(NamedTuple):
    """An action as it runs in one state: the witness it needs there, and the effects it has."""

    action: str
    needs: Partial
    effects: Partial
    cost: float
    passing: Partial


class Model:
    """One agent's ground view of a task: its facts, initial state, goals and actions."""

    def __init__(
        self, task: Task, agents: Sequence[str], durations: Mapping[str, float] | None = None
    ) -> None:
        """`durations`, by action name, replace the domain's own."""
        self._durations = durations or {}
        self._templates: dict[str, Template | None] = {}
        self._phases: dict[Action, Phases] = {}
        self.task = task
        self.agents = frozenset(agents)
        self.meter = work.Meter()
        self.facts = FactTable(task.fluent | set(task.strata), task.init)
        self.logic = Logic(task, self.facts)
        self.initial = state_of((1 << len(task.init)) - 1)
        self._actions: dict[Atom, Action] = {}
        self._goals: dict[str, Condition] = {}

    def goal(self, texts: Iterable[str]) -> Condition:
        """The conjunction of these goals."""
        return all_of(map(self._goal, texts))

    def _goal(self, text: str) -> Condition:
        if text not in self._goals:
            tree = sexpr.parse(Source("goal", text))
            formula = FormulaReader(self.task.signature).condition(tree, {})
            self._goals[text] = self.logic.ground(formula, {})
        return self._goals[text]

    def met(self, goal: str, state: State) -> bool:
        return self.logic.holds(self._goal(goal), state)

    def action(self, text: str) -> Action:
        return self.instance(to_atom(text))

    def own_action(self, agent: str, text: str) -> Action:
        """Parse untrusted text as one of this agent's actions. Raises `InputError`."""
        action = self.parse_action(sexpr.parse(Source("", text)))
        if action.agent not in (agent, ANYONE):
            raise InputError(f"{action.text} is not an action of {agent}")
        return action

    def parse_action(self, node: sexpr.Node) -> Action:
        call = FormulaReader(self.task.signature).atom(node, {}, self.task.calls, "action")
        return self.instance(call)

    def duration(self, text: str) -> float:
        return self.action(text).duration

    def instance(self, call: Atom) -> Action:
        """The ground action for a name with its arguments. Each is made once, and then cached."""
        action = self._actions.get(call)
        if action is None:
            self.meter.total += work.GROUND
            schema = self.task.schemas[call[0]]
            if call[0] not in self._templates:
                self._templates[call[0]] = Template.of(schema, self.task)
            template = self._templates[call[0]]
            action = self._fill(template, schema, call) if template else None
            action = self._actions[call] = action or self._instantiate(schema, call)
            if self.task.equipment.needs:
                equipment = self._equipment(call[0], action)
                if not equipment.empty:
                    action.precondition = all_of([action.precondition, Condition(equipment)])
                    action.reads = action.reads.union(equipment)
        return action

    def _equipment(self, name: str, action: Action) -> Partial:
        """The capabilities that the action needs throughout, and those it must lack at first."""
        needs = self.task.equipment.needs.get((name, action.agent), ())
        true = self.facts.mask(need.atom for need in needs if need.positive)
        false = self.facts.mask(need.atom for need in needs if not need.positive)
        return Partial(true, false)

    def _fill(self, template: Template, schema: Schema, call: Atom) -> Action | None:
        """What `_instantiate` gives, in a fifth of the time. None if the action can never run."""
        amounts = self._amounts(schema, schema.binding(call)) if template.timed else None
        pos, neg, adds, deletes, early_adds, early_deletes = template.masks(call, self.facts)
        if pos & neg or (template.timed and not amounts):
            return None
        deletes &= ~adds
        cost, duration = amounts or (1.0, self._durations.get(call[0], 1.0))
        needs = Partial(pos, neg)
        return Action(  # in the order of its fields, since keywords are slower
            to_text(call),
            self.task.owner(call, self.agents),
            cost,
            duration,
            Condition(needs),
            Partial(adds, deletes),
            (),
            needs,
            Partial(adds & ~pos, deletes & ~neg),
            Partial(early_adds & ~adds, early_deletes & ~deletes) if schema.durative else NOTHING,
            True,
        )

    def _instantiate(self, schema: Schema, call: Atom) -> Action:
        binding = schema.binding(call)
        amounts = self._amounts(schema, binding)
        cost, duration = amounts or (0.0, 0.0)
        precondition = self.logic.ground(schema.precondition, binding) if amounts else NEVER
        conditional = self._effects(schema.effects, binding)
        effects = _add_beats_delete(conditional.pop(ALWAYS, NOTHING))
        plain = not precondition.choices and not precondition.literals.mask & self.logic.derived
        reads = precondition.literals if plain else self.logic.reads(precondition)
        writes = effects
        for condition, result in conditional.items():
            either_way = self.logic.reads(condition).mask
            reads = reads.union(Partial(either_way, either_way))
            writes = writes.union(result)
        passing = NOTHING
        if schema.durative:
            for result in self._effects(schema.durative.start_effects, binding).values():
                passing = passing.union(result.minus(effects))
        return Action(
            text=to_text(call),
            agent=self.task.owner(call, self.agents),
            cost=cost,
            duration=duration,
            precondition=precondition,
            effects=effects,
            conditional=tuple(conditional.items()),
            reads=reads,
            writes=writes if conditional else writes.minus(precondition.literals),
            passing=passing,
            simple=plain and not conditional,
        )

    def _amounts(self, schema: Schema, binding: Binding) -> tuple[float, float] | None:
        """The cost and the duration. Where time is modelled and cost is not, time is the cost."""
        task = self.task
        own = task.amount(schema.durative.duration, binding) if schema.durative else 1.0
        costs = [task.amount(cost, binding) for cost in schema.costs if task.minimises_cost]
        if own is None or None in costs:
            return None
        duration = self._durations.get(schema.name, own)
        if task.minimises_cost:
            return sum(filter(None, costs)), duration
        return duration if task.temporal else 1.0, duration

    def phases(self, action: Action) -> Phases:
        if action not in self._phases:
            self._phases[action] = self._ground_phases(action)
        return self._phases[action]

    def _ground_phases(self, action: Action) -> Phases:
        call = to_atom(action.text)
        schema = self.task.schemas[call[0]]
        equipment = self._equipment(schema.name, action)
        kept = Condition(Partial(equipment.pos))
        if (written := schema.durative) is None:
            needs = action.precondition
            changes = ((ALWAYS, action.effects), *action.conditional)
            lasting = needs._replace(literals=needs.literals.minus(Partial(0, equipment.neg)))
            return Phases(needs, kept, lasting, (), (), changes, lasting)
        binding = schema.binding(call)
        at_start, over_all, at_end, lasting = (
            self.logic.ground(formula, binding)
            for formula in (written.at_start, written.over_all, written.at_end, schema.lasting)
        )
        start, latched, end = (
            tuple(self._effects(effects, binding).items())
            for effects in (written.start_effects, written.latched_effects, written.end_effects)
        )
        at_start = all_of([at_start, Condition(equipment)])
        over_all = all_of([over_all, kept])
        lasting = all_of([lasting, kept])
        return Phases(at_start, over_all, at_end, start, latched, end, lasting)

    def can_end(self, text: str, state: State) -> bool:
        """Whether a running action still has what it needs. `state` lacks its start effects."""
        return self.logic.holds(self.phases(self.action(text)).lasting, state)

    def _effects(self, effects: Iterable[Effect], outer: Binding) -> dict[Condition, Partial]:
        """The ground effects, grouped by the condition under which they happen."""
        found: dict[Condition, Partial] = {}
        for effect in effects:
            for binding in self.task.signature.bindings(effect.variables, outer):
                self.meter.total += work.EVALUATE
                always = effect.condition is TRUE
                condition = ALWAYS if always else self.logic.ground(effect.condition, binding)
                bit = self.facts.bit(bind(effect.literal.atom, binding))
                change = Partial(bit, 0) if effect.literal.positive else Partial(0, bit)
                found[condition] = found.get(condition, NOTHING).union(change)
        found.pop(NEVER, None)
        return found

    def applicable(self, action: Action, state: State) -> bool:
        return self.logic.holds(action.precondition, state)

    def effects(self, action: Action, state: State) -> Partial:
        return self.outcome(action.conditional, state, action.effects)

    def outcome(self, changes: Changes, state: State, effects: Partial = NOTHING) -> Partial:
        """What the changes do in the state, together with `effects`. Add beats delete."""
        for condition, result in changes:
            if self.logic.holds(condition, state):
                effects = _add_beats_delete(effects.union(result))
        return effects

    def transition(self, action: Action, state: State) -> Transition:
        """How an applicable action runs in the state.

        Its needs include a witness for the condition of each effect, so that it has the same
        effects wherever those needs hold.
        """
        if action.simple:
            return Transition(action.text, action.reads, action.writes, action.cost, action.passing)
        needs = self.logic.witness(action.precondition, state)
        for condition, _ in action.conditional:
            needs = needs.union(self.logic.witness(condition, state))
        effects = self.effects(action, state).minus(needs)
        return Transition(action.text, needs, effects, action.cost, action.passing)

    def transitions(self, actions: Iterable[Action], state: State) -> list[Transition]:
        """The transitions of a sequence of actions that is applicable in the state."""
        found = []
        for action in actions:
            found.append(self.transition(action, state))
            state = found[-1].effects.apply(state)
        return found

    def check_plan(
        self, agent: str, texts: Iterable[str], state: State, wanted: Partial
    ) -> list[Transition]:
        """Check a plan that an outside agent proposes, and return its transitions.

        Raises `InputError` unless the actions are the agent's own, can run, and bring about
        `wanted`.
        """
        found = []
        for text in texts:
            action = self.own_action(agent, text)
            if not self.applicable(action, state):
                raise InputError(f"{action.text} cannot run")
            found.append(self.transition(action, state))
            state = found[-1].effects.apply(state)
        if missing := self.facts.texts(wanted.broken(state)):
            raise InputError(f"{' and '.join(missing)} would not hold")
        return found


def _add_beats_delete(effects: Partial) -> Partial:
    return Partial(effects.pos, effects.neg & ~effects.pos)
