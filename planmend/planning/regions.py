"""Where a fleet's robots can get to, and the goals that lie beyond that."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

from planmend.errors import listing
from planmend.fleet.configurations import Node
from planmend.fleet.fleet import Fleet
from planmend.fleet.navigator import Terrain
from planmend.fleet.projection import Projection
from planmend.fleet.relaxed_plans import RelaxedPlans
from planmend.fleet.roadmap import Obstacles
from planmend.fleet.sketches import errands_for
from planmend.fleet.travel import Place
from planmend.model.state import State
from planmend.planning.routing import Router


def are_uncoupled(fleet: Fleet) -> bool:
    """Whether no robot can tow another, or charge it."""
    travels = [travel for travel in fleet.travel.values() if travel.moves]
    own = {name for t in travels for name in (t.position.predicate, *t.consumed, *t.counters)}
    return own <= fleet.private


class Regions:
    """Those of the `active` robots, in one state."""

    def __init__(self, fleet: Fleet, router: Router, state: State, active: Sequence[str]) -> None:
        self._fleet = fleet
        self._router = router
        self._state = state
        self._active = active

    @cached_property
    def _terrains(self) -> dict[str, Terrain]:
        return self._router.terrains(self._state)

    def why_cut_off(self, goal: str) -> str | None:
        """None unless it is sure that no plan reaches the goal."""
        places = self._cut_off(goal) if are_uncoupled(self._fleet) else []
        return f"no robot that could do it has a way to {listing(places, 3)}" if places else None

    @cached_property
    def _regions(self) -> dict[str, set[Place]]:
        """Where each robot could get a thing to, with teammates to open ways and pass it on."""
        regions: dict[str, set[Place]] = {}
        terrains, known = self._terrains, dict[object, set[Node]]()
        for agent in self._active:
            roadmap, here = terrains[agent].roadmap, terrains[agent].here
            navigator, terrain = self._router.navigators[agent], terrains[agent]
            gone = navigator.obstacles(terrain._replace(taken=frozenset()), self._state)
            if roadmap.opened_from_afar:
                gone = Obstacles(frozenset(roadmap.closing(terrain.unusable, ())))
            if here not in (reached := known.get((roadmap, gone), set())):
                reached = known[roadmap, gone] = {node for _, node in roadmap.outwards(here, gone)}
            region = {place for node in reached if (place := roadmap.places[node])}
            meeting = [other for other in regions if not region.isdisjoint(regions[other])]
            region.update(*(regions[other] for other in meeting))
            regions |= dict.fromkeys([agent, *meeting], region)
        return regions

    def _cut_off(self, goal: str) -> list[Place]:
        """The places without which the goal is out of reach, if that is all that it lacks."""
        condition, terrains = self._router.model.goal([goal]), self._terrains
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
