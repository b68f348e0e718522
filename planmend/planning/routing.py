"""Giving a fleet's new steps ways on which the robots keep clear of each other.

Each robot has planned as if it were alone on the floor. Its errands are kept, and the moves between
them are planned again, around the steps that the team is already committed to. An errand that must
wait for a teammate's, or that traffic finds no way for, comes after all the others, and robots then
make way for it one move at a time.
"""

from __future__ import annotations

import itertools
from collections.abc import Collection, Mapping, Sequence

from planmend.fleet.fleet import Fleet
from planmend.fleet.lookup import Lookup
from planmend.fleet.making_way import make_way, moved
from planmend.fleet.moves import Place
from planmend.fleet.navigator import Navigator, Terrain
from planmend.fleet.roadmap import Edge
from planmend.fleet.traffic import Hold, Stop, Trip, holds, route
from planmend.model.ground import Model
from planmend.model.state import Partial, State
from planmend.model.steps import Step, progress
from planmend.model.timetable import Timing, schedule

HOMECOMINGS = 3
"""How often the robots that had to make way are sent back to where their goals want them."""

TRIES = 3
"""How often robots are routed afresh, before they all keep the moves that they had."""

NEVER = 1e6
"""How long a late step is taken to last, so that nobody who could go round it waits for it."""

_Entry = Step | tuple[str, Edge]


