"""A robot's tour: its errands for several goals in one order, with the refills that they need."""

from __future__ import annotations

import itertools
import math
from collections.abc import Collection, Iterator, Sequence
from functools import partial
from typing import NamedTuple

from planmend.fleet.navigator import Navigator, Terrain
from planmend.fleet.projection import Point, Projection
from planmend.fleet.roadmap import Destination, Measure, Obstacles
from planmend.fleet.sketches import Sketch, best_first, sketch
from planmend.model.actions import Action
from planmend.model.state import Partial, State, difference, state_of, true_facts
from planmend.pddl.task import to_atom

MERGE_NODES = 3000
REFILL_NODES = 1000

WEIGHTS = (1, 3)
"""A long tour has too many places for a refill to find the best, so weighted A* then finds any."""

STATIONS = 3
"""From each point, this many of the refills that are least out of the way are tried."""

SPARE = 4
"""In traffic, a robot keeps enough for this many moves if it can, so that it can make way."""


_Station = tuple[Action, Destination | None, Sequence[float] | None]
"""A refill, where it is, and how far that is from each node."""


class Tour(NamedTuple):
    """Errands that a robot has enough of everything for."""

    errands: list[Action]
    end: Point
    projection: Projection  # which chose its ways

    def actions(self) -> list[Action] | None:
        """With the moves. None if one of them turns out to be impossible."""
        return self.projection.actions(self.errands, (self.end.node,))


def objects_in(navigator: Navigator, kernel: Partial) -> set[str]:
    """Those that a variant of an errand may not exchange, since the kernel is about them."""
    numbers = navigator.model.numbers
    facts = kernel.mask & ~navigator.consumable(kernel) & ~numbers.mask
    atoms = [*navigator.model.facts.atoms(facts), *map(to_atom, numbers.terms(kernel.mask))]
    return {name for atom in atoms for name in atom[1:]}


def merged(
    projection: Projection,
    tour: Sequence[Action],
    more: Sequence[Action],
    kernel: Partial,
    fixed: Collection[str],
) -> Sketch | None:
    """The cheapest way to do both lists of errands, each in order, and leave the kernel true."""

    def successors(
        done: tuple[int, int], point: Point
    ) -> Iterator[tuple[list[Action], tuple[int, int], Point]]:
        old, new = done
        for errands, further in ((tour[old:], (old + 1, new)), (more[new:], (old, new + 1))):
            if errands and (found := projection.do(point, errands[0], fixed)):
                yield [found[0]], further, found[1]

    def exits(done: tuple[int, int], point: Point) -> Iterator[tuple[int, Point, float]]:
        if done == (len(tour), len(more)) and (end := projection.finish(point, kernel)):
            yield 0, point, end.cost - point.cost

    return best_first(((0, 0), projection.start), successors, exits, lambda *_: 0.0, MERGE_NODES)


