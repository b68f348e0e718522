"""Lines 10 to 16 of Algorithm 1: a new body for one trace of a plan, without its faulty actions.

The paper plans from just before the faulty action to the plan's postcondition. Here the first aim
is the nearest kernel of the old body, so that the rest of it stays as its author wrote it, and the
postcondition is the last.
"""

from __future__ import annotations

import itertools
from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass
from functools import reduce

from planmend.model.ground import Transition
from planmend.model.state import NOTHING, Partial, State, bits, true_facts
from planmend.planning.child import NoPlan
from planmend.planning.solver import Solver
from planmend.programs.libraries.background import Background
from planmend.programs.libraries.validity import Trace


@dataclass
class Replacer:
    solver: Solver
    background: Background
    faulty: Container[str]
    trace: Trace
    offline: bool
    wary: bool  # it uses no action that counts on a fact being false which the guard leaves open
    limit_reached: str | None = None  # by a call of the planner

    def __contains__(self, text: object) -> bool:
        """Whether the action is not to be used."""
        model, known = self.solver.grounder.model, self.trace.known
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
        kernels, lost = [self.trace.post], self.background.undo
        for step in reversed(steps):
            kernels.append(kernels[-1].regress(step.needs.minus(lost), step.effects))
        return kernels[::-1]

    def _patched(self) -> list[Transition] | None:
        old, state, new, place = self.trace.steps, self.trace.start, list[Transition](), 0
        kernels = self._kernels(old)
        while place < len(old):
            patch: list[Transition] | None = [old[place]]
            rejoin = place + 1
            if place in self.trace.faulty:
                aims = [(rejoin, kernels[rejoin].union(old[place].effects))]
                aims += list(enumerate(kernels))[rejoin:]
                ways = ((n, self._plan(state, aim)) for n, aim in dict.fromkeys(aims))
                rejoin, patch = next((way for way in ways if way[1] is not None), (0, None))
            if patch is None:
                return None
            new, state, place = new + patch, _net(patch).apply(state), rejoin
        return new

    def _straightened(self, steps: list[Transition]) -> Iterator[Transition]:
        """The cheapest way to all that the steps leave behind, such as where the robot ends up.

        This removes the backtracking that a patch brings. An action with no effect in the model is
        there for a reason that the model does not know, so it stays, and so does a tie.
        """
        state, done, kernels = self.trace.start, 0, self._kernels(steps)
        meant = _net(self.trace.steps)
        for effective, group in itertools.groupby(steps, lambda step: not step.effects.empty):
            run = list(group)
            done += len(run)
            if effective and any(step not in self.trace.steps for step in run):
                net = _net(run)
                left = Partial(net.pos & meant.pos, net.neg & meant.neg & true_facts(state))
                best = self._plan(state, kernels[done].union(left))
                run = best if best is not None and _cost(best) < _cost(run) - 1e-9 else run
            state = _net(run).apply(state)
            yield from run

    def _plan(self, state: State, aim: Partial) -> list[Transition] | None:
        model = self.solver.grounder.model
        plan = self.solver.solve(state, model.facts.texts(aim), self, optimal=self.offline)
        if not isinstance(plan, NoPlan):
            return model.transitions(plan, state)
        if plan is not NoPlan.IMPOSSIBLE:
            self.limit_reached, _ = self.solver.planner.limits.reached(plan)
        return None


def _net(steps: Sequence[Transition]) -> Partial:
    return reduce(Partial.then, (step.effects for step in steps), NOTHING)


def _cost(steps: Sequence[Transition]) -> float:
    return sum(step.cost for step in steps)
