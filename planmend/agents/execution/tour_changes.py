"""A fleet's robot changes its own tour, for one more goal or to make way, among its teammates'."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Collection, Iterator, Sequence

from planmend.agents.base import Context
from planmend.agents.execution.executor import Executor
from planmend.agents.execution.mental_state import MentalState
from planmend.fleet.navigator import Navigator, Terrain
from planmend.fleet.roadmap import Obstacles
from planmend.fleet.travel import Place
from planmend.model.actions import Action
from planmend.model.state import NOTHING, Partial
from planmend.model.steps import Step, progress
from planmend.pddl.task import Atom, to_text, words_of
from planmend.planning.itinerary import Itinerary
from planmend.protocol.help import Blockage
from planmend.recovery.rerouting import Rerouting, TeamSteps
from planmend.recovery.takeover import Extension

NO_WAY = "it finds no way to do that alone"
NO_GAP = "its teammates leave it no way"
HARMFUL = "it would undo what a teammate needs"

TOP_UPS = (1, 2, 4, 8)
"""The extra refills that are tried, if a robot at rest has too little to spare to move off."""


class TourChanges:
    """For one moment. The robot's plan must have no promise in it, and no joint step."""

    def __init__(
        self, navigator: Navigator, context: Context, mind: MentalState, executor: Executor
    ) -> None:
        self._navigator = navigator
        self._mind = mind
        team = team_steps(context, mind, executor.lateness.pace)
        self._rerouting = Rerouting(navigator, mind.state, context.now, team, executor.avoid)

    def _errands_with(self, goal: str, itinerary: Itinerary) -> list[Action]:
        """A goal that is less urgent than the robot's others comes after them."""
        goals, precedence = self._mind.goals, self._mind.board.mission.precedence
        last = any(precedence(own) < precedence(goal) for own in goals)
        wanted = list(dict.fromkeys([*goals, goal]))
        return itinerary.plan(wanted, [], self._rerouting.errands, in_order=last)

    def with_goal(self, goal: str, ids: Iterator[str]) -> Extension | str:
        """Or why it cannot take the goal."""
        mind, rerouting = self._mind, self._rerouting
        itinerary = Itinerary(self._navigator, rerouting.terrain)
        goals = list(dict.fromkeys([*mind.goals, goal]))
        fresh = rerouting.as_steps(self._errands_with(goal, itinerary))
        fresh, lateness = self._least_late(goals, fresh, itinerary)
        if (finish := self._finish(goals, fresh)) is None:
            return itinerary.shortfall(goal) or NO_WAY
        stations = self._stations() if mind.board.mission.is_new(goal) else []
        found = self._scheduled(fresh, finish, ids, self._clear_of(stations))
        return found if isinstance(found, str) else found._replace(takes=found.takes + lateness)

    def _least_late(
        self, goals: Sequence[str], steps: list[Step], itinerary: Itinerary
    ) -> tuple[list[Step], float]:
        """These steps, or others that meet the goals in the order in which they are due."""
        if lateness := self._lateness(goals, steps):
            by_due_time = itinerary.plan(sorted(goals, key=self._urgency), [], in_order=True)
            other = self._rerouting.as_steps(by_due_time)
            if (less := self._lateness(goals, other)) < lateness:
                return other, less
        return steps, lateness

    def less_late(self, ids: Iterator[str]) -> Extension | str:
        """Another order of the goals that it has."""
        goals, rerouting = self._mind.goals, self._rerouting
        if (actions := rerouting.shortest_ways()) is None:
            return NO_WAY
        present, itinerary = (
            rerouting.as_steps(actions),
            Itinerary(self._navigator, rerouting.terrain),
        )
        fresh, _ = self._least_late(goals, present, itinerary)
        finish = self._finish(goals, fresh) if fresh is not present else None
        return self._scheduled(fresh, finish, ids) if finish else NO_WAY

    def afresh(self, ids: Iterator[str]) -> Extension | str:
        """A new tour for the goals that it has."""
        goals, itinerary = self._mind.goals, Itinerary(self._navigator, self._rerouting.terrain)
        in_order = len(set(map(self._urgency, goals))) > 1
        actions = itinerary.plan(sorted(goals, key=self._urgency), [], in_order=in_order)
        finish = self._finish(goals, fresh := self._rerouting.as_steps(actions))
        return self._scheduled(fresh, finish, ids) if finish else NO_WAY

    def _finish(self, goals: Sequence[str], steps: Sequence[Step]) -> Step | None:
        """None unless the steps reach the goals."""
        logic, wanted = self._mind.model.logic, self._mind.model.goal(goals)
        end = progress(self._rerouting.terrain.state, steps)
        met = logic.holds(wanted, end)
        return Step.finish(self._mind.agent, logic.witness(wanted, end)) if met else None

    def _urgency(self, goal: str) -> tuple[tuple[int, float], float]:
        terms = self._mind.board.mission.terms(goal)
        return terms.precedence, math.inf if terms.due is None else terms.due

    def _lateness(self, goals: Sequence[str], steps: Sequence[Step]) -> float:
        """By how much in all the goals would miss their due times, if the robot never waited."""
        model, terms, terrain = (
            self._mind.model,
            self._mind.board.mission.terms,
            self._rerouting.terrain,
        )
        left = {goal: due for goal in goals if (due := terms(goal).due) is not None}
        if not left:
            return 0.0
        if not self._finish(goals, steps):
            return math.inf
        state, time, total = terrain.state, terrain.ready, 0.0
        for step in steps:
            before, state, time = state, step.effects.apply(state), time + step.length(model)
            done = (g for g in left if model.met(g, state) and not model.met(g, before))
            total += sum(max(time - left[goal], 0) for goal in done)
        return total

    def at_rest(self, conditions: Sequence[str], ids: Iterator[str]) -> Extension | str:
        """Steps for as many of these as it can meet together, which end in nobody's way."""
        navigator, terrain = self._navigator, self._rerouting.terrain
        terrain = terrain._replace(taken=terrain.taken.union(self._parked(terrain)))
        itinerary, wanted = Itinerary(navigator, terrain), list(self._mind.goals)
        actions, finish = list[Action](), self._rerouting.finish
        for condition in conditions:
            plan = itinerary.plan([*wanted, condition], [])
            if longer := self._finish([*wanted, condition], self._rerouting.as_steps(plan)):
                wanted, actions, finish = [*wanted, condition], plan, longer
        refills = {navigator.place_for(x.precondition.literals): x for x in self._rerouting.refills}
        free = self._clear_of([*self._stations(), *filter(None, refills)])
        first = self._scheduled(self._rerouting.as_steps(actions), finish, ids, free)
        if isinstance(first, str) or (place := self._last_place(first.steps)) not in refills:
            return first
        for count in TOP_UPS if place and not navigator.place_for(finish.needs) else ():
            if (fresh := self._topped_up(actions, refills[place], count)) is None:
                break
            found = self._scheduled(fresh, finish, ids, free)
            if isinstance(found, Extension) and self._last_place(found.steps) != place:
                return found
        return first

    def _topped_up(
        self, actions: Sequence[Action], refill: Action, count: int
    ) -> list[Step] | None:
        """The actions, and then the refill this often. None if it cannot be done so often."""
        model, rerouting = self._mind.model, self._rerouting
        state = progress(rerouting.terrain.state, rerouting.as_steps(actions))
        for _ in range(count):
            if not model.applicable(refill, state):
                return None
            state = model.effects(refill, state).apply(state)
        return rerouting.as_steps([*actions, *[refill] * count])

    def _last_place(self, steps: Sequence[Step]) -> Place | None:
        terrain = self._rerouting.terrain
        return self._navigator.last_place(steps) or terrain.roadmap.places[terrain.here]

    def _stations(self) -> list[Place]:
        """The places that more than one goal has named of late."""
        mission, places = self._mind.board.mission, self._rerouting.terrain.roadmap.nodes_at
        named = Counter(x for goal in {*mission, *mission.recent} for x in set(words_of(goal)))
        return [name for name, count in named.items() if count > 1 and name in places]

    def _clear_of(self, places: Sequence[Place]) -> Partial:
        """That these places are free, and those beside them."""
        terrain, roadmap = self._rerouting.terrain, self._rerouting.terrain.roadmap
        nodes = (node for place in places for node in roadmap.nodes_at.get(place, ())[:1])
        beside = [place for node in nodes for place in roadmap.neighbours(node, Obstacles())]
        near = {*places, *beside} if self._navigator.travel.cells else ()
        return self._navigator.freeing([x for place in near for x in _locks_at(terrain, place)])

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
        return dict(locks)

    def off_the_way(self, way: Collection[Atom], ids: Iterator[str]) -> Extension | str:
        """The same errands, and then to a place where it holds none of these locks."""
        rerouting, free = self._rerouting, self._navigator.freeing(way)
        if (actions := rerouting.shortest_ways()) is None:
            return NO_WAY
        found = self._scheduled(rerouting.as_steps(actions), rerouting.finish, ids, free)
        if isinstance(found, Extension):
            held = _locks_at(rerouting.terrain, self._last_place(found.steps))
            if not set(way).isdisjoint(held):
                return "it has nowhere else to go"
        return found


def team_steps(context: Context, mind: MentalState, pace: float) -> TeamSteps:
    """On board, teammates go on while a change is on its way, and may be far ahead of their plans.

    They are taken to be as quick as this robot.
    """
    running, pending, ends = mind.board.running(), mind.board.pending(), mind.planned_ends
    if not context.lag:
        return TeamSteps(running, pending, ends)
    gains: dict[str, float] = {}
    shifted: dict[str, float] = {}
    for step in (step for step in (*running, *pending) if step.id in ends):
        wait = max(ends[step.id] - step.length(mind.model) - context.now, 0)
        shifted[step.id] = ends[step.id] - gains.setdefault(step.agent, wait * (1 - pace))
    shortest = min((step.length(mind.model) for step in running), default=0)
    return TeamSteps(running, pending, shifted, shortest + context.lag / pace)


def _locks_at(terrain: Terrain, place: str | None) -> list[Atom]:
    roadmap = terrain.roadmap
    return [lock for node in roadmap.nodes_at.get(place or "", ()) for lock in roadmap.locks[node]]
