"""The true state, and the actions under way in it.

A classical action needs its precondition at its start and at its end, and takes effect at its end.
A durative action follows PDDL 2.1. One that fails takes its time unless it is cut short, and
changes nothing: what its start did is undone.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from planmend.errors import PlatformError
from planmend.model.conditions import Condition
from planmend.model.ground import Action, Changes, Model, Phases
from planmend.model.state import NOTHING, Partial, State, difference


@dataclass
class Run:
    """An action under way."""

    end: float
    agent: str
    step: str
    action: Action
    phases: Phases
    fails: bool
    obstacle: int = 0  # the facts that made it fail
    decisive: int = 0  # those that decided its conditional effects
    start_effects: Partial = NOTHING
    latched: Partial = NOTHING
    undo: Partial = NOTHING


class Completion(NamedTuple):
    """How an action ended."""

    ok: bool
    felt: int  # the facts its agent now knows first hand: its effects, and what decided them


class TrueState:
    """The world as it really is, which no agent sees directly."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.state = model.initial
        self.running: dict[str, Run] = {}

    @property
    def settled(self) -> State:
        """The state as it would be if every running action failed now."""
        state = self.state
        for run in reversed(self.running.values()):
            state = run.undo.apply(state)
        return state

    def change(self, change: Partial) -> None:
        self.state = change.apply(self.state)
        for run in self.running.values():
            self._require(run, run.phases.over_all)

    def impose(self, literals: Partial) -> Partial:
        """Make these hold. Returns those that did not."""
        change = literals.broken(self.state)
        if not change.empty:
            self.change(change)
        return change

    def start(self, agent: str, step: str, text: str, end: float, fails: bool) -> Partial:
        """Returns what the start changed."""
        action = self.model.own_action(agent, text)
        if agent in self.running:
            raise PlatformError(f"{agent} started {text} while running another action")
        run = self.running[agent] = Run(end, agent, step, action, self.model.phases(action), fails)
        if self._require(run, run.phases.at_start):
            run.start_effects = self._outcome(run, run.phases.start_effects)
            run.latched = self._outcome(run, run.phases.latched_effects)
        changed = run.start_effects.broken(self.state)
        run.undo = changed.negated()
        self.change(changed)
        return changed

    def cut_short(self, agent: str, step: str, now: float) -> None:
        if (run := self.running.get(agent)) and run.step == step:
            run.end, run.fails = now, True

    def can_finish(self, agent: str) -> bool:
        run = self.running[agent]
        return self._require(run, run.phases.at_end) and not run.fails

    def finish(self, agent: str) -> Completion:
        ok, run = self.can_finish(agent), self.running.pop(agent)
        if not ok:
            self.change(run.undo)
            return Completion(False, run.obstacle)
        effects = self._outcome(run, run.phases.end_effects, run.latched)
        self.change(effects)
        # With what decided its effects, or the agent could expect the same in vain for ever.
        return Completion(True, effects.mask | run.action.writes.mask | run.decisive)

    def _require(self, run: Run, condition: Condition) -> bool:
        holds = self.model.logic.holds(condition, self.state)
        if not holds:
            run.fails = True
            run.obstacle |= self.model.logic.obstacle(condition, self.state).mask
        return holds

    def _outcome(self, run: Run, changes: Changes, effects: Partial = NOTHING) -> Partial:
        for condition, _ in changes:
            run.decisive |= self.model.logic.witness(condition, self.state).mask
        return self.model.outcome(changes, self.state, effects)

    def snapshot(self, now: float) -> list[object]:
        facts = self.model.facts
        runs = [
            (run.action.text, run.end - now, run.fails, facts.texts(run.undo))
            for _, run in sorted(self.running.items())
        ]
        return [facts.texts(difference(self.model.initial, self.state)), runs]
