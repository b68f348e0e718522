"""The true state, and the actions under way in it.

An action needs its precondition at its start and at its end, and takes effect at its end. One
that fails still takes its time, and changes nothing.
"""

from __future__ import annotations

from typing import NamedTuple

from planmend.errors import PlatformError
from planmend.model.facts import NOTHING, Partial
from planmend.model.ground import Action, Model


class Run(NamedTuple):
    end: float
    agent: str
    step: str
    action: Action
    fails: bool
    obstacle: int  # the facts that kept it from starting properly


class Result(NamedTuple):
    ok: bool
    changes: Partial
    felt: int  # the facts its agent now knows first hand: its effects, and what decided them


class World:
    def __init__(self, model: Model) -> None:
        self.model = model
        self.state = model.initial
        self.running: dict[str, Run] = {}

    def start(self, agent: str, step: str, text: str, end: float, fails: bool) -> None:
        action = self.model.own_action(agent, text)
        if agent in self.running:
            raise PlatformError(f"{agent} started {text} while running another action")
        blocked = not self.model.applicable(action, self.state)
        obstacle = self._obstacle(action) if blocked else 0
        self.running[agent] = Run(end, agent, step, action, fails or blocked, obstacle)

    def _obstacle(self, action: Action) -> int:
        false = action.precondition.literals.broken(self.state).mask & ~self.model.logic.derived
        return false | self.model.logic.witness(action.precondition, self.state).mask

    def finish(self, agent: str) -> Result:
        run = self.running.pop(agent)
        if not self.model.applicable(run.action, self.state):
            return Result(False, NOTHING, run.obstacle | self._obstacle(run.action))
        if run.fails:
            return Result(False, NOTHING, run.obstacle)
        effects = self.model.effects(run.action, self.state)
        felt = effects.mask | run.action.writes.mask
        for condition, _ in run.action.conditional:  # or it could expect the same in vain for ever
            felt |= self.model.logic.witness(condition, self.state).mask
        changes, self.state = effects.broken(self.state), effects.apply(self.state)
        return Result(True, changes, felt)
