"""Narrowing an agent's actions to the few that can matter for what it wants.

Backwards, an action is relevant if it brings about a wanted literal that is false now or that a
relevant action could undo. Forwards, it must be reachable when deletes are ignored. Neither test
loses a plan, and together they rule out most hopeless repairs before any search.
"""

from __future__ import annotations

from collections.abc import Container
from typing import NamedTuple

from planmend.model import work
from planmend.model.actions import Action
from planmend.model.bits import bits
from planmend.model.conditions import Condition
from planmend.model.ground import Model
from planmend.model.grounding.grounder import Grounder
from planmend.model.state import Partial, State, true_facts, truths


class Focus(NamedTuple):
    """The actions that can matter for a goal, as the layers of a relaxed planning graph."""

    layers: list[list[Action]]  # relevant actions, by how soon they could run
    possible: Partial  # the literals that hold now or that these actions might bring about
    examined: Partial  # the literals whose achievers were all considered: `possible` decides these

    @property
    def actions(self) -> list[Action]:
        return [action for layer in self.layers for action in layer]

    def allows(self, condition: Condition) -> bool:
        """Whether the condition is within reach when deletes are ignored."""
        return condition.met(self.possible.pos, self.possible.neg)


def focus(
    grounder: Grounder, state: State, wanted: Partial, avoid: Container[str], unsure: int = 0
) -> Focus:
    """The actions that are both relevant to `wanted` and reachable, apart from those to avoid.

    The result serves every state that differs from this one only in `unsure` facts.
    """
    numbers = grounder.model.numbers
    wanted = grounder.model.logic.with_directions(wanted)
    waiting, examined = _relevant(grounder, state, wanted, avoid, unsure)
    derived = grounder.model.logic.derived
    compared = examined.mask & numbers.mask
    # The facts that may be true, and those that may be false. A fact can be in both sets.
    true = truths(state, compared) | derived | unsure
    false = ~true_facts(state) | unsure
    layers = []
    while waiting:
        grounder.model.meter.total += work.EVALUATE + work.TEST * len(waiting)
        layer, later = [], []
        for action in waiting:
            pos, neg, _ = action.precondition.literals  # `Condition.met`, inlined for speed
            ready = true & pos == pos and (not neg or false & neg == neg)
            if ready and (action.simple or action.precondition.met(true, false)):
                layer.append(action)
            else:
                later.append(action)
        if not layer:
            break
        for action in layer:
            added, deleted, _ = action.writes
            true |= added
            false |= deleted
        if compared:  # a number that can move at all is taken to move as far as it has to
            true |= numbers.moved(compared & ~true, true)[0]
        layers.append(layer)
        waiting = later
    return Focus(layers, Partial(true, false), examined)


def within_reach(
    grounder: Grounder, state: State, goal: Condition, avoid: Container[str]
) -> list[Action]:
    """The actions that can matter. None at all if the goal is out of reach even without deletes."""
    grounder.learn(state)
    narrowed = focus(grounder, state, grounder.model.logic.reads(goal), avoid)
    return narrowed.actions if narrowed.allows(goal) else []


def shortlist(
    model: Model, layers: list[list[Action]], state: State, wanted: Partial
) -> list[Action]:
    """The actions that use only the facts of one relaxed plan. Unlike `focus`, it may lose plans.

    A satellite that can turn a hundred ways is left with the few that the plan mentions.
    """
    first: dict[int, Action] = {}
    for action in (action for layer in layers for action in layer):
        for bit in bits(action.writes.pos):
            first.setdefault(bit, action)
    needed = model.logic.with_directions(wanted).pos
    false = ~true_facts(state)
    supplied = 0
    while todo := needed & false & ~supplied:
        supplied |= todo
        for action in filter(None, map(first.get, bits(todo))):
            needed |= action.reads.pos | action.writes.pos
            false |= action.writes.neg
    among = true_facts(state) | needed | model.numbers.mask | model.numbers.directions
    return [
        action
        for layer in layers
        for action in layer
        if not (action.precondition.literals.pos | action.writes.pos) & ~among
    ]


def _relevant(
    grounder: Grounder, state: State, wanted: Partial, avoid: Container[str], unsure: int
) -> tuple[list[Action], Partial]:
    """The backward test: the relevant actions, and the literals whose achievers were looked up."""
    found: dict[Action, None] = {}
    needs_true, needs_false, _ = wanted
    may_be_false = ~true_facts(state) | unsure
    may_be_true = true_facts(state) | unsure
    gone = ~may_be_true
    done = Partial()
    while (todo := Partial(needs_true & may_be_false, needs_false & may_be_true).minus(done)).mask:
        done = done.union(todo)
        for bit, value in todo.within(~grounder.model.numbers.mask).literals():
            means = grounder.means(bit, value)
            grounder.model.meter.total += work.HANDLE * (3 + len(means.actions))
            lacking = means.rigid & gone  # needed, false, and beyond any action's power to restore
            if lacking or (avoid and any(action.text in avoid for action in means.actions)):
                means = grounder.summarise(
                    action
                    for action in means.actions
                    if not action.precondition.literals.pos & lacking and action.text not in avoid
                )
            found |= means.actions
            needs_true |= means.reads.pos
            needs_false |= means.reads.neg
            may_be_true |= means.writes.pos
            may_be_false |= means.writes.neg
    return list(found), done


def dead_ends(
    grounder: Grounder, state: State, wanted: int, avoid: Container[str], unsure: int, dead: int
) -> int:
    """The facts known to be `dead`, with any more that a look two actions deep shows unreachable.

    It stops at the first wanted fact that is dead. Most hopeless repairs are this plain, and
    `focus` would first collect every way to drive about.
    """
    model, untrue = grounder.model, ~(true_facts(state) | unsure)

    def false() -> int:
        """Grounding an action may bring new inequalities and derived facts, so it is asked anew."""
        return untrue & ~(model.logic.derived | model.numbers.mask)

    def is_dead(bit: int, depth: int) -> bool:
        nonlocal dead
        achievers, plain = grounder.achievers(bit, True), false()
        for action in achievers:
            model.meter.total += work.HANDLE
            missing = action.precondition.literals.pos & plain
            ruled_out = missing & (dead | model.facts.rigid) or action.text in avoid
            if not ruled_out and not (depth and any(is_dead(b, depth - 1) for b in bits(missing))):
                return False
        dead |= bit
        return True

    for bit in bits(wanted & false()):
        if is_dead(bit, 2):
            break
    return dead