class Refuelling:
    """Puts refills among a robot's errands, where they cost least."""

    def __init__(self, navigator: Navigator, terrain: Terrain, spare: int = SPARE) -> None:
        self._navigator = navigator
        self._terrain = terrain
        self.relaxed = Projection(navigator, terrain, relaxed=True)
        self._refills: list[Action] | None = None
        self._visits: dict[Action, list[Action]] = {}
        travel = navigator.travel
        ways: list[tuple[Measure, int]] = [("cost", 0)]
        if travel.locks and travel.consumed:
            ways.insert(0, ("cost", spare))
        if travel.consumed or travel.counters:
            ways.append(("drawn", 0))
        self._projections = [Projection(navigator, terrain, False, *way) for way in ways]

    @property
    def refills(self) -> list[Action]:
        if self._refills is None:
            start = self.relaxed.start
            self._refills = self._navigator.errands.refills(start.state, self.relaxed.place(start))
        return self._refills

    def tour(
        self, errands: Sequence[Action], kernel: Partial, fixed: Collection[str]
    ) -> Tour | None:
        """The errands, and then the way to where the kernel holds. None if nothing makes it last.

        The cheapest ways are tried first, and last those that use up least. Only if all of them
        would cost the robot its reserve is one taken that does.
        """
        reserves = (True, False) if self._navigator.keeps_reserve and self.refills else (False,)
        for reserve, projection in itertools.product(reserves, self._projections):
            found = self._straight(projection, errands, kernel, fixed)
            if found and reserve and not self._reaches_a_refill(projection, found.end):
                found = None
            if not found and self.refills:
                found = self._search(projection, errands, kernel, fixed, reserve)
            if found:
                return Tour(found.errands, found.end, projection)
        return None

    def has_reserve(self, point: Point) -> bool:
        """Whether the robot has enough to get from there to a refill, if any has a way to it."""
        return self._reaches_a_refill(self._projections[-1], point)

    def _reaches_a_refill(self, projection: Projection, point: Point) -> bool:
        stations = {projection.destination(each.precondition.literals) for each in self.refills}
        if None in stations:
            return True
        far = {x: projection.distances(point, x)[point.node] for x in stations if x}
        nearest = sorted((x for x in far if far[x] < math.inf), key=lambda x: (far[x], x))
        return not nearest or any(projection.go(point, there) for there in nearest[:STATIONS])

    @staticmethod
    def _straight(
        projection: Projection, errands: Sequence[Action], kernel: Partial, fixed: Collection[str]
    ) -> Sketch | None:
        point, done = projection.start, []
        for errand in errands:
            if (found := projection.do(point, errand, fixed)) is None:
                return None
            done.append(found[0])
            point = found[1]
        end = projection.finish(point, kernel)
        return end and Sketch(done, 0, end)

    def _search(
        self,
        projection: Projection,
        errands: Sequence[Action],
        kernel: Partial,
        fixed: Collection[str],
        reserve: bool,
    ) -> Sketch | None:
        needs = [*(errand.precondition.literals for errand in errands), kernel]
        ahead = _Ahead(projection, [projection.destination(each) for each in needs], errands)

        def successors(done: int, point: Point) -> Iterator[tuple[list[Action], int, Point]]:
            if done < len(errands) and (found := projection.do(point, errands[done], fixed)):
                yield [found[0]], done + 1, found[1]
            for visit, after in self._stations(projection, point, ahead, done):
                yield visit, done, after

        def exits(done: int, point: Point) -> Iterator[tuple[int, Point, float]]:
            end = projection.finish(point, kernel) if done == len(errands) else None
            if end and (not reserve or self._reaches_a_refill(projection, end)):
                yield 0, end, 0.0

        def estimate(weight: float, done: int, point: Point) -> float:
            return weight * ahead.cost(done, point.node) if weight else 0.0

        start = 0, projection.start
        for weight in WEIGHTS if projection.measure == "cost" else (0,):
            if found := best_first(
                start, successors, exits, partial(estimate, weight), REFILL_NODES
            ):
                return found
        return None

    def _stations(
        self, projection: Projection, point: Point, ahead: _Ahead, done: int
    ) -> Iterator[tuple[list[Action], Point]]:
        if (key := self._navigator.obstacles(self._terrain, point.state)) not in ahead.stations:
            stops = [projection.destination(each.precondition.literals) for each in self.refills]
            trees = [
                None if there is None else projection.distances(point, there) for there in stops
            ]
            ahead.stations[key] = list(zip(self.refills, stops, trees, strict=True))
        options = []
        for refill, there, tree in ahead.stations[key]:
            far = tree[point.node] if tree else 0.0
            options.append((far + ahead.least(done, there or (point.node,)), far, refill, there))
        found, too_far = 0, math.inf
        for _, far, refill, there in sorted(options, key=lambda option: option[0]):
            if far >= too_far:
                continue
            if (arrival := projection.go(point, there)) is None:
                too_far = far if projection.measure == "drawn" else 1.5 * far
            elif visit := self._visit(projection, arrival, refill):
                yield visit
                if (found := found + 1) == STATIONS:
                    return

    def _visit(
        self, projection: Projection, point: Point, refill: Action
    ) -> tuple[list[Action], Point] | None:
        if refill not in self._visits:
            self._visits[refill] = self._with_docking(point, refill)
        actions = []
        for action in self._visits[refill]:
            if (found := projection.do(point, action, self._station(action))) is None:
                return None
            actions.append(found[0])
            point = found[1]
        return actions, point

    def _station(self, action: Action) -> set[str]:
        return objects_in(
            self._navigator, action.precondition.literals.within(~self._navigator.model.facts.rigid)
        )

    def _with_docking(self, point: Point, refill: Action) -> list[Action]:
        """The refill, with what must be done before it, and what puts things back after it."""
        navigator, relaxed, before = self._navigator, self.relaxed, list[Action]()
        needs, first = refill.precondition.literals, point.state
        needs = needs.within(~navigator.consumable(needs) & ~navigator.model.logic.derived)
        if not needs.holds(first) and (found := sketch(relaxed, point, [(needs, 0)])):
            before, point = found.errands, found.end
        point = (relaxed.do(point, refill) or (refill, point))[1]
        back = difference(_facts(point.state), _facts(first))
        if not back.empty and (found := sketch(relaxed, point, [(back, 0)])):
            return [*before, refill, *found.errands]
        return [*before, refill]

    def without_refills(self, errands: Sequence[Action]) -> list[Action]:
        """Each refill goes, with the docking round it, unless it has another effect too."""
        left, navigator = list(errands), self._navigator
        for index in reversed(range(len(left))):
            if index < len(left) and navigator.errands.refill(to_atom(left[index].text)[0]):
                for reach in reversed(range(min(index, len(left) - index - 1, 3) + 1)):
                    if self._changes_nothing(left[index - reach : index + reach + 1]):
                        del left[index - reach : index + reach + 1]
                        break
        return left

    def _changes_nothing(self, errands: Sequence[Action]) -> bool:
        """Other than what travel uses up."""
        needs = effects = Partial()
        for errand in errands:
            needs = errand.precondition.literals.regress(needs, effects)
            effects = effects.then(errand.effects)
        net = Partial(effects.pos & ~needs.pos, effects.neg & ~needs.neg & needs.pos)
        places = {self._navigator.place_for(errand.precondition.literals) for errand in errands}
        return net.mask == self._navigator.consumable(net) and len(places - {None}) <= 1


