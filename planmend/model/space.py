"""The states that some actions lead to, in the shape that Dijkstra's algorithm wants."""

from __future__ import annotations

from collections.abc import Sequence

from planmend.model import work
from planmend.model.actions import Action
from planmend.model.ground import Model
from planmend.model.state import State, state_of, true_facts, values_in


class StateSpace:
    """The graph of the states that some actions lead to from one state.

    A node is an integer that holds only the facts that these actions change, and the `unsure` ones.
    The rest are fixed. The actions must come from `focus`, which leaves out those that the fixed
    facts forbid.
    """

    def __init__(
        self, model: Model, actions: Sequence[Action], state: State, unsure: int = 0
    ) -> None:
        self._model = model
        written = 0
        for action in actions:
            added, deleted, _ = action.writes
            written |= added | deleted
        written &= ~model.numbers.directions
        changing = written | unsure
        self.written = written
        self.changing = changing
        self.start = true_facts(state) & changing
        self._fixed = true_facts(state) & ~changing
        self._values = values_in(state)
        self._general = [action for action in actions if not self._can_file(action)]
        model.meter.total += work.HANDLE * len(actions)
        evaluations = sum(1 + len(action.conditional) / 4 for action in self._general)
        self._node_work = work.EVALUATE * (model.logic.effort + evaluations)
        # Each simple action is filed under one fact it needs, so a state tries only a few.
        # The key is that fact's bit length, or 0 for an action that needs no changing fact.
        self._filed: dict[int, list[Action]] = {0: []}
        false = changing & ~self.start
        surely_false = false & ~unsure
        for action in actions:
            if self._can_file(action):
                pos = action.reads.pos
                # A fact that is false at the start is likely to be true in few states.
                rare = pos & surely_false or pos & false or pos & changing
                self._filed.setdefault(rare.bit_length(), []).append(action)
        self._key_facts = {key: model.facts.common.bit(key - 1) for key in self._filed if key}
        self._keys = sum(self._key_facts.values())

    def _can_file(self, action: Action) -> bool:
        return action.simple

    def node(self, state: State) -> int:
        return true_facts(state) & self.changing

    def state(self, node: int) -> State:
        return state_of(node | self._fixed, self._values)

    def successors(self, node: int) -> list[tuple[Action, int, float]]:
        found = []
        tested = 0
        true = node | self._fixed
        keys = node & self._keys
        while True:  # over the node's keys from the highest down, and last of all key 0
            filed = self._filed[key := keys.bit_length()]
            tested += 2 + len(filed)
            for action in filed:
                pos, neg, _ = action.reads
                if true & pos == pos and not (neg and true & neg):
                    added, deleted, _ = action.writes
                    # `node ^ (node & deleted)` is `node & ~deleted`, without a slow negative int.
                    found.append((action, node ^ (node & deleted) | added, action.cost))
            if not key:
                break
            keys ^= self._key_facts[key]
        for action in self._general:
            if self._model.applicable(action, state := state_of(true, self._values)):
                after = self._model.effects(action, state).apply(state)
                found.append((action, self.node(after), action.cost))
        self._model.meter.total += self._node_work + work.TEST * tested + work.HANDLE * len(found)
        return found
