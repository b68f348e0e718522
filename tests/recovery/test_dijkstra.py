"""Our Dijkstra, against networkx."""

import math
import random

import networkx as nx
import pytest

from planmend.model.dijkstra import Budget, a_star, dijkstra, routes_from_all


def search(graph, sources, exits, budget=None):
    return dijkstra(
        sources,
        lambda node: [((node, to), to, edge["weight"]) for to, edge in graph[node].items()],
        lambda node: [(node, exits[node])] if node in exits else [],
        budget or Budget(),
        min(exits.values()),
    )


@pytest.mark.parametrize("seed", range(200))
def test_finds_a_cheapest_route_exactly_when_networkx_does(seed):
    rng = random.Random(seed)
    graph = nx.gnp_random_graph(rng.randint(3, 30), rng.uniform(0.03, 0.3), seed, directed=True)
    for _, _, edge in graph.edges(data=True):
        edge["weight"] = rng.randint(0, 9)
    sources = rng.sample(list(graph), 2)
    exits = {node: rng.randint(0, 12) for node in rng.sample(list(graph), 3)}
    distances = nx.multi_source_dijkstra_path_length(graph, sources)
    totals = [distances[node] + cost for node, cost in exits.items() if node in distances]

    route = search(graph, sources, exits)

    assert (route and route.cost) == min(totals, default=None)
    if route:
        path = [tail for tail, _ in route.edges] + [route.exit]
        assert path[0] in sources
        assert nx.path_weight(graph, path, "weight") + exits[route.exit] == route.cost


def test_of_equal_routes_it_takes_the_one_that_rejoins_soonest():
    graph = nx.DiGraph()
    graph.add_weighted_edges_from([(0, 1, 1), (1, 2, 1)])
    assert search(graph, [0], {1: 1, 2: 0}).exit == 1


def test_the_budget_bounds_the_search():
    graph = nx.DiGraph()
    graph.add_weighted_edges_from((n, n + 1, 1) for n in range(10))
    assert search(graph, [0], {10: 0}, Budget(9)) is None
    assert search(graph, [0], {10: 0}, Budget(10)).cost == 10


@pytest.mark.parametrize("seed", range(30))
def test_the_backward_search_and_a_star_find_routes_as_cheap(seed):
    rng = random.Random(seed)
    nodes = range(12)
    graph = {n: [((n, m), m, rng.randint(0, 4)) for m in rng.sample(nodes, 2)] for n in nodes}
    ways_out = {n: [(n, rng.randint(0, 6))] for n in rng.sample(nodes, 2)}

    def exits(node):
        return ways_out.get(node, [])

    shortcuts = {n: [*edges, (None, rng.choice(nodes), 1)] for n, edges in graph.items()}
    bounds = {node: route.cost for node, route in routes_from_all(shortcuts, exits).items()}
    backwards = routes_from_all(graph, exits)
    for node in nodes:
        plain = dijkstra([node], graph.get, exits, Budget())
        guided = a_star(node, graph.get, exits, Budget(), lambda n: bounds.get(n, math.inf))
        for route in (backwards.get(node), guided):
            assert (route and route.cost) == (plain and plain.cost)
            if route:
                assert [a for a, _ in route.edges] + [route.exit] == [node] + [
                    b for _, b in route.edges
                ]
