"""Pyperplan's greedy search with the FF heuristic: a `FlatProblem` in, a plan out, both as JSON.

Pyperplan knows STRIPS only. Its heuristic gets a STRIPS relaxation in which each literal is a
fact, and its search gets the exact successors, conditional effects and derived facts included.
"""

from __future__ import annotations

import faulthandler
import json
import os
import sys
from collections.abc import Iterable

from pyperplan.heuristics.relaxation import hFFHeuristic, hMaxHeuristic
from pyperplan.search.a_star import astar_search, greedy_best_first_search
from pyperplan.task import Operator

from planmend.model.dijkstra import Budget, dijkstra
from planmend.planning.flat import OUT_OF_MEMORY_STATUS, FlatProblem, Literals

State = frozenset[int]


def _codes(literals: Iterable[tuple[int, bool]]) -> State:
    """Literals as numbers: `2 * fact` if false, one more if true. `code ^ 1` is the opposite."""
    return frozenset(2 * fact + value for fact, value in literals)


class _Task:
    """A `FlatProblem` with the interface of pyperplan's `Task`. A state is a set of `_codes`."""

    def __init__(self, problem: FlatProblem) -> None:
        self._exact = [
            (_codes(precondition), [(_codes(c), 2 * fact + value) for c, fact, value in effects])
            for precondition, effects, _ in problem.operators
        ]
        self._underived = _codes((f, False) for f, layer in enumerate(problem.layers) if layer >= 0)
        self._strata = [
            [
                (_codes(body), 2 * head + 1)
                for head, body in problem.rules
                if problem.layers[head] == n
            ]
            for n in range(max(problem.layers) + 1)
        ]
        self.facts = range(2 * len(problem.layers))
        self.goals = _codes(problem.goal)
        self.initial_state = self._derive(set(_codes(enumerate(problem.initial))))
        self.operators = self._relaxed(problem)

    def _relaxed(self, problem: FlatProblem) -> list[Operator]:
        """STRIPS operators for the heuristic: one for each effect condition, and for each rule."""
        groups: dict[tuple[int, State], list[int]] = {}
        for number, (precondition, effects) in enumerate(self._exact):
            for condition, code in effects:
                groups.setdefault((number, precondition | condition), []).append(code)
        rules: list[tuple[Literals, Iterable[int]]] = [([], self._underived)]
        rules += [(body, [2 * head + 1]) for head, body in problem.rules]
        return [Operator(n, needs, adds, ()) for (n, needs), adds in groups.items()] + [
            Operator(-1 - n, _codes(body), adds, ()) for n, (body, adds) in enumerate(rules)
        ]

    def _derive(self, state: set[int]) -> State:
        """The state with its derived facts worked out afresh, stratum by stratum."""
        state -= {code ^ 1 for code in self._underived}
        state |= self._underived
        for rules in self._strata:
            while new := {head for body, head in rules if head not in state and body <= state}:
                state -= {head ^ 1 for head in new}
                state |= new
        return frozenset(state)

    def goal_reached(self, state: State) -> bool:
        return self.goals <= state

    def get_successor_states(self, state: State) -> list[tuple[int, State]]:
        successors = []
        for number, (precondition, effects) in enumerate(self._exact):
            if precondition <= state:
                after = set(state)
                for condition, code in effects:
                    if condition <= state:
                        after.discard(code ^ 1)
                        after.add(code)
                successors.append((number, self._derive(after)))
        return successors


def _cheapest(task: _Task, problem: FlatProblem) -> list[int] | None:
    """An optimal plan: by pyperplan's A* for STRIPS with equal costs, or else by Dijkstra.

    Pyperplan's A* counts actions, and its heuristics would count a rule as one too.
    """
    costs = [cost for *_, cost in problem.operators]
    if problem.strips and len(set(costs)) == 1:
        plan: list[int] | None = astar_search(task, hMaxHeuristic(task))
        return plan
    route = dijkstra(
        [task.initial_state],
        lambda state: [(n, after, costs[n]) for n, after in task.get_successor_states(state)],
        lambda state: [(0, 0.0)] if task.goal_reached(state) else [],
        Budget(),
    )
    return route.edges if route else None


def main() -> None:
    faulthandler.dump_traceback_later(float(sys.argv[1]), exit=True)
    problem = FlatProblem(*json.load(sys.stdin))
    task = _Task(problem)
    if problem.optimal:
        json.dump(_cheapest(task, problem), sys.stdout)
    else:
        json.dump(greedy_best_first_search(task, hFFHeuristic(task)), sys.stdout)


if __name__ == "__main__":
    try:
        main()
    except MemoryError:
        os._exit(OUT_OF_MEMORY_STATUS)  # an orderly exit would need memory
