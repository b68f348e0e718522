"""The states that some actions lead to, in the shape that Dijkstra's algorithm wants."""

from __future__ import annotations

from collections.abc import Sequence

from planmend.model.ground import Action, Model
from planmend.model.state import State, state_of, true_facts


class StateSpace:
    """A node holds only the facts these actions change, and `unsure` ones. The rest are fixed.

    The actions must come from `focus`, which leaves out those that the fixed facts forbid.
    """

    def __init__(
        self, model: Model, actions: Sequence[Action], state: State, unsure: int = 0
    ) -> None:
        self._model = model
        written = 0
        for action in actions:
            added, deleted = action.writes
            written |= added | deleted
        self.written, changing = written, written | unsure
        self.changing, self.start = changing, true_facts(state) & changing
        self._fixed = true_facts(state) & ~changing
        self._general = [action for action in actions if not action.simple]
        # Each simple action is filed under one fact it needs, so a state tries only a few.
        self._filed: dict[int, list[Action]] = {0: []}
        false = changing & ~self.start
        surely_false = false & ~unsure
        for action in actions:
            if action.simple:
                pos = action.reads.pos
                rare = pos & surely_false or pos & false or pos & changing
                self._filed.setdefault(rare.bit_length(), []).append(action)
        self._keys = sum(1 << key >> 1 for key in self._filed)

    def node(self, state: State) -> int:
        return true_facts(state) & self.changing

    def state(self, node: int) -> State:
        return state_of(node | self._fixed)

    def successors(self, node: int) -> list[tuple[Action, int, float]]:
        found, true, keys = [], node | self._fixed, node & self._keys
        while True:
            for action in self._filed[key := keys.bit_length()]:
                pos, neg = action.reads
                if true & pos == pos and not (neg and true & neg):
                    added, deleted = action.writes
                    found.append((action, node ^ (node & deleted) | added, action.cost))
            if not key:
                break
            keys ^= 1 << key - 1
        for action in self._general:
            if self._model.applicable(action, state := state_of(true)):
                after = self._model.effects(action, state).apply(state)
                found.append((action, self.node(after), action.cost))
        return found
