"""The monitor: it compares the agent's beliefs with its plan, and reports what no longer holds.

The *kernel* of a step is what must hold for the rest of the plan to work from there. While the
kernel of the next step holds, nothing is wrong, however else the world has changed.
"""

from __future__ import annotations

from collections.abc import Collection
from typing import NamedTuple

from planmend.agents.base import Context
from planmend.agents.execution.executor import Executor
from planmend.agents.execution.mental_state import MentalState
from planmend.agents.execution.overlaps import fallen_apart
from planmend.agents.execution.punctuality import Punctuality
from planmend.model.conditions import ALWAYS
from planmend.model.state import NOTHING, Partial, State
from planmend.model.steps import LAST, Step, progress, surviving
from planmend.pddl.task import covers


class Failure(NamedTuple):
    """The monitor's report that the plan cannot go on as it is."""

    at: int  # the index of the first step affected
    facts: Partial  # what was expected and does not hold
    in_vain: bool  # the step's needs hold, but its action does not work
    timing: bool = False  # its needs hold, but it would miss its window or the steps it overlaps


class Monitor:
    """Watches one agent's plan. It never changes which actions the plan has."""

    def __init__(self, context: Context, mind: MentalState, executor: Executor) -> None:
        self._context = context
        self._executor = executor
        self._mind = mind
        self._model = mind.model
        self._board = mind.board
        self._released = 0
        self.punctuality = Punctuality(mind)

    def check(self) -> Failure | None:
        """The first failure in the pending steps."""
        if self._released != (released := len(self._model.numbers.released)):
            self._released = released
            self._reground()
        return self._first_broken() or self.mistimed()

    def mistimed(self) -> Failure | None:
        """The first step that would miss its last window, or the steps that it must overlap."""
        mind, now = self._mind, self._context.now
        if not mind.board.has_joint_steps and not self.punctuality.in_doubt(now):
            return None
        steps = mind.monitored.steps
        for index, step in enumerate(steps):
            if step.joint and (lack := fallen_apart(mind, step, now)) is not None:
                return Failure(index, lack, in_vain=False, timing=True)
        if len(steps) > 1 and (late := self.punctuality.late(now)):
            return Failure(steps.index(late.step), late.missed, in_vain=False, timing=True)
        return None

    def _first_broken(self) -> Failure | None:
        mind, executor = self._mind, self._executor
        self._rewitness_current()
        broken = mind.monitored.broken(mind.state)
        if not broken.empty and self._rewitness_pending():
            broken = NOTHING
        if (
            broken.empty
            and not executor.avoid
            and not self._board.find(mind.agent, executor.failed)
        ):
            return None
        states = mind.remaining.states(mind.state)
        for index, (step, here) in enumerate(zip(mind.remaining.steps, states, strict=True)):
            if not step.needs.holds(here):
                return Failure(index, broken, in_vain=False)
            if executor.bans(step):
                return Failure(index, step.effects.broken(here), in_vain=True)
        return None

    def doomed(self) -> bool:
        """Whether the running action lacks what it needs at its end. It may yet get that back."""
        step = self._mind.current
        return bool(step and not step.can_end(self._model, self._mind.state))

    def violated(self) -> Partial | None:
        """What the running action needs over all and has lost, if anything."""
        if (step := self._mind.current) is None:
            return None
        model = self._model
        over_all = model.phases(model.action(step.action), step.duration).over_all
        if over_all == ALWAYS or model.logic.holds(over_all, now := self._mind.state_now):
            return None
        return model.logic.obstacle(over_all, now).negated()

    def overlooked(self) -> bool:
        """Whether a teammate's goal has come undone in a way that the teammate cannot sense."""
        mind, facts = self._mind, self._model.facts
        if not mind.systems.by_agent and not any(mind.blind_spots.values()):
            return False
        end = progress(mind.state, self._board.steps())
        return any(
            covers(mind.blind_spots[step.agent], facts.text(bit))
            or mind.systems.unsensed(step.agent, facts, mind.state, Partial(bit))
            for step in self._board.pending()
            if step.rank >= LAST
            for bit, _ in step.needs.broken(end).literals()
        )

    def needless(self) -> list[Step]:
        """The first pending steps, as far as luck has made them needless.

        It scans the kernels backwards from the next checkpoint, for the first that already holds.
        A kernel that the agent cannot sense ends the scan.
        """
        mind, remaining = self._mind, self._mind.monitored
        here = remaining.state_before(0, mind.state)
        checkpoint = next(
            index for index, step in enumerate(remaining.steps) if not step.action or step.joint
        )
        for index in range(checkpoint, 0, -1):
            kernel = remaining.kernels[index]
            there = remaining.between(0, index).effects.apply(here)
            if mind.systems.unsensed(mind.agent, self._model.facts, mind.state, kernel):
                break
            if kernel.holds(there) and self._can_spare(remaining.steps[:index]):
                return remaining.steps[:index]
        return []

    def _can_spare(self, steps: Collection[Step]) -> bool:
        """Whether no other step of the team loses anything without these."""
        pending = self._board.pending()
        start = progress(self._mind.state, self._board.running())
        state, numeric = start, self._model.numbers.mask
        for step in pending if numeric else ():  # one that is short already would be shorter
            short = step.needs.broken(state).within(numeric)
            if step not in steps and any(own.effects.supplies(short) for own in steps):
                return False
            state = step.effects.apply(state)
        return len(surviving(start, pending, steps.__contains__)) == len(pending) - len(steps)

    # A step's needs are one witness of its precondition (see `model.conditions`). When they break,
    # the same action may still work by another disjunct, which is then monitored instead.

    def _reground(self) -> None:
        """A constant has changed, so the steps may need other amounts, whether they work or not."""
        remaining, state, model = self._mind.remaining, self._mind.state, self._model
        steps = []
        for step, gap in zip(remaining.steps, remaining.gaps, strict=True):
            state = gap.effects.apply(state)
            if step.action and not step.joint:
                transition = model.transition(step.action_in(model), state)
                steps.append(Step.of(transition, step.rank, step.agent, step.id))
            elif step.rank >= LAST:
                compared = model.goal(self._mind.goals).literals.within(model.numbers.mask)
                steps.append(step._replace(needs=step.needs.union(compared)))
            else:
                steps.append(step)
            state = steps[-1].effects.apply(state)
        self._board.revise(steps)

    def _rewitness_current(self) -> None:
        step = self._mind.current
        if step and (fresh := self._rewitnessed(step, self._mind.state)) and fresh != step:
            self._board.revise_current(fresh)

    def _rewitness_pending(self) -> bool:
        """True if every pending step still works."""
        remaining, state = self._mind.remaining, self._mind.state
        steps = []
        for step, gap in zip(remaining.steps, remaining.gaps, strict=True):
            state = gap.effects.apply(state)
            if (fresh := self._rewitnessed(step, state)) is None:
                return False
            steps.append(fresh)
            state = fresh.effects.apply(state)
        self._board.revise(steps)
        return True

    def _rewitnessed(self, step: Step, state: State) -> Step | None:
        """The step with the needs and effects that it has in this state, if it works there."""
        model = self._model
        if step.action and not step.joint:
            action = step.action_in(model)
            if model.applicable(action, state):
                return Step.of(model.transition(action, state), step.rank, step.agent, step.id)
        elif step.rank < LAST:
            return step if step.needs.holds(state) else None
        elif model.logic.holds(goal := model.goal(self._mind.goals), state):
            return step._replace(needs=model.logic.witness(goal, state))
        return None
