"""Why no robot of a fleet has a way to a goal, and whether a planner could still find one."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

from planmend.errors import listing
from planmend.fleet.fleet import JOINT_SIZE, Fleet
from planmend.fleet.lookup import Lookup
from planmend.fleet.missing_facts import MissingFactSearch
from planmend.model.state import State
from planmend.pddl.task import Atom, to_text
from planmend.planning.reasons import for_want_of
from planmend.planning.regions import Regions, are_uncoupled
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
        self._uncoupled = are_uncoupled(fleet)
        self._regions = Regions(fleet, router, state, active)

    def reasons(self, goals: Sequence[str], owners: Mapping[str, str]) -> dict[str, Reason]:
        """For those of the goals that have a plain one. `owners` had the goals last."""
        found = {goal: next(self._reasons(goal, owners.get(goal)), None) for goal in goals}
        return {goal: reason for goal, reason in found.items() if reason}

    def missing_fact(self, goal: str) -> str | None:
        """The reason, if the goal needs one that no action can add."""
        model = self._router.model
        missing = MissingFactSearch(Lookup.of(model, self._state))
        roots = map(missing.behind, model.facts.atoms(model.goal([goal]).literals.pos))
        root = next((x for x in roots if x and x[0] in model.task.signature.predicates), None)
        return for_want_of(to_text(root), goal) if root else None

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
            if paused := self._in_the_way(goal, self._paused):
                yield Reason(f"a paused robot stands in its way: {listing(paused, 3)}", True)
            if stuck := self._in_the_way(goal, self._immobile):
                yield Reason(f"a robot that cannot move stands in its way: {listing(stuck, 3)}")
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
        if cut_off := self._regions.why_cut_off(goal):
            yield Reason(cut_off, True)

    @cached_property
    def _immobile(self) -> list[str]:
        navigators, terrains = self._router.navigators, self._router.terrains(self._state)
        return [agent for agent in self._active if not navigators[agent].can_move(terrains[agent])]

    def _in_the_way(self, goal: str, robots: Sequence[str]) -> list[str]:
        """Those of the robots that leave nobody a way to the goal, for as long as they stay put."""
        terrains, found = self._router.terrains(self._state) if robots else {}, []
        passable = list(self._router.wrecks)
        for robot in robots:
            wrecks = [*passable, *terrains[robot].roadmap.locks[terrains[robot].here]]
            if any(self._could(agent, goal, wrecks) for agent in self._active):
                passable = wrecks
            else:
                found.append(robot)
        return found

    def _blocking(self, agent: str, goal: str) -> list[str]:
        harmless: list[Atom] = []
        for lock in self._router.wrecks:
            if self._could(agent, goal, [*harmless, lock]):
                harmless.append(lock)
        return [
            " ".join(lock[1:]) or lock[0] for lock in self._router.wrecks if lock not in harmless
        ]
