"""A fleet's robot finds a new way between its errands, through the gaps that teammates leave.

A patch would be put in at one rank, and every teammate that crosses it later would wait for it.
These steps are ranked by when they can run, so that nobody else need wait.
"""

from __future__ import annotations

import itertools
from collections.abc import Collection, Iterator, Mapping, Sequence
from enum import Enum, auto
from functools import cached_property
from typing import NamedTuple

from planmend.fleet.navigator import Navigator
from planmend.fleet.scheduler import Kept, Scheduler
from planmend.fleet.tours import SPARE, Refuelling, objects_in
from planmend.fleet.visits import errands_among
from planmend.model.actions import Action
from planmend.model.ground import Model
from planmend.model.state import NOTHING, Partial, State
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
    lead: float = 0.0  # steps that start within this time may begin before a change is known


def rerouted(
    navigator: Navigator,
    state: State,
    now: float,
    team: TeamSteps,
    avoid: Collection[str],
    ids: Iterator[str],
    displacing: bool,
    spare: int = SPARE,
) -> list[Step] | ReroutingFailure:
    """The robot's pending steps with other ways and refills, or what it lacks for those.

    If `displacing`, it may leave a door or a lift otherwise than a teammate counts on.
    """
    rerouting = Rerouting(navigator, state, now, team, avoid, spare)
    if (actions := rerouting.shortest_ways()) is None:
        return ReroutingFailure.NO_WAY
    steps = rerouting.scheduled(rerouting.as_steps(actions), rerouting.finish, ids, displacing)
    return ReroutingFailure.NO_GAP if steps is None else steps


class Rerouting:
    """One robot is planned for again, while its teammates keep their steps.

    With a `lead`, it keeps its own steps for that long, and goes before no teammate until then.
    """

    def __init__(
        self,
        navigator: Navigator,
        state: State,
        now: float,
        team: TeamSteps,
        avoid: Collection[str],
        spare: int = SPARE,
    ) -> None:
        model, agent = navigator.model, navigator.agent
        self._navigator = navigator
        self._team = team
        self._avoid = avoid
        *own, self.finish = (step for step in team.pending if step.agent == agent)
        steps = [x for x in team.pending if x.rank < LAST and (team.lead or x.agent != agent)]
        timings, soon = _timings(model, now, team.running, steps, team.ends), now + team.lead
        kept = [step for step in steps if step.agent != agent or timings[step.id].start < soon]
        committed = [step for step in (*team.running, *kept) if step.agent == agent]
        self._own = own[sum(step.agent == agent for step in kept) :]
        self._kept = Kept(state, now, team.running, kept, timings, soon if team.lead else 0)
        self._wrecks = _wrecks(navigator, self._kept, avoid)
        ready = max((timings[step.id].end for step in committed), default=now)
        terrain = navigator.terrain(progress(state, [*team.running, *kept]), avoid, self._wrecks)
        self.terrain = terrain._replace(now=now, ready=ready)  # after the teammates' steps
        self._refuelling = Refuelling(navigator, self.terrain, spare)

    @cached_property
    def _errand_steps(self) -> list[Step]:
        among = errands_among(self._navigator, self.terrain.roadmap, self._own, self.finish.needs)
        return [self._own[index] for index in sorted(among)]

    @property
    def errands(self) -> list[Action]:
        """Those in the robot's plan, without its refills."""
        actions = [step.action_in(self._navigator.model) for step in self._errand_steps]
        return self._refuelling.without_refills(actions)

    @property
    def refills(self) -> list[Action]:
        return self._refuelling.refills

    def shortest_ways(self) -> list[Action] | None:
        """Its errands with the ways between them, as if every teammate would make way."""
        navigator, goals = self._navigator, self.finish.needs
        if not all(step.movable for step in self._own):
            return None
        kernel = goals.within(~navigator.positional(goals) | navigator.configuration(goals))
        tour = self._refuelling.tour(self.errands, kernel, objects_in(navigator, kernel))
        return tour.actions() if tour else None

    def as_steps(self, actions: Sequence[Action]) -> list[Step]:
        """An errand keeps its id."""
        navigator, old = self._navigator, {step.action: step.id for step in self._errand_steps}
        transitions = navigator.model.transitions(actions, self.terrain.state)
        return [Step.of(each, 0, navigator.agent, old.pop(each.action, "")) for each in transitions]

    def scheduled(
        self,
        fresh: Sequence[Step],
        finish: Step,
        ids: Iterator[str],
        displacing: bool,
        free: Partial = NOTHING,
    ) -> list[Step] | None:
        """The steps, with ways through the gaps that teammates leave, and then the `finish`.

        If it can, the robot ends where it leaves these locks `free`.
        """
        navigator, goals = self._navigator, finish.needs.union(free)
        model, agent = navigator.model, navigator.agent
        for step in self._team.pending:
            if step.rank >= LAST and step.agent != agent:
                goals = goals.union(step.needs.within(navigator.positional(step.needs)))
        scheduler = Scheduler(
            model, {agent: navigator}, self._kept, goals, self._avoid, self._wrecks
        )
        steps, left_out, stranded = scheduler.schedule(fresh, displacing)
        if left_out or stranded:
            return None
        steps = [step if step.id else step._replace(id=next(ids)) for step in steps]
        return [*_ranked(steps, agent), finish]


def _wrecks(navigator: Navigator, kept: Kept, avoid: Collection[str]) -> list[Atom]:
    """The locks that are taken now, and that no teammate is going to give back."""
    if not navigator.travel.locks:
        return []
    taken, changed = navigator.terrain(kept.state, avoid).taken, 0
    for step in (*kept.running, *kept.pending):
        changed |= step.effects.mask
    return sorted(lock for lock in taken if not navigator.model.facts.bit(lock) & changed)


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