class Router:
    """Routes the robots of one planning round."""

    def __init__(
        self,
        model: Model,
        fleet: Fleet,
        agents: Sequence[str],
        state: State,
        avoid: Collection[str],
        late: Collection[str],
    ) -> None:
        """`agents` are those still alive, and `state` lacks the effects of any running step."""
        self.parked: Collection[str] = ()  # the robots that must not be moved
        self._late = late
        self._model = model
        self._state = state
        self._avoid = avoid
        self._navigators = {a: Navigator(model, fleet, a) for a in agents if fleet.moves[a]}
        facts = Lookup.of(model, state)
        places = {agent: own.where(facts) for agent, own in self._navigators.items()}
        self._origins = {agent: place for agent, place in places.items() if place}
        taken: set[Place] = set()
        for roadmap, own in {
            fleet.roadmap(a, facts): n for a, n in self._navigators.items()
        }.items():
            taken |= own.taken(facts, roadmap)
        self.wrecks = sorted(taken.difference(self._origins.values()))  # taken for good

    def routed(
        self,
        running: Sequence[Step],
        kept: Sequence[Step],
        fresh: Sequence[Step],
        goals: Partial,
        still: Collection[str],
    ) -> list[Step]:
        """One valid sequence of the `kept` steps and what is found for the `fresh` ones.

        New moves have no id. Robots that are to stay `still` get none.
        """
        still = [*still, *self.parked]
        running = [s._replace(duration=NEVER) if s.agent in self._late else s for s in running]
        timings = schedule(self._model, [*running, *kept], 0)
        spare = self._spare_moves(kept, {step.agent for step in fresh}.difference(still))
        for attempt in itertools.count(1):
            given_up = {id for ids in spare.values() for id in ids}
            needed = [step for step in kept if step.id not in given_up]
            steps, stranded = self._route(running, needed, timings, fresh, goals, still)
            if stranded.isdisjoint(spare):
                break
            spare = {a: ids for a, ids in spare.items() if a not in stranded and attempt < TRIES}
        return steps

    def _spare_moves(self, kept: Sequence[Step], robots: Collection[str]) -> dict[str, list[str]]:
        """The ids of the moves that these robots make after their last errand.

        They were kept only to be out of the others' way, which a better way may be too.
        """
        moves: dict[str, list[str]] = {}
        for step in (step for step in kept if step.agent in robots):
            if self._ends(step):
                moves.setdefault(step.agent, []).append(step.id)
            else:
                moves.pop(step.agent, None)
        return moves

    def _route(
        self,
        running: Sequence[Step],
        kept: Sequence[Step],
        timings: Mapping[str, Timing],
        fresh: Sequence[Step],
        goals: Partial,
        still: Collection[str],
    ) -> tuple[list[Step], set[str]]:
        """The sequence, and the robots that could not even keep out of the way."""
        committed = [*running, *kept]
        end = progress(self._state, committed)
        facts, ready = Lookup.of(self._model, end), {s.agent: timings[s.id].end for s in committed}
        errands = [step for step in fresh if not self._ends(step)]
        waiting = _waiting_for_others(kept, errands)
        fixed: list[Hold] = []
        trips, terrains, parked = {}, {}, set(self.wrecks)
        for agent, origin in self._origins.items():
            own = (step for step in committed if step.agent == agent)
            moves = [(e[1], *timings[s.id][:2]) for s in own if (e := self._ends(s))]
            *passed, last = holds(origin, 0, moves)
            busy = any(step.agent == agent for step in fresh)
            if agent in still or not (busy or self._navigators[agent].can_move(end)):
                fixed += [*passed, last]
                parked.add(last.place)
                continue
            fixed += [*passed, last._replace(end=ready.get(agent, 0))]
            terrain = self._navigators[agent].terrain(end, self._avoid, self.wrecks, facts)
            stops = [self._stop(s) for s in errands if s.agent == agent and s.id not in waiting]
            home = self._navigators[agent].place_for(goals)
            trips[agent] = Trip(*terrain[3:5], last.place, ready.get(agent, 0), stops, home)
            terrains[agent] = terrain
        keep_free = {p for agent in [*trips][:1] for p in self._navigators[agent].kept_free(goals)}
        legs, left_out = route(trips, fixed, keep_free)
        timed: list[tuple[float, _Entry]] = [(timings[step.id].start, step) for step in kept]
        places = {agent: trip.origin for agent, trip in trips.items()}
        for agent, own_legs in legs.items():
            todo = (s for s in errands if s.agent == agent)
            timed += [(start, (agent, edge) if edge else next(todo)) for start, edge in own_legs]
            places[agent] = next((e.target for _, e in reversed(own_legs) if e), places[agent])
        standing = {place: agent for agent, place in places.items()}
        later = [
            s for s in errands if s.id in waiting or s.agent in left_out or s.agent not in trips
        ]
        entries = [entry for _, entry in sorted(timed, key=lambda pair: round(pair[0], 6))]
        entries += self._one_by_one(trips, parked, standing, later)
        steps = self._as_steps(entries, terrains, progress(self._state, running), kept)
        return steps, trips.keys() - legs.keys()

    def _ends(self, step: Step) -> tuple[Place, Place] | None:
        navigator = self._navigators.get(step.agent)
        return navigator.ends(step.action) if navigator else None

    def _stop(self, step: Step) -> Stop:
        navigator = self._navigators.get(step.agent)
        place = navigator.place_for(step.needs) if navigator else None
        return Stop(place, step.length(self._model))

    def _one_by_one(
        self,
        trips: Mapping[str, Trip],
        parked: Collection[Place],
        standing: dict[Place, str],
        errands: Sequence[Step],
    ) -> list[_Entry]:
        """An errand that cannot be reached is left out, with the rest of its robot's."""
        trips = {
            agent: trip._replace(obstacles=trip.obstacles._replace(places=frozenset(parked)))
            for agent, trip in trips.items()
        }
        entries: list[_Entry] = []
        stuck: set[str] = set()
        homes = [(agent, trip.home, None) for agent, trip in trips.items() if trip.home]
        visits = [(step.agent, self._stop(step).place, step) for step in errands]
        for agent, place, errand in (*visits, *homes * HOMECOMINGS):
            if errand and agent in stuck:
                continue
            if place and standing.get(place) != agent:
                moves = make_way(trips, standing, agent, place) if agent in trips else None
                if moves is None:
                    stuck.add(agent)
                    continue
                standing = moved(standing, moves)
                entries += moves
            entries += [errand] if errand else []
        return entries

    def _as_steps(
        self,
        entries: Sequence[_Entry],
        terrains: Mapping[str, Terrain],
        state: State,
        kept: Sequence[Step],
    ) -> list[Step]:
        """A new step that turns out not to work is left out, and so are those that rest on it."""
        steps, old = [], {step.id for step in kept}
        for entry in entries:
            step: Step | None = None
            if isinstance(entry, Step):
                step = entry if entry.id in old or entry.needs.holds(state) else None
            elif action := self._navigators[entry[0]].move(terrains[entry[0]], state, entry[1]):
                step = Step.of(self._model.transition(action, state), 0, entry[0], "")
            if step:
                steps.append(step)
                state = step.effects.apply(state)
        return steps


def _waiting_for_others(kept: Sequence[Step], errands: Sequence[Step]) -> set[str]:
    """The ids of the errands that must follow a teammate's step, or one that must."""
    read: dict[str, int] = {}
    written: dict[str, int] = {}
    waiting, late, fresh = set(), set(), {step.id for step in errands}
    for step in (*kept, *errands):
        needs, effects = step.needs.mask, step.effects.mask
        if step.id in fresh and (
            step.agent in late
            or any(
                other != step.agent
                and (effects & read[other] or (needs | effects) & written[other])
                for other in read
            )
        ):
            waiting.add(step.id)
            late.add(step.agent)
        read[step.agent] = read.get(step.agent, 0) | needs
        written[step.agent] = written.get(step.agent, 0) | effects
    return waiting
