"""The states that some actions lead to, in the shape that Dijkstra's algorithm wants."""

from __future__ import annotations

from collections.abc import Sequence

from planmend.model.ground import Action, Model


class StateSpace:
    """A node holds only the facts these actions change, and `unsure` ones. The rest are fixed.

    The actions must come from `focus`, which leaves out those that the fixed facts forbid.
    """

    def __init__(
        self, model: Model, actions: Sequence[Action], state: int, unsure: int = 0
    ) -> None:
        self._model = model
        written = 0
        for action in actions:
            added, deleted = action.writes
            written |= added | deleted
        self.written, changing = written, written | unsure
        self.changing, self.start, self.fixed = changing, state & changing, state & ~changing
        self._general = [action for action in actions if not action.simple]
        # Each simple action is filed under one fact it needs, so a state tries only a few.
        self._filed: dict[int, list[Action]] = {0: []}
        false = changing & ~state
        surely_false = false & ~unsure
        for action in actions:
            if action.simple:
                pos = action.reads.pos
                rare = pos & surely_false or pos & false or pos & changing
                self._filed.setdefault(rare.bit_length(), []).append(action)
        self._keys = sum(1 << key >> 1 for key in self._filed)

    def successors(self, node: int) -> list[tuple[Action, int, float]]:
        found, state, keys = [], node | self.fixed, node & self._keys
        while True:
            for action in self._filed[key := keys.bit_length()]:
                pos, neg = action.reads
                if state & pos == pos and not (neg and state & neg):
                    added, deleted = action.writes
                    found.append((action, node ^ (node & deleted) | added, action.cost))
            if not key:
                break
            keys ^= 1 << key - 1
        for action in self._general:
            if self._model.applicable(action, state):
                effects = self._model.effects(action, state)
                found.append((action, effects.apply(node) & self.changing, action.cost))
        return found
