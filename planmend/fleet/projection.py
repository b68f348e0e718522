"""Projecting a robot through its errands, with each way between them as a single step."""

from __future__ import annotations

import itertools
import math
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from planmend.fleet.configurations import Edge, Node
from planmend.fleet.errands import CHOICES
from planmend.fleet.navigator import Navigator, Terrain
from planmend.fleet.roadmap import Destination, Measure
from planmend.fleet.travel import Place
from planmend.model.actions import Action
from planmend.model.conditions import Condition
from planmend.model.forecast import Windows
from planmend.model.state import Partial, State, literals_in, true_facts
from planmend.model.steps import Step
from planmend.pddl.task import atoms_of, to_text


class Point(NamedTuple):
    """How far a robot has got: the state, its node, and what that has taken."""

    state: State
    node: Node
    cost: float
    time: float


class Projection:
    """Works out where errands lead from one terrain.

    A *relaxed* projection leaves out what travel uses up, as if the battery never ran down.
    """

    def __init__(
        self,
        navigator: Navigator,
        terrain: Terrain,
        relaxed: bool,
        measure: Measure = "cost",
        spare: int = 0,
    ) -> None:
        """Ways are the shortest by the `measure`, and must leave enough for `spare` more moves."""
        self.navigator = navigator
        self.terrain = terrain
        self.measure = measure
        self.start = Point(terrain.state, terrain.here, 0.0, terrain.ready)
        self._relaxed = relaxed
        self._spare = spare
        self._model = navigator.model
        self._roadmap = terrain.roadmap
        travel = navigator.travel
        drags = any(move.drags for move in travel.moves)
        self._by_actions = drags or bool(travel.counters and not relaxed)
        self._terms = [to_text(navigator.named(term)) for term in self._roadmap.gauge.terms]
        schemas = (
            self._model.task.schemas[m.rule.name] for m in (*travel.moves, *travel.preparations)
        )
        read = {atom[0] for schema in schemas for atom in atoms_of(schema)} if drags else set()
        self._read_by_moves = self._model.task.fluent.intersection(read)
        self._ways: dict[object, Partial | None] = {}
        self._future = self._model.timeline.after(terrain.now)

    def destination(self, needs: Partial) -> Destination | None:
        return self.navigator.destination(self._roadmap, needs)

    def path(self, point: Point, destination: Destination | None) -> list[Edge] | None:
        if destination is None or point.node in destination:
            return []
        obstacles = self.navigator.obstacles(self.terrain, point.state)
        tree = self._roadmap.ways_to(destination, obstacles, self.measure)
        return tree.path_from(point.node) or None

    def distances(self, point: Point, destination: Destination) -> Sequence[float]:
        """From each node."""
        obstacles = self.navigator.obstacles(self.terrain, point.state)
        return self._roadmap.ways_to(destination, obstacles, self.measure).distance

    def nearest(self, point: Point) -> Iterator[tuple[float, Node]]:
        return self._roadmap.outwards(
            point.node, self.navigator.obstacles(self.terrain, point.state)
        )

    def nearness(self, point: Point, places: Collection[Place]) -> dict[Place, float]:
        found: dict[Place, float] = {}
        for far, node in self.nearest(point):
            if (place := self._roadmap.places[node]) and place in places:
                found.setdefault(place, far)
                if len(found) == CHOICES:
                    break
        return found

    def place(self, point: Point) -> Place | None:
        """Where the robot is or, inside a lift, where it could be soonest."""
        places = self._roadmap.places
        return places[point.node] or next(
            filter(None, (places[n] for _, n in self.nearest(point))), None
        )

    def go(self, point: Point, destination: Destination | None) -> Point | None:
        path = self.path(point, destination)
        return None if path is None else self.follow(point, path)

    def follow(self, point: Point, path: list[Edge]) -> Point | None:
        if not path:
            return point
        state = self._driven(point, path) if self._by_actions else self._moved(point, path)
        if state is None:
            return None
        cost, time = sum([edge.cost for edge in path]), sum([edge.duration for edge in path])
        return Point(state, path[-1].target, point.cost + cost, point.time + time)

    def _moved(self, point: Point, path: list[Edge]) -> State | None:
        state = self.navigator.moved(self._roadmap, point.state, point.node, path[-1].target)
        if self._relaxed or not self._terms:
            return state
        before = tuple(map(self._model.values(state).of, self._terms))
        if (levels := self._roadmap.levels_after(before, path, self._spare)) is None:
            return None
        changed = {
            t: new for t, old, new in zip(self._terms, before, levels, strict=True) if new != old
        }
        return Partial(updates=self._model.numbers.setting(changed)).apply(state)

    def _driven(self, point: Point, path: list[Edge]) -> State | None:
        """Action by action. A relaxed way is driven once for all states that differ in nothing
        that a move reads."""
        if not self._relaxed:
            driven = list(self.navigator.drive(self.terrain, point.state, path))
            return driven[-1][2] if len(driven) == len(path) else None
        facts = true_facts(point.state) & self._model.facts.of_predicates(self._read_by_moves)
        if (key := (facts, *path)) not in self._ways:
            self._ways[key] = self._effects(self._model.carefree(point.state), path)
        effects = self._ways[key]
        return None if effects is None else effects.apply(point.state)

    def _effects(self, start: State, path: list[Edge]) -> Partial | None:
        state = start
        for edge in path:
            if (driven := next(self.navigator.drive(self.terrain, state, [edge]), None)) is None:
                return None
            _, actions, after = driven
            used = self.navigator.consumable(actions[-1].writes) & ~self._model.numbers.directions
            state = literals_in(state, used).apply(after)
        return literals_in(state, true_facts(start) ^ true_facts(state))

    def _restored(self, before: State, after: State, actions: Sequence[Action]) -> State:
        """The state after the actions, but with what travel uses up as it was before them."""
        numbers, used = self._model.numbers, 0
        for action in actions:
            used |= self.navigator.consumable(action.writes)
        if not used:
            return after
        values = self._model.values(before)
        updates = numbers.setting({term: values.of(term) for term in numbers.terms(used)})
        return (
            literals_in(before, used & ~numbers.directions)._replace(updates=updates).apply(after)
        )

    def holds(self, condition: Condition, state: State) -> bool:
        if self._relaxed and (used := self.navigator.consumable(condition.literals)):
            condition = condition._replace(literals=condition.literals.within(~used))
        return self._model.logic.holds(condition, state)

    def _could_hold(self, needs: Partial, state: State) -> bool:
        """Whether all holds that travel will not change."""
        changing = self.navigator.left_to_travel(needs) | self._model.logic.derived
        return needs.within(~changing).holds(state)

    def do(
        self, point: Point, action: Action, fixed: Collection[str] | None = None
    ) -> tuple[Action, Point] | None:
        """Go to the errand's place and do it, or a variant that keeps the `fixed` objects."""
        needs = action.precondition.literals
        if fixed is None and not self._could_hold(needs, point.state):
            return None
        if (there := self.go(point, self.destination(needs))) is None:
            return None
        variants = () if fixed is None else self.navigator.variants(action, there.state, fixed)
        for variant in itertools.chain([action], variants):
            if variant.text not in self.terrain.avoid and (after := self._done(there, variant)):
                return variant, after
        return None

    def _done(self, point: Point, action: Action) -> Point | None:
        model, state = self._model, point.state
        if self._relaxed:
            if not self.holds(action.precondition, state):
                return None
        elif not model.applicable(action, state):
            return None
        if (start := self._opening(point, action)) is None:
            return None
        after = model.effects(action, state).apply(state)
        if self._relaxed:
            after = self._restored(state, after, [action])
        cost = model.price(action, state) + (
            start - point.time if self._roadmap.costs_are_times else 0
        )
        node = self.navigator.after(self._roadmap, point.node, action.text)
        return Point(after, node, point.cost + cost, start + model.lasts(action, state))

    def _opening(self, point: Point, action: Action) -> float | None:
        """When the action can start, if its window has not closed for good."""
        model, timeline = self._model, self._model.timeline
        if not self._future or not action.reads.mask & timeline.mask:
            return point.time
        if not model.applicable(action, point.state):  # for want of what a relaxed one leaves out
            return point.time
        step = Step.of(model.transition(action, point.state), 0, self.navigator.agent, "")
        return Windows(model, step, timeline.exact(point.state), self._future).opening(point.time)

    def finish(self, point: Point, kernel: Partial) -> Point | None:
        """Go where the kernel wants the robot, or out of its way. None unless it then holds."""
        if not self._could_hold(kernel, point.state):
            return None
        if (there := self.go(point, self.end(point, kernel))) is None:
            return None
        return there if self.holds(Condition(kernel), there.state) else None

    def end(self, point: Point, kernel: Partial) -> Destination | None:
        navigator, roadmap = self.navigator, self._roadmap
        if (destination := self.destination(kernel)) is not None:
            return destination

        def in_the_way(node: Node) -> bool:
            facts, locks = navigator.at(roadmap, node)
            return bool(facts & kernel.neg) or locks.clashes(kernel)

        if not in_the_way(point.node):
            return None
        return next(((node,) for _, node in self.nearest(point) if not in_the_way(node)), ())

    def within_reach(self, point: Point, destination: Destination | None) -> bool:
        return destination is None or self.distances(point, destination)[point.node] < math.inf

    def actions(self, errands: Sequence[Action], end: Destination | None) -> list[Action] | None:
        """The errands with the moves between them. None if one turns out to be impossible."""
        model, navigator, plan = self._model, self.navigator, list[Action]()
        point = self.start
        if self._relaxed:
            point = point._replace(state=model.carefree(point.state))
        stops = [(self.destination(a.precondition.literals), a) for a in errands]
        for destination, errand in (*stops, (end, None)):
            state, node = point[:2]
            for edge, actions, after in navigator.drive(
                self.terrain, state, self.path(point, destination) or ()
            ):
                plan += actions
                state, node = after, edge.target
            if destination is not None and node not in destination:
                return None
            if errand and model.applicable(errand, state):
                plan.append(errand)
                node = navigator.after(self._roadmap, node, errand.text)
                state = model.effects(errand, state).apply(state)
            elif errand and not (errand.effects.holds(state) and not errand.effects.updates):
                return None
            point = point._replace(state=state, node=node)
        return plan
