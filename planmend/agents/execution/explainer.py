"""Telling the trace what the reactive planner had to go on."""

from __future__ import annotations

from collections.abc import Sequence

from planmend.agents.execution.parts import AgentParts
from planmend.recovery.diagram import Diagram
from planmend.recovery.remaining import BrokenStep, Patch
from planmend.recovery.transition_system import TransitionSystem

MAX_DIAGRAMS = 3
"""Of the broken steps of one failure, those whose transition systems go into the trace."""

Attempt = tuple[BrokenStep, Patch | None]


class Explainer:
    """Holds a failure's attempts until the robot has its next order, since drawing takes time."""

    def __init__(self, parts: AgentParts) -> None:
        self._context = parts.context
        self._mind = parts.mind
        self._precomputation = parts.planner.precomputation
        self._attempts: list[tuple[BrokenStep, Patch | None, TransitionSystem]] = []

    def note(self, attempts: Sequence[Attempt]) -> None:
        """A transition system is dropped once its action is out of the plan, so it keeps those."""
        self._attempts = []
        for broken, patch in attempts[:MAX_DIAGRAMS]:
            system = self._precomputation.systems.get(broken.remaining.steps[broken.index].action)
            self._attempts.append((broken, patch, system or TransitionSystem()))

    def record(self) -> None:
        attempts, self._attempts = self._attempts, []
        for broken, patch, system in attempts:
            diagram = Diagram(self._mind.model.facts, broken)
            self._context.record(
                diagram.draw(self._context.now, system, patch, self._precomputation.variables)
            )
