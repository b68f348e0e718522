"""Edges through a door or a lift: a move, after whatever preparations the state calls for."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from planmend.fleet.operators import Fact, Operator
from planmend.model.dijkstra import Budget, dijkstra
from planmend.pddl.task import Atom

NODES = 200

_State = frozenset[Atom]


class Passage(NamedTuple):
    """How a crossing is made from one state."""

    operators: tuple[Operator, ...]  # the preparations, and then the move
    duration: float
    effects: dict[Atom, bool]  # on the facilities that it changes, if only for a while


class Crossing:
    """A move that needs or changes a facility, with the preparations that can precede it."""

    def __init__(self, move: Operator, preparations: Sequence[Operator]) -> None:
        self.move = move
        self.preparations = preparations
        needed = (atom for each in (move, *preparations) for atom, _ in each.facilities)
        self.facts = tuple(dict.fromkeys(needed))
        self._known: dict[tuple[_State, frozenset[Operator]], Passage | None] = {}

    def usual(self) -> list[Operator]:
        """The move, with one preparation for each need that has any."""
        found = [self.move]
        for need in self.move.facilities:
            able = [each for each in self.preparations if need in each.effects]
            found += [min(able, key=lambda each: each.cost)] if able else []
        return list(dict.fromkeys(found))

    def passage(self, true: _State, unusable: frozenset[Operator]) -> Passage | None:
        """The cheapest, where the `true` ones of its facts hold. None if there is none."""
        key = true, unusable
        if key not in self._known:
            self._known[key] = self._search(true, unusable)
        return self._known[key]

    def _search(self, true: _State, unusable: Collection[Operator]) -> Passage | None:
        def successors(state: _State) -> Iterator[tuple[Operator, _State, float]]:
            for each in self.preparations:
                if each not in unusable and _hold(each.facilities, state):
                    deleted = state.difference(a for a, value in each.effects if not value)
                    yield each, deleted.union(a for a, value in each.effects if value), each.cost

        def exits(state: _State) -> list[tuple[int, float]]:
            return [(0, 0.0)] if _hold(self.move.facilities, state) else []

        if (route := dijkstra([true], successors, exits, Budget(NODES))) is None:
            return None
        operators, effects = (*route.edges, self.move), dict[Atom, bool]()
        for each in operators:
            borrowed = {literal.atom[0] for literal in each.move.rule.passing}
            effects |= {atom: value for atom, value in each.facilities if atom[0] in borrowed}
            effects |= {atom: value for atom, value in each.effects if atom in self.facts}
        return Passage(operators, sum(each.duration for each in operators), effects)


def _hold(needs: Sequence[Fact], state: _State) -> bool:
    return all((atom in state) == value for atom, value in needs)
