"""Dijkstra's algorithm, from several sources to the cheapest of several exits."""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Generic, TypeVar

N = TypeVar("N", bound=Hashable)
E = TypeVar("E")


@dataclass
class Budget:
    """How many more nodes may be expanded. Counting nodes, not seconds, keeps runs repeatable."""

    nodes: float = math.inf


@dataclass(frozen=True)
class Route(Generic[E]):
    """A path that a search found: its edges, and the number of the exit that it ends at."""

    edges: list[E]
    exit: int
    cost: float  # the exit's cost included


def dijkstra(
    sources: Iterable[N],
    successors: Callable[[N], Iterable[tuple[E, N, float]]],
    exits: Callable[[N], Iterable[tuple[int, float]]],
    budget: Budget,
    cheapest_exit: float = 0.0,
) -> Route[E] | None:
    """The route of least cost; among equals, the one with the fewest edges.

    `exits` gives the numbered ways out of a node, none costing less than `cheapest_exit`. If the
    budget runs out, the answer is the best route seen by then.
    """
    reached: dict[N, tuple[float, int]] = dict.fromkeys(sources, (0.0, 0))
    came_by: dict[N, tuple[N, E]] = {}
    queue = [(0.0, 0, order, node) for order, node in enumerate(reached)]
    order = len(queue)
    best: tuple[float, int, int] = (math.inf, 0, 0)
    last: N | None = None
    while queue:
        cost, length, _, node = heapq.heappop(queue)
        if reached[node] != (cost, length):
            continue
        for number, extra in exits(node):
            if (cost + extra, length, number) < best:
                best = (cost + extra, length, number)
                last = node
        if (cost + cheapest_exit, length) >= best[:2] or budget.nodes <= 0:
            break
        budget.nodes -= 1
        for edge, successor, weight in successors(node):
            distance = (cost + weight, length + 1)
            known = reached.get(successor)
            if known is None or distance < known:
                reached[successor] = distance
                came_by[successor] = (node, edge)
                order += 1
                heapq.heappush(queue, (*distance, order, successor))
    if last is None:
        return None
    edges = []
    while last in came_by:
        last, edge = came_by[last]
        edges.append(edge)
    return Route(edges[::-1], best[2], best[0])


def a_star(
    source: N,
    successors: Callable[[N], Iterable[tuple[E, N, float]]],
    exits: Callable[[N], Iterable[tuple[int, float]]],
    budget: Budget,
    bound: Callable[[N], float],
) -> Route[E] | None:
    """`dijkstra` on costs reduced by `bound`, a consistent lower bound on what is left to pay."""

    def reduced(node: N) -> list[tuple[E, N, float]]:
        here = bound(node)
        edges = [(e, after, cost + bound(after) - here) for e, after, cost in successors(node)]
        return [edge for edge in edges if edge[2] < math.inf]

    def reduced_exits(node: N) -> list[tuple[int, float]]:
        return [(number, cost - bound(node)) for number, cost in exits(node)]

    if bound(source) == math.inf:
        return None
    route = dijkstra([source], reduced, reduced_exits, budget)
    return Route(route.edges, route.exit, route.cost + bound(source)) if route else None


def routes_from_all(
    edges: Mapping[N, Iterable[tuple[E, N, float]]],
    exits: Callable[[N], Iterable[tuple[int, float]]],
) -> dict[N, Route[E]]:
    """What `dijkstra` would find from each node of a whole graph, in one search from the exits."""
    into: dict[N, list[tuple[E, N, float]]] = {node: [] for node in edges}
    for node, leaving in edges.items():
        for edge, successor, weight in leaving:
            into[successor].append((edge, node, weight))
    order = itertools.count()
    queue: list[tuple[float, int, int, int, N, list[E]]] = sorted(
        (cost, 0, number, next(order), node, []) for node in edges for number, cost in exits(node)
    )
    best: dict[N, tuple[float, int, int]] = {}
    found: dict[N, Route[E]] = {}
    while queue:
        cost, length, number, _, node, path = heapq.heappop(queue)
        if node not in found:
            found[node] = Route(path, number, cost)
            for edge, earlier, weight in into[node]:
                distance = (cost + weight, length + 1, number)
                if earlier not in best or distance < best[earlier]:
                    best[earlier] = distance
                    heapq.heappush(queue, (*distance, next(order), earlier, [edge, *path]))
    return found
