"""Searching for the errands that reach a goal. A *sketch* is such a plan, without its moves.

The search is relaxed: `tours` adds the refills that the ways turn out to need.
"""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from functools import partial, reduce
from typing import NamedTuple, TypeVar

from planmend.fleet.navigator import Navigator
from planmend.fleet.projection import Point, Projection
from planmend.fleet.roadmap import Obstacles
from planmend.model.actions import Action
from planmend.model.state import NOTHING, Partial, State

NODES = 1000
OPENINGS = 4
"""How often the search looks for more errands that open a way, such as fetching a key."""

P = TypeVar("P", bound=Hashable)


class Sketch(NamedTuple):
    """Errands, and where they lead."""

    errands: list[Action]
    exit: int  # the number of the target that they reach
    end: Point


def best_first(
    start: tuple[P, Point],
    successors: Callable[[P, Point], Iterable[tuple[Sequence[Action], P, Point]]],
    exits: Callable[[P, Point], Iterable[tuple[int, Point, float]]],
    estimate: Callable[[P, Point], float],
    nodes: int,
) -> Sketch | None:
    """A* over points, each with the search's own note of its progress.

    An exit has its number, where it leads, and what is still to pay after it. If the nodes run out,
    the answer is the best seen by then.
    """
    order, seen = itertools.count(1), set[object]()
    queue: list[tuple[float, int, int, P, Point, list[Action]]] = [(0.0, 0, 0, *start, [])]
    best, least = None, math.inf
    while queue and len(seen) < nodes:
        bound, _, _, progress, point, errands = heapq.heappop(queue)
        if bound >= least - 1e-9:
            break
        if (key := (progress, point.state, point.node)) in seen:
            continue
        seen.add(key)
        for number, end, rest in exits(progress, point):
            if end.cost + rest < least - 1e-9:
                best, least = Sketch(errands, number, end), end.cost + rest
        if bound >= least - 1e-9:
            break
        for more, further, after in successors(progress, point):
            if (total := after.cost + estimate(further, after)) < math.inf:
                longer = [*errands, *more]
                heapq.heappush(queue, (total, len(longer), next(order), further, after, longer))
    return best


def sketch(
    projection: Projection, start: Point, targets: Sequence[tuple[Partial, float]]
) -> Sketch | None:
    """The cheapest errands for any target, counting what each says is still to pay after it."""
    wanted = reduce(
        Partial.union, (kernel for kernel, _ in targets), projection.navigator.fitness()
    )
    tried = None
    for restoring in (False, True):
        errands = errands_for(projection, start, wanted, restoring)
        if errands != tried and (found := _search(projection, start, errands, targets)):
            return found
        tried = errands
    return None


def errands_for(
    projection: Projection, start: Point, wanted: Partial, restoring: bool
) -> list[Action]:
    """Those for the wanted literals, and those that open the ways to them."""
    navigator, avoid = projection.navigator, projection.terrain.avoid
    here, nearness = projection.place(start), partial(projection.nearness, start)

    def ignored(literals: Partial) -> int:
        return navigator.positional(literals) | navigator.consumable(literals)

    for _ in range(OPENINGS):
        errands = navigator.errands.needed(
            start.state, wanted, avoid, here, nearness, ignored, restoring
        )
        needs = [wanted, *(action.precondition.literals for action in errands)]
        if (more := _shut(projection, start, needs).minus(wanted)).empty:
            break
        wanted = wanted.union(more)
    return errands


def _shut(projection: Projection, start: Point, needs: Sequence[Partial]) -> Partial:
    """What the crossings lack that keep the robot from where these needs want it."""
    navigator, terrain, roadmap = (
        projection.navigator,
        projection.terrain,
        projection.terrain.roadmap,
    )
    lacking = NOTHING
    for destination in (
        filter(None, map(projection.destination, needs)) if roadmap.crossings else ()
    ):
        if not projection.within_reach(start, destination):
            closed = navigator.obstacles(terrain, start.state).edges
            for_good = Obstacles(frozenset(roadmap.closing(terrain.unusable, terrain.taken)))
            for edge in closed.intersection(
                roadmap.ways_to(destination, for_good).path_from(start.node)
            ):
                for atom, value in edge.operator.facilities:
                    bit = navigator.model.facts.bit(navigator.named(atom))
                    lacking = lacking.union(Partial(bit) if value else Partial(neg=bit))
    return lacking


def hopeless(
    projection: Projection, start: Point, errands: Sequence[Action], kernels: Iterable[Partial]
) -> bool:
    """Whether no kernel could be reached even if the errands undid nothing."""
    navigator, model, state = projection.navigator, projection.navigator.model, start.state
    if projection.drags:
        return False
    opening = model.facts.mask(map(navigator.named, projection.terrain.roadmap.facilities))
    opening |= navigator.fitness().mask
    if not any(action.writes.mask & opening for action in errands):
        near = partial(projection.within_reach, start)
        errands = [a for a in errands if near(projection.destination(a.precondition.literals))]
        kernels = [kernel for kernel in kernels if near(projection.destination(kernel))]
    return unreachable(navigator, state, errands, kernels)


def unreachable(
    navigator: Navigator, state: State, errands: Sequence[Action], kernels: Iterable[Partial]
) -> bool:
    """As `hopeless`, but as if the robot could get anywhere."""
    model, written = navigator.model, 0

    def possible(needs: Partial) -> bool:
        missing = Partial(needs.broken(state).pos & ~written & ~model.logic.derived)
        missing = missing.minus(Partial(model.numbers.moved(missing.pos, written)[0]))
        return missing.pos == navigator.positional(missing) | navigator.consumable(missing)

    left = list(errands)
    while ready := [action for action in left if possible(action.precondition.literals)]:
        for action in ready:
            left.remove(action)
            written |= action.writes.pos
    return not any(map(possible, kernels))


def _search(
    projection: Projection,
    start: Point,
    errands: Sequence[Action],
    targets: Sequence[tuple[Partial, float]],
) -> Sketch | None:
    if hopeless(projection, start, errands, (kernel for kernel, _ in targets)):
        return None
    least = min(left for _, left in targets)

    def successors(_: None, point: Point) -> Iterator[tuple[list[Action], None, Point]]:
        for action in errands:
            if done := projection.do(point, action):
                yield [action], None, done[1]

    def exits(_: None, point: Point) -> Iterator[tuple[int, Point, float]]:
        for number, (kernel, left) in enumerate(targets):
            if end := projection.finish(point, kernel):
                yield number, end, left

    return best_first((None, start), successors, exits, lambda *_: least, NODES)
