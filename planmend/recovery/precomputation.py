"""Building the transition systems ahead of need: nearest steps first, and a little at a time.

The work can stop after any one search and go on later. What it stores is over partial states, so
work begun for a plan that has since been mended is still sound.

All of it is counted (see `model.work`), and may be held to an *allowance*. That is shared out among
the steps and their contingencies, so that one variable with hundreds of values cannot use it all.
What one leaves goes to the next, and at the end to those that were cut short. A failure that was
not prepared for is mended by a search when it happens.
"""

from __future__ import annotations

import math
import operator
from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from functools import reduce
from typing import NamedTuple

from planmend.model import work
from planmend.model.actions import Transition
from planmend.model.bits import bits
from planmend.model.dijkstra import Budget
from planmend.model.grounding import symmetry
from planmend.model.grounding.grounder import Grounder
from planmend.model.resources import just_short, resources
from planmend.model.state import State, all_false, all_true, literals_in, true_facts
from planmend.model.steps import Step
from planmend.model.variables import Variables
from planmend.pddl.task import Atom
from planmend.recovery.remaining import BrokenStep, Patch, RemainingPlan
from planmend.recovery.search import WORK_PER_NODE, Search, targets
from planmend.recovery.transition_system import TransitionSystem
from planmend.recovery.ways_back import WaysBack

CONTINGENCY_NODES = 400  # for one search
THRIFTY_WORK_PER_NODE = 12  # a search among hundreds of actions soon turns to the likeliest few
SHORTAGES = 8  # the most paths for one resource at one step
FEW_VALUES = 4  # a variable with more values than this has them all covered by one search
MANY_ACTIONS = 3000  # grounding more than this would use up an agent's allowance

SITTING = work.SECOND
"""The work at one instant of simulated time."""

SLICE = 1
"""The work in one turn on the wall clock, so that a turn makes a single search."""


def step_allowance(steps: int) -> float:
    """The allowance for each of the team's steps, in simulation.

    Somebody is waiting for the whole team, so it gets about as much as the rest of a mission takes.
    """
    return work.SECOND * min(0.4 + 0.01 * steps, 2) / max(steps, 1)


class _Contingency(NamedTuple):
    """One way in which a step may fail, with the searches still to be made for it."""

    action: str
    values: Sequence[Atom]  # the facts that its searches must suppose possible
    searches: Iterator[None]  # each `next` makes one search


