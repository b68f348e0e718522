"""Lines 10 to 16 of Algorithm 1: a new body for one trace of a plan, without its faulty actions.

The paper plans from just before the faulty action to the plan's postcondition. Here the first
target is the nearest kernel of the old body, so that the rest of it stays as its author wrote it,
and the postcondition is the last.
"""

from __future__ import annotations

import itertools
from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass
from functools import reduce

from planmend.model.actions import Transition
from planmend.model.bits import bits
from planmend.model.state import NOTHING, Partial, State, all_false, true_facts
from planmend.planning.child import NoPlan
from planmend.planning.solver import Solver
from planmend.programs.libraries.background import Background
from planmend.programs.libraries.validity import Trace


@dataclass
class Replacer:
    """Plans a new body for one trace. It is also the solver's set of actions to avoid."""

    solver: Solver
    background: Background
    faulty: Container[str]
    trace: Trace
    offline: bool
    wary: bool  # avoid actions that need a fact to be false if the guard leaves that fact open
    limit_reached: str | None = None  # the limit that a planner call ran into, if one did

    def __contains__(self, text: object) -> bool:
        """Whether the action is not to be used."""
        model = self.solver.grounder.model
        known = self.trace.known
        if text in self.faulty or str(text)[1:].split()[0] in model.task.equipment.actions:
            return True
        risky = model.action(str(text)).reads.neg & ~known.mask if self.wary else 0
        possible = self.background.possible
        return any(possible(known.pos | bit) for bit in bits(self.background.open(risky)))

    def body(self) -> list[Transition] | None:
        steps = self._patched()
        if steps is None:
            return self._plan(self.trace.start, self.trace.post)
        return list(self._straightened(steps)) if self.offline else steps

    def _kernels(self, steps: Sequence[Transition]) -> list[Partial]:
        kernels = [self.trace.post]
        lost = self.background.undo
        for step in reversed(steps):
            kernels.append(kernels[-1].regress(step.needs.minus(lost), step.effects))
        return kernels[::-1]

    def _patched(self) -> list[Transition] | None:
        """The old steps with each faulty one replaced by a way to the nearest kernel, or None."""
        old = self.trace.steps
        new: list[Transition] = []
        state = self.trace.start
        place = 0
        kernels = self._kernels(old)
        while place < len(old):
            patch: list[Transition] | None = [old[place]]
            rejoin = place + 1
            if place in self.trace.faulty:
                targets = [(rejoin, kernels[rejoin].union(old[place].effects))]
                targets += list(enumerate(kernels))[rejoin:]
                ways = ((n, self._plan(state, target)) for n, target in dict.fromkeys(targets))
                rejoin, patch = next((way for way in ways if way[1] is not None), (0, None))
            if patch is None:
                return None
            new += patch
            state = _net_effect(patch).apply(state)
            place = rejoin
        return new

    def _straightened(self, steps: list[Transition]) -> Iterator[Transition]:
        """The cheapest way to all that the steps leave behind, such as where the robot ends up.

        This removes the backtracking that a patch brings. An action with no effect in the model is
        there for a reason that the model does not know, so it stays, and so does a tie.
        """
        state = self.trace.start
        done = 0
        kernels = self._kernels(steps)
        meant = _net_effect(self.trace.steps)
        for effective, group in itertools.groupby(steps, lambda step: not step.effects.empty):
            run = list(group)
            done += len(run)
            if effective and any(step not in self.trace.steps for step in run):
                # The effects that the old body had too, less deletes of facts that are false.
                shared = _net_effect(run).intersection(meant)
                left = shared.minus(all_false(~true_facts(state)))
                best = self._plan(state, kernels[done].union(left))
                if best is not None and _cost(best) < _cost(run) - 1e-9:
                    run = best
            state = _net_effect(run).apply(state)
            yield from run

    def _plan(self, state: State, target: Partial) -> list[Transition] | None:
        model = self.solver.grounder.model
        facts = target.within(~(model.numbers.mask | model.timeline.all_due))
        plan = self.solver.solve(state, model.facts.texts(facts), self, optimal=self.offline)
        if not isinstance(plan, NoPlan):
            return model.transitions(plan, state)
        if plan is not NoPlan.IMPOSSIBLE:
            self.limit_reached, _ = self.solver.planner.limits.reached(plan)
        return None


def _net_effect(steps: Sequence[Transition]) -> Partial:
    return reduce(Partial.then, (step.effects for step in steps), NOTHING)


def _cost(steps: Sequence[Transition]) -> float:
    return sum(step.cost for step in steps)
