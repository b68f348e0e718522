"""The graph of a robot's configurations, and the locks that it holds in each."""

from __future__ import annotations

import dataclasses
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from planmend.fleet.crossings import Crossing
from planmend.fleet.operators import Fact, Operator, Survey, operators
from planmend.fleet.rules import SELF
from planmend.fleet.travel import LeftOutError, Place
from planmend.model.relations import MAX_ACTIONS
from planmend.pddl.task import Atom, to_text

Node = int
Configuration = frozenset[Atom]

MOST_BOOKINGS = 2
"""At once: one for the zone that a robot is in, and one for the next."""


@dataclasses.dataclass(slots=True, eq=False)
class Edge:
    """One move from one configuration. A crossing's amounts include its usual preparations."""

    origin: Node
    target: Node
    operator: Operator
    crossing: Crossing | None
    cost: float
    duration: float
    drawn: float
    consumptions: tuple[int, ...]  # their numbers in the roadmap's gauge
    passing: tuple[Atom, ...] = ()  # the locks that it needs, though neither of its ends holds them


class Graph:
    """Every configuration that can be reached from some first ones, if all facilities allow."""

    def __init__(self, survey: Survey, firsts: Iterable[Configuration]) -> None:
        """Raises `LeftOutError`."""
        self.travel = travel = survey.travel
        self._task = survey.facts.task
        self.moves, self.preparations = operators(survey)
        every = (*self.moves, *self.preparations)
        self.consumptions = list(dict.fromkeys(each.consumption for each in every))
        self._numbered = {consumption: n for n, consumption in enumerate(self.consumptions)}
        self.configurations: list[Configuration] = []
        self.node: dict[Configuration, Node] = {}
        self.places: list[Place | None] = []  # by node; none inside a lift
        self.leaving: list[list[Edge]] = []
        self.entering: list[list[Edge]] = []
        self._moves_at = self._indexed(self.moves)
        self._setting: dict[Fact, list[Operator]] = defaultdict(list)
        for preparation in self.preparations:
            for effect in preparation.effects:
                self._setting[effect].append(preparation)
        self._crossings: dict[tuple[Operator, ...], Crossing] = {}
        for configuration in firsts:
            self._add(configuration)
        for atom in filter(None, self._moves_at) if not travel.pose else ():
            self._add(frozenset([atom]))
        for node, configuration in enumerate(self.configurations):  # which grows meanwhile
            for move in self._applicable(configuration):
                self._connect(node, move)
        self.locks: list[tuple[Atom, ...]] = [() for _ in self.configurations]  # by node
        self._find_locks()

    def _indexed(self, moves: Sequence[Operator]) -> dict[Atom | None, list[Operator]]:
        """By the position that they need, or else by any fact of the configuration."""
        index: dict[Atom | None, list[Operator]] = defaultdict(list)
        for move in moves:
            needed = [atom for atom, value in move.configuration if value]
            placed = [atom for atom in needed if self.travel.position.place(SELF, atom)]
            index[next(iter(placed + needed), None)].append(move)
        return dict(index)

    def _add(self, configuration: Configuration) -> Node:
        if (node := self.node.get(configuration)) is None:
            node = self.node[configuration] = len(self.configurations)
            places = (self.travel.position.place(SELF, atom) for atom in configuration)
            self.configurations.append(configuration)
            self.places.append(min(filter(None, places), default=None))
            self.leaving.append([])
            self.entering.append([])
        return node

    def _near(self, configuration: Configuration) -> list[Operator]:
        keys = (*sorted(configuration), None)
        return [move for key in keys for move in self._moves_at.get(key, ())]

    def _applicable(self, configuration: Configuration) -> Iterator[Operator]:
        near = self._near(configuration)
        for move in near:
            if _hold(move.configuration, configuration) and (
                not self.travel.bookings or self._books_sensibly(configuration, move, near)
            ):
                yield move

    def _books_sensibly(
        self, configuration: Configuration, move: Operator, near: Sequence[Operator]
    ) -> bool:
        """A robot books only what it can use from here, and does not drive off with it unused."""
        bookings, position = self.travel.bookings, self.travel.position

        def drives(each: Operator) -> bool:
            return any(position.place(SELF, atom) for atom, _ in each.effects)

        held = [(atom, True) for atom in configuration if atom[0] in bookings]
        if drives(move):
            unused = [fact for fact in held if fact not in move.configuration]
            instead = (e for e in near if drives(e) or _hold(e.configuration, configuration))
            return not any(fact in each.configuration for each in instead for fact in unused)
        gained = [(atom, value) for atom, value in move.effects if value and atom[0] in bookings]
        useful = all(any(drives(e) and fact in e.configuration for e in near) for fact in gained)
        return useful and (not gained or len(held) < MOST_BOOKINGS)

    def _connect(self, origin: Node, move: Operator) -> None:
        before = self.configurations[origin]
        added = [a for a, value in move.effects if value and self.travel.configures(SELF, a)]
        after = before.difference(a for a, value in move.effects if not value).union(added)
        if after == before:
            return
        if len(self.configurations) > MAX_ACTIONS:
            schema = self._task.schemas[move.move.rule.name]
            raise LeftOutError(schema, "gives its robot too many configurations")
        crossing = self._crossing(before, move) if move.facilities else None
        usual = crossing.usual() if crossing else [move]
        edge = Edge(
            origin,
            self._add(after),
            move,
            crossing,
            sum([each.cost for each in usual]),
            sum([each.duration for each in usual]),
            sum([each.drawn for each in usual]),
            tuple([self._numbered[each.consumption] for each in usual if any(each.consumption)]),
        )
        self.leaving[origin].append(edge)
        self.entering[edge.target].append(edge)

    def _crossing(self, configuration: Configuration, move: Operator) -> Crossing:
        found = [move]
        for needy in found:  # which grows meanwhile
            for each in (each for need in needy.facilities for each in self._setting.get(need, ())):
                if each not in found and _hold(each.configuration, configuration):
                    found.append(each)
        if (key := tuple(found)) not in self._crossings:
            self._crossings[key] = Crossing(move, found[1:])
        return self._crossings[key]

    def _find_locks(self) -> None:
        """A lock is held from the edges that take it to those that give it back."""
        if not (free := dict(self.travel.locks)):
            return
        taken: dict[Operator, list[Atom]] = {}
        given: dict[Operator, list[Atom]] = {}
        for move in self.moves:
            effects = [(atom, value) for atom, value in move.effects if atom[0] in free]
            given[move] = [atom for atom, value in effects if value == free[atom[0]]]
            taken[move] = [a for a, v in effects if v != free[a[0]] and a not in given[move]]
        edges = [edge for leaving in self.leaving for edge in leaving]
        todo = [(edge.target, lock) for edge in edges for lock in taken[edge.operator]]
        todo += [(edge.origin, lock) for edge in edges for lock in given[edge.operator]]
        while todo:
            node, lock = todo.pop()
            if lock in self.locks[node]:
                continue
            self.locks[node] += (lock,)
            for edge in self.leaving[node]:
                if lock in taken[edge.operator]:
                    schema = self._task.schemas[edge.operator.move.rule.name]
                    what = f"takes {to_text(lock)}, which not every way out gives back"
                    raise LeftOutError(schema, what)
                if lock not in given[edge.operator]:
                    todo.append((edge.target, lock))
            todo += [(e.origin, lock) for e in self.entering[node] if lock not in taken[e.operator]]
        for edge in edges:
            held = self.locks[edge.origin] + self.locks[edge.target]
            needs = edge.operator.locks
            edge.passing = tuple(a for a, value in needs if value == free[a[0]] and a not in held)


def _hold(needs: Sequence[Fact], configuration: Configuration) -> bool:
    return all((atom in configuration) == value for atom, value in needs)
