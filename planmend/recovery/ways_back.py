"""A fleet robot's precomputed ways back onto its plan.

One search backwards from where a run of moves ends gives the way there from every place at once,
and all the steps of that run share it. Where a road is blocked, the way from a neighbouring place
serves.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Collection, Iterator

from planmend.fleet.moves import Place
from planmend.fleet.navigator import Navigator
from planmend.fleet.roadmap import Edge, Obstacles, Roadmap, Tree
from planmend.model import work
from planmend.model.state import State
from planmend.recovery.remaining import BrokenStep, Patch, RemainingPlan


class WaysBack:
    """The trees of shortest ways to the places that one robot's plan heads for."""

    def __init__(self, navigator: Navigator) -> None:
        self._navigator = navigator
        self._trees: dict[Place, tuple[Roadmap, Tree]] = {}

    def _destination(self, remaining: RemainingPlan, index: int) -> Place | None:
        navigator, steps = self._navigator, remaining.steps
        if not navigator.ends(steps[index].action):
            return navigator.place_for(steps[index].needs)
        *_, last = itertools.takewhile(bool, (navigator.ends(s.action) for s in steps[index:]))
        return last and last[1]

    def prepare(self, remaining: RemainingPlan, index: int, state: State) -> None:
        """Have the tree for this step, unless the step before shares it."""
        navigator = self._navigator
        if index and navigator.ends(remaining.steps[index - 1].action):
            return
        if place := self._destination(remaining, index):
            roadmap = navigator.terrain(state, (), wrecks=()).roadmap
            if place not in self._trees or self._trees[place][0] is not roadmap:
                navigator.model.meter.total += work.HANDLE * len(roadmap.entering)
                self._trees[place] = roadmap, roadmap.ways_to(place, Obstacles())

    def recover(self, broken_step: BrokenStep, avoid: Collection[str]) -> Patch | None:
        """The stored way, as far as the first step at which it can rejoin the plan."""
        navigator, state, steps = self._navigator, broken_step.state, broken_step.remaining.steps
        stored = self._trees.get(self._destination(broken_step.remaining, broken_step.index) or "")
        terrain = navigator.terrain(state, avoid, wrecks=())._replace(traffic=True)
        if stored is None or terrain.here is None:
            return None
        tree, rejoins = stored[1], dict[Place | None, list[int]]()
        for rejoin in broken_step.rejoins:
            before = navigator.ends(steps[rejoin - 1].action) if rejoin else None
            place = navigator.place_for(steps[rejoin].needs) or (before and before[1])
            rejoins.setdefault(place or None, []).append(rejoin)
        edges = [
            e for e in terrain.roadmap.leaving.get(terrain.here, ()) if e.target in tree.distance
        ]
        for first in sorted(edges, key=lambda edge: edge.cost + tree.distance[edge.target]):
            path, actions = [first, *_downhill(terrain.roadmap, tree, first)], []
            for edge, (action, after) in zip(
                path, navigator.drive(terrain, state, path), strict=False
            ):
                actions.append(action)
                for rejoin in rejoins.get(edge.target, ()):
                    if broken_step.target(rejoin).holds(after):
                        return Patch(navigator.model.transitions(actions, state), rejoin)
        return None


def _downhill(roadmap: Roadmap, tree: Tree, first: Edge) -> Iterator[Edge]:
    """After the first edge, always one that is still open and leads nearer, and never back."""
    far, place = tree.distance, first.target
    while nearer := [
        edge
        for edge in roadmap.leaving.get(place, ())
        if edge.target != first.origin and far.get(edge.target, math.inf) < far[place]
    ]:
        yield (edge := min(nearer, key=lambda edge: edge.cost + far[edge.target]))
        place = edge.target
