"""A fleet robot's precomputed ways back onto its plan, and to its refills.

One search backwards from where a run of moves ends gives the way there from every place at once,
and all the steps of that run share it. Where a road is blocked, the way from a neighbouring place
serves. With such a tree for each charger too, a detour from any step is read off the trees.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from planmend.fleet.configurations import Edge, Node
from planmend.fleet.navigator import Navigator, Terrain
from planmend.fleet.projection import Projection
from planmend.fleet.roadmap import Destination, Obstacles, Roadmap, Tree
from planmend.fleet.tours import Refuelling, objects_in
from planmend.fleet.visits import errands_among
from planmend.model import work
from planmend.model.actions import Action
from planmend.model.state import State
from planmend.model.steps import Step
from planmend.recovery.remaining import BrokenStep, Patch, RemainingPlan


class _Stored(NamedTuple):
    """A tree, with the map as it was when the tree was made."""

    roadmap: Roadmap
    obstacles: Obstacles
    tree: Tree


class Detour(NamedTuple):
    """A patch with a refill, and the step before which it goes."""

    start: int
    patch: Patch
    precomputed: bool


class WaysBack:
    """The trees of shortest ways to the places that one robot's plan heads for."""

    def __init__(self, navigator: Navigator) -> None:
        self._navigator = navigator
        self._trees: dict[Destination, _Stored] = {}

    def _destination(
        self, roadmap: Roadmap, steps: Sequence[Step], index: int
    ) -> Destination | None:
        """Where the next errand is, or else where the run of moves ends."""
        navigator = self._navigator
        run = list(
            itertools.takewhile(lambda s: navigator.is_travel(roadmap, s.action), steps[index:])
        )
        found = navigator.destination(roadmap, steps[index + len(run)].needs)
        ends = (navigator.destination(roadmap, step.effects) for step in reversed(run))
        return found or next(filter(None, ends), None)

    def prepare(
        self, remaining: RemainingPlan, index: int, state: State, avoid: Collection[str]
    ) -> None:
        """Have the tree for this step, unless the step before shares it."""
        navigator, steps = self._navigator, remaining.steps
        if index and navigator.is_move(steps[index - 1].action):
            return
        terrain = navigator.terrain(state, avoid, wrecks=())
        destinations = [self._destination(terrain.roadmap, steps, index)]
        if index == 0:
            refills = Refuelling(navigator, terrain).refills
            needs = (refill.precondition.literals for refill in refills)
            destinations += [navigator.destination(terrain.roadmap, each) for each in needs]
        obstacles = navigator.obstacles(terrain, state)
        for destination in filter(None, destinations):
            if not self._has(destination, terrain, obstacles):
                navigator.model.meter.total += work.HANDLE * len(terrain.roadmap.places)
                tree = terrain.roadmap.ways_to(destination, obstacles)
                self._trees[destination] = _Stored(terrain.roadmap, obstacles, tree)

    def _has(self, destination: Destination, terrain: Terrain, obstacles: Obstacles) -> bool:
        stored = self._trees.get(destination)
        return stored is not None and stored[:2] == (terrain.roadmap, obstacles)

    def recover(self, broken_step: BrokenStep, avoid: Collection[str]) -> Patch | None:
        """The stored way, as far as the first step at which it can rejoin the plan."""
        navigator, state, steps = self._navigator, broken_step.state, broken_step.remaining.steps
        terrain = navigator.terrain(state, avoid, wrecks=())._replace(alone=False)
        roadmap, closed = terrain.roadmap, navigator.obstacles(terrain, state).edges
        stored = self._trees.get(self._destination(roadmap, steps, broken_step.index) or ())
        if stored is None or stored.roadmap is not roadmap:
            return None
        rejoins: dict[Node, list[int]] = {}
        for rejoin in broken_step.rejoins:
            nodes = navigator.destination(roadmap, broken_step.remaining.kernels[rejoin])
            if nodes is None and rejoin:
                nodes = navigator.destination(roadmap, steps[rejoin - 1].effects)
            for node in nodes or ():
                rejoins.setdefault(node, []).append(rejoin)
        far = stored.tree.distance
        firsts = list(roadmap.neighbours(terrain.here, Obstacles(closed)).values())
        firsts.sort(key=lambda way: sum(edge.cost for edge in way) + far[way[-1].target])
        for first in firsts:
            path, actions = (
                [*first, *_downhill(roadmap, closed, stored.tree, first)],
                list[Action](),
            )
            for edge, more, after in navigator.drive(terrain, state, path):
                actions += more
                for rejoin in rejoins.get(edge.target, ()):
                    if broken_step.target(rejoin).holds(after):
                        return Patch(navigator.model.transitions(actions, state), rejoin)
        return None

    def detour(
        self, remaining: RemainingPlan, first: int, state: State, avoid: Collection[str]
    ) -> Detour | None:
        """The cheapest refills that make the steps from `first` to the next checkpoint last."""
        navigator, model, steps = self._navigator, self._navigator.model, remaining.steps
        last = next(n for n in range(first, len(steps)) if not steps[n].action or steps[n].joint)
        terrain = navigator.terrain(state, avoid, wrecks=())
        kernel, refuelling = remaining.kernels[last], Refuelling(navigator, terrain)
        among = sorted(errands_among(navigator, terrain.roadmap, steps[first:last], kernel))
        indices = [first + index for index in among]
        errands = [steps[index].action_in(model) for index in indices]
        kernel = kernel.within(navigator.consumable(kernel) | navigator.configuration(kernel))
        tour = refuelling.tour(errands, kernel, objects_in(navigator, remaining.kernels[last]))
        if tour is None or tour.errands == errands:
            return None
        same = _in_common(errands, tour.errands)
        tail = min(_in_common(errands[::-1], tour.errands[::-1]), len(errands) - same)
        start = indices[same - 1] + 1 if same else first
        rejoin = indices[-tail] if tail else last
        for index in range(first, start):
            state = remaining.gaps[index + 1].effects.apply(steps[index].effects.apply(state))
        projection = Projection(
            navigator, navigator.terrain(state, avoid), False, tour.projection.measure
        )
        target = BrokenStep(remaining, start, state, banned=False, whole=True).target(rejoin)
        changed = tour.errands[same : len(tour.errands) - tail]
        actions = projection.actions(changed, projection.destination(target))
        if actions is None:
            return None
        patch = Patch(model.transitions(actions, state), rejoin)
        for transition in patch.transitions:
            state = transition.effects.apply(state)
        if not target.holds(state):
            return None
        obstacles = navigator.obstacles(projection.terrain, projection.terrain.state)
        stops = (projection.destination(errand.precondition.literals) for errand in tour.errands)
        stored = all(self._has(stop, terrain, obstacles) for stop in stops if stop)
        return Detour(start, patch, stored and tour.projection.measure == "cost")


def _in_common(one: Sequence[Action], other: Sequence[Action]) -> int:
    """How many they begin with alike."""
    return sum(
        1 for _ in itertools.takewhile(bool, (a is b for a, b in zip(one, other, strict=False)))
    )


def _downhill(
    roadmap: Roadmap, closed: Collection[Edge], tree: Tree, first: Sequence[Edge]
) -> Iterator[Edge]:
    """After the first edges, always one that is still open and leads nearer, and never back."""
    far, node, behind = tree.distance, first[-1].target, roadmap.places[first[0].origin]
    while far[node] < math.inf and (
        nearer := [
            edge
            for edge in roadmap.leaving[node]
            if edge not in closed and far[edge.target] < far[node]
            if behind is None or roadmap.places[edge.target] != behind
        ]
    ):
        yield (edge := min(nearer, key=lambda edge: edge.cost + far[edge.target]))
        node = edge.target
