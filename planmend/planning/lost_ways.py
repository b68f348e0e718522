"""Why no robot of a fleet has a way to a goal, and whether a planner could still find one."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

from planmend.errors import listing
from planmend.fleet.fleet import JOINT_SIZE, Fleet
from planmend.fleet.projection import Projection
from planmend.fleet.relaxed_plans import RelaxedPlans
from planmend.fleet.roadmap import Obstacles
from planmend.fleet.sketches import errands_for
from planmend.fleet.travel import Place
from planmend.model.state import State
from planmend.pddl.task import Atom
from planmend.planning.routing import Router

SHORTAGE_SIZE = JOINT_SIZE // 10
"""Up to this size, a numeric planner is asked whether robots that run short could take turns."""


class Reason(NamedTuple):
    """Why a goal is lost."""

    text: str
    final: bool = False  # planning for the whole team at once would not help


class LostWays:
    """Explains the goals that are still open in one state."""

    def __init__(
        self,
        fleet: Fleet,
        router: Router,
        state: State,
        active: Sequence[str],
        paused: Sequence[str],
    ) -> None:
        self._fleet = fleet
        self._router = router
        self._state = state
        self._active = active
        self._paused = paused
        self._usual = {agent: router.itinerary(agent, state) for agent in (*active, *paused)}
        travels = [travel for travel in fleet.travel.values() if travel.moves]
        own = {name for t in travels for name in (t.position.predicate, *t.consumed, *t.counters)}
        self._uncoupled = own <= fleet.private  # no robot can tow another, or charge it

    def reasons(self, goals: Sequence[str], owners: Mapping[str, str]) -> dict[str, Reason]:
        """For those of the goals that have a plain one. `owners` had the goals last."""
        found = {goal: next(self._reasons(goal, owners.get(goal)), None) for goal in goals}
        return {goal: reason for goal, reason in found.items() if reason}

    def _could(
        self,
        agent: str,
        goal: str,
        wrecks: Collection[Atom] | None = None,
        avoid: Collection[str] | None = None,
    ) -> bool:
        usual = wrecks is None and avoid is None
        own = (
            self._usual[agent]
            if usual
            else self._router.itinerary(agent, self._state, wrecks, avoid)
        )
        return own.bid(goal, in_time=False) is not None

    def _reasons(self, goal: str, owner: str | None) -> Iterator[Reason]:
        router, active = self._router, self._active
        if any(self._could(agent, goal) for agent in active):
            small = not self._fleet.consumes or self._fleet.size <= SHORTAGE_SIZE
            yield Reason(
                "a robot could do it alone, but no way was found past its teammates", not small
            )
        if able := next((agent for agent in self._paused if self._could(agent, goal)), None):
            yield Reason(f"it needs {able}, which is paused")
        if router.avoid and any(self._could(agent, goal, avoid=()) for agent in active):
            yield Reason("no robot found a way to it without the actions that kept failing")
        if router.wrecks and (able := next((a for a in active if self._could(a, goal, ())), None)):
            blocking = listing(self._blocking(able, goal), 3)
            text = f"it needs a way through {blocking}, which no living robot can clear"
            yield Reason(text, self._uncoupled)
        if owner and owner not in router.navigators:  # its own facts went with it
            text = f"{owner} crashed with it unfinished, and no other robot found a way to it"
            yield Reason(text, bool(self._fleet.held_for(router.model, self._state, owner, goal)))
        for agent in active:
            if shortfall := self._usual[agent].shortfall(goal):
                yield Reason(shortfall, self._uncoupled and self._fleet.size > SHORTAGE_SIZE)
        if self._uncoupled and (places := self._cut_off(goal)):
            yield Reason(f"no robot that could do it has a way to {listing(places, 3)}", True)

    def _blocking(self, agent: str, goal: str) -> list[str]:
        harmless: list[Atom] = []
        for lock in self._router.wrecks:
            if self._could(agent, goal, [*harmless, lock]):
                harmless.append(lock)
        return [
            " ".join(lock[1:]) or lock[0] for lock in self._router.wrecks if lock not in harmless
        ]

    @cached_property
    def _regions(self) -> dict[str, set[Place]]:
        """Where each robot could get a thing to, with teammates to open ways and pass it on."""
        regions: dict[str, set[Place]] = {}
        terrains = self._router.terrains(self._state)
        for agent in self._active:
            roadmap, here = terrains[agent].roadmap, terrains[agent].here
            navigator, terrain = self._router.navigators[agent], terrains[agent]
            gone = navigator.obstacles(terrain._replace(taken=frozenset()), self._state)
            if roadmap.opened_from_afar:
                gone = Obstacles(frozenset(roadmap.closing(terrain.unusable, ())))
            region = {p for _, node in roadmap.outwards(here, gone) if (p := roadmap.places[node])}
            meeting = [other for other in regions if not region.isdisjoint(regions[other])]
            region.update(*(regions[other] for other in meeting))
            regions |= dict.fromkeys([agent, *meeting], region)
        return regions

    def _cut_off(self, goal: str) -> list[Place]:
        """The places without which the goal is out of reach, if that is all that it lacks."""
        condition, terrains = self._router.model.goal([goal]), self._router.terrains(self._state)
        missed: list[set[Place]] = []
        for agent in self._active:
            navigator, region = self._router.navigators[agent], self._regions[agent]
            relaxed = Projection(navigator, terrains[agent], relaxed=True)
            errands = errands_for(relaxed, relaxed.start, condition.literals, restoring=True)
            if RelaxedPlans(navigator, errands, [condition.literals]).of(self._state) is None:
                continue
            places = [navigator.place_for(action.precondition.literals) for action in errands]
            near = [
                a for a, place in zip(errands, places, strict=True) if not place or place in region
            ]
            away = {
                p
                for p in (*places, navigator.place_for(condition.literals))
                if p and p not in region
            }
            home = navigator.place_for(condition.literals) not in away
            if (
                home
                and RelaxedPlans(navigator, near, [condition.literals]).of(self._state) is not None
            ):
                return []
            missed.append(away)
        return sorted(min(missed, key=len, default=()))
