"""The selection functions that users register, for their deliberation cycles to call."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TypeVar

from planmend.errors import InputError

OPERATORS = ("union", "intersection", "diff")
OF_GOALS = ("max_g", "executable", "blocked")
OF_RULES = ("max_r", "reactive", "dropping", "revising", "planning")
BUILT_IN = (*OPERATORS, "named", "max", *OF_GOALS, *OF_RULES)


@dataclass(frozen=True, eq=False)
class Choice:
    """A goal or a rule, as a selection function sees it."""

    name: str
    text: str


Selection = Callable[[list[Choice], Callable[[str], bool]], Iterable[Choice]]
S = TypeVar("S", bound=Selection)

REGISTERED: dict[str, Selection] = {}


def selection(function: S) -> S:
    """Register a selection function under its own name, in place of any earlier one.

    It gets a list of `Choice`, and a function that tells whether a formula is believed. It returns
    some of the choices, best first.
    """
    name = getattr(function, "__name__", "").lower()
    if name in BUILT_IN or not re.fullmatch(r"\w+", name):
        raise InputError(f"a selection function cannot be called '{name}'")
    REGISTERED[name] = function
    return function
