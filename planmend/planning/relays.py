"""The goals that no robot of a fleet reaches alone: passing a load on, and why a goal is lost."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence

from planmend.errors import listing
from planmend.model.actions import Action
from planmend.model.state import State
from planmend.pddl.task import Atom
from planmend.planning.draft import Draft
from planmend.planning.itinerary import Itinerary
from planmend.planning.routing import Router


def relay(draft: Draft, router: Router, active: Sequence[str]) -> bool:
    """Have a robot that cannot deliver its load set it down, for a teammate that can."""
    model, relayed = draft.model, False
    for goal in draft.open():
        state, keep = draft.end, draft.secured()
        for holder, terrain in router.terrains(state).items():
            held = router.navigators[holder].held_for(terrain, goal) if holder in active else []
            lets_go = [f"(not {fact})" for fact in held]
            if not held or not (first := _itinerary(router, holder, state).plan(lets_go, keep)):
                continue
            for action in first:
                state = model.effects(action, state).apply(state)
            if taker := _best_taker(router, [a for a in active if a != holder], state, goal, keep):
                draft.extend_unrouted(first, holder)
                draft.extend_unrouted(taker[1], taker[0])
                draft.route(router)
                relayed = True
            break
    return relayed


def _best_taker(
    router: Router, agents: Sequence[str], state: State, goal: str, keep: Sequence[str]
) -> tuple[str, list[Action]] | None:
    itineraries = {agent: _itinerary(router, agent, state) for agent in agents}
    bids = {a: bid[0] for a, own in itineraries.items() if (bid := own.bid(goal, in_time=False))}
    for agent in sorted(bids, key=bids.__getitem__):
        if plan := itineraries[agent].plan([goal], keep):
            return agent, plan
    return None


def _itinerary(
    router: Router,
    agent: str,
    state: State,
    wrecks: Collection[Atom] | None = None,
    avoid: Collection[str] | None = None,
) -> Itinerary:
    navigator = router.navigators[agent]
    wrecks, avoid = (
        router.wrecks if wrecks is None else wrecks,
        router.avoid if avoid is None else avoid,
    )
    terrain = navigator.terrain(state, avoid, wrecks)
    return Itinerary(navigator, terrain._replace(now=router.now, ready=router.now))


def why_no_way(
    draft: Draft,
    router: Router,
    active: Sequence[str],
    paused: Sequence[str],
    owners: Mapping[str, str],
) -> dict[str, str]:
    """Reasons for those of the open goals that have a plain one. `owners` had the goals last."""
    wrecks, state = router.wrecks, draft.end

    def could(
        agent: str,
        goal: str,
        wrecks: Collection[Atom] | None = None,
        avoid: Collection[str] | None = None,
    ) -> bool:
        return _itinerary(router, agent, state, wrecks, avoid).bid(goal, in_time=False) is not None

    def reason(goal: str) -> str | None:
        if any(could(agent, goal) for agent in active):
            return "a robot could do it alone, but no way was found past its teammates"
        if able := next((agent for agent in paused if could(agent, goal)), None):
            return f"it needs {able}, which is paused"
        if router.avoid and any(could(agent, goal, avoid=()) for agent in active):
            return "no robot found a way to it without the actions that kept failing"
        if wrecks and (able := next((a for a in active if could(a, goal, ())), None)):
            harmless: list[Atom] = []
            for lock in wrecks:
                if could(able, goal, [*harmless, lock]):
                    harmless.append(lock)
            blocking = [" ".join(lock[1:]) or lock[0] for lock in wrecks if lock not in harmless]
            return f"it needs a way through {listing(blocking, 3)}, which no living robot can clear"
        if (owner := owners.get(goal)) and owner not in router.navigators:  # its facts went with it
            return f"{owner} crashed with it unfinished, and no other robot found a way to it"
        shortfalls = (_itinerary(router, agent, state).shortfall(goal) for agent in active)
        return next(filter(None, shortfalls), None)

    return {goal: why for goal in draft.open() if (why := reason(goal))}
