"""Narrowing an agent's actions to the few that can matter for what it wants.

Backwards, an action is relevant if it brings about a wanted literal that is false now or that a
relevant action could undo. Forwards, it must be reachable when deletes are ignored. Neither test
loses a plan, and together they rule out most hopeless repairs before any search.
"""

from __future__ import annotations

from collections.abc import Container
from typing import NamedTuple

from planmend.model.conditions import Condition
from planmend.model.facts import Partial
from planmend.model.ground import Action
from planmend.model.repertoire import Repertoire


class Focus(NamedTuple):
    layers: list[list[Action]]  # relevant actions, by how soon they could run
    possible: Partial  # the literals that hold now or that these actions might bring about

    @property
    def actions(self) -> list[Action]:
        return [action for layer in self.layers for action in layer]

    def allows(self, condition: Condition) -> bool:
        return condition.met(*self.possible)


def focus(
    repertoire: Repertoire, state: int, wanted: Partial, avoid: Container[str], unsure: int = 0
) -> Focus:
    """The result serves every state that differs from this one only in `unsure` facts."""
    waiting = _relevant(repertoire, state, wanted, avoid, unsure)
    derived = repertoire.model.logic.derived
    true, false = state | derived | unsure, ~state | unsure
    layers = []
    while waiting:
        layer, later = [], []
        for action in waiting:
            pos, neg = action.precondition.literals
            ready = true & pos == pos and (not neg or false & neg == neg)
            if ready and (action.simple or action.precondition.met(true, false)):
                layer.append(action)
            else:
                later.append(action)
        if not layer:
            break
        for action in layer:
            true |= action.writes.pos
            false |= action.writes.neg
        layers.append(layer)
        waiting = later
    return Focus(layers, Partial(true, false))


def _relevant(
    repertoire: Repertoire, state: int, wanted: Partial, avoid: Container[str], unsure: int
) -> list[Action]:
    found: dict[Action, None] = {}
    needs_true, needs_false = wanted
    may_be_false, may_be_true = ~state | unsure, state | unsure
    done = Partial()
    while (todo := Partial(needs_true & may_be_false, needs_false & may_be_true).minus(done)).mask:
        done = done.union(todo)
        for bit, value in todo.literals():
            achievers = repertoire.achievers(bit, value)
            gone = repertoire.model.facts.rigid & ~(state | unsure)
            for action in achievers:
                if action.precondition.literals.pos & gone or action in found:
                    continue
                if action.text not in avoid:
                    found[action] = None
                    needs_true |= action.reads.pos
                    needs_false |= action.reads.neg
                    may_be_true |= action.writes.pos
                    may_be_false |= action.writes.neg
    return list(found)
