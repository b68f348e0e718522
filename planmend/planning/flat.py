"""A ground problem in the plain form that both planners take.

Facts are numbered, conditions are conjunctions, and each disjunction has become a derived fact.
This module imports nothing of the model, since a planner's child process reads it too.
"""

from __future__ import annotations

from typing import NamedTuple

Literals = list[tuple[int, bool]]

OUT_OF_MEMORY_STATUS = 22  # a child exits with this when out of memory, as Fast Downward does


class Operator(NamedTuple):
    """A ground action over numbered facts."""

    precondition: Literals
    effects: list[tuple[Literals, int, bool]]  # condition, fact, value; deletes come first
    cost: int = 1


class FlatAxiom(NamedTuple):
    """A ground rule: the derived fact `head` is true wherever the body holds."""

    head: int
    body: Literals


class FlatProblem(NamedTuple):
    """A ground planning problem over numbered facts, ready to hand to a planner."""

    initial: list[bool]
    layers: list[int]  # each fact's stratum, or -1 if it is not derived
    goal: Literals
    operators: list[Operator]
    rules: list[FlatAxiom]
    optimal: bool = False  # the cheapest plan is wanted. Otherwise costs are ignored
    brief: bool = False  # it is a first attempt: see `Limits.of`

    @property
    def strips(self) -> bool:
        """Whether it has no derived facts or conditional effects, as admissible heuristics need."""
        effects = (effect for operator in self.operators for effect in operator[1])
        return max(self.layers) < 0 and not any(effect[0] for effect in effects)
