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
from planmend.model.state import State, all_false, all_true, bits, literals_in, true_facts
from planmend.model.steps import Step
from planmend.model.variables import Variables
from planmend.pddl.task import Atom
from planmend.recovery.remaining import BrokenStep, Patch, RemainingPlan
from planmend.recovery.search import Search, targets
from planmend.recovery.transition_system import TransitionSystem

CONTINGENCY_NODES = 400  # for one search
SITTING_NODES = 40_000  # at one instant of simulated time
SLICE_NODES = 1  # in one turn on the wall clock, so that a turn makes a single search
FEW_VALUES = 4  # a variable with more values than this has them all covered by one search


class _Contingency(NamedTuple):
    """One way in which a step may fail, with the searches still to be made for it."""

    values: Sequence[Atom]  # the facts that its searches must suppose possible
    searches: Iterator[float]  # each `next` makes one search, and gives the nodes it spent


class Precomputation:
    """One agent's transition systems, and the work that is left to build them."""

    def __init__(self, grounder: Grounder) -> None:
        self.systems: dict[str, TransitionSystem] = {}  # by the action they protect
        self._grounder = grounder
        self._model = grounder.model
        self._losses = [self._model.facts.mask(loss) for loss in self._model.task.equipment.losses]
        self._begun: set[str] = set()  # the ids of the steps whose contingencies have been queued
        self._left: deque[_Contingency] = deque()  # what is left to do for the latest of them
        # Asked before any work. The explorer replaces it, to skip work that it expects not to use.
        self.should_skip: Callable[[], bool] = lambda: False

    def reconsider(self) -> None:
        """Check every step again, since a change in the world may have closed stored paths."""
        self._begun.clear()
        self._left.clear()

    def retain(self, actions: Collection[str]) -> None:
        """Drop the transition systems of all other actions."""
        self.systems = {action: s for action, s in self.systems.items() if action in actions}

    def covers(self, steps: Iterable[Step]) -> bool:
        """Whether the work for all of these steps is done."""
        return not self._left and all(step.id in self._begun for step in steps)

    def advance(
        self, remaining: RemainingPlan, state: State, avoid: Collection[str], nodes: float
    ) -> None:
        """Go on until these nodes are spent, or every step is covered."""
        if self.should_skip():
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
        """Make the queued searches until the nodes are spent. Return the nodes left over."""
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
        """The ways in which a step may fail: the paper's two situations, and a lost component."""
        step = remaining.steps[index]
        facts = self._model.facts
        system = self.systems.setdefault(step.action, TransitionSystem())
        if step.action:  # it changed nothing: try it again, or go round it
            again = Transition(step.action, step.needs, step.effects, step.cost, step.passing)
            system.add(remaining, Patch([again], index + 1))
            broken_step = BrokenStep(remaining, index, state, banned=True)
            yield _Contingency((), self._cover(system, broken_step, 0, {*avoid, step.action}))
        losses = [loss for loss in self._losses if loss & step.needs.pos]
        for loss in losses:  # a component failed
            broken_step = BrokenStep(remaining, index, all_false(loss).apply(state), banned=False)
            yield _Contingency((), self._cover(system, broken_step, 0, avoid))
        others_needed = step.needs.within(~reduce(operator.or_, losses, 0))
        for bit, value in others_needed.literals():  # a variable took another value, or none
            domain = self.variables.domain(facts.atom(bit)) if value else ()
            flipped = literals_in(state, bit).negated().apply(state)
            broken_step = BrokenStep(remaining, index, flipped, banned=False)
            others = facts.mask(domain) & ~true_facts(state)
            yield _Contingency(domain, self._cover(system, broken_step, others & ~bit, avoid))

    @cached_property
    def variables(self) -> Variables:
        return Variables(self._model.task)

    def _cover(
        self, system: TransitionSystem, broken_step: BrokenStep, others: int, avoid: Collection[str]
    ) -> Iterator[float]:
        """Store paths to the plan from the step's state, and from it with each of `others` true.

        After each search it yields the nodes spent, so that the caller can pause there.
        """
        wanted = targets(broken_step)
        effort = self._model.logic.effort
        states = [all_true(other).apply(broken_step.state) for other in bits(others)]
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
