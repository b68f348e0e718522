"""A fleet's robot changes its own tour, for one more goal or to make way, among its teammates'."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterator, Sequence

from planmend.agents.execution.mental_state import MentalState
from planmend.fleet.navigator import Navigator, Terrain
from planmend.model.actions import Action
from planmend.model.state import NOTHING, Partial
from planmend.model.steps import Step, progress
from planmend.pddl.task import Atom, to_text
from planmend.planning.itinerary import Itinerary
from planmend.protocol.help import Blockage
from planmend.recovery.rerouting import Rerouting, TeamSteps
from planmend.recovery.takeover import Extension

NO_WAY = "it finds no way to do that alone"
NO_GAP = "its teammates leave it no way"
HARMFUL = "it would undo what a teammate needs"


class TourChanges:
    """For one moment. The robot's plan must have no promise in it, and no joint step."""

    def __init__(
        self, navigator: Navigator, mind: MentalState, now: float, avoid: Collection[str]
    ) -> None:
        self._navigator = navigator
        self._mind = mind
        team = TeamSteps(mind.board.running(), mind.board.pending(), mind.planned_ends)
        self._rerouting = Rerouting(navigator, mind.state, now, team, avoid)

    def _errands_with(self, goal: str, itinerary: Itinerary) -> list[Action]:
        """A goal that is less urgent than the robot's others comes after them."""
        goals, precedence = self._mind.goals, self._mind.board.mission.precedence
        last = any(precedence(own) < precedence(goal) for own in goals)
        wanted = list(dict.fromkeys([*goals, goal]))
        return itinerary.plan(wanted, [], self._rerouting.errands, in_order=last)

    def with_goal(self, goal: str, ids: Iterator[str]) -> Extension | str:
        """Or why it cannot take the goal."""
        mind, model, rerouting = self._mind, self._mind.model, self._rerouting
        itinerary = Itinerary(self._navigator, rerouting.terrain)
        fresh = rerouting.as_steps(self._errands_with(goal, itinerary))
        end, wanted = progress(rerouting.terrain.state, fresh), model.goal([*mind.goals, goal])
        if not model.logic.holds(wanted, end):
            return itinerary.shortfall(goal) or NO_WAY
        finish = Step.finish(mind.agent, model.logic.witness(wanted, end))
        return self._scheduled(fresh, finish, ids)

    def _scheduled(
        self, fresh: Sequence[Step], finish: Step, ids: Iterator[str], free: Partial = NOTHING
    ) -> Extension | str:
        mind, board = self._mind, self._mind.board
        if (steps := self._rerouting.scheduled(fresh, finish, ids, False, free)) is None:
            return NO_GAP
        trial = board.if_revised(steps)
        if not trial.monitored.broken(mind.state).empty:
            return NO_GAP
        if not trial.stranded(mind.state) <= board.stranded(mind.state):
            return HARMFUL
        added = Counter(step.action for step in steps) - Counter(step.action for step in mind.plan)
        takes = sum(step.length(mind.model) for step in steps)
        return Extension(steps, list(added.elements()), takes)

    def blockage(self, goal: str) -> Blockage | None:
        """The teammates whose plans end where the goal's errands are, or else on the way there."""
        navigator, terrain = self._navigator, self._rerouting.terrain
        parked = self._parked(terrain)
        relaxed = terrain._replace(taken=terrain.taken.difference(parked))
        actions = self._errands_with(goal, Itinerary(navigator, relaxed)) if parked else []
        way = [lock for a in actions for lock in navigator.kept_free(a.precondition.literals)]
        errands = [a.precondition.literals for a in actions if not navigator.is_move(a.text)]
        places = map(navigator.place_for, [*errands, self._mind.model.goal([goal]).literals])
        stops = [lock for place in places for lock in _locks_at(terrain, place)]
        for locks in (stops, way) if actions else ():
            if robots := sorted({parked[lock] for lock in locks if lock in parked}):
                return Blockage(robots=robots, way=sorted(set(map(to_text, way))))
        return None

    def _parked(self, terrain: Terrain) -> dict[Atom, str]:
        """By the locks that they keep."""
        mind = self._mind
        others = (x for x in mind.board.agents if x != mind.agent and x in mind.rests)
        locks = ((lock, x) for x in others for lock in _locks_at(terrain, mind.rests[x].place))
        return {lock: robot for lock, robot in locks if lock in terrain.taken}

    def off_the_way(self, way: Collection[Atom], ids: Iterator[str]) -> Extension | str:
        """The same errands, and then to a place where it holds none of these locks."""
        rerouting, free = self._rerouting, self._navigator.freeing(way)
        if (actions := rerouting.shortest_ways()) is None:
            return NO_WAY
        found = self._scheduled(rerouting.as_steps(actions), rerouting.finish, ids, free)
        if isinstance(found, Extension):
            places = (self._navigator.place_for(step.effects) for step in reversed(found.steps))
            terrain = rerouting.terrain
            place = next(filter(None, places), terrain.roadmap.places[terrain.here])
            if not set(way).isdisjoint(_locks_at(terrain, place)):
                return "it has nowhere else to go"
        return found


def _locks_at(terrain: Terrain, place: str | None) -> list[Atom]:
    roadmap = terrain.roadmap
    return [lock for node in roadmap.nodes_at.get(place or "", ()) for lock in roadmap.locks[node]]
