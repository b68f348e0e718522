"""Keeping two robots from one thing, though each changes its plan when it likes.

A step is *shared* if it reads or writes what a teammate's action could. A robot starts such a step
only once it has consent to its claim, and no conflicting step that is running or ranked earlier is
left. Logs keep their order. So whoever consents has either shown its own claim or start before, or
will see this one before making it.

Every teammate consents, unless the team is relayed. The control agent then does, which shows the
robot every claim that it has read before. Only those with a conflicting later step must then
consent too. A claim that the control agent reads afterwards is shown this one in the same way.

A *reservation* is a claim to one more step, for as long as a move runs: see `diversion`.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import NamedTuple

from planmend.agents.execution.board import Board
from planmend.model.ground import Model
from planmend.model.indexed_steps import IndexedSteps
from planmend.model.privacy import Privacy
from planmend.model.state import NOTHING, Partial, State
from planmend.model.steps import Step
from planmend.protocol import messages as m
from planmend.protocol.entries import Claim, Reservation
from planmend.protocol.steps import decode_steps, public_steps, read_plans

RUN_AHEAD = 2
"""The most locks that a robot takes before its teammates could know of the first."""


class _Own(NamedTuple):
    """One of the robot's own shared steps."""

    step: Step  # with only what it shares, and the rank of its claim
    planned: Step  # as the plan has it
    since: int  # the number of the entry that first claimed it


class _Reserved(NamedTuple):
    """The ids of a running step, and of the one that is reserved in case it fails."""

    running: str
    step: str
    failed: bool = False  # the running one has


def _order(step: Step) -> tuple[float, str]:
    return step.rank, step.agent


