"""The paper's strategy module: which of an agent's ranked goals may be selected."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from planmend.capabilities.systems import Systems
from planmend.formats.scenario.system import RankedGoal
from planmend.model.ground import Model
from planmend.model.state import State


@dataclass(frozen=True)
class Strategy:
    """One agent's ranked goals, and the test of which it may select in a state."""

    model: Model
    systems: Systems
    agent: str
    ranked_goals: Sequence[RankedGoal]

    def unsensed(self, state: State, *conditions: str) -> set[str]:
        """The sensing that the agent lacks, and would need to evaluate these conditions."""
        read = self.model.logic.reads(self.model.goal(conditions))
        return self.systems.unsensed(self.agent, self.model.facts, state, read)

    def selectable(self, state: State, current: RankedGoal | None = None) -> list[RankedGoal]:
        """The goals that may be selected, best first. The `current` one needs no precondition."""
        found = []
        for ranked in self.ranked_goals:
            if ranked is current:
                conditions = [ranked.invariant]
            else:
                conditions = [ranked.precondition, ranked.invariant]
            if self.unsensed(state, ranked.goal, *conditions) or self.model.met(ranked.goal, state):
                continue
            if all(self.model.met(condition, state) for condition in conditions):
                found.append(ranked)
        return found
