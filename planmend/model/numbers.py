"""Numbers, fitted into a model whose conditions are sets of bits.

Each ground comparison is an *inequality* with a bit of its own, like a fact. Its truth is worked
out from a state's `Values`, and regressing it through `Updates` gives another inequality. So a
kernel is its facts and a few inequalities, as in Enrico Scala, "Numeric kernel for reasoning about
plans involving numeric fluents".

Each term also has two *directions*, a bit for its rise and one for its fall. They are never true.
An action writes those that it may cause, and reads those that could help it, which lets relevance
and the ordering of steps treat numbers as they treat facts.

A term that no action changes is taken for a constant, until the world does change it. It is then
*released*, and whatever was ground with its old value is ground again.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterable, Mapping
from functools import cached_property, lru_cache
from typing import NamedTuple

from planmend.model.bits import bits
from planmend.model.polynomials import REMEMBERED, Polynomial, number_text, read_polynomial
from planmend.pddl import sexpr
from planmend.pddl.expressions import DURATION, RELATIONS, SLACK
from planmend.pddl.source import Source
from planmend.pddl.task import Atom, to_text

CHOSEN = to_text(DURATION)
"""The term for a duration that is still to be chosen. An inequality on it counts as true."""

MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "=": "="}


class Inequality(NamedTuple):
    """`body relation bound`. The body has no constant, and its first coefficient is 1."""

    body: Polynomial
    relation: str
    bound: float

    @staticmethod
    @lru_cache(maxsize=REMEMBERED)
    def of(left: Polynomial, relation: str, right: Polynomial) -> Inequality:
        difference = left - right
        if math.isnan(difference.constant):
            return Inequality(Polynomial(), ">", 0.0)
        scale = difference.parts[0][1] if difference.parts else 1.0
        body = Polynomial(0.0, difference.parts).times(1 / scale)
        bound = round(-difference.constant / scale, 9) + 0.0
        return Inequality(body, relation if scale > 0 else MIRRORED[relation], bound)

    def holds(self, value_of: Callable[[str], float]) -> bool:
        if CHOSEN in self.body.terms:
            return True
        return RELATIONS[self.relation](self.body.value(value_of), self.bound)

    def substitute(self, values: Mapping[str, Polynomial]) -> Inequality:
        return Inequality.of(self.body.substitute(values), self.relation, Polynomial(self.bound))

    def text(self, name: Callable[[str], str] = str) -> str:
        return f"({self.relation} {self.body.text(name)} {number_text(self.bound)})"


@lru_cache(maxsize=REMEMBERED)
def _read_inequality(text: str) -> Inequality:
    tree = sexpr.parse(Source("", text))
    left, right = map(read_polynomial, tree[1:])
    return Inequality.of(left, tree.head, right)


@lru_cache(maxsize=REMEMBERED)
def _read_update(text: str) -> tuple[str, Polynomial]:
    """The term, and its new value."""
    operation, target, amount = sexpr.parse(Source("", text))
    term, value = sexpr.render(target), read_polynomial(amount)
    if operation != "assign":
        value = Polynomial.of(term) + value.times(1 if operation == "increase" else -1)
    return term, value


class Numbers:
    """One model's terms, inequalities and directions."""

    def __init__(
        self, initial: Mapping[Atom, float], changing: Collection[str], bit: Callable[[str], int]
    ) -> None:
        """`changing` are the functions that are never constant. `bit` numbers a text."""
        self.given = initial
        self._changing = changing
        self._bit = bit
        self._initial_values: dict[str, float] = {}
        self.released: set[str] = set()
        self.on_release: Callable[[], None] = lambda: None
        self.mask = 0  # the bits of all inequalities
        self.inequalities: dict[int, Inequality] = {}
        self._bits: dict[Inequality, int] = {}
        self._helped_by: dict[int, tuple[int, int]] = {}  # the directions towards false, and true
        self.directions = 0
        self._term_of: dict[int, str] = {}  # by direction
        self._updates: dict[tuple[tuple[str, Polynomial], ...], Updates | None] = {}
        self.start = Values(self, {})

    def initial(self, term: str) -> float:
        if (value := self._initial_values.get(term)) is None:
            value = self._initial_values[term] = self.given.get(tuple(term[1:-1].split()), 0.0)
        return value

    def varies(self, term: str) -> bool:
        return term in self.released or term[1:-1].partition(" ")[0] in self._changing

    def inequality(self, inequality: Inequality) -> int:
        if (bit := self._bits.get(inequality)) is None:
            bit = self._bits[inequality] = self._bit(inequality.text())
            self.mask |= bit
            self.inequalities[bit] = inequality
            up = down = 0
            for term in sorted(inequality.body.terms):
                slope = inequality.body.slope(term) if inequality.relation != "=" else None
                up |= self.direction(term, slope)
                down |= self.direction(term, slope and -slope)
            self._helped_by[bit] = (down, up) if inequality.relation[0] == ">" else (up, down)
        return bit

    def term_of(self, direction: int) -> str:
        return self._term_of[direction]

    def direction(self, term: str, change: float | None) -> int:
        """The direction of a change to the term: both, if the change is not known."""
        if change is None:
            return self.direction(term, 1) | self.direction(term, -1)
        if not change:
            return 0
        bit = self._bit(f"({'increase' if change > 0 else 'decrease'} {term})")
        self.directions |= bit
        self._term_of[bit] = term
        return bit

    def either_way(self, terms: Iterable[str]) -> int:
        return sum(self.direction(term, None) for term in sorted(set(terms)))

    def helping(self, true: int, false: int = 0) -> int:
        """The directions that could make these inequalities true, and those false."""
        found = 0
        for bit in bits(true & self.mask):
            found |= self._helped_by[bit][True]
        for bit in bits(false & self.mask):
            found |= self._helped_by[bit][False]
        return found

    def moved(self, among: int, directions: int) -> tuple[int, int]:
        """The inequalities `among` these that the directions could make true, and false."""
        true = false = 0
        for bit in bits(among & self.mask):
            towards_false, towards_true = self._helped_by[bit]
            true |= bit if towards_true & directions else 0
            false |= bit if towards_false & directions else 0
        return true, false

    def terms(self, mask: int) -> list[str]:
        """Those that the mask's inequalities and directions are about."""
        directions = mask & self.directions | self.helping(mask)
        return sorted({self._term_of[bit] for bit in bits(directions)} - {CHOSEN})

    def tightest(self, true: int) -> int:
        """The mask without any inequality that another one in it implies."""
        best: dict[tuple[Polynomial, str], tuple[float, int, int]] = {}
        for bit in bits(true & self.mask):
            body, relation, bound = self.inequalities[bit]
            if relation != "=":
                rank = (bound if relation[0] == ">" else -bound, -len(relation), bit)
                best[body, relation[0]] = max(rank, best.get((body, relation[0]), rank))
                true ^= bit
        return true | sum(bit for *_, bit in best.values())

    def alike(self, among: int, these: int) -> int:
        """The inequalities `among` some that have the same body as one of `these`."""
        bodies = {self.inequalities[bit].body for bit in bits(these & self.mask)}
        return sum(bit for bit in bits(among & self.mask) if self.inequalities[bit].body in bodies)

    def read_inequality(self, text: str) -> int:
        """The inverse of `Inequality.text`."""
        return self.inequality(_read_inequality(text))

    def read_updates(self, texts: Iterable[str]) -> Updates | None:
        """The inverse of `Updates.texts`."""
        return self.updates(dict(map(_read_update, texts)))

    def setting(self, values: Mapping[str, float]) -> Updates | None:
        return self.updates({term: Polynomial(value) for term, value in values.items()})

    def adding(self, amounts: Mapping[str, float]) -> Updates | None:
        return self.updates({t: Polynomial.of(t) + Polynomial(by) for t, by in amounts.items()})

    def updates(self, values: Mapping[str, Polynomial]) -> Updates | None:
        """None if they change nothing. Any constant among their terms is released."""
        if fresh := [term for term in values if not self.varies(term)]:
            self.released.update(fresh)
            self.on_release()
        if (key := tuple(values.items())) not in self._updates:
            if len(self._updates) > REMEMBERED:
                self._updates.clear()
            real = {term: v for term, v in sorted(key) if v != Polynomial.of(term)}
            self._updates[key] = Updates(self, real) if real else None
        return self._updates[key]


