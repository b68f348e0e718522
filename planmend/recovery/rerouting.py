"""A fleet's robot finds a new way between its errands, through the gaps that teammates leave.

A patch would be put in at one rank, and every teammate that crosses it later would wait for it.
These steps are ranked by when they can run, so that nobody else need wait.
"""

from __future__ import annotations

import itertools
from collections.abc import Collection, Iterator, Mapping, Sequence
from enum import Enum, auto
from typing import NamedTuple

from planmend.fleet.navigator import Navigator
from planmend.fleet.scheduler import Kept, Scheduler
from planmend.fleet.tours import Refuelling, objects_in
from planmend.fleet.visits import errands_among
from planmend.model.ground import Model
from planmend.model.state import Partial, State
from planmend.model.steps import LAST, Step, progress
from planmend.model.timetable import Timetable, Timing
from planmend.pddl.task import Atom
from planmend.recovery.remaining import ranks_between


class ReroutingFailure(Enum):
    """Why a robot cannot be routed again by itself."""

    NO_WAY = auto()  # not even if its teammates made way
    NO_GAP = auto()  # between their routes


class TeamSteps(NamedTuple):
    """What one robot's board has."""

    running: Sequence[Step]
    pending: Sequence[Step]
    ends: Mapping[str, float]  # when each step was planned to end, by its id


def rerouted(
    navigator: Navigator,
    state: State,
    now: float,
    team: TeamSteps,
    avoid: Collection[str],
    ids: Iterator[str],
    displacing: bool,
) -> list[Step] | ReroutingFailure:
    """The robot's pending steps with other ways and refills, or what it lacks for those.

    If `displacing`, it may leave a door or a lift otherwise than a teammate counts on.
    """
    model, agent = navigator.model, navigator.agent
    *own, finish = (step for step in team.pending if step.agent == agent)
    if any(not step.action or step.joint for step in own):
        return ReroutingFailure.NO_WAY
    others = [step for step in team.pending if step.agent != agent and step.rank < LAST]
    timings = _timings(model, now, team.running, others, team.ends)
    kept = Kept(state, now, team.running, others, timings)
    wrecks = _wrecks(navigator, kept, avoid)
    if (fresh := _alone(navigator, kept, own, finish.needs, avoid, wrecks)) is None:
        return ReroutingFailure.NO_WAY
    goals = finish.needs
    for step in (step for step in team.pending if step.rank >= LAST and step.agent != agent):
        goals = goals.union(step.needs.within(navigator.positional(step.needs)))
    scheduler = Scheduler(model, {agent: navigator}, kept, goals, avoid, wrecks)
    steps, left_out, stranded = scheduler.schedule(fresh, displacing)
    if left_out or stranded:
        return ReroutingFailure.NO_GAP
    steps = [step if step.id else step._replace(id=next(ids)) for step in steps]
    return [*_ranked(steps, agent), finish]


def _wrecks(navigator: Navigator, kept: Kept, avoid: Collection[str]) -> list[Atom]:
    """The locks that are taken now, and that no teammate is going to give back."""
    taken, changed = navigator.terrain(kept.state, avoid).taken, 0
    for step in (*kept.running, *kept.pending):
        changed |= step.effects.mask
    return sorted(lock for lock in taken if not navigator.model.facts.bit(lock) & changed)


def _alone(
    navigator: Navigator,
    kept: Kept,
    own: Sequence[Step],
    goals: Partial,
    avoid: Collection[str],
    wrecks: Collection[Atom],
) -> list[Step] | None:
    """Its errands with the shortest ways between them, as if every teammate would make way."""
    model, agent = navigator.model, navigator.agent
    end = progress(kept.state, [*kept.running, *kept.pending])
    ready = max(
        (kept.timings[s.id].end for s in kept.running if s.agent == agent), default=kept.now
    )
    terrain = navigator.terrain(end, avoid, wrecks)._replace(now=kept.now, ready=ready)
    errands = [
        own[index] for index in sorted(errands_among(navigator, terrain.roadmap, own, goals))
    ]
    refuelling = Refuelling(navigator, terrain)
    actions = refuelling.without_refills([step.action_in(model) for step in errands])
    kernel = goals.within(~navigator.positional(goals) | navigator.configuration(goals))
    tour = refuelling.tour(actions, kernel, objects_in(navigator, kernel))
    if (plan := tour and tour.actions()) is None:
        return None
    old = {step.action: step.id for step in errands}
    transitions = model.transitions(plan, end)
    return [Step.of(each, 0, agent, old.pop(each.action, "")) for each in transitions]


def _timings(
    model: Model,
    now: float,
    running: Sequence[Step],
    pending: Sequence[Step],
    ends: Mapping[str, float],
) -> dict[str, Timing]:
    """The earliest times at which no step starts before one of a lower rank, or before its plan.

    The board lacks the teammates' private steps, and only the planned times allow for those.
    """
    timetable, start = Timetable(model, now), now
    timings = {step.id: timetable.place(step) for step in running}
    for step in pending:
        timing = timetable.earliest(step)
        length = timing.end - timing.start
        start = max(start, timing.start, ends.get(step.id, now) - length)
        timings[step.id] = timetable.place(step, timing.moved(start, length))
    return timings


def _ranked(steps: Sequence[Step], agent: str) -> Iterator[Step]:
    """The agent's steps, each with a rank that puts it where it is among the others'."""
    runs = [list(run) for _, run in itertools.groupby(steps, lambda step: step.agent == agent)]
    for before, run, after in zip([None, *runs], runs, [*runs[1:], None], strict=False):
        if run[0].agent == agent:
            low, high = before[-1].rank if before else 0, after[0].rank if after else LAST
            for step, rank in zip(run, ranks_between(low, high, len(run)), strict=True):
                yield step._replace(rank=rank)