def _facts(state: State) -> State:
    return state_of(true_facts(state))


class _Ahead:
    """What the rest of a tour would cost with no refill."""

    def __init__(
        self, projection: Projection, stops: Sequence[Destination | None], errands: Sequence[Action]
    ) -> None:
        self.stations: dict[Obstacles, list[_Station]] = {}
        self._least: dict[tuple[int, Destination], float] = {}
        self._rest: list[tuple[Sequence[float] | None, float]] = []
        distances, rest = None, 0.0
        costs = [*(errand.cost for errand in errands), 0.0]
        for stop, cost in zip(reversed(stops), reversed(costs), strict=True):
            if stop:
                onwards = min(distances[node] for node in stop) if distances else 0.0
                rest += onwards if onwards < math.inf else 0.0
                distances = projection.distances(projection.start, stop)
            rest += cost
            self._rest.append((distances, rest))
        self._rest.reverse()

    def cost(self, done: int, node: int) -> float:
        """A way that is shut now counts as nothing, since an errand before it may open it."""
        distances, rest = self._rest[done]
        return rest + (distances[node] if distances and distances[node] < math.inf else 0.0)

    def least(self, done: int, nodes: Destination) -> float:
        if (done, nodes) not in self._least:
            self._least[done, nodes] = min(self.cost(done, node) for node in nodes)
        return self._least[done, nodes]
