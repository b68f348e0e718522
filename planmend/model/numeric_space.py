"""The states that some actions lead to, where the actions change numbers."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence

from planmend.model import work
from planmend.model.actions import Action
from planmend.model.bits import bits
from planmend.model.ground import Model
from planmend.model.numbers import Updates, Values
from planmend.model.space import StateSpace
from planmend.model.state import Partial, State, state_of, true_facts


def space_for(
    model: Model,
    actions: Sequence[Action],
    state: State,
    wanted: Partial,
    unsure: int = 0,
    prune: bool = True,
) -> StateSpace:
    """`wanted` has all the literals that nodes will be tested for."""
    directions = model.numbers.directions
    if directions and any(a.writes.pos & directions or a.varying for a in actions):
        return NumericSpace(model, actions, state, wanted, unsure, prune)
    return StateSpace(model, actions, state, unsure)


def live_terms(model: Model, actions: Sequence[Action], wanted: Partial) -> set[str]:
    """The terms that the actions change, and that decide what can be done or reached.

    A total that is only ever added to is not among them.
    """
    compared = wanted.mask
    updates = []
    for action in actions:
        compared |= action.reads.mask
        effects = (action.effects, *(result for _, result in action.conditional))
        updates += [effect.updates for effect in effects if effect.updates]
    live = set(model.numbers.terms(compared & model.numbers.mask))
    live.update(t for action in actions if action.varying for t in action.varying.duration.terms)
    while more := {
        read
        for u in updates
        for term in live.intersection(u.values)
        for read in u.values[term].terms
    }.difference(live):
        live |= more
    return live.intersection(term for update in updates for term in update.values)


class NumericSpace(StateSpace):
    """A node also has the wanted inequalities that hold, and above those the number of its values.

    With `prune`, a node leads nowhere if one that was expanded earlier had the same facts, and at
    least as much of every resource. That keeps a search from driving in circles until the battery
    is flat. What counts as more is a guess, so a search that prunes proves nothing.
    """

    def __init__(
        self,
        model: Model,
        actions: Sequence[Action],
        state: State,
        wanted: Partial,
        unsure: int,
        prune: bool,
    ) -> None:
        super().__init__(model, actions, state, unsure)
        self._facts = self.changing
        self._watched = wanted.mask & model.numbers.mask
        self.changing |= self._watched
        self._width = self.changing.bit_length()
        self._live = live_terms(model, actions, wanted)
        self._restricted: dict[Updates, Updates] = {}
        self._listed: list[Values] = []
        self._tags: dict[Values, int] = {}
        self._signs = self._better(actions, wanted) if prune and self._live else None
        self._expanded: dict[int, list[list[float]]] = {}
        self.start = self.node(state)

    def _can_file(self, action: Action) -> bool:
        plain = not action.precondition.choices and not action.conditional
        derived = action.precondition.literals.mask & self._model.logic.derived
        return plain and not derived

    def _better(self, actions: Sequence[Action], wanted: Partial) -> list[tuple[str, int]]:
        """Each live term, with the sign of the change that the goal or most actions would like.

        A term that they disagree on comes twice, once with each sign.
        """
        numbers, signs = self._model.numbers, []
        votes = Counter(
            bit for a in actions for bit in bits(numbers.helping(*a.precondition.literals[:2]))
        )
        votes.update(dict.fromkeys(bits(numbers.helping(wanted.pos, wanted.neg)), len(actions)))
        for term in sorted(self._live):
            up, down = (votes[numbers.direction(term, sign)] for sign in (1, -1))
            signs += [(term, 1)] if down <= 2 * up else []
            signs += [(term, -1)] if up <= 2 * down else []
        return signs

    def _tag(self, values: Values) -> int:
        """The part of a node that stands for these values."""
        if (tag := self._tags.get(values)) is None:
            number = self._model.facts.common.of_integer(len(self._listed) << self._width)
            tag = number | values.holding(self._watched)
            self._model.meter.total += work.HANDLE * (3 + self._watched.bit_count())
            self._tags[values] = tag
            self._listed.append(values)
        return tag

    def node(self, state: State) -> int:
        return true_facts(state) & self._facts | self._tag(self._model.values(state))

    def state(self, node: int) -> State:
        return state_of(node & self._facts | self._fixed, self._listed[int(node) >> self._width])

    def _dominated(self, facts: int, values: Values) -> bool:
        if self._signs is None:
            return False
        mine = [sign * values.of(term) for term, sign in self._signs]
        earlier = self._expanded.setdefault(facts, [])
        self._model.meter.total += work.HANDLE * len(earlier)
        if any(all(map(float.__ge__, other, mine)) for other in earlier):
            return True
        earlier.append(mine)
        return False

    def successors(self, node: int) -> list[tuple[Action, int, float]]:
        model, state, facts = self._model, self.state(node), node & self._facts
        values = model.values(state)
        if self._dominated(facts, values):
            return []
        found = []
        for action, (added, deleted, updates) in self._applicable(facts, state):
            after = self._restrict(updates).apply(values) if updates and self._live else values
            successor = (facts & ~deleted | added) & self._facts | self._tag(after)
            found.append((action, successor, model.price(action, state)))
        model.meter.total += self._node_work + work.EVALUATE * (1 + len(found))
        return found

    def _applicable(self, facts: int, state: State) -> Iterator[tuple[Action, Partial]]:
        model, true = self._model, true_facts(state)
        possible = true | model.numbers.mask
        for key in (0, *(bit.bit_length() for bit in bits(facts & self._keys))):
            model.meter.total += work.TEST * (2 + len(self._filed[key]))
            for action in self._filed[key]:
                needs = action.precondition.literals
                if possible & needs.pos != needs.pos or not needs.holds(state):
                    continue
                if action.undecided:
                    yield from self._decided(action, state)
                else:
                    yield action, action.effects
        for action in self._general:
            yield from self._decided(action, state)

    def _decided(self, general: Action, state: State) -> Iterator[tuple[Action, Partial]]:
        for action in self._model.options(general, state):
            if self._model.applicable(action, state):
                yield action, self._model.effects(action, state)

    def _restrict(self, updates: Updates) -> Updates:
        if (found := self._restricted.get(updates)) is None:
            live = {term: value for term, value in updates.values.items() if term in self._live}
            found = self._restricted[updates] = Updates(updates.numbers, live)
        return found
