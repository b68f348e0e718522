"""States, and the partial states that are tested against them and applied to them.

This module alone knows what a state is made of. Today that is an integer with a bit set for each
true fact. To the type checker a `State` has no operations at all, so the rest of the code can only
pass it on, compare it, hash it, or use what is here. The type costs nothing at run time.

A plain `int` elsewhere is a *set* of facts, such as those that an action may write.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple, NewType

State = NewType("State", object)


def state_of(facts: int) -> State:
    """The state in which these facts are true, and no others."""
    return State(facts)


def true_facts(state: State) -> int:
    return state  # type: ignore[return-value]


def is_true(state: State, fact: int) -> bool:
    return bool(true_facts(state) & fact)


def literals_in(state: State, facts: int) -> Partial:
    """The literals that give these facts the values that they have in the state."""
    true = true_facts(state)
    return Partial(facts & true, facts & ~true)


def difference(before: State, after: State) -> Partial:
    """The smallest effect that turns one state into the other."""
    return literals_in(after, true_facts(before) ^ true_facts(after))


def bits(mask: int) -> Iterator[int]:
    """Each set bit of the mask, lowest first."""
    while mask:
        bit = mask & -mask
        yield bit
        mask ^= bit


class Partial(NamedTuple):
    """Some facts true, some false, and the rest left open: a kernel, a need or an effect."""

    pos: int = 0
    neg: int = 0

    @property
    def mask(self) -> int:
        """The facts that it mentions, as true or as false."""
        return self.pos | self.neg

    @property
    def empty(self) -> bool:
        """Whether it says nothing at all."""
        return not (self.pos or self.neg)

    # The next three are the inner loop of monitoring and repair, so they skip `true_facts`.

    def holds(self, state: State) -> bool:
        true: int = state  # type: ignore[assignment]
        return true & self.pos == self.pos and not true & self.neg

    def broken(self, state: State) -> Partial:
        """The literals that are false in the state."""
        true: int = state  # type: ignore[assignment]
        return Partial(self.pos & ~true, self.neg & true)

    def apply(self, state: State) -> State:
        """The state after this effect. Add beats delete."""
        true: int = state  # type: ignore[assignment]
        return true & ~self.neg | self.pos  # type: ignore[return-value]

    def negated(self) -> Partial:
        """Each literal turned into its opposite."""
        return Partial(self.neg, self.pos)

    def union(self, other: Partial) -> Partial:
        return Partial(self.pos | other.pos, self.neg | other.neg)

    def minus(self, other: Partial) -> Partial:
        return Partial(self.pos & ~other.pos, self.neg & ~other.neg)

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
        return Partial(self.pos & ~later.neg | later.pos, self.neg & ~later.pos | later.neg)

    def regress(self, needs: Partial, effects: Partial) -> Partial:
        """What must hold before a step with these needs and effects, for this to hold after it."""
        untouched = ~(effects.pos | effects.neg)
        return Partial(self.pos & untouched | needs.pos, self.neg & untouched | needs.neg)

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
