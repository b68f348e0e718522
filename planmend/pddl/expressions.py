"""Numeric expressions and comparisons, with variables still in them."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import TypeAlias

OPERATIONS: dict[str, Callable[[float, float], float]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
}

UPDATES = {"increase": "+", "decrease": "-", "scale-up": "*", "scale-down": "/"}
"""The operation on the old value that each numeric effect stands for, other than `assign`."""

SLACK = 1e-6
"""What `<=`, `>=` and `=` allow for rounding."""

_MARGIN = 1e-7  # so that rounding alone never makes `<` or `>` true

RELATIONS: dict[str, Callable[[float, float], bool]] = {
    "<": lambda a, b: a < b - _MARGIN,
    "<=": lambda a, b: a <= b + SLACK,
    ">": lambda a, b: a > b + _MARGIN,
    ">=": lambda a, b: a >= b - SLACK,
    "=": lambda a, b: abs(a - b) <= SLACK,
}
OPPOSITES = {"<": ">=", "<=": ">", ">": "<=", ">=": "<"}

LONGEST = 1e9
"""No action lasts or costs more."""

Function: TypeAlias = tuple[str, ...]
"""A function's name, then its arguments."""

DURATION: Function = ("?duration",)
ELAPSED: Function = ("#t",)
TOTAL_TIME: Function = ("total-time",)
TOTAL_COST: Function = ("total-cost",)


@dataclass(frozen=True)
class Arithmetic:
    """A sum, difference, product or quotient of numeric expressions."""

    operation: str
    operands: tuple[Expression, ...]


Expression: TypeAlias = float | Function | Arithmetic


@dataclass(frozen=True)
class Comparison:
    """A comparison of two numeric expressions."""

    relation: str
    left: Expression
    right: Expression
    positive: bool = True
    # In a durative action that is taken whole: "started" reads the numbers just after its start,
    # and "ending" just before its end. Otherwise they are read as they stand.
    moment: str = ""


def applications(expression: Expression) -> Iterator[Function]:
    if isinstance(expression, Arithmetic):
        for operand in expression.operands:
            yield from applications(operand)
    elif isinstance(expression, tuple):
        yield expression


def functions_in(expression: Expression) -> list[str]:
    return [function[0] for function in applications(expression)]


def evaluate(expression: Expression, value_of: Callable[[Function], float]) -> float:
    """Not a number if it divides by 0, or overflows."""
    if isinstance(expression, tuple):
        return value_of(expression)
    if not isinstance(expression, Arithmetic):
        return expression
    values = [evaluate(operand, value_of) for operand in expression.operands]
    if expression.operation == "/" and 0 in values[1:]:
        return math.nan
    result = reduce(OPERATIONS[expression.operation], values)
    return result if math.isfinite(result) else math.nan


def renamed(expression: Expression, names: Mapping[str, str]) -> Expression:
    if isinstance(expression, Arithmetic):
        operands = tuple(renamed(operand, names) for operand in expression.operands)
        return Arithmetic(expression.operation, operands)
    if isinstance(expression, tuple):
        return tuple(names.get(term, term) for term in expression)
    return expression
