"""Ground actions, made from their schemas one at a time as they are needed.

No fact is static here. A fault may remove a road or an instrument, so an action keeps the
preconditions that a planner's grounder would compile away.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from planmend.errors import InputError
from planmend.model import sexpr
from planmend.model.conditions import ALWAYS, NEVER, Condition, Logic, all_of
from planmend.model.facts import NOTHING, FactTable, Partial
from planmend.model.formulas import FormulaReader
from planmend.model.lifted import TRUE, Atom, Binding, Schema, Task, bind, to_atom, to_text
from planmend.model.source import Source


@dataclass(frozen=True, slots=True, eq=False)
class Action:
    text: str
    agent: str
    cost: float
    precondition: Condition
    effects: Partial  # those that always happen
    conditional: tuple[tuple[Condition, Partial], ...]
    reads: Partial  # the plain literals that can help it run, or do what is wanted of it
    writes: Partial  # every literal it may bring about
    simple: bool  # a conjunction of plain literals, and no conditional effect


class Transition(NamedTuple):
    """An action as it runs in one state: the witness it needs there, and the effects it has."""

    action: str
    needs: Partial
    effects: Partial
    cost: float


class Model:
    """One agent's ground view of a task."""

    def __init__(self, task: Task, agents: Sequence[str]) -> None:
        self.task = task
        self.agents = frozenset(agents)
        self.facts = FactTable(task.fluent | set(task.strata))
        self.logic = Logic(task, self.facts)
        self.initial = self.facts.mask(task.init)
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

    def met(self, goal: str, state: int) -> bool:
        return self.logic.holds(self._goal(goal), state)

    def action(self, text: str) -> Action:
        return self.instance(to_atom(text))

    def own_action(self, agent: str, text: str) -> Action:
        """The action, for text that may be anything. Raises `InputError`."""
        signature, schemas = self.task.signature, self.task.schemas
        declared = {name: schema.parameters for name, schema in schemas.items()}
        call = FormulaReader(signature).atom(sexpr.parse(Source("", text)), {}, declared, "action")
        pairs = zip(call[1:], declared[call[0]], strict=True)
        typed = all(name in signature.members(parameter.types) for name, parameter in pairs)
        if not typed or agent not in call[1:] or self.instance(call).agent != agent:
            raise InputError(f"{to_text(call)} is not an action of {agent}")
        return self.instance(call)

    def instance(self, call: Atom) -> Action:
        if call not in self._actions:
            self._actions[call] = self._instantiate(self.task.schemas[call[0]], call)
        return self._actions[call]

    def _instantiate(self, schema: Schema, call: Atom) -> Action:
        binding = {p.name: value for p, value in zip(schema.parameters, call[1:], strict=True)}
        cost = self.task.cost(schema, binding)
        precondition = NEVER if cost is None else self.logic.ground(schema.precondition, binding)
        conditional = self._effects(schema, binding)
        effects = _net(conditional.pop(ALWAYS, NOTHING))
        plain = not precondition.choices and not precondition.literals.mask & self.logic.derived
        reads = precondition.literals if plain else self.logic.reads(precondition)
        writes = effects
        for condition, result in conditional.items():
            either_way = self.logic.reads(condition).mask
            reads = reads.union(Partial(either_way, either_way))
            writes = writes.union(result)
        return Action(
            text=to_text(call),
            agent=next(name for name in call[1:] if name in self.agents),
            cost=cost or 0.0,
            precondition=precondition,
            effects=effects,
            conditional=tuple(conditional.items()),
            reads=reads,
            writes=writes if conditional else writes.minus(precondition.literals),
            simple=plain and not conditional,
        )

    def _effects(self, schema: Schema, outer: Binding) -> dict[Condition, Partial]:
        found: dict[Condition, Partial] = {}
        for effect in schema.effects:
            for binding in self.task.signature.bindings(effect.variables, outer):
                always = effect.condition is TRUE
                condition = ALWAYS if always else self.logic.ground(effect.condition, binding)
                bit = self.facts.bit(bind(effect.literal.atom, binding))
                change = Partial(bit, 0) if effect.literal.positive else Partial(0, bit)
                found[condition] = found.get(condition, NOTHING).union(change)
        found.pop(NEVER, None)
        return found

    def applicable(self, action: Action, state: int) -> bool:
        return self.logic.holds(action.precondition, state)

    def effects(self, action: Action, state: int) -> Partial:
        """What the action does in the state. Add beats delete."""
        effects = action.effects
        for condition, result in action.conditional:
            if self.logic.holds(condition, state):
                effects = _net(effects.union(result))
        return effects

    def transition(self, action: Action, state: int) -> Transition:
        """The applicable action, with the conditions of its effects pinned among its needs."""
        if action.simple:
            return Transition(action.text, action.reads, action.writes, action.cost)
        needs = self.logic.witness(action.precondition, state)
        for condition, _ in action.conditional:
            needs = needs.union(self.logic.witness(condition, state))
        effects = self.effects(action, state).minus(needs)
        return Transition(action.text, needs, effects, action.cost)

    def transitions(self, actions: Iterable[Action], state: int) -> list[Transition]:
        """A sequence of actions that is applicable in the state."""
        found = []
        for action in actions:
            found.append(self.transition(action, state))
            state = found[-1].effects.apply(state)
        return found

    def vet(
        self, agent: str, texts: Iterable[str], state: int, wanted: Partial
    ) -> list[Transition]:
        """An outsider's plan for the agent. Raises `InputError` unless it does what is wanted."""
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


def _net(effects: Partial) -> Partial:
    return Partial(effects.pos, effects.neg & ~effects.pos)
