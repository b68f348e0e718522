"""A directed acyclic graph from components to what rests on them: capabilities, or properties."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence

Needs = tuple[frozenset[str], ...]
"""One name from each of these sets is needed."""


class CycleError(Exception):
    """Some capabilities or properties need each other in a circle."""

    def __init__(self, names: list[str]) -> None:
        self.names = names  # each needs the next, and the last needs the first


def alternatives(entry: str) -> list[str]:
    """The names in "a or b"."""
    return " ".join(entry.split()).split(" or ")


class Graph:
    """An AND/OR graph of what each capability, or each property, needs of components and others."""

    def __init__(self, components: Collection[str], needs: Mapping[str, Sequence[str]]) -> None:
        """Raises `CycleError`."""
        import networkx  # a fifth of a second, which missions without components are spared

        sets = {
            name: tuple(frozenset(alternatives(entry)) for entry in entries)
            for name, entries in needs.items()
        }
        graph: networkx.DiGraph[str] = networkx.DiGraph()
        graph.add_nodes_from([*components, *needs])
        graph.add_edges_from(
            (name, need) for name in sets for choice in sets[name] for need in sorted(choice)
        )
        if not networkx.is_directed_acyclic_graph(graph):
            raise CycleError([edge[0] for edge in networkx.find_cycle(graph)])
        order = reversed(list(networkx.topological_sort(graph)))
        self.needs: dict[str, Needs] = {name: sets[name] for name in order if name in sets}
        self.resting_on = {name: frozenset(networkx.ancestors(graph, name)) for name in components}

    def derive(self, working: Collection[str], broken: Collection[str] = ()) -> frozenset[str]:
        """All that the working components provide, by forward chaining, less the `broken`."""
        found = set(working)
        for name, needs in self.needs.items():
            if name not in broken and all(choice & found for choice in needs):
                found.add(name)
        return frozenset(found.difference(working))
