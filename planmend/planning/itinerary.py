"""A fleet's robot bids and plans for its goals on the roadmap, with no planner."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Collection, Mapping, Sequence

from planmend.errors import listing
from planmend.fleet.fleet import Fleet
from planmend.fleet.moves import Place
from planmend.fleet.navigator import Navigator, Sketch, Terrain
from planmend.model.actions import Action
from planmend.model.state import NOTHING, Partial, State
from planmend.planning.draft import Draft

EVERY_ORDER = 3
"""Up to this many goals are tried in every order. Of more, the nearest comes first."""


class Itinerary:
    """Bids and plans from one state, as if every teammate would make way."""

    def __init__(
        self, navigator: Navigator, state: State, avoid: Collection[str], wrecks: Collection[Place]
    ) -> None:
        self._navigator = navigator
        self._model = navigator.model
        self._terrain = navigator.terrain(state, avoid, wrecks)
        self._wrecks = wrecks

    def bid(self, goal: str, in_time: bool) -> float | None:
        """What the goal alone would cost, or take. None if the robot finds no way to it."""
        condition, terrain = self._model.goal([goal]), self._terrain
        if self._model.met(goal, terrain.state):
            atoms = self._model.facts.atoms(condition.literals.mask)
            named = {name for atom in atoms for name in atom[1:]} & self._model.agents
            return 0.0 if not named or self._navigator.agent in named else None
        sketches = self._reach(terrain, goal, NOTHING)
        if in_time and sketches:
            return sum(self._navigator.lasts(*pair) for pair in sketches)
        return sum(sketch.cost for _, sketch in sketches) if sketches else None

    def plan(self, goals: Sequence[str], keep: Sequence[str]) -> list[Action]:
        """A plan for as many of the goals as it can reach, after which those to `keep` hold."""
        model, navigator, terrain = self._model, self._navigator, self._terrain
        kept = model.logic.witness(model.goal(keep), terrain.state)
        home = navigator.place_for(model.goal([*goals, *keep]).literals)
        parked = NOTHING
        if home and navigator.position:
            parked = Partial(model.facts.bit(navigator.position.fact(navigator.agent, home)))
        kept = kept.minus(parked)
        if lock := navigator.fleet.lock:  # where robots come to rest is the traffic's business
            atoms = model.facts.atoms(kept.mask)
            kept = kept.within(~model.facts.mask(a for a in atoms if a[0] == lock.predicate))
        errands = [goal for goal in goals if model.goal([goal]).literals != parked]
        orders = itertools.permutations(errands) if len(errands) <= EVERY_ORDER else [errands]
        _, _, sketches, kept = min(
            (self._tour(order, kept, len(errands) > EVERY_ORDER) for order in orders),
            key=lambda tour: tour[:2],
        )
        end = self._after(sketches[-1][1]) if sketches else terrain
        if home and (last := navigator.sketch(end, [(kept.union(parked), 0)])):
            sketches.append((end, last))
        plan = []
        for before, sketch in sketches:
            if (part := navigator.plan(before, sketch)) is None:
                break
            plan += part
        return plan

    def _tour(
        self, goals: Sequence[str], kept: Partial, nearest_first: bool
    ) -> tuple[int, float, list[tuple[Terrain, Sketch]], Partial]:
        """How many goals it misses, its cost, its sketches, and all that it leaves true."""
        model, terrain, left = self._model, self._terrain, list(goals)
        tour, missed = list[tuple[Terrain, Sketch]](), 0
        while left:
            options = [
                (g, self._reach(terrain, g, kept)) for g in left[: None if nearest_first else 1]
            ]
            goal, sketches = min(options, key=lambda option: self._approach(option[1]))
            left.remove(goal)
            if sketches:
                tour += sketches
                terrain = self._after(sketches[-1][1])
                kept = kept.union(model.logic.witness(model.goal([goal]), terrain.state))
            else:
                missed += 1
        return missed, sum(sketch.cost for _, sketch in tour), tour, kept

    def _approach(self, sketches: list[tuple[Terrain, Sketch]]) -> float:
        """How far the first errand is. A goal out of reach comes last, since others may open it."""
        if not sketches:
            return float("inf")
        terrain, sketch = sketches[0]
        needs = sketch.errands[0].precondition.literals if sketch.errands else NOTHING
        return terrain.distance(terrain.here, self._navigator.place_for(needs))

    def _after(self, sketch: Sketch) -> Terrain:
        return self._navigator.terrain(sketch.state, self._terrain.avoid, self._wrecks)

    def _reach(self, terrain: Terrain, goal: str, kept: Partial) -> list[tuple[Terrain, Sketch]]:
        """Sketches for one goal: one for each fact that it lacks, or for a choice of facts."""
        model, condition = self._model, self._model.goal([goal])
        lacking = condition.literals.broken(terrain.state)
        kept = kept.union(condition.literals.minus(lacking))
        facts = sorted(model.facts.texts(lacking), key=self._is_a_position)
        parts = [[option.literals for option in choice] for choice in condition.choices]
        parts += [[model.facts.partial([fact])] for fact in facts]
        found: list[tuple[Terrain, Sketch]] = []
        for options in parts or [[NOTHING]]:
            terrain = self._after(found[-1][1]) if found else terrain
            sketch = self._navigator.sketch(terrain, [(kept.union(o), 0) for o in options])
            if sketch is None:
                return []
            found.append((terrain, sketch))
            kept = kept.union(options[sketch.exit])
        return found if model.logic.holds(condition, found[-1][1].state) else []

    def _is_a_position(self, literal: str) -> bool:
        return bool(self._navigator.place_for(self._model.facts.partial([literal])))


def why_no_way(
    fleet: Fleet,
    draft: Draft,
    living: Sequence[str],
    avoid: Collection[str],
    wrecks: Sequence[Place],
    owners: Mapping[str, str],
) -> dict[str, str]:
    """Reasons for those of the open goals that have a plain one. `owners` had the goals last."""
    could = functools.partial(_could, fleet, draft)

    def reason(goal: str) -> str | None:
        if any(could(agent, goal, wrecks, avoid) for agent in living):
            return "a robot could do it alone, but no way was found past its teammates"
        if avoid and any(could(agent, goal, wrecks, ()) for agent in living):
            return "no robot found a way to it without the actions that kept failing"
        if wrecks and (able := next((a for a in living if could(a, goal, (), avoid)), None)):
            harmless: list[Place] = []
            for place in wrecks:
                if could(able, goal, [*harmless, place], avoid):
                    harmless.append(place)
            blocking = listing([place for place in wrecks if place not in harmless], 3)
            return f"it needs a way through {blocking}, which no living robot can clear"
        if (owner := owners.get(goal)) and owner not in living:  # its own facts went with it
            return f"{owner} crashed with it unfinished, and no other robot found a way to it"
        return None

    return {goal: why for goal in draft.open() if (why := reason(goal))}


def needs_paused(
    fleet: Fleet,
    draft: Draft,
    active: Sequence[str],
    paused: Sequence[str],
    avoid: Collection[str],
    wrecks: Sequence[Place],
) -> dict[str, str]:
    """Reasons for those of the open goals that only a paused robot has a way to."""
    reasons = {}
    for goal in draft.open() if paused else ():
        able = (a for a in (*active, *paused) if _could(fleet, draft, a, goal, wrecks, avoid))
        if (first := next(able, None)) in paused:
            reasons[goal] = f"it needs {first}, which is paused"
    return reasons


def _could(
    fleet: Fleet,
    draft: Draft,
    agent: str,
    goal: str,
    taken: Collection[Place],
    barred: Collection[str],
) -> bool:
    itinerary = Itinerary(Navigator(draft.model, fleet, agent), draft.end, barred, taken)
    return itinerary.bid(goal, in_time=False) is not None
