"""Scheduling the new steps of one planning round on a fleet's roadmaps."""

from __future__ import annotations

import itertools
import operator
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from functools import reduce
from typing import NamedTuple

from planmend.fleet.fleet import Fleet
from planmend.fleet.lookup import Lookup
from planmend.fleet.navigator import Navigator, Terrain
from planmend.fleet.routes import is_much_later
from planmend.fleet.scheduler import Kept, Scheduler
from planmend.model.forecast import Clock, timings_of
from planmend.model.ground import Model
from planmend.model.state import Partial, State
from planmend.model.steps import Step, lacking, progress
from planmend.model.timetable import Timing
from planmend.pddl.task import Atom
from planmend.planning.itinerary import Itinerary

TRIES = 3
"""How often robots are routed afresh, before they all keep the moves that they had."""


class _Outcome(NamedTuple):
    """How good a sequence of steps is. Less is better."""

    broken: int  # steps that lack something
    unmet: int  # literals of the goals
    end: float


class Navigators:
    """A navigator for each robot, kept from one round to the next."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._made: dict[str, Navigator] = {}

    def of(self, fleet: Fleet, agents: Sequence[str]) -> dict[str, Navigator]:
        for agent in agents:
            if agent not in self._made:
                self._made[agent] = Navigator(self._model, fleet, agent)
            self._made[agent].fleet = fleet
        return {agent: self._made[agent] for agent in agents}


class Router:
    """Routes the robots of one planning round."""

    def __init__(
        self,
        model: Model,
        navigators: Mapping[str, Navigator],
        state: State,
        clock: Clock,
        avoid: Collection[str],
        late: Mapping[str, float],
    ) -> None:
        """The robots with a navigator are those alive. `state` lacks any running step's effects.

        For each robot that is `late`, it is told how much longer its step may take.
        """
        self.parked: Collection[str] = ()  # the robots that are moved only for their own errands
        self.planned_end = 0.0  # of the team's last plan, before any repairs
        self.navigators = navigators
        self.avoid = avoid
        self.traffic = any(navigator.fleet.locks for navigator in navigators.values())
        self._late = late
        self.model = model
        self._state = state
        self._clock = clock
        self.wrecks: list[Atom] = []  # the locks that are taken for good
        terrains, taken = self.terrains(state), set[Atom]()
        for roadmap, agent in {terrain.roadmap: a for a, terrain in terrains.items()}.items():
            taken |= navigators[agent].taken(terrains[agent].facts, roadmap)
        held = (
            lock for terrain in terrains.values() for lock in terrain.roadmap.locks[terrain.here]
        )
        self.wrecks = sorted(taken.difference(held))

    def terrains(self, state: State) -> dict[str, Terrain]:
        facts = Lookup.of(self.model, state)
        own = self.navigators.items()
        return {agent: n.terrain(state, self.avoid, self.wrecks, facts) for agent, n in own}

    def itinerary(
        self,
        agent: str,
        state: State,
        wrecks: Collection[Atom] | None = None,
        avoid: Collection[str] | None = None,
    ) -> Itinerary:
        """By default with the wrecks that there are, and without the actions that keep failing."""
        navigator, now = self.navigators[agent], self._clock.now
        avoid = self.avoid if avoid is None else avoid
        terrain = navigator.terrain(state, avoid, self.wrecks if wrecks is None else wrecks)
        return Itinerary(navigator, terrain._replace(now=now, ready=now))

    def routed(
        self,
        running: Sequence[Step],
        kept: Sequence[Step],
        fresh: Sequence[Step],
        goals: Partial,
        still: Collection[str],
    ) -> list[Step]:
        """One valid sequence of the `kept` steps and what is found for the `fresh` ones.

        New moves have no id. Robots that are to stay `still` get none. If the gaps between the kept
        steps are too few, the robots that have those are routed again too.
        """
        running = [s._replace(duration=self._late.get(s.agent, s.duration)) for s in running]
        timings = self._timings(running, kept)
        best = self._around(running, kept, timings, fresh, goals, still)
        if not self.traffic or not kept:
            return best
        overdue = [step for step in running if step.agent in self._late]
        now, expected = self._clock.now, self._expected_end([*overdue, *fresh])
        outcome = self._outcome(running, best, goals)
        for group in self._ever_wider_groups(kept, fresh, still):
            if not (outcome.unmet or is_much_later(outcome.end, expected, now)):
                break
            moved = [step for step in kept if step.agent in group]
            others = [step for step in kept if step.agent not in group]
            steps = self._around(running, others, timings, [*moved, *fresh], goals, still)
            if (found := self._outcome(running, steps, goals)) < outcome:
                best, outcome = steps, found
        return best

    def _timings(self, running: Sequence[Step], pending: Sequence[Step]) -> dict[str, Timing]:
        late = {step.id for step in running if step.agent in self._late}
        ends = {id: end for id, end in self._clock.ends.items() if id not in late}
        return timings_of(
            self.model, self._state, self._clock._replace(ends=ends), running, pending
        )

    def _expected_end(self, steps: Iterable[Step]) -> float:
        """That of the last plan, unless a robot could not do these by then, on empty roads."""
        busy: dict[str, float] = defaultdict(float)
        for step in steps:
            busy[step.agent] += step.length(self.model)
        return max(self.planned_end, self._clock.now + max(busy.values(), default=0))

    def _outcome(self, running: Sequence[Step], steps: Sequence[Step], goals: Partial) -> _Outcome:
        start = progress(self._state, running)
        state, broken = progress(start, steps), len(list(lacking(start, steps)))
        numbered = [step._replace(id=str(number)) for number, step in enumerate(steps)]
        end = max((timing.end for timing in self._timings(running, numbered).values()), default=0)
        return _Outcome(broken, goals.broken(state).mask.bit_count(), end)

    def _ever_wider_groups(
        self, kept: Sequence[Step], fresh: Sequence[Step], still: Collection[str]
    ) -> Iterator[set[str]]:
        """The robots that cross the fresh steps' ways, and then all. A promise keeps its route."""
        bound = {step.agent for step in kept if not step.movable}
        free = {step.agent for step in kept} - {*bound, *still, *self.parked}
        touched = reduce(operator.or_, (step.effects.mask for step in fresh), 0)
        if crossing := free & {step.agent for step in kept if step.effects.mask & touched}:
            yield crossing
        if free != crossing:
            yield free

    def _around(
        self,
        running: Sequence[Step],
        kept: Sequence[Step],
        timings: Mapping[str, Timing],
        fresh: Sequence[Step],
        goals: Partial,
        still: Collection[str],
    ) -> list[Step]:
        """The kept steps, with the fresh ones routed through the gaps between them."""
        busy = {step.agent for step in fresh}
        terrains = self.terrains(progress(self._state, [*running, *kept]))
        idle = self.navigators.keys() - busy - {*still, *self.parked}
        movable = {
            agent: navigator
            for agent, navigator in self.navigators.items()
            if agent in busy or (agent in idle and self._in_the_way(navigator, terrains[agent]))
        }
        spare = self._spare_moves(kept, busy.difference(still))
        for attempt in itertools.count(1):
            given_up = {id for ids in spare.values() for id in ids}
            needed = [step for step in kept if step.id not in given_up]
            before = Kept(self._state, self._clock.now, running, needed, timings)
            scheduler = Scheduler(self.model, movable, before, goals, self.avoid, self.wrecks)
            steps, _, stranded = scheduler.schedule(fresh)
            if stranded.isdisjoint(spare):
                break
            spare = {a: ids for a, ids in spare.items() if a not in stranded and attempt < TRIES}
        return steps

    @staticmethod
    def _in_the_way(navigator: Navigator, terrain: Terrain) -> bool:
        """Whether an idle robot holds a lock, and could give it up."""
        return bool(terrain.roadmap.locks[terrain.here]) and navigator.can_move(terrain)

    def _spare_moves(self, kept: Sequence[Step], robots: Collection[str]) -> dict[str, list[str]]:
        """The ids of the moves that these robots make after their last errand.

        They were kept only to be out of the others' way, which a better way may be too.
        """
        moves: dict[str, list[str]] = {}
        for step in (step for step in kept if step.agent in robots):
            if self.navigators[step.agent].only_moves(step):
                moves.setdefault(step.agent, []).append(step.id)
            else:
                moves.pop(step.agent, None)
        return moves
