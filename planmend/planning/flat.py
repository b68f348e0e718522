"""A ground problem in the plain form that both planners take.

Facts are numbered, conditions are conjunctions, and each disjunction has become a derived fact.
This module imports nothing of the model, since a planner's child process reads it too.
"""

from __future__ import annotations

from typing import NamedTuple

Literals = list[tuple[int, bool]]


class Operator(NamedTuple):
    precondition: Literals
    effects: list[tuple[Literals, int, bool]]  # condition, fact, value; deletes come first


class Rule(NamedTuple):
    head: int
    body: Literals


class FlatProblem(NamedTuple):
    initial: list[bool]
    layers: list[int]  # each fact's stratum, or -1 if it is not derived
    goal: Literals
    operators: list[Operator]
    rules: list[Rule]