class Values:
    """The value of every term in one state. It never changes."""

    __slots__ = ("_known", "_true", "changed", "numbers")

    def __init__(self, numbers: Numbers, changed: dict[str, float]) -> None:
        self.numbers = numbers
        self.changed = changed  # the values that are not the initial ones
        self._known = self._true = 0  # the inequalities that have been evaluated

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Values) and self.changed == other.changed

    def __hash__(self) -> int:
        return hash(frozenset(self.changed.items()))

    def of(self, term: str) -> float:
        value = self.changed.get(term)
        return self.numbers.initial(term) if value is None else value

    def varying(self) -> dict[str, float]:
        """The values that the problem gives or the mission has changed, but for the constants."""
        given = filter(self.numbers.varies, map(to_text, self.numbers.given))
        return {term: self.of(term) for term in sorted({*given, *self.changed})}

    def holding(self, mask: int) -> int:
        """The inequalities of the mask that are true."""
        if unknown := mask & self.numbers.mask & ~self._known:
            self._known |= unknown
            for bit in bits(unknown):
                if self.numbers.inequalities[bit].holds(self.of):
                    self._true |= bit
        return self._true & mask

    def gains(self, earlier: Values) -> dict[str, float]:
        """How much each term has grown."""
        return {t: round(v - earlier.of(t), 9) for t, v in self.differing(earlier).items()}

    def differing(self, other: Values) -> dict[str, float]:
        """These values, where the other's differ by more than rounding."""
        terms = sorted({*self.changed, *other.changed})
        return {t: self.of(t) for t in terms if abs(self.of(t) - other.of(t)) > SLACK / 10}


