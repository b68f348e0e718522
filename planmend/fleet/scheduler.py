"""Fitting robots' new steps in among those that the team keeps.

Each robot has planned as if it were alone. Its errands are kept, and the travel between them is
planned again, through the gaps in the timelines of the cells, lifts, doors and chargers. An errand
for which that finds no way comes after all the others, and robots then make way for it.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial, reduce
from typing import NamedTuple

from planmend.fleet.commitments import commitments
from planmend.fleet.configurations import Edge
from planmend.fleet.lookup import Lookup
from planmend.fleet.navigator import Navigator, Terrain
from planmend.fleet.one_by_one import one_by_one
from planmend.fleet.projection import Projection
from planmend.fleet.reservations import Commitments
from planmend.fleet.rules import SELF
from planmend.fleet.safe_intervals import Leg, Stop, Trip
from planmend.fleet.tours import objects_in
from planmend.fleet.traffic import route
from planmend.fleet.visits import Visit, order_visits, visits_of
from planmend.model.forecast import Windows
from planmend.model.ground import Model
from planmend.model.state import NOTHING, Partial, State
from planmend.model.steps import Step, progress
from planmend.model.timetable import Timing
from planmend.pddl.task import Atom, bind

_Entry = Step | Visit | tuple[str, Edge]


class Kept(NamedTuple):
    """The steps that stay as they are, with the state and the time before them."""

    state: State
    now: float
    running: Sequence[Step]
    pending: Sequence[Step]
    timings: Mapping[str, Timing]
    not_before: float = 0.0  # for any new step


class Schedule(NamedTuple):
    """One valid sequence of the kept steps and the new ones. New moves have no id."""

    steps: list[Step]
    left_out: set[str]  # the robots for whose errands no way was found among the others
    stranded: set[str]  # those that could not even keep out of the way


class Scheduler:
    """Schedules some robots once."""

    def __init__(
        self,
        model: Model,
        navigators: Mapping[str, Navigator],
        kept: Kept,
        goals: Partial,
        avoid: Collection[str],
        wrecks: Collection[Atom],
    ) -> None:
        """Only the robots that have a navigator are moved."""
        self._model = model
        self._navigators = navigators
        self._kept = kept
        self._goals = goals
        self._committed = [*kept.running, *kept.pending]
        self._end = progress(kept.state, self._committed)
        ready = {step.agent: kept.timings[step.id].end for step in self._committed}
        facts = Lookup.of(model, self._end)
        self._terrains: dict[str, Terrain] = {}
        for agent, navigator in navigators.items():
            terrain = navigator.terrain(self._end, avoid, wrecks, facts)
            start = max(ready.get(agent, kept.now), kept.not_before)
            self._terrains[agent] = terrain._replace(now=kept.now, ready=start)
        self._fixed = {o for own in [*navigators.values()][:1] for o in objects_in(own, goals)}

    def schedule(self, fresh: Sequence[Step], displacing: bool = False) -> Schedule:
        """The `fresh` steps are one sequence that works after the kept ones, locks apart.

        If `displacing`, robots may leave a facility otherwise than a kept step counts on.
        """
        visits = self._visits(fresh)
        every = _in_sequence(visits, fresh)
        order_visits(self._model.numbers, self._committed, self._kept.timings, every)
        self._after_openers(every)
        trips = {agent: self._trip(agent, visits.get(agent, [])) for agent in self._navigators}
        settled = self._commitments(trips, every)
        keep_free = {
            a for own in [*self._navigators.values()][:1] for a in own.kept_free(self._goals)
        }
        legs, left_out = route(
            trips, settled._replace(uses=()) if displacing else settled, keep_free
        )
        timed: list[tuple[float, _Entry]] = [
            (self._kept.timings[s.id].start, s) for s in self._kept.pending
        ]
        nodes = {agent: trip.origin for agent, trip in trips.items()}
        for agent, own in legs.items():
            todo = iter(visits.get(agent, ()))
            timed += [(leg.start, (agent, leg.edge) if leg.edge else next(todo)) for leg in own]
            nodes[agent] = next((x.edge.target for x in reversed(own) if x.edge), nodes[agent])
        entries = [entry for _, entry in sorted(timed, key=lambda pair: round(pair[0], 6))]
        if left_out:
            later = [visit for visit in every if visit.agent in left_out]
            entries += one_by_one(trips, settled, nodes, later)
        return Schedule(self._as_steps(entries), left_out, trips.keys() - legs.keys())

    def _visits(self, fresh: Sequence[Step]) -> dict[str, list[Visit]]:
        """A state takes room, so those of a robot's moves are kept only until its last step."""
        steps: dict[str, list[tuple[Step, State]]] = {}
        state, last = self._end, {step.agent: step for step in fresh}
        visits: dict[str, list[Visit]] = {agent: [] for agent in last}
        for step in fresh:
            steps.setdefault(agent := step.agent, []).append((step, state))
            state = step.effects.apply(state)
            if step is last[agent]:
                navigator, terrain = self._navigators[agent], self._terrains[agent]
                own = steps.pop(agent)
                visits[agent] = visits_of(
                    navigator, terrain.roadmap, terrain.here, own, self._goals
                )
        return visits

    def _facilities(self, agent: str) -> int:
        named = map(self._navigators[agent].named, self._terrains[agent].roadmap.facilities)
        return self._model.facts.mask(named)

    def _after_openers(self, visits: Sequence[Visit]) -> None:
        """A way that a teammate's errand opens from afar is known only once that is scheduled."""
        openers: list[Visit] = []
        for visit in visits:
            navigator, terrain = self._navigators[visit.agent], self._terrains[visit.agent]
            if openers and visit.destination:
                tree = terrain.roadmap.ways_to(
                    visit.destination, navigator.obstacles(terrain, self._end)
                )
                if terrain.here not in visit.destination and not tree.exits[terrain.here]:
                    visit.after += [(o.agent, o.number) for o in openers if o.agent != visit.agent]
            if terrain.roadmap.facilities and visit.effects.mask & self._facilities(visit.agent):
                openers.append(visit)

    def _trip(self, agent: str, visits: Sequence[Visit]) -> Trip:
        navigator, terrain = self._navigators[agent], self._terrains[agent]
        roadmap, travel, last = terrain.roadmap, navigator.travel, self._end
        for step, state in (visit.steps[-1] for visit in visits if visit.steps):
            last = step.effects.apply(state)
        home = Stop(navigator.destination(roadmap, self._goals), navigator.obstacles(terrain, last))
        own = [atom for atom in roadmap.facilities if SELF in atom]
        true = navigator.holding(own, self._end)
        lasts = (
            partial(self._lasts, agent, visits, last)
            if travel.consumed or travel.counters
            else None
        )
        stops = [self._stop(visit) for visit in visits]
        return Trip(
            roadmap, terrain.here, terrain.ready, stops, home, {a: a in true for a in own}, lasts
        )

    def _stop(self, visit: Visit) -> Stop:
        facts, navigator = self._model.facts, self._navigators[visit.agent]
        terrain, own = self._terrains[visit.agent], {visit.agent: SELF}
        sets = visit.effects.within(self._facilities(visit.agent))
        return Stop(
            visit.destination,
            navigator.obstacles(terrain, visit.setting_off),
            sum(step.length(self._model) for step, _ in visit.steps),
            visit.not_before,
            visit.after,
            self._opening(visit),
            tuple(facts.atoms(visit.borrowed)),
            {bind(facts.atom(bit), own): value for bit, value in sets.literals()},
        )

    def _opening(self, visit: Visit) -> Callable[[float], float | None] | None:
        """When the visit can begin, for each of its steps to be within its time windows."""
        model, timeline, offset = self._model, self._model.timeline, 0.0
        windows, future = [], timeline.after(self._kept.now)
        for step, state in visit.steps if future else ():
            if step.action_in(model).reads.mask & timeline.mask:
                windows.append((offset, Windows(model, step, timeline.exact(state), future)))
            offset += step.length(model)

        def opening(ready: float) -> float | None:
            for offset, own in windows:
                if (start := own.opening(ready + offset)) is None:
                    return None
                ready = start - offset if start > ready + offset else ready
            return ready

        return opening if windows else None

    def _lasts(self, agent: str, visits: Sequence[Visit], last: State, legs: Sequence[Leg]) -> bool:
        """Whether the robot has enough of what travel uses up. `last` follows its last errand."""
        state = visits[0].setting_off if visits else self._end
        terrain = self._terrains[agent]._replace(state=state)
        projection, todo = Projection(self._navigators[agent], terrain, relaxed=False), iter(visits)
        point = projection.start
        for is_stop, run in itertools.groupby(legs, lambda leg: leg.edge is None):
            edges = [leg.edge for leg in run]
            if (there := projection.follow(point, list(filter(None, edges)))) is None:
                return False
            point = there
            for step, _ in (pair for _ in edges if is_stop for pair in next(todo).steps):
                action = step.action_in(self._model)
                if done := projection.do(point, action, self._fixed):
                    point = done[1]
                elif self._navigators[agent].consumable(step.needs.broken(point.state)):
                    return False
        own = self._navigators[agent].consumable(self._goals)
        return self._goals.within(own).holds(point.state) or not self._goals.within(own).holds(last)

    def _commitments(self, trips: Mapping[str, Trip], visits: Sequence[Visit]) -> Commitments:
        kept, facilities = self._kept, 0
        free = reduce(Partial.union, (v.needs.within(v.borrowed) for v in visits), NOTHING)
        for roadmap, agent in {trip.roadmap: agent for agent, trip in trips.items()}.items():
            locks = {lock for locks in roadmap.locks for lock in locks}.union(roadmap.taking)
            free = free.union(self._navigators[agent].freeing(sorted(locks)))
            facilities |= self._facilities(agent)
        leaving = {lock: t.ready for t in trips.values() for lock in t.roadmap.locks[t.origin]}
        steps = [(step, kept.timings[step.id]) for step in self._committed]
        return commitments(self._model, kept.state, kept.now, steps, free, facilities, leaving)

    def _as_steps(self, entries: Sequence[_Entry]) -> list[Step]:
        """A new step that turns out not to work is left out, and so are those that rest on it."""
        model, steps = self._model, list[Step]()
        state = progress(self._kept.state, self._kept.running)
        for entry in entries:
            if isinstance(entry, Step):
                found = [entry]
            elif isinstance(entry, Visit):
                found = self._errands(entry, state)
            else:
                agent, edge = entry
                crossed = self._navigators[agent].cross(self._terrains[agent], state, edge)
                transitions = model.transitions(crossed[0], state) if crossed else []
                found = [Step.of(transition, 0, agent, "") for transition in transitions]
            steps += found
            state = progress(state, found)
        return steps

    def _errands(self, visit: Visit, state: State) -> list[Step]:
        model, navigator, steps = self._model, self._navigators[visit.agent], []
        for step, _ in visit.steps:
            action = step.action_in(model)
            variants = navigator.variants(action, state, self._fixed)
            if found := next(
                (a for a in itertools.chain([action], variants) if model.applicable(a, state)), None
            ):
                id = step.id if found is action else ""
                steps.append(Step.of(model.transition(found, state), 0, step.agent, id))
                state = steps[-1].effects.apply(state)
        return steps


def _in_sequence(visits: Mapping[str, Sequence[Visit]], steps: Sequence[Step]) -> list[Visit]:
    """All the robots' visits, in the order of their steps."""
    places, found = {step.id: place for place, step in enumerate(steps)}, []
    firsts = {step.agent: place for place, step in reversed(list(enumerate(steps)))}
    for agent, own in visits.items():
        place = firsts[agent]
        for visit in own:
            place = max([place, *(places[step.id] for step, _ in visit.steps[:1] if step.id)])
            found.append((place, visit))
    return [visit for _, visit in sorted(found, key=lambda pair: pair[0])]
