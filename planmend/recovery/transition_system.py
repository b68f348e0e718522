"""The extended transition system of one action in the plan.

After Guzman Alvarez et al., "Multi-agent reactive planning for solving plan failures", but over
partial states. A node holds only what the paths from it rely on, so it still matches after the
rest of the world has moved on, and after the rest of the plan has been mended. The shortest paths
are found as it is built, and kept with each node, so that a failure costs no search.
"""

from __future__ import annotations

from collections.abc import Collection
from typing import NamedTuple

from planmend.model.actions import Transition
from planmend.model.state import NOTHING, Partial, State
from planmend.recovery.remaining import BrokenStep, Patch, RemainingPlan


class Path(NamedTuple):
    """A way from a node back to the plan. Each of its tails is a path from the next node."""

    transitions: tuple[Transition, ...]
    effects: Partial
    cost: float
    exit: str  # the action of the plan that follows it


class TransitionSystem:
    """The stored recoveries for one action: partial states, each with its paths to the plan."""

    def __init__(self) -> None:
        self.nodes: dict[Partial, list[Path]] = {}

    def add(self, remaining: RemainingPlan, patch: Patch) -> None:
        """Store a patch, by regressing it from the part of its recovery state that it touches."""
        touched = 0
        for transition in patch.transitions:
            touched |= transition.effects.mask
        node = remaining.kernels[patch.rejoin].within(touched)
        path = Path((), NOTHING, 0, remaining.steps[patch.rejoin].action)
        self._note(node, path)
        for step in reversed(patch.transitions):
            node = node.regress(step.needs, step.effects)
            effects = step.effects.then(path.effects)
            path = Path((step, *path.transitions), effects, step.cost + path.cost, path.exit)
            self._note(node, path)

    def _note(self, node: Partial, path: Path) -> None:
        if path not in (paths := self.nodes.setdefault(node, [])):
            paths.append(path)

    def recover(
        self, broken_step: BrokenStep, state: State, avoid: Collection[str]
    ) -> Patch | None:
        """The stored path from the state to a recovery state that leaves the cheapest plan."""
        paths: list[Path] = []
        for node, leaving in self.nodes.items():
            if node.holds(state):
                paths += leaving
        steps = broken_step.remaining.steps
        ways = []
        skipped = 0.0  # the cost of the plan's steps that a path to `rejoin` saves
        for rejoin in broken_step.rejoins:
            action = steps[rejoin].action
            for number, path in enumerate(paths):
                if path.exit == action:
                    ways.append((path.cost - skipped, len(path.transitions), rejoin, number))
            skipped += steps[rejoin].cost
        for _, _, rejoin, number in sorted(ways):
            transitions, effects, _, _ = paths[number]
            allowed = not avoid or all(step.action not in avoid for step in transitions)
            if allowed and broken_step.target(rejoin).holds(effects.apply(state)):
                return Patch(transitions, rejoin)
        return None
