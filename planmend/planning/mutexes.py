"""Proving a goal impossible by pairs of facts that can never hold together (the h2 test).

A greedy planner can only prove that by visiting every state, so two goals that exclude each other
would otherwise cost its whole time limit. Negative and disjunctive conditions are taken to hold,
conditional adds to happen and conditional deletes not to, so the test never rejects a plan.
"""

from __future__ import annotations

from collections.abc import Sequence

from planmend.model.ground import Action
from planmend.model.state import State, bits, true_facts


def never_together(goal: int, actions: Sequence[Action], state: State) -> bool:
    """`actions` must come from `focus`: the facts that they leave alone are taken to suit them."""
    changing = 0
    for action in actions:
        changing |= action.writes.mask
    number = {bit: 1 << place for place, bit in enumerate(bits(changing))}

    def compact(mask: int) -> list[int]:
        return [number[bit] for bit in bits(mask & changing)]

    reached = sum(compact(true_facts(state)))
    beside = {fact: reached if fact & reached else 0 for fact in number.values()}
    rules = [
        (needs, sum(needs), adds, sum(adds), ~sum(compact(action.effects.neg & ~action.writes.pos)))
        for action in actions
        for needs, adds in [(compact(action.precondition.literals.pos), compact(action.writes.pos))]
    ]
    wanted = compact(goal)
    while any(beside[fact] & sum(wanted) != sum(wanted) for fact in wanted):
        grew = False
        for needs, needed, adds, added, kept in rules:
            company = reached
            for fact in needs:
                company &= beside[fact]
            if company & needed != needed:
                continue
            reached |= added
            company = company & kept | added
            for fact in adds:
                if new := company & ~beside[fact]:
                    grew = True
                    beside[fact] |= new
                    for other in bits(new):
                        beside[other] |= fact
        if not grew:
            return True
    return False
