"""The states that some actions lead to, in the shape that Dijkstra's algorithm wants."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from planmend.model.facts import bits
from planmend.model.ground import Action, Model


class StateSpace:
    """A node holds only the facts these actions change, and `unsure` ones. The rest are fixed.

    The actions must come from `focus`, which leaves out those that the fixed facts forbid.
    """

    def __init__(
        self, model: Model, actions: Sequence[Action], state: int, unsure: int = 0
    ) -> None:
        self._model = model
        self.changing = unsure
        self.reads = 0
        for action in actions:
            self.changing |= action.writes.mask
            self.reads |= action.reads.mask
        self.start = state & self.changing
        self.fixed = state & ~self.changing
        self._general = [action for action in actions if not action.simple]
        # Each simple action is filed under one fact it needs, so a state tries only a few.
        self._filed: dict[int, list[tuple[Action, int, int, int, int]]] = {0: []}
        self._keys = 0
        for action in actions:
            if action.simple:
                pos, neg = action.reads.pos & self.changing, action.reads.neg & self.changing
                rare = pos & ~state & ~unsure or pos & ~state or pos
                key = rare & -rare
                self._keys |= key
                entry = (action, pos, neg, ~action.writes.neg, action.writes.pos)
                self._filed.setdefault(key, []).append(entry)

    def successors(self, node: int) -> Iterator[tuple[Action, int, float]]:
        for key in (0, *bits(node & self._keys)):
            for action, pos, neg, kept, added in self._filed[key]:
                if node & pos == pos and not node & neg:
                    yield action, node & kept | added, action.cost
        for action in self._general:
            if self._model.applicable(action, node | self.fixed):
                effects = self._model.effects(action, node | self.fixed)
                yield action, effects.apply(node) & self.changing, action.cost
