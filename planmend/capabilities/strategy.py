"""The paper's strategy module: which of an agent's ranked goals may be selected."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from planmend.capabilities.systems import Systems
from planmend.model import sexpr
from planmend.model.formulas import conjunct_nodes
from planmend.model.ground import Model
from planmend.model.source import Source
from planmend.protocol.system import Aim


def conjuncts_of(goal: str) -> list[str]:
    return [sexpr.render(part) for part in conjunct_nodes(sexpr.parse(Source("goal", goal)))]


def reserved(strategies: Mapping[str, Sequence[Aim]]) -> set[str]:
    """A goal of the mission that is among these is left to the strategies, and not auctioned."""
    return {part for aims in strategies.values() for a in aims for part in conjuncts_of(a.goal)}


def auctioned(goals: Iterable[str], strategies: Mapping[str, Sequence[Aim]]) -> list[str]:
    taken = reserved(strategies)
    return [goal for goal in dict.fromkeys(goals) if goal not in taken]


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
