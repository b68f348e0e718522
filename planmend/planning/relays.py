"""Passing a load on, where the robot that has it cannot deliver it and a teammate can."""

from __future__ import annotations

from collections.abc import Sequence

from planmend.model.actions import Action
from planmend.model.state import State
from planmend.planning.draft import Draft
from planmend.planning.routing import Router


def relay(draft: Draft, router: Router, active: Sequence[str]) -> bool:
    """Add such plans for the draft's open goals. False if there is none."""
    relayed = False
    for goal in draft.open():
        for holder in active:
            if held := router.navigators[holder].fleet.held_for(
                draft.model, draft.end, holder, goal
            ):
                others = [agent for agent in active if agent != holder]
                relayed |= _pass_on(draft, router, goal, holder, held, others)
                break
    return relayed


def _pass_on(
    draft: Draft, router: Router, goal: str, holder: str, held: Sequence[str], others: Sequence[str]
) -> bool:
    state, keep = draft.end, draft.secured()
    first = router.itinerary(holder, state).plan([f"(not {fact})" for fact in held], keep)
    for action in first:
        state = draft.model.effects(action, state).apply(state)
    if not first or (taker := _best_taker(router, others, state, goal, keep)) is None:
        return False
    draft.extend_unrouted(first, holder)
    draft.extend_unrouted(taker[1], taker[0])
    draft.route(router)
    return True


def _best_taker(
    router: Router, agents: Sequence[str], state: State, goal: str, keep: Sequence[str]
) -> tuple[str, list[Action]] | None:
    itineraries = {agent: router.itinerary(agent, state) for agent in agents}
    bids = {a: bid[0] for a, own in itineraries.items() if (bid := own.bid(goal, in_time=False))}
    for agent in sorted(bids, key=bids.__getitem__):
        if plan := itineraries[agent].plan([goal], keep):
            return agent, plan
    return None
