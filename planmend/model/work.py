"""Counting work, so that a budget can bound time and still give the same result on every run.

The unit is roughly a microsecond of one core. Each weight is what its operation was measured to
take, to the nearest round figure.
"""

from __future__ import annotations

SECOND = 1_000_000

TEST = 0.2
"""Testing one conjunction of literals."""

HANDLE = 1.0
"""Filing one action or literal, or following one edge."""

EVALUATE = 5.0
"""Expanding one node, or evaluating one general condition or recovery state."""

GROUND = 15.0
"""Making one ground action, or running one join."""


class Meter:
    """The work that one agent's model has been put to so far."""

    __slots__ = ("total",)

    def __init__(self) -> None:
        self.total = 0.0
