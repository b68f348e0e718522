"""States, and the partial states that are tested against them and applied to them.

This module alone knows what a state is made of. Without numbers it is an integer with a bit set
for each true fact, and with them it is a `Valued`. To the type checker a `State` has no operations
at all, so the rest of the code can only pass it on, compare it, hash it, or use what is here.

A plain `int` elsewhere is a *set* of facts, such as those that an action may write. A partial
state's literals may be inequalities as well as facts: see `numbers`.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple, NewType

from planmend.model.bits import bits
from planmend.model.numbers import Updates, Values

State = NewType("State", object)


class Valued(NamedTuple):
    """A state with numbers."""

    facts: int
    values: Values


def state_of(facts: int, values: Values | None = None) -> State:
    """The state in which these facts are true, and no others."""
    return State(facts if values is None else Valued(facts, values))


def true_facts(state: State) -> int:
    return state.facts if isinstance(state, Valued) else state  # type: ignore[return-value]


def values_in(state: State) -> Values | None:
    """None if every number is a constant."""
    return state.values if isinstance(state, Valued) else None


def truths(state: State, among: int) -> int:
    """The true facts, and those inequalities `among` these bits that hold."""
    if isinstance(state, Valued):
        compared = among & state.values.numbers.mask
        return state.facts | state.values.holding(compared) if compared else state.facts
    return state  # type: ignore[return-value]


def is_true(state: State, fact: int) -> bool:
    return bool(truths(state, fact) & fact)


def literals_in(state: State, facts: int) -> Partial:
    """The literals that give these facts the values that they have in the state."""
    true = truths(state, facts)
    return Partial(facts & true, facts & ~true)


def difference(before: State, after: State) -> Partial:
    """The smallest effect that turns one state into the other."""
    change = literals_in(after, true_facts(before) ^ true_facts(after))
    if values := values_in(after) or values_in(before):
        numbers = values.numbers
        old, new = (values_in(state) or numbers.start for state in (before, after))
        return change._replace(updates=numbers.setting(new.differing(old)))
    return change


class Partial(NamedTuple):
    """Some facts true, some false, and the rest left open: a kernel, a need or an effect."""

    pos: int = 0
    neg: int = 0
    updates: Updates | None = None  # an effect's changes to numbers

    @property
    def mask(self) -> int:
        """The facts that it mentions, as true or as false."""
        return self.pos | self.neg

    @property
    def empty(self) -> bool:
        """Whether it says nothing at all."""
        return not (self.pos or self.neg or self.updates)

    # The next three are the inner loop of repair, so without numbers they call nothing.

    def holds(self, state: State) -> bool:
        true: Any = truths(state, self.mask) if isinstance(state, Valued) else state
        return true & self.pos == self.pos and not true & self.neg

    def broken(self, state: State) -> Partial:
        """The literals that are false in the state."""
        true: Any = truths(state, self.mask) if isinstance(state, Valued) else state
        return Partial(self.pos & ~true, self.neg & true)

    def apply(self, state: State) -> State:
        """The state after this effect. Add beats delete."""
        pos, neg, updates = self
        if updates is None and not isinstance(state, Valued):
            return state & ~neg | pos  # type: ignore[operator, return-value]
        values = values_in(state)
        if updates:
            values = updates.apply(values or updates.numbers.start)
        return state_of(true_facts(state) & ~neg | pos, values)

    def negated(self) -> Partial:
        """Each literal turned into its opposite."""
        return Partial(self.neg, self.pos)

    def union(self, other: Partial) -> Partial:
        updates = self.updates.beside(other.updates) if self.updates else other.updates
        return Partial(self.pos | other.pos, self.neg | other.neg, updates)

    def minus(self, other: Partial) -> Partial:
        return Partial(self.pos & ~other.pos, self.neg & ~other.neg, self.updates)

    def within(self, mask: int) -> Partial:
        """Only the literals that are about the facts in the mask."""
        return Partial(self.pos & mask, self.neg & mask)

    def intersection(self, other: Partial) -> Partial:
        """The literals that are in both."""
        return Partial(self.pos & other.pos, self.neg & other.neg)

    def overlaps(self, other: Partial) -> bool:
        """Whether some literal is in both."""
        return bool(self.pos & other.pos or self.neg & other.neg)

    def contradicted(self, other: Partial) -> Partial:
        """The literals of this one whose opposite is in the other."""
        return Partial(self.pos & other.neg, self.neg & other.pos)

    def clashes(self, other: Partial) -> bool:
        """Whether some literal of this one has its opposite in the other."""
        return bool(self.pos & other.neg or self.neg & other.pos)

    def then(self, later: Partial) -> Partial:
        """The effect of this effect followed by a later one."""
        pos, neg = self.pos & ~later.neg | later.pos, self.neg & ~later.pos | later.neg
        return Partial(
            pos, neg, self.updates.then(later.updates) if self.updates else later.updates
        )

    def regress(self, needs: Partial, effects: Partial) -> Partial:
        """What must hold before a step with these needs and effects, for this to hold after it."""
        untouched = ~(effects.pos | effects.neg)
        pos, neg = self.pos & untouched, self.neg & untouched
        if updates := effects.updates:
            pos = updates.numbers.tightest(updates.regress(pos, True) | needs.pos)
            return Partial(pos, updates.regress(neg, False) | needs.neg)
        return Partial(pos | needs.pos, neg | needs.neg)

    def supplies(self, needs: Partial) -> bool:
        """Whether this effect brings about one of the needs, or moves a number towards one."""
        updates = self.updates
        helps = updates and updates.directions & updates.numbers.helping(needs.pos, needs.neg)
        return bool(helps) or self.overlaps(needs)

    def literals(self) -> Iterator[tuple[int, bool]]:
        """Each fact's bit with its value, the true facts first."""
        for bit in bits(self.pos):
            yield bit, True
        for bit in bits(self.neg):
            yield bit, False


NOTHING = Partial()


def all_true(facts: int) -> Partial:
    """The literals that say that these facts are true."""
    return Partial(facts, 0)


def all_false(facts: int) -> Partial:
    """The literals that say that these facts are false."""
    return Partial(0, facts)
