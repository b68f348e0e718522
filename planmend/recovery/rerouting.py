"""A robot in traffic finds a new way between its errands, through the gaps that teammates leave.

A patch would be put in at one rank, and every teammate that crosses it later would wait for it.
These steps are ranked by when they can run, so that nobody else need wait.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Collection, Iterator, Mapping, Sequence

from planmend.fleet.moves import Lock, Place
from planmend.fleet.navigator import Navigator
from planmend.fleet.traffic import Hold, Stop, Trip, route
from planmend.model.ground import Model
from planmend.model.state import State
from planmend.model.steps import LAST, Step, progress
from planmend.model.timetable import Timetable, Timing
from planmend.recovery.remaining import ranks_between


def rerouted(
    navigator: Navigator,
    state: State,
    running: Sequence[Step],
    pending: Sequence[Step],
    avoid: Collection[str],
    ids: Iterator[str],
) -> list[Step] | None:
    """The robot's pending steps with other moves. None if that does not mend its plan."""
    model, agent, lock = navigator.model, navigator.agent, navigator.fleet.lock
    *own, finish = (step for step in pending if step.agent == agent)
    errands = [step for step in own if not navigator.ends(step.action)]
    others = [step for step in pending if step.agent != agent and step.rank < LAST]
    teammates = [step for step in running if step.agent != agent] + others
    if lock is None or any(_entangled(errand, teammates) for errand in errands):
        return None
    current = [step for step in running if step.agent == agent]
    terrain = navigator.terrain(progress(state, current), avoid, wrecks=())
    if terrain.here is None:
        return None
    timings = _timings(model, running, pending)
    taken = navigator.taken(terrain.facts, terrain.roadmap) - {terrain.here}
    stops = [Stop(navigator.place_for(step.needs), step.length(model)) for step in errands]
    ready, home = max((timings[s.id].end for s in current), default=0), finish.needs
    trip = Trip(*terrain[3:5], terrain.here, ready, stops, navigator.place_for(home))
    keep_free = {p for s in pending if s.rank >= LAST for p in navigator.kept_free(s.needs)}
    held = list(_holds(model, lock, taken, teammates, timings))
    legs, left_out = route({agent: trip}, held, keep_free)
    if left_out or agent not in legs:
        return None
    timed = [*((timings[s.id].start, s) for s in others), *legs[agent]]
    todo, state, merged = iter(errands), progress(state, running), []
    for _, entry in sorted(timed, key=lambda pair: round(pair[0], 6)):
        if isinstance(entry, Step):
            step = entry
        elif entry is None:
            step = next(todo)
        elif action := navigator.move(terrain, state, entry):
            step = Step.of(model.transition(action, state), 0, agent, next(ids))
        else:
            return None
        if step.agent == agent and (step.action in avoid or not step.needs.holds(state)):
            return None
        merged.append(step)
        state = step.effects.apply(state)
    return [*_ranked(merged, agent), finish] if finish.needs.holds(state) else None


def _entangled(errand: Step, teammates: Sequence[Step]) -> bool:
    """Whether its place in the team's order matters. A checkpoint's always does."""
    needs, effects = errand.needs.mask, errand.effects.mask
    return not errand.action or any(
        effects & other.needs.mask or (needs | effects) & other.effects.mask for other in teammates
    )


def _timings(model: Model, running: Sequence[Step], pending: Sequence[Step]) -> dict[str, Timing]:
    """The earliest times, from now, at which no step starts before one of a lower rank."""
    timetable, start = Timetable(model, 0), 0.0
    timings = {step.id: timetable.place(step) for step in running}
    for step in (step for step in pending if step.rank < LAST):
        timing = timetable.earliest(step)
        start = max(start, timing.start)
        timings[step.id] = timetable.place(step, timing.moved(start, timing.end - timing.start))
    return timings


def _holds(
    model: Model,
    lock: Lock,
    taken: Collection[Place],
    steps: Sequence[Step],
    timings: Mapping[str, Timing],
) -> Iterator[Hold]:
    """The teammates', read from what their steps do to the lock, and the places `taken` now."""
    until = dict.fromkeys(taken, math.inf)
    since: dict[tuple[Place, str], float] = {}
    for step in steps:
        for bit, value in step.effects.literals():
            predicate, *terms = model.facts.atom(bit)
            key = place, _ = " ".join(terms), step.agent
            if predicate != lock.predicate:
                continue
            if value != lock.free:
                since[key] = timings[step.id].start
            elif key in since:
                yield Hold(place, since.pop(key), timings[step.id].end)
            else:
                until[place] = timings[step.id].end
    yield from (Hold(place, 0, end) for place, end in until.items())
    yield from (Hold(place, start, math.inf) for (place, _), start in since.items())


def _ranked(steps: Sequence[Step], agent: str) -> Iterator[Step]:
    """The agent's steps, each with a rank that puts it where it is among the others'."""
    runs = [list(run) for _, run in itertools.groupby(steps, lambda step: step.agent == agent)]
    for before, run, after in zip([None, *runs], runs, [*runs[1:], None], strict=False):
        if run[0].agent == agent:
            low, high = before[-1].rank if before else 0, after[0].rank if after else LAST
            for step, rank in zip(run, ranks_between(low, high, len(run)), strict=True):
                yield step._replace(rank=rank)
