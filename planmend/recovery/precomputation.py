"""Building the transition systems ahead of need: nearest steps first, and a little at a time.

The work can stop after any one search and go on later. What it stores is over partial states, so
work begun for a plan that has since been mended is still sound.
"""

from __future__ import annotations

import operator
from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from functools import cached_property, reduce
from typing import NamedTuple

from planmend.model.dijkstra import Budget
from planmend.model.ground import Transition
from planmend.model.grounding.grounder import Grounder
from planmend.model.state import Partial, State, bits, literals_in, true_facts
from planmend.model.steps import Step
from planmend.model.variables import Variables
from planmend.pddl.task import Atom
from planmend.recovery.remaining import BrokenStep, Patch, RemainingPlan
from planmend.recovery.search import Search, targets
from planmend.recovery.transition_system import TransitionSystem

CONTINGENCY_NODES = 400  # for one search
SITTING_NODES = 40_000  # at one instant of simulated time
SLICE_NODES = 1  # in one turn on the wall clock, which so makes a single search
FEW_VALUES = 4  # of a variable; more are prepared for in one search


class _Contingency(NamedTuple):
    values: Sequence[Atom]  # that its searches must suppose possible
    searches: Iterator[float]  # each one's nodes, as it is done


class Precomputation:
    def __init__(self, grounder: Grounder) -> None:
        self.systems: dict[str, TransitionSystem] = {}  # by the action they protect
        self._grounder = grounder
        self._model = grounder.model
        self._losses = [self._model.facts.mask(loss) for loss in self._model.task.equipment.losses]
        self._begun: set[str] = set()  # steps
        self._left: deque[_Contingency] = deque()  # of the last one
        self.needless: Callable[[], bool] = bool  # asked before any work; by default it never is

    def reconsider(self) -> None:
        """The world has changed, so some stored paths may be closed: check every step again."""
        self._begun.clear()
        self._left.clear()

    def retain(self, actions: Collection[str]) -> None:
        self.systems = {action: s for action, s in self.systems.items() if action in actions}

    def covers(self, steps: Iterable[Step]) -> bool:
        return not self._left and all(step.id in self._begun for step in steps)

    def advance(
        self, remaining: RemainingPlan, state: State, avoid: Collection[str], nodes: float
    ) -> None:
        """Go on until these nodes are spent, or every step is covered."""
        if self.needless():
            return
        for index, here in enumerate(remaining.states(state)):
            if (nodes := self._work(nodes)) <= 0:
                return
            if remaining.steps[index].id not in self._begun:
                self._begun.add(remaining.steps[index].id)
                self._grounder.learn(here)
                self._left += self._contingencies(remaining, index, here, set(avoid))
        self._work(nodes)

    def _work(self, nodes: float) -> float:
        """Returns the nodes that are left over."""
        while self._left and nodes > 0:
            with self._grounder.supposing(self._left[0].values):
                for spent in self._left[0].searches:
                    if (nodes := nodes - max(spent, 1)) <= 0:
                        return nodes
            self._left.popleft()
        return nodes

    def _contingencies(
        self, remaining: RemainingPlan, index: int, state: State, avoid: set[str]
    ) -> Iterator[_Contingency]:
        """Both of the paper's situations, for one step."""
        step, facts = remaining.steps[index], self._model.facts
        system = self.systems.setdefault(step.action, TransitionSystem())
        if step.action:  # it changed nothing: try it again, or go round it
            again = Transition(step.action, step.needs, step.effects, step.cost, step.passing)
            system.add(remaining, Patch([again], index + 1))
            broken_step = BrokenStep(remaining, index, state, True)
            yield _Contingency((), self._cover(system, broken_step, 0, {*avoid, step.action}))
        losses = [loss for loss in self._losses if loss & step.needs.pos]
        for loss in losses:  # a component failed
            broken_step = BrokenStep(remaining, index, Partial(neg=loss).apply(state), False)
            yield _Contingency((), self._cover(system, broken_step, 0, avoid))
        others_needed = step.needs.within(~reduce(operator.or_, losses, 0))
        for bit, value in others_needed.literals():  # a variable took another value, or none
            domain = self.variables.domain(facts.atom(bit)) if value else ()
            flipped = literals_in(state, bit).negated().apply(state)
            broken_step = BrokenStep(remaining, index, flipped, False)
            others = facts.mask(domain) & ~true_facts(state)
            yield _Contingency(domain, self._cover(system, broken_step, others & ~bit, avoid))

    @cached_property
    def variables(self) -> Variables:
        return Variables(self._model.task)

    def _cover(
        self, system: TransitionSystem, broken_step: BrokenStep, others: int, avoid: Collection[str]
    ) -> Iterator[float]:
        """Connect its state to the plan, and that state with each of `others` true."""
        wanted, effort = targets(broken_step), self._model.logic.effort
        states = [Partial(other).apply(broken_step.state) for other in bits(others)]
        if len(states) > FEW_VALUES:
            search = Search(self._grounder, broken_step.state, wanted, avoid, unsure=others)
            budget = Budget(CONTINGENCY_NODES / effort)
            if (patches := search.run_together(states, budget)) is not None:
                states = []
                for found in patches:
                    system.add(broken_step.remaining, found)
            yield CONTINGENCY_NODES - budget.nodes * effort + len(patches or ())
        for state in (*states, broken_step.state):
            if not system.recover(broken_step, state, avoid):
                budget = Budget(CONTINGENCY_NODES / effort)
                if patch := Search(self._grounder, state, wanted, avoid).run(budget):
                    system.add(broken_step.remaining, patch)
                yield CONTINGENCY_NODES - budget.nodes * effort
