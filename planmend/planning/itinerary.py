"""A fleet's robot bids and plans for its goals on its roadmap."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from planmend.errors import listing
from planmend.fleet.navigator import Navigator, Terrain
from planmend.fleet.projection import Point
from planmend.fleet.sketches import sketch
from planmend.fleet.tours import Refuelling, Tour, merged, objects_in
from planmend.model.actions import Action
from planmend.model.resources import shortfalls
from planmend.model.state import NOTHING, Partial
from planmend.protocol.messages import Job

MOST_LOADS = 4
"""A robot finds out whether it can have up to this many goals under way at once."""


class _Errands(NamedTuple):
    """Errands from some point, with all that they are to leave true."""

    actions: list[Action]
    kernel: Partial
    end: Point


class Itinerary:
    """Bids and plans from one terrain, as if every teammate would make way."""

    def __init__(self, navigator: Navigator, terrain: Terrain) -> None:
        self._navigator = navigator
        self._model = navigator.model
        self._terrain = terrain
        self._refuelling = Refuelling(navigator, terrain)
        self._relaxed = self._refuelling.relaxed
        self._alone: dict[str, _Errands | None] = {}

    def _for_goal(self, goal: str) -> _Errands | None:
        if self._navigator.fleet.owner(goal) not in ("", self._navigator.agent):
            return None
        if goal not in self._alone:
            self._alone[goal] = self._reach(_Errands([], NOTHING, self._relaxed.start), goal)
        return self._alone[goal]

    def _tour(self, errands: _Errands) -> Tour | None:
        fixed = objects_in(self._navigator, errands.kernel)
        return self._refuelling.tour(errands.actions, errands.kernel, fixed)

    def bid(self, goal: str, in_time: bool) -> tuple[float, Job] | None:
        """What the goal alone would cost, or take. None if the robot finds no way to it."""
        model, navigator, start = self._model, self._navigator, self._relaxed.start
        if model.met(goal, start.state):
            atoms = model.facts.atoms(model.goal([goal]).literals.mask)
            named = {name for atom in atoms for name in atom[1:]} & model.agents
            return (0.0, Job()) if not named or navigator.agent in named else None
        if not (errands := self._for_goal(goal)) or not (tour := self._tour(errands)):
            return None
        needs = [*(action.precondition.literals for action in errands.actions), errands.kernel]
        job = Job(
            places=list(filter(None, map(navigator.place_for, needs))),
            work=sum(action.duration for action in errands.actions),
            refills=round(max(0.0, tour.end.time - errands.end.time), 9),
        )
        return round(tour.end.time - start.time if in_time else tour.end.cost, 9), job

    def shortfall(self, goal: str) -> str | None:
        """What the robot has too little of, if only that keeps it from the goal."""
        model, navigator, state = self._model, self._navigator, self._terrain.state
        if not (errands := self._for_goal(goal)) or self._tour(errands):
            return None
        needs, actions = errands.kernel, self._relaxed.actions(errands.actions, (errands.end.node,))
        for action in reversed(actions or ()):
            needs = needs.regress(action.precondition.literals, action.effects)
        names = listing(sorted(navigator.travel.consumed | navigator.travel.counters), 3)
        lacks = " and ".join(shortfalls(needs, model.values(state))) or f"more of '{names}'"
        return f"by {navigator.agent}'s shortest way it needs {lacks}, and no refill will do"

    def capacity(self, goals: Sequence[str]) -> int:
        """For how many of these goals it could do the first errand before it does any second."""
        point, count = self._relaxed.start, 0
        jobs = [found for goal in goals if (found := self._alone.get(goal)) and found.actions[1:]]
        for errands in jobs[:MOST_LOADS]:
            fixed = objects_in(self._navigator, errands.kernel)
            if (done := self._relaxed.do(point, errands.actions[0], fixed)) is None:
                break
            point, count = done[1], count + 1
        return max(count, 1)

    def plan(
        self,
        goals: Sequence[str],
        keep: Sequence[str],
        planned: Sequence[Action] = (),
        in_order: bool = False,
    ) -> list[Action]:
        """A plan for as many of the goals as it can reach, after which those to `keep` hold.

        The tour begins as the errands that are `planned`. Each goal's are put in where they cost
        least, or at the end if the goals are to be met `in_order`.
        """
        model, navigator, start = self._model, self._navigator, self._relaxed.start
        kept = model.logic.witness(model.goal(keep), start.state)
        home = model.goal([*goals, *keep]).literals
        home = home.within(navigator.configuration(home))
        errands = self._following(planned, kept.within(~navigator.positional(kept)))
        todo = [
            goal
            for goal in goals
            if not model.goal([goal]).literals.within(~home.mask).empty
            or model.goal([goal]).choices
        ]
        todo.sort(key=self._not_begun)
        tour = None
        for _ in range(2):  # one goal may open the way to another
            for goal in list(todo):
                if found := self._with_goal(errands, goal, in_order):
                    errands, tour = found
                    todo.remove(goal)
        if not home.empty:
            at_home = errands._replace(kernel=errands.kernel.union(home))
            if last := sketch(self._relaxed, errands.end, [(at_home.kernel, 0)]):
                at_home = at_home._replace(actions=errands.actions + last.errands)
                tour = self._tour(self._cheapest(errands, at_home)) or self._tour(at_home) or tour
        return (tour and tour.actions()) or []

    def _following(self, planned: Sequence[Action], kernel: Partial) -> _Errands:
        """As many of the errands as can be done."""
        actions, point = [], self._relaxed.start
        for errand in planned:
            if (done := self._relaxed.do(point, errand)) is None:
                break
            actions.append(errand)
            point = done[1]
        return _Errands(actions, kernel, point)

    def _not_begun(self, goal: str) -> bool:
        """A load that the robot has with it is planned for first, or it would be set down."""
        fleet, agent = self._navigator.fleet, self._navigator.agent
        return not fleet.held_for(self._model, self._terrain.state, agent, goal)

    def _with_goal(self, before: _Errands, goal: str, last: bool) -> tuple[_Errands, Tour] | None:
        if (appended := self._reach(before, goal)) is None:
            return None if last else self._before_all(before, goal)
        for errands in [appended] if last else [self._cheapest(before, appended), appended]:
            if tour := self._tour(errands):
                return errands, tour
        return None

    def _before_all(self, before: _Errands, goal: str) -> tuple[_Errands, Tour] | None:
        """After the tour it may be too late for the goal, or there may be no way back."""
        if not before.actions or (alone := self._for_goal(goal)) is None:
            return None
        kernel = before.kernel.union(alone.kernel)
        fixed = objects_in(self._navigator, kernel)
        found = merged(self._relaxed, before.actions, alone.actions, kernel, fixed)
        errands = found and _Errands(found.errands, kernel, found.end)
        return (errands, tour) if errands and (tour := self._tour(errands)) else None

    def _cheapest(self, before: _Errands, appended: _Errands) -> _Errands:
        """The errands that were appended, each moved to where it costs least."""
        more, kernel = appended.actions[len(before.actions) :], appended.kernel
        if not before.actions or not more:
            return appended
        found = merged(
            self._relaxed, before.actions, more, kernel, objects_in(self._navigator, kernel)
        )
        return _Errands(found.errands, kernel, found.end) if found else appended

    def _reach(self, before: _Errands, goal: str) -> _Errands | None:
        """More errands for one goal: a sketch for each fact that it lacks, or for each choice."""
        model, condition = self._model, self._model.goal([goal])
        actions, kernel, point = before
        lacking = condition.literals.broken(point.state)
        kernel = kernel.union(condition.literals.minus(lacking))
        facts = [model.facts.partial([fact]) for fact in model.facts.texts(lacking)]
        parts = [[option.literals for option in choice] for choice in condition.choices]
        parts += [
            [fact] for fact in sorted(facts, key=lambda f: bool(self._navigator.positional(f)))
        ]
        for options in parts or [[NOTHING]]:
            found = sketch(self._relaxed, point, [(kernel.union(option), 0) for option in options])
            if found is None:
                return None
            actions, point = actions + found.errands, found.end
            kernel = kernel.union(options[found.exit])
        return (
            _Errands(actions, kernel, point)
            if self._relaxed.holds(condition, point.state)
            else None
        )
