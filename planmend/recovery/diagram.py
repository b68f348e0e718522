"""A broken step's extended transition system as a graph, for people to look at.

It is the figure that Guzman Alvarez et al. draw: the plan's own states in a row, and around them
the contingencies, each with its way back.
"""

from __future__ import annotations

from collections.abc import Hashable

from planmend.formats import trace
from planmend.model.facts import FactTable
from planmend.model.state import NOTHING, Partial, State, all_true, true_facts
from planmend.model.variables import Variables
from planmend.recovery.remaining import BrokenStep, Patch
from planmend.recovery.transition_system import Path, TransitionSystem

MAX_STATES = 24
"""The most states that are drawn, beside those of the plan and of the chosen path."""


class Diagram:
    """Builds the trace event that shows one broken step's transition system."""

    def __init__(self, facts: FactTable, broken_step: BrokenStep) -> None:
        self._facts = facts
        self._broken_step = broken_step
        self._steps = broken_step.remaining.steps
        self._numbers: dict[Hashable, int] = {}
        self._states: list[trace.State] = []
        self._edges: dict[tuple[int, int, str], tuple[str, bool]] = {}
        self._last = min(broken_step.index + 1, len(self._steps) - 1)  # the last step that is drawn

    def draw(
        self, t: float, stored: TransitionSystem, patch: Patch | None, variables: Variables
    ) -> trace.Transitions:
        broken_step = self._broken_step
        step = self._steps[broken_step.index]
        self._state(broken_step.index)
        here = broken_step.state
        for number in range(broken_step.start, broken_step.index):
            gap = broken_step.remaining.gaps[number + 1]
            here = self._steps[number].effects.then(gap.effects).apply(here)
        expected = self._expected(here)
        sensed = self._sensed(expected.broken(here), here, variables)
        start = self._chosen(stored, patch) if patch else self._state("sensed", sensed, "sensed")
        omitted = self._others(stored)
        for number in range(broken_step.start, self._last):
            ends = self._state(number), self._state(number + 1), self._steps[number].action
            role = "broken" if number == broken_step.index else "plan"
            self._edges.setdefault(ends, (role, False))
        edges = [
            {"source": source, "target": target, "action": action, "role": role, "chosen": chosen}
            for (source, target, action), (role, chosen) in self._edges.items()
        ]
        return trace.Transitions(
            t=t,
            agent=step.agent,
            action=step.action or None,
            expected=self._facts.texts(expected),
            sensed=self._facts.texts(sensed),
            states=self._states,
            edges=list(map(trace.Edge.model_validate, edges)),
            start=start,
            omitted=omitted,
        )

    def _expected(self, here: State) -> Partial:
        """A step whose needs hold has run in vain, or leaves too little for the steps after it."""
        remaining, index = self._broken_step.remaining, self._broken_step.index
        step = self._steps[index]
        if not step.needs.holds(here):
            return step.needs
        if index not in self._broken_step.rejoins:
            return step.effects
        return step.needs.union(remaining.target(index, index).broken(here))

    def _sensed(self, broken: Partial, here: State, variables: Variables) -> Partial:
        """The opposite of what is broken, and the values that those variables have instead."""
        values = {v for atom in self._facts.atoms(broken.pos) for v in variables.domain(atom)}
        held = [atom for atom in self._facts.atoms(true_facts(here)) if atom in values]
        return broken.negated().union(all_true(self._facts.mask(held)))

    def _state(self, key: Hashable, facts: Partial | None = None, role: str = "plan") -> int:
        """The number of a state, which is added if new. A plan state's key is its step's index."""
        if key not in self._numbers:
            if isinstance(key, int):
                facts = self._steps[key].needs
                self._last = max(self._last, key)
            self._numbers[key] = len(self._states)
            state = {"role": role, "facts": self._facts.texts(facts or NOTHING)}
            self._states.append(trace.State.model_validate(state))
        return self._numbers[key]

    def _chosen(self, stored: TransitionSystem, patch: Patch) -> int:
        """Draw the path of the patch, and return the state at which it begins."""
        alone = TransitionSystem()
        alone.add(self._broken_step.remaining, patch)
        whole = tuple(patch.transitions)
        path = _longest(alone)
        nodes = _nodes(stored)
        if (whole, path.exit) in nodes:
            return self._follow(path, patch.rejoin, nodes, "precomputed", chosen=True)
        return self._follow(path, patch.rejoin, _nodes(alone), "searched", chosen=True)

    def _others(self, stored: TransitionSystem) -> int:
        """Draw the stored paths that rejoin the plan, shortest first. Return how many don't fit."""
        exits = {self._steps[n].action: n for n in reversed(self._broken_step.rejoins)}
        nodes = _nodes(stored)
        room = len(self._states) + MAX_STATES
        omitted = 0
        broken = self._steps[self._broken_step.index].action
        paths = [path for some in stored.nodes.values() for path in some if path.exit in exits]
        for path in sorted(paths, key=lambda path: len(path.transitions)):
            if [transition.action for transition in path.transitions] in ([], [broken]):
                continue
            if len(self._states) < room:
                self._follow(path, exits[path.exit], nodes, "precomputed", chosen=False)
            else:
                omitted += 1
        return omitted

    def _follow(self, path: Path, rejoin: int, nodes: _Nodes, role: str, chosen: bool) -> int:
        """Draw a path, and return the state at which it begins."""
        target = self._state(rejoin)
        for place in reversed(range(len(path.transitions))):
            node = nodes[path.transitions[place:], path.exit]
            source = self._state(node, node, "contingency")
            self._edges.setdefault((source, target, path.transitions[place].action), (role, chosen))
            target = source
        return target


_Nodes = dict[tuple[object, str], Partial]


def _nodes(system: TransitionSystem) -> _Nodes:
    return {(p.transitions, p.exit): node for node, paths in system.nodes.items() for p in paths}


def _longest(system: TransitionSystem) -> Path:
    paths = (path for some in system.nodes.values() for path in some)
    return max(paths, key=lambda path: len(path.transitions))
