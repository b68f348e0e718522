"""Proving a goal impossible by pairs of facts that can never hold together (the h2 test).

A greedy planner can only prove that by visiting every state, so two goals that exclude each other
would otherwise cost its whole time limit. Negative and disjunctive conditions are taken to hold,
conditional adds to happen and conditional deletes not to, so the test never rejects a plan.
"""

from __future__ import annotations

from collections.abc import Sequence

from planmend.model.actions import Action
from planmend.model.bits import bits
from planmend.model.state import State, true_facts


def never_together(goal: int, actions: Sequence[Action], state: State) -> bool:
    """Whether the h2 test proves that the goal's facts cannot all be true at once.

    `actions` must come from `focus`: the facts that they leave alone are taken to suit them.
    """
    changing = 0
    for action in actions:
        changing |= action.writes.mask
    # The changing facts get the lowest bits, so that the sets below are small integers. A list of
    # distinct bits is summed to make the set of them.
    number = {bit: 1 << place for place, bit in enumerate(bits(changing))}

    def compact(mask: int) -> list[int]:
        return [number[bit] for bit in bits(mask & changing)]

    reached = sum(compact(true_facts(state)))
    # By fact: the facts that can be true together with it.
    beside = {fact: reached if fact & reached else 0 for fact in number.values()}
    rules = []
    for action in actions:
        needs = compact(action.precondition.literals.pos)
        adds = compact(action.writes.pos)
        deletes = compact(action.effects.neg & ~action.writes.pos)
        rules.append((needs, sum(needs), adds, sum(adds), ~sum(deletes)))
    wanted = compact(goal)
    while any(beside[fact] & sum(wanted) != sum(wanted) for fact in wanted):
        grew = False
        for needs, needed, adds, added, kept in rules:
            compatible = reached
            for fact in needs:
                compatible &= beside[fact]
            if compatible & needed != needed:
                continue
            reached |= added
            compatible = compatible & kept | added
            for fact in adds:
                if new := compatible & ~beside[fact]:
                    grew = True
                    beside[fact] |= new
                    for other in bits(new):
                        beside[other] |= fact
        if not grew:
            return True
    return False
