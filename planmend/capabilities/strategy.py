"""The paper's strategy module: which of an agent's ranked goals may be selected."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from planmend.capabilities.systems import Systems
from planmend.model.ground import Model
from planmend.protocol.system import Aim


@dataclass(frozen=True)
class Strategy:
    model: Model
    systems: Systems
    agent: str
    aims: Sequence[Aim]

    def unsensed(self, state: int, *conditions: str) -> set[str]:
        read = self.model.logic.reads(self.model.goal(conditions))
        return self.systems.unsensed(self.agent, self.model.facts, state, read)

    def selectable(self, state: int, current: Aim | None = None) -> list[Aim]:
        """Best first. The `current` one has met its precondition already."""
        found = []
        for aim in self.aims:
            conditions = [aim.invariant] if aim is current else [aim.precondition, aim.invariant]
            if self.unsensed(state, aim.goal, *conditions) or self.model.met(aim.goal, state):
                continue
            if all(self.model.met(condition, state) for condition in conditions):
                found.append(aim)
        return found
