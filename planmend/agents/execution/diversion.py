"""In traffic: the plan that a robot will follow if the lane of its running move turns out shut.

It is worked out while the move runs. On board, the robot also claims its first step, so that it
then needs neither a search nor a message before it sets off again.
"""

from __future__ import annotations

from collections.abc import Sequence

from planmend.agents.execution.parts import AgentParts
from planmend.fleet.navigator import Navigator
from planmend.model.forecast import Clock, timings_of
from planmend.model.state import NOTHING
from planmend.model.steps import Step
from planmend.pddl.task import bind, to_atom, to_text
from planmend.protocol.entries import Reservation
from planmend.protocol.messages import PlannedStep
from planmend.protocol.steps import encode_steps
from planmend.recovery.rerouting import ReroutingFailure, TeamSteps, rerouted


class Diversion:
    """The other way for one move at a time."""

    def __init__(self, parts: AgentParts) -> None:
        self._context = parts.context
        self._mind = parts.mind
        self._executor = parts.executor
        self._ids = parts.planner.ids
        fleet, levels = parts.problem.fleet, parts.problem.rules.recovery
        self._allowed = bool(fleet and fleet.has_traffic) and "reactive" in levels
        self._plan: Sequence[Step] = ()  # the robot's own, that it was worked out for
        self._steps: list[Step] = []
        self.planned: list[PlannedStep] = []  # the same, with their times

    @property
    def due(self) -> bool:
        """Whether a move is running that it has not been worked out for."""
        mind, navigator, move = self._mind, self._mind.navigator, self._mind.current
        if not (self._allowed and navigator and move) or self._plan == mind.plan:
            return False
        return navigator.is_move(move.action) and navigator.travel.cells

    def prepare(self) -> Reservation | None:
        """Returns the claim to its first step, unless there is none or the plan has that step."""
        mind, board, now = self._mind, self._mind.board, self._context.now
        navigator, move = mind.navigator, mind.current
        assert navigator
        assert move
        in_vain = move._replace(effects=NOTHING)
        running = [in_vain if step is move else step for step in board.running()]
        team = TeamSteps(running, board.pending(), mind.planned_ends)
        avoid = {*self._executor.avoid, move.action, _reverse(navigator, move)}
        steps = rerouted(navigator, mind.state, now, team, avoid, self._ids, False)
        self._plan, self._steps, self.planned = mind.plan, [], []
        if isinstance(steps, ReroutingFailure):
            return None
        pending, clock = board.if_revised(steps).pending(), Clock(now, mind.ends)
        timings = timings_of(mind.model, mind.state, clock, running, pending)
        self._steps, self.planned = steps, encode_steps(mind.model, steps, timings)
        if board.find(mind.agent, steps[0].id):
            return None
        return Reservation(running=move.id, step=self.planned[0])

    def take(self) -> list[Step]:
        """The steps, if that move has failed. They may not work in the world as it now is."""
        if self._mind.current or self._plan != self._mind.plan:
            return []
        self._plan = ()
        self._mind.note_times(self.planned)
        return self._steps

    @property
    def comes_next(self) -> bool:
        """Whether the robot has taken the diversion, and is yet to start on it."""
        return self._mind.plan == self._steps and not self._mind.current


def _reverse(navigator: Navigator, move: Step) -> str:
    """The same move the other way."""
    origin, target = navigator.place_for(move.needs), navigator.place_for(move.effects)
    if not origin or not target:
        return move.action
    return to_text(bind(to_atom(move.action), {origin: target, target: origin}))
