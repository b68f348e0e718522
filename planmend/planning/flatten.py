"""Writing some ground actions and a goal as a `FlatProblem`, without the facts that stay put."""

from __future__ import annotations

from collections.abc import Sequence

from planmend.model.actions import Action
from planmend.model.conditions import NEVER, Condition
from planmend.model.ground import Model
from planmend.model.state import Partial, State, is_true
from planmend.planning.flat import FlatAxiom, FlatProblem, Literals, Operator

MAX_COST = 100_000


def flatten(
    model: Model, actions: Sequence[Action], state: State, goal: Condition, optimal: bool = False
) -> FlatProblem:
    """Operator number n stands for `actions[n]`."""
    writer = _Writer(model, actions, state)
    operators = [writer.operator(action) for action in actions]
    if optimal:
        operators = [o._replace(cost=c) for o, c in zip(operators, _costs(actions), strict=True)]
    wanted = writer.condition(goal)
    writer.define_derived()
    return FlatProblem(writer.initial, writer.layers, wanted, operators, writer.rules, optimal)


def _costs(actions: Sequence[Action]) -> list[int]:
    """Whole numbers in the same proportions, small enough for Fast Downward to add up."""
    scale = MAX_COST / max(1e-9, *(action.cost for action in actions))
    scale = min(scale, 1 if all(action.cost % 1 == 0 for action in actions) else 1000)
    return [round(action.cost * scale) for action in actions]


class _Writer:
    """Numbers facts as it meets them, and turns each disjunction into a derived fact."""

    def __init__(self, model: Model, actions: Sequence[Action], state: State) -> None:
        self._logic = model.logic
        self._state = state
        self._top = len(model.task.strata) + 1
        self._unsettled = model.logic.derived
        for action in actions:
            self._unsettled |= action.writes.mask
        self._unsettled &= ~model.numbers.directions
        self._numbers: dict[int | tuple[int, tuple[Condition, ...]], int] = {}
        self._undefined: list[int] = []
        self.initial: list[bool] = []
        self.layers: list[int] = []
        self.rules: list[FlatAxiom] = []

    def _new(self, value: bool, layer: int) -> int:
        self.initial.append(value)
        self.layers.append(layer)
        return len(self.layers) - 1

    def _fact(self, bit: int) -> int:
        if bit not in self._numbers:
            if bit & self._logic.derived:
                self._numbers[bit] = self._new(False, self._logic.stratum(bit))
                self._undefined.append(bit)
            else:
                self._numbers[bit] = self._new(is_true(self._state, bit), -1)
        return self._numbers[bit]

    def _literals(self, partial: Partial) -> Literals:
        return [(self._fact(bit), value) for bit, value in partial.literals()]

    def _conjunction(self, condition: Condition, layer: int) -> Literals:
        found = self._literals(condition.literals)
        for choice in dict.fromkeys(condition.choices):
            if (layer, choice) not in self._numbers:
                head = self._numbers[layer, choice] = self._new(False, layer)
                self.rules += [
                    FlatAxiom(head, self._conjunction(option, layer)) for option in choice
                ]
            found.append((self._numbers[layer, choice], True))
        return found

    def condition(self, condition: Condition) -> Literals:
        return self._conjunction(condition.given(self._state, self._unsettled), self._top)

    def operator(self, action: Action) -> Operator:
        changes = action.effects if action.conditional else action.writes.within(self._unsettled)
        effects: list[tuple[Literals, int, bool]] = [([], *e) for e in self._literals(changes)]
        for condition, result in action.conditional:
            if condition.given(self._state, self._unsettled) != NEVER:
                effects += [(self.condition(condition), *e) for e in self._literals(result)]
        effects.sort(key=lambda effect: effect[2])
        return Operator(self.condition(action.precondition), effects)

    def define_derived(self) -> None:
        while self._undefined:
            bit = self._undefined.pop()
            body = self._logic.rules[bit].given(self._state, self._unsettled)
            if body != NEVER:
                conjunction = self._conjunction(body, self._logic.stratum(bit))
                self.rules.append(FlatAxiom(self._numbers[bit], conjunction))