class Plenty(Values):
    """Values in which every inequality holds, whatever is done to them."""

    __slots__ = ()

    def holding(self, mask: int) -> int:
        return mask & self.numbers.mask


class Updates:
    """Numeric effects that happen at once: each term's new value, in terms of the old ones."""

    def __init__(self, numbers: Numbers, values: dict[str, Polynomial]) -> None:
        self.numbers = numbers
        self.values = values
        self._regressed: dict[int, int] = {}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Updates) and self.values == other.values

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        return hash(tuple(self.values.items()))

    @cached_property
    def changes(self) -> dict[str, Polynomial]:
        """What is added to each term."""
        return {term: value - Polynomial.of(term) for term, value in self.values.items()}

    @cached_property
    def directions(self) -> int:
        """Those in which it may move a term."""
        changes = self.changes.items()
        return sum(self.numbers.direction(t, None if c.parts else c.constant) for t, c in changes)

    @cached_property
    def inputs(self) -> int:
        """Both directions of each term whose value decides what it adds."""
        return self.numbers.either_way(t for c in self.changes.values() for t in c.terms)

    def apply(self, values: Values) -> Values:
        """A term whose new value would be undefined keeps its old one."""
        changed = dict(values.changed)
        for term, formula in self.values.items():
            if math.isfinite(value := round(formula.value(values.of), 9)):
                changed[term] = value
                if value == self.numbers.initial(term):
                    del changed[term]
        return type(values)(self.numbers, changed)

    def then(self, later: Updates | None) -> Updates | None:
        if later is None:
            return self
        after = {term: value.substitute(self.values) for term, value in later.values.items()}
        return self.numbers.updates(self.values | after)

    def beside(self, other: Updates | None) -> Updates | None:
        """Both at once. What each adds to a term is added up."""
        if other is None:
            return self
        both = {t: self.values[t] + c for t, c in other.changes.items() if t in self.values}
        return self.numbers.updates(self.values | other.values | both)

    def regress(self, mask: int, value: bool) -> int:
        """What must have the value before it, for the bits of the mask to have it after."""
        numbers = self.numbers
        found = mask & ~numbers.mask
        for bit in bits(mask & numbers.mask):
            if (earlier := self._regressed.get(bit)) is None:
                earlier = numbers.inequality(numbers.inequalities[bit].substitute(self.values))
                self._regressed[bit] = earlier
            inequality = numbers.inequalities[earlier]
            if inequality.body.parts or inequality.holds(numbers.initial) != value:
                found |= earlier
        return found

    def texts(self, name: Callable[[str], str] = str) -> list[str]:
        """As PDDL effects."""
        found = []
        for term, change in self.changes.items():
            if term in change.terms:
                operation, amount = "assign", self.values[term]
            elif (change.parts[0][1] if change.parts else change.constant) < 0:
                operation, amount = "decrease", change.times(-1)
            else:
                operation, amount = "increase", change
            found.append(f"({operation} {name(term)} {amount.text(name)})")
        return found
