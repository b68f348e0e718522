"""Searching for the errands that reach a goal. A *sketch* is such a plan, without its moves.

The search is relaxed: `tours` adds the refills that the ways turn out to need.
"""

from __future__ import annotations

import heapq
import itertools
import math
import operator
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from functools import cache, partial, reduce
from typing import NamedTuple, TypeVar

from planmend.fleet.projection import Point, Projection
from planmend.fleet.relaxed_plans import RelaxedPlans
from planmend.fleet.roadmap import Obstacles
from planmend.model.actions import Action
from planmend.model.state import NOTHING, Partial, State

NODES, FEW_NODES = 1000, 200
FEW_ERRANDS = 12
"""Among so few, the cheapest sketch is sought first. The search then turns greedy, first with only
the errands of a relaxed plan."""

GREED = 1e4
"""What the greedy search takes each errand that is still to do to cost."""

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

    An exit has its number, where it leads, and what is still to pay after it. Once it has made that
    many `nodes`, the answer is the best seen by then.
    """
    order, seen = itertools.count(1), set[object]()
    queue: list[tuple[float, int, int, P, Point, list[Action]]] = [(0.0, 0, 0, *start, [])]
    best, least = None, math.inf
    while queue and nodes > 0:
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
            nodes -= 1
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
    kernels, tried = [kernel for kernel, _ in targets], None
    for errands in _ever_more_errands(projection, start, wanted, kernels):
        fresh = errands != tried and not hopeless(projection, start, errands, kernels)
        if fresh and (found := _search(projection, start, errands, targets)):
            return found
        tried = errands
    return None


def _ever_more_errands(
    projection: Projection, start: Point, wanted: Partial, kernels: Sequence[Partial]
) -> Iterator[list[Action]]:
    """Those for what is false; then for what they undo; then with things where those put them."""
    yield errands_for(projection, start, wanted, restoring=False)
    yield (errands := errands_for(projection, start, wanted, restoring=True))
    if not hopeless(projection, start, errands, kernels):
        written = reduce(operator.or_, (action.writes.pos for action in errands), 0)
        yield errands_for(projection, start, wanted, restoring=True, supposed=written)


def errands_for(
    projection: Projection, start: Point, wanted: Partial, restoring: bool, supposed: int = 0
) -> list[Action]:
    """Those for the wanted literals, and those that open the ways to them."""
    navigator, avoid = projection.navigator, projection.terrain.avoid
    here, nearness = projection.place(start), partial(projection.nearness, start)

    def ignored(literals: Partial) -> int:
        return navigator.positional(literals) | navigator.consumable(literals)

    for _ in range(OPENINGS):
        errands = navigator.errands.needed(
            start.state, wanted, avoid, here, nearness, ignored, restoring, supposed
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
    opening = model.facts.mask(map(navigator.named, projection.terrain.roadmap.facilities))
    opening |= navigator.fitness().mask
    if not any(action.writes.mask & opening for action in errands):
        near = partial(projection.within_reach, start)
        errands = [a for a in errands if near(projection.destination(a.precondition.literals))]
        kernels = [kernel for kernel in kernels if near(projection.destination(kernel))]
    return RelaxedPlans(navigator, errands, list(kernels)).of(state) is None


def _search(
    projection: Projection,
    start: Point,
    errands: Sequence[Action],
    targets: Sequence[tuple[Partial, float]],
) -> Sketch | None:
    kernels, least = [kernel for kernel, _ in targets], min(left for _, left in targets)

    def exits(_: None, point: Point) -> Iterator[tuple[int, Point, float]]:
        for number, (kernel, left) in enumerate(targets):
            if end := projection.finish(point, kernel):
                yield number, end, left

    def run(
        choices: Callable[[State], Sequence[Action]], to_go: Callable[[State], float], nodes: int
    ) -> Sketch | None:
        def successors(_: None, point: Point) -> Iterator[tuple[list[Action], None, Point]]:
            for action in choices(point.state):
                if done := projection.do(point, action):
                    yield [action], None, done[1]

        return best_first(
            (None, start), successors, exits, lambda _, at: least + to_go(at.state), nodes
        )

    if len(errands) <= FEW_ERRANDS and (found := run(lambda _: errands, lambda _: 0, FEW_NODES)):
        return found
    relaxed_plan = cache(RelaxedPlans(projection.navigator, errands, kernels).of)

    def greedy(state: State) -> float:
        return math.inf if (plan := relaxed_plan(state)) is None else GREED * len(plan)

    helpful = run(lambda state: relaxed_plan(state) or (), greedy, FEW_NODES)
    return helpful or run(lambda _: errands, greedy, NODES)
