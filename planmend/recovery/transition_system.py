"""The extended transition system of one action in the plan.

After Guzman Alvarez et al., "Multi-agent reactive planning for solving plan failures", but over
partial states. A node holds only what the paths from it rely on, so it still matches after the
rest of the world has moved on, and after the rest of the plan has been mended.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator

from planmend.model.dijkstra import Budget, dijkstra
from planmend.model.facts import Partial
from planmend.model.ground import Transition
from planmend.recovery.course import Breach, Course, Patch

_Place = tuple[int, int]  # a node's number, and the whole state on reaching it


class TransitionSystem:
    def __init__(self) -> None:
        self.nodes: dict[Partial, int] = {}
        self.edges: list[list[tuple[Transition, int]]] = []
        self.exits: list[set[str]] = []  # the actions of the plan that may follow each node

    def _node(self, partial: Partial) -> int:
        if partial not in self.nodes:
            self.nodes[partial] = len(self.nodes)
            self.edges.append([])
            self.exits.append(set())
        return self.nodes[partial]

    def add(self, course: Course, patch: Patch) -> None:
        """Regress the patch from the part of its recovery state that it touches."""
        touched = 0
        for transition in patch.transitions:
            touched |= transition.effects.mask
        partial = course.kernels[patch.rejoin].within(touched)
        node = self._node(partial)
        self.exits[node].add(course.steps[patch.rejoin].action)
        for transition in reversed(patch.transitions):
            partial = partial.regress(transition.needs, transition.effects)
            edge, node = (transition, node), self._node(partial)
            if edge not in self.edges[node]:
                self.edges[node].append(edge)

    def recover(self, breach: Breach, state: int, avoid: Collection[str]) -> Patch | None:
        """The cheapest stored path from a node that matches the state to a recovery state."""
        matches = [
            (node, state)
            for (pos, neg), node in self.nodes.items()
            if state & pos == pos and not state & neg
        ]

        def successors(place: _Place) -> Iterator[tuple[Transition, _Place, float]]:
            for transition, node in self.edges[place[0]]:
                if transition.action not in avoid:
                    yield transition, (node, transition.effects.apply(place[1])), transition.cost

        def exits(place: _Place) -> Iterator[tuple[int, float]]:
            if actions := self.exits[place[0]]:
                for rejoin in breach.rejoins_at(actions):
                    if breach.target(rejoin).holds(place[1]):
                        yield rejoin, breach.course.remaining[rejoin]

        # Stored paths may form a loop, and a state can differ each time round it.
        route = dijkstra(matches, successors, exits, Budget(4 * len(self.nodes)))
        return Patch(route.edges, route.exit) if route else None
