"""A ground problem with numbers or time, and the planners for one."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from planmend.model.actions import Action
from planmend.model.conditions import Condition
from planmend.model.forecast import Clock
from planmend.model.ground import Model
from planmend.model.state import State
from planmend.planning.child import Limits, NoPlan


@dataclass(frozen=True)
class NumericProblem:
    """With a `clock`, time counts and agents act side by side. Without, a sequence is wanted."""

    model: Model
    actions: Sequence[Action]
    state: State
    goal: Condition
    clock: Clock | None = None
    brief: bool = False  # it is a first attempt: see `Limits.of`


class Start(NamedTuple):
    """One action of a plan: its number in the problem, when it starts, and how long it lasts."""

    number: int
    time: float
    duration: float


class NumericPlanner(ABC):
    """Solves a `NumericProblem` within limits."""

    def __init__(self, name: str, limits: Limits, overlaps: bool) -> None:
        self.name = name
        self.limits = limits
        self.overlaps = overlaps  # it can plan actions that must overlap

    @abstractmethod
    def solve(self, problem: NumericProblem) -> list[Start] | NoPlan: ...

    @abstractmethod
    def close(self) -> None:
        """End the search under way and refuse any more. Any thread may call this."""