class Claims:
    """Each robot's shared steps, as that robot itself last gave them."""

    def __init__(self, model: Model, problem: m.Problem, robot: str) -> None:
        self._model = model
        self._robot = robot
        self._privacy = Privacy(model.task, problem.agents)
        self._fleet = problem.fleet
        self._free = self._fleet.locks if self._fleet else {}
        self._board = Board(robot, problem.agents, [])
        self._own: dict[str, _Own] = {}
        self._private: set[str] = set()  # the ids of its other steps
        self._claimants: dict[str, str] = {}  # the teammates, by the ids of their steps
        self._reserved: dict[str, _Reserved] = {}  # by robot
        self._basis = 0
        self.revisions = 0  # how often anybody has made a claim
        self._shared = self._sorted = 0  # the facts found to be shared, and all those looked at

    def admit(self, problem: m.Problem) -> None:
        """Robots have been added."""
        self._privacy, self._fleet = Privacy(self._model.task, problem.agents), problem.fleet
        self._shared = self._sorted = 0

    def _footprint(self, step: Step) -> Step | None:
        """The step with only the facts that it shares. None if it shares nothing."""
        facts, numbers = self._model.facts, self._model.numbers
        mask = (step.needs.mask | step.effects.mask | step.passing.mask) & ~numbers.mask
        for bit, _ in Partial(mask & ~self._sorted).literals():
            self._shared |= bit if self._privacy.shared(facts.text(bit)) else 0
        self._sorted |= mask
        updates = step.effects.updates
        terms = [*numbers.terms(step.needs.mask), *(updates.values if updates else ())]
        draws = any(self._privacy.shared_term(term, step.agent) for term in terms)
        if not step.action or not (mask & self._shared or draws):
            return None
        return step._replace(
            needs=step.needs.within(self._shared | (numbers.mask if draws else 0)),
            effects=step.effects.within(self._shared)._replace(updates=updates if draws else None),
            passing=step.passing.within(self._shared),
        )

    # The robot's own.

    def claim(self, intentions: m.Intentions, basis: int, number: int) -> Claim:
        """The entry for the robot's new plan. `number` will be its place in the log."""
        steps = decode_steps(self._model.facts, intentions.steps)
        whole = {step.id: step for step in steps}
        shared = list(filter(None, map(self._footprint, steps)))
        old, self._own = self._own if basis == self._basis else {}, {}
        self._reserved.pop(self._robot, None)
        spare = [own for id, own in old.items() if all(step.id != id for step in shared)]
        for step in shared:
            kept = [old[step.id]] if step.id in old else spare
            if inherited := next((own for own in kept if self._serves(own, step)), None):
                kept.remove(inherited)
                self._own[step.id] = _Own(
                    step._replace(rank=inherited.step.rank), whole[step.id], inherited.since
                )
            else:
                self._own[step.id] = _Own(step, whole[step.id], number)
        self._basis, self._private = basis, whole.keys() - self._own.keys()
        self.revisions += 1
        ranks = {id: own.step.rank for id, own in self._own.items()}
        fresh = any(own.since == number for own in self._own.values())
        return Claim(intentions=intentions, basis=basis, ranks=ranks, fresh=fresh)

    def reserve(self, reservation: Reservation, number: int) -> bool:
        """`number` will be the entry's place in the log. False if the step is private."""
        [planned] = decode_steps(self._model.facts, [reservation.step])
        if (step := self._footprint(planned)) is None:
            return False
        self._drop_reservation(self._robot)
        self._reserved[self._robot] = _Reserved(reservation.running, step.id)
        self._own[step.id] = _Own(step, planned, number)
        return True

    @property
    def has_stale_reservation(self) -> bool:
        """The move has failed, and the robot has made no claim since."""
        return self._robot in self._reserved and self._reserved[self._robot].failed

    @property
    def reserved(self) -> str | None:
        """The id of the step that it has reserved."""
        return self._reserved[self._robot].step if self._robot in self._reserved else None

    def _settle_reservation(self, ending: m.StepEnd) -> None:
        reserved = self._reserved.get(ending.agent)
        if reserved is None or reserved.running != ending.step:
            return
        if ending.ok:
            self._drop_reservation(ending.agent)
        else:
            self._reserved[ending.agent] = reserved._replace(failed=True)

    def _drop_reservation(self, agent: str) -> None:
        if reserved := self._reserved.pop(agent, None):
            self._drop(agent, reserved.step)

    def _drop(self, agent: str, id: str) -> None:
        self._board.note_done(agent, id)
        self._own.pop(id, None)
        self._claimants.pop(id, None)

    def _serves(self, own: _Own, step: Step) -> bool:
        """Whether an old claim covers the step, as it does a second try of the same action."""
        old = own.step
        if (old.needs, old.effects, old.passing) != (step.needs, step.effects, step.passing):
            return False
        low, high = sorted((old.rank, step.rank))
        return step.rank == own.planned.rank or not any(
            low <= other.rank <= high for other in self._rivals(step)
        )

    def is_private(self, id: str) -> bool:
        return id in self._private

    def since(self, id: str) -> float:
        """The entry that teammates must have read before the shared step starts."""
        return self._own[id].since if id in self._own else math.inf

    @property
    def latest(self) -> int:
        return max((own.since for own in self._own.values()), default=0)

    def takes_a_lock(self, id: str) -> bool:
        return id in self._own and not self._locks(self._own[id].step).empty

    def _locks(self, step: Step) -> Partial:
        atom, literals = self._model.facts.atom, step.effects.literals()
        taken = sum(bit for bit, value in literals if self._free.get(atom(bit)[0], value) != value)
        return step.effects.within(taken)

    def clear_for(self, id: str, state: State) -> bool:
        return self._board.clear_for(self._own[id].step, state)

    def yielding_to(self, id: str | None) -> Iterator[str]:
        """The teammates that have claimed a later step in conflict with this one, or with any."""
        own = [self._own[id].step] if id else [each.step for each in self._own.values()]
        return (o.agent for step in own for o in self._rivals(step) if _order(o) > _order(step))

    def yielded_to(self) -> set[str]:
        """Those that have claimed an earlier step which conflicts with one of the robot's."""
        own = [each.planned._replace(rank=each.step.rank) for each in self._own.values()]
        return {o.agent for step in own for o in self._rivals(step) if _order(o) < _order(step)}

    def _rivals(self, step: Step) -> Iterator[Step]:
        return filter(step.conflicts, self._board.touching(step))

    def release(self) -> None:
        self._own = {}
        self._reserved.pop(self._robot, None)

    # The teammates'.

    def note(self, claim: Claim, done: Collection[str]) -> None:
        ranks, agent = claim.ranks, claim.intentions.agent
        steps = [step for step in claim.intentions.steps if step.id not in done]
        steps = public_steps(self._fleet, steps) if self._fleet else steps
        claimed = [
            step if step.rank == ranks[step.id] else step._replace(rank=ranks[step.id])
            for step in steps
            if step.id in ranks
        ]
        claimed.sort(key=self._turn)
        self._reserved.pop(agent, None)
        self._set(agent, read_plans(self._model.facts, claimed).only)
        self._claimants |= dict.fromkeys(ranks, agent)
        self.revisions += 1

    def note_reservation(self, reservation: Reservation) -> None:
        agent, reserved = reservation.step.agent, [reservation.step]
        self._drop_reservation(agent)
        reserved = public_steps(self._fleet, reserved) if self._fleet else reserved
        steps = decode_steps(self._model.facts, reserved)
        self._set(agent, IndexedSteps(sorted([*self._board.plan(agent), *steps], key=self._turn)))
        self._reserved[agent] = _Reserved(reservation.running, reservation.step.id)
        self.revisions += 1

    def _turn(self, step: Step | m.PlannedStep) -> tuple[bool, float]:
        return not self._board.is_running(step.id), step.rank

    def _set(self, agent: str, steps: IndexedSteps) -> None:
        self._board.note_intentions(agent, steps, [], troubled=False)

    def note_progress(self, running: Collection[str], ended: Iterable[m.StepEnd]) -> None:
        board = self._board
        started = [id for id in running if id in self._claimants and not board.is_running(id)]
        board.note_running(running, [])
        for ending in ended:
            if ending.ok:
                self._drop(ending.agent, ending.step)
            self._settle_reservation(ending)
        for agent in map(self._claimants.get, started):
            if agent and (plan := board.plan(agent)) and not board.is_running(plan[0].id):
                self._set(agent, IndexedSteps(sorted(plan, key=self._turn)))

    def forfeit(self, agent: str, order: Sequence[str]) -> Partial:
        """Drop a robot's claims. Returns the locks that it may hold without anybody's knowing.

        `order` has the ids of its steps as it planned them.
        """
        steps = sorted(self._board.plan(agent), key=lambda s: s.id in order and order.index(s.id))
        locks = [taken for step in steps if not (taken := self._locks(step)).empty]
        running = any(self._board.is_running(step.id) for step in steps)
        reserved = self._reserved.pop(agent, None) is not None  # that step sorts among the first
        self._set(agent, IndexedSteps([]))
        found = NOTHING
        for taken in locks[: RUN_AHEAD + running + reserved]:
            found = found.union(taken)
        return found