class Precomputation:
    """One agent's transition systems, and the work that is left to build them."""

    def __init__(self, grounder: Grounder, ways: WaysBack | None = None) -> None:
        """A fleet's robot has `ways` back, which take the place of its steps' contingencies."""
        self._ways = ways
        self.systems: dict[str, TransitionSystem] = {}  # by the action they protect
        self._whole = self._grounder = grounder  # the second may leave spare objects out
        self._model = grounder.model
        self._meter = grounder.model.meter
        self._losses = [self._model.facts.mask(loss) for loss in self._model.task.equipment.losses]
        self._begun: set[str] = set()  # the ids of the steps whose contingencies have been queued
        self._left: deque[_Contingency] = deque()  # what is left to do for the latest of them
        self._cut_short: deque[_Contingency] = deque()
        self._allowed: set[str] = set()  # the ids of the steps whose allowance has been given
        self._variables: Variables | None = None
        self.reconsidered = 0  # how often
        self._unspent = 0.0
        self._share = 0.0  # what the contingencies in `_left` may still spend
        # Asked before any work. The explorer replaces it, to skip work that it expects not to use.
        self.should_skip: Callable[[], bool] = lambda: False

    def recover(self, broken_step: BrokenStep, avoid: Collection[str]) -> Patch | None:
        """The stored path that mends the step, if there is one."""
        system = self.systems.get(broken_step.remaining.steps[broken_step.index].action)
        patch = system.recover(broken_step, broken_step.state, avoid) if system else None
        if (
            system
            and self._ways
            and not patch
            and (patch := self._ways.recover(broken_step, avoid))
        ):
            system.add(broken_step.remaining, patch)
        return patch

    def reconsider(self) -> None:
        """Check every step again, since a change in the world may have closed stored paths."""
        self.reconsidered += 1
        self._begun.clear()
        self._left.clear()
        self._cut_short.clear()
        self._allowed.clear()
        self._unspent = 0.0

    def retain(self, actions: Collection[str]) -> None:
        """Drop the transition systems of all other actions."""
        self.systems = {action: s for action, s in self.systems.items() if action in actions}
        self._cut_short = deque(c for c in self._cut_short if c.action in actions)

    def covers(self, steps: Iterable[Step]) -> bool:
        """Whether all the work that is going to be done for these steps has been."""
        if self._left or (self._cut_short and self._unspent > 0):
            return False
        return all(step.id in self._begun for step in steps)

    def advance(
        self,
        remaining: RemainingPlan,
        state: State,
        avoid: Collection[str],
        most: float,
        allowance: float = math.inf,
    ) -> None:
        """Go on until this much work is done, or every step is covered.

        Each step brings the `allowance` with it, and again whenever the world surprises the agent.
        """
        if self.should_skip():
            return
        pause = self._meter.total + most
        if new := [step.id for step in remaining.steps if step.id not in self._allowed]:
            self._allowed.update(new)
            self._unspent += allowance * len(new)
            self._leave_out_spare_objects(remaining, state)
        waiting = sum(step.id not in self._begun for step in remaining.steps)
        for index, here in enumerate(remaining.states(state)):
            if not self._work(pause):
                return
            if remaining.steps[index].id not in self._begun:
                self._begun.add(remaining.steps[index].id)
                # `_unspent` falls below 0 if a single search overdraws it.
                self._share = self._unspent / waiting
                waiting -= 1
                self._begin(remaining, index, here, avoid)
        while self._work(pause) and self._cut_short and self._unspent > 0:
            self._left, self._cut_short = self._cut_short, deque()
            self._share = self._unspent

    def _leave_out_spare_objects(self, remaining: RemainingPlan, state: State) -> None:
        """Among many actions, prepare with the plan's own objects and one more of each class."""
        if self._whole.size > MANY_ACTIONS:
            own = symmetry.uses(step.action for step in remaining.steps)
            classes = symmetry.interchangeable(self._model, state, ())
            spare = [name for name in symmetry.spare(classes, 1, own) if not own[name]]
            self._grounder = self._whole.without(spare)
            self._grounder.learn(state)

    def _begin(
        self, remaining: RemainingPlan, index: int, state: State, avoid: Collection[str]
    ) -> None:
        step = remaining.steps[index]
        if not self._ways:
            self._grounder.learn(state)
        if step.joint:
            return
        system = self.systems.setdefault(step.action, TransitionSystem())
        if step.action:  # if it changes nothing, it can be tried again
            again = Transition(
                step.action, step.needs, step.effects, step.cost, step.passing, step.duration
            )
            system.add(remaining, Patch([again], index + 1))
        if self._ways:
            self._ways.prepare(remaining, index, state, avoid)
        else:
            self._left += self._contingencies(system, remaining, index, state, set(avoid))

    def _work(self, pause: float) -> bool:
        """Make the queued searches. False if the meter reaches `pause` first."""
        while self._left:
            if self._share <= 0:
                self._cut_short += self._left
                self._left.clear()
                break
            began = self._meter.total
            share_ends = began + self._share / len(self._left)
            done = self._search(self._left[0], min(pause, share_ends))
            self._share -= self._meter.total - began
            self._unspent -= self._meter.total - began
            if done:
                self._left.popleft()
            elif self._meter.total >= share_ends:
                self._cut_short.append(self._left.popleft())
            else:
                return False
        return True

    def _search(self, contingency: _Contingency, until: float) -> bool:
        """True if it has made all of its searches before the meter reads `until`."""
        with self._grounder.supposing(contingency.values):
            return all(self._meter.total < until for _ in contingency.searches)

    def _contingencies(
        self,
        system: TransitionSystem,
        remaining: RemainingPlan,
        index: int,
        state: State,
        avoid: set[str],
    ) -> Iterator[_Contingency]:
        """The ways in which a step may fail: the paper's two, a lost component, and a shortage."""
        step = remaining.steps[index]
        facts, numbers = self._model.facts, self._model.numbers
        if step.action:  # it keeps changing nothing: go round it
            broken_step = BrokenStep(remaining, index, state, banned=True)
            yield _Contingency(
                step.action, (), self._cover(system, broken_step, 0, {*avoid, step.action})
            )
        losses = [loss for loss in self._losses if loss & step.needs.pos]
        for loss in losses:  # a component failed
            broken_step = BrokenStep(remaining, index, all_false(loss).apply(state), banned=False)
            yield _Contingency(step.action, (), self._cover(system, broken_step, 0, avoid))
        others_needed = step.needs.within(
            ~reduce(operator.or_, losses, numbers.mask | self._model.timeline.all_due)
        )
        for bit, value in others_needed.literals():  # a variable took another value, or none
            domain = self.variables.domain(facts.atom(bit)) if value else ()
            flipped = literals_in(state, bit).negated().apply(state)
            broken_step = BrokenStep(remaining, index, flipped, banned=False)
            others = facts.mask(domain) & ~true_facts(state)
            yield _Contingency(
                step.action, domain, self._cover(system, broken_step, others & ~bit, avoid)
            )
        if numbers.mask:  # there is less of something than the rest of the plan needs
            # It comes last, and so gets all of the step's share that the others leave.
            for term, sign in resources(numbers, remaining.kernels[index]):
                searches = self._cover_shortage(system, remaining, index, state, term, sign, avoid)
                yield _Contingency(step.action, (), searches)

    @property
    def variables(self) -> Variables:
        if self._variables is None or self._variables.task is not self._model.task:
            self._variables = Variables(self._model.task)
        return self._variables

    def _cover(
        self, system: TransitionSystem, broken_step: BrokenStep, others: int, avoid: Collection[str]
    ) -> Iterator[None]:
        """Store paths to the plan from the step's state, and from it with each of `others` true.

        It yields after each search, so that the caller can pause there.
        """
        wanted = targets(broken_step)
        self._meter.total += work.EVALUATE * len(wanted)
        work_per_node = THRIFTY_WORK_PER_NODE if self._unspent < math.inf else WORK_PER_NODE
        nodes = CONTINGENCY_NODES / self._model.logic.effort
        states = [all_true(other).apply(broken_step.state) for other in bits(others)]
        if len(states) > FEW_VALUES:
            search = Search(self._grounder, broken_step.state, wanted, avoid, unsure=others)
            patches = search.run_together(states, Budget(nodes))
            for found in patches or ():
                self._store(system, broken_step, found)
            if patches is not None and not search.exhausted:
                states = []
            yield
        for state in (*states, broken_step.state):
            self._meter.total += work.EVALUATE + work.TEST * (len(system.nodes) + len(wanted))
            if not system.recover(broken_step, state, avoid):
                search = Search(self._grounder, state, wanted, avoid)
                if patch := search.run(Budget(nodes), work_per_node):
                    self._store(system, broken_step, patch)
                yield

    def _cover_shortage(
        self,
        system: TransitionSystem,
        remaining: RemainingPlan,
        index: int,
        state: State,
        term: str,
        sign: int,
        avoid: Collection[str],
    ) -> Iterator[None]:
        """Store the paths that no other beats on both cost and what it needs of the term.

        Each search begins with just too little for the path that the last one found.
        """
        numbers, needed = self._model.numbers, remaining.kernels[index]
        for _ in range(SHORTAGES):
            if (short := just_short(numbers, needed, state, term, sign)) is None:
                return
            broken_step = BrokenStep(remaining, index, short, banned=False, whole=True)
            self._meter.total += work.GROUND * len(broken_step.rejoins)
            if not (patch := system.recover(broken_step, short, avoid)):
                search = Search(self._grounder, short, targets(broken_step), avoid)
                patch = search.run(Budget(CONTINGENCY_NODES / self._model.logic.effort))
                if patch:
                    self._store(system, broken_step, patch)
                yield
            if not patch:
                return
            state, needed = short, broken_step.target(patch.rejoin)
            for transition in reversed(patch.transitions):
                needed = needed.regress(transition.needs, transition.effects)

    def _store(self, system: TransitionSystem, broken_step: BrokenStep, patch: Patch) -> None:
        self._meter.total += work.EVALUATE * (1 + len(patch.transitions))
        system.add(broken_step.remaining, patch)
