"""The true state, and the actions under way in it.

A classical action needs its precondition at its start and at its end, and takes effect at its end.
A durative action follows PDDL 2.1. One that fails takes its time unless it is cut short, and
changes nothing: what its start did is undone.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from planmend.errors import PlatformError
from planmend.model.actions import Action, Changes, Phases
from planmend.model.conditions import ALWAYS, Condition
from planmend.model.ground import Model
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
    duration: float = 0.0  # what the model gives it, however long it really takes
    began: float = 0.0
    guarded: bool = False  # it needs something over all


class Completion(NamedTuple):
    """How an action ended."""

    ok: bool
    felt: int  # the facts its agent now knows first hand: its effects, and what decided them


class TrueState:
    """The world as it really is, which no agent sees directly."""

    NOT_COMPARED = ("_now", "_released")  # the state shows all that follows from them

    def __init__(self, model: Model) -> None:
        self.model = model
        self.state = model.initial
        self.running: dict[str, Run] = {}
        self._now = 0.0
        self._released = 0

    @property
    def settled(self) -> State:
        """The state as it would be if every running action failed now."""
        state = self.state
        for run in reversed(self.running.values()):
            if run.undo is not NOTHING:
                state = run.undo.apply(state)
        return state

    def change(self, change: Partial) -> None:
        self.state = change.apply(self.state)
        if self._released != (released := len(self.model.numbers.released)):
            self._released = released
            for run in self.running.values():
                run.phases = self.model.phases(self.model.action(run.action.text), run.duration)
                run.guarded = run.phases.over_all != ALWAYS
        for run in self.running.values():
            if run.guarded:
                self._require(run, run.phases.over_all)

    def impose(self, literals: Partial) -> Partial:
        """Make these hold. Returns those that did not."""
        change = difference(self.state, literals.apply(self.state))
        if not change.empty:
            self.change(change)
        return change

    def advance(self, now: float) -> None:
        """Let time pass, and with it the continuous effects of the running actions."""
        elapsed, self._now = now - self._now, now
        for run in self.running.values() if elapsed else ():
            if run.phases.flows and not run.obstacle:
                after = self.model.outcome(run.phases.flows, self.state).apply(self.state)
                rates = self.model.values(after).gains(self.model.values(self.state))
                flow = self.model.numbers.adding({t: rate * elapsed for t, rate in rates.items()})
                self._change_for(run, Partial(updates=flow))

    def _change_for(self, run: Run, effects: Partial) -> Partial:
        """Make a change that the run's failure would undo. Returns what it changed."""
        if effects.empty and not run.guarded:
            return NOTHING
        before = self.state
        self.change(effects)
        changed = difference(before, self.state)
        losses = self.model.values(before).gains(self.model.values(self.state))
        run.undo = (
            changed.negated()._replace(updates=self.model.numbers.adding(losses)).then(run.undo)
        )
        return changed

    def action(self, agent: str, text: str, duration: float | None) -> Action:
        """The agent's action, with the duration that was chosen for it, if any."""
        return self.model.action(self.model.own_action(agent, text).text, duration)

    def start(self, agent: str, step: str, action: Action, end: float, fails: bool) -> Partial:
        """Returns what the start changed."""
        if agent in self.running:
            raise PlatformError(f"{agent} started {action.text} while running another action")
        duration = self.model.lasts(action, self.state)
        run = Run(end, agent, step, action, self.model.phases(action, duration), fails)
        run.duration, run.began, run.guarded = duration, self._now, run.phases.over_all != ALWAYS
        self.running[agent] = run
        if self._require(run, run.phases.at_start):
            run.start_effects = self._outcome(run, run.phases.start_effects)
            run.latched = self._outcome(run, run.phases.latched_effects)
        return self._change_for(run, run.start_effects)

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
