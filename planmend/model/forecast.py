"""When the team's steps will run, given the timed changes to come, and which will be too late.

A step that is ready before its window opens waits for it, and one that would miss a window waits
for the next. It is *late* only if none is left.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from planmend.model.ground import Model
from planmend.model.state import NOTHING, Partial, State
from planmend.model.steps import Step
from planmend.model.timeline import Change
from planmend.model.timetable import Timetable, Timing, literals_of, schedule

JUST_AFTER = 0.001


class Clock(NamedTuple):
    """The time, and when steps or busy agents are expected to be done at the earliest."""

    now: float = 0.0
    ends: Mapping[str, float] = {}  # by step id, or by agent


class Lateness(NamedTuple):
    """A step that no window is left for."""

    step: Step
    ready: float  # the earliest that it could start
    missed: Partial  # what it would lack then


class Forecast:
    """The times of some running steps, and of the pending ones after them in rank order."""

    def __init__(
        self,
        model: Model,
        state: State,
        clock: Clock,
        running: Iterable[Step],
        pending: Iterable[Step],
    ) -> None:
        """`state` has the facts that are due at the clock's time."""
        self._model = model
        self._hopeful = state
        self._state = model.timeline.exact(state)
        self._future = model.timeline.after(clock.now)
        self._timetable = timetable = Timetable(model, clock.now)
        timetable.free |= {agent: t for agent, t in clock.ends.items() if agent in model.agents}
        self.timings: dict[str, Timing] = {}
        self.late: list[Lateness] = []
        for step in running:
            end = max(clock.now, clock.ends.get(step.id, clock.now + step.length(model)))
            since = dict.fromkeys(literals_of(step.needs), clock.now)
            self._place(step, Timing(end - step.length(model), end, since))
        for step in pending:
            timing = timetable.earliest(step)
            if (delay := clock.ends.get(step.id, 0) - timing.end) > 0:
                timing = timing.moved(round(timing.start + delay, 9), timing.end - timing.start)
            self._place(step, self._fitted(step, timing))

    def free(self, agent: str, default: float) -> float:
        """When the agent will have done its steps."""
        return self._timetable.free.get(agent, default)

    def _place(self, step: Step, timing: Timing) -> None:
        self.timings[step.id] = self._timetable.place(step, timing)
        written = step.effects.mask | (
            step.effects.updates.directions if step.effects.updates else 0
        )
        if written & self._model.timeline.mask:  # earlier changes to these must not undo the step
            past = [c for c in self._future if c.touches & written and c.time < timing.end]
            self._future = [change for change in self._future if change not in past]
            self._state = _after(past, self._state)
        self._state = step.effects.apply(self._state)
        self._hopeful = step.effects.apply(self._hopeful)

    def _fitted(self, step: Step, earliest: Timing) -> Timing:
        if step.joint or not self._model.timeline.affects(step.action):
            return earliest
        windows = Windows(self._model, step, self._state, self._future)
        if (start := windows.opening(earliest.start)) is None:
            start = earliest.start
            if step.needs.holds(self._hopeful):  # otherwise time is not what is wrong with it
                self.late.append(Lateness(step, start, windows.missed(start)))
        return earliest.moved(start, windows.duration(start))


class Windows:
    """The times at which one step can start from one state, if only timed changes come between."""

    def __init__(self, model: Model, step: Step, state: State, future: Sequence[Change]) -> None:
        """`state` has no due facts."""
        self._model = model
        self._action = step.action_in(model)
        self._state = state
        reads = self._action.reads.mask
        if self._action.varying:
            reads |= model.numbers.either_way(self._action.varying.duration.terms)
        self._changes = [change for change in future if change.touches & reads]

    def _at(self, time: float) -> State:
        return _after((change for change in self._changes if change.time <= time), self._state)

    def duration(self, start: float) -> float:
        return self._model.lasts(self._action, self._at(start))

    def opening(self, ready: float) -> float | None:
        """The first time from `ready` on at which it can start. None if there is none."""
        if not self._changes:
            return ready
        times = {change.time for change in self._changes}
        duration = self.duration(ready)
        times |= {round(time - duration + JUST_AFTER, 9) for time in times}  # for its end's sake
        starts = [ready, *sorted(time for time in times if time > ready)]
        return next((start for start in starts if self._obstacle(start) is None), None)

    def missed(self, start: float) -> Partial:
        return self._obstacle(start) or NOTHING

    def _obstacle(self, start: float) -> Partial | None:
        """What it would lack if it started then. An end comes before its instant's changes."""
        model, duration, state = self._model, self.duration(start), self._at(start)
        phases = model.phases(self._action, duration)
        begun = model.outcome(phases.start_effects, state)
        checks = [(phases.at_start, state), (phases.over_all, begun.apply(state))]
        meanwhile = [c for c in self._changes if start < c.time < round(start + duration, 9)]
        for time in sorted({change.time for change in meanwhile}):
            state = _after((change for change in meanwhile if change.time == time), state)
            checks.append((phases.over_all, begun.apply(state)))
        for condition, there in (*checks, (phases.lasting, state)):
            if not model.logic.holds(condition, there):
                return model.timeline.plain(model.logic.obstacle(condition, there).negated())
        return None


def _after(changes: Iterable[Change], state: State) -> State:
    for change in changes:
        state = change.effect.apply(state)
    return state


def timings_of(
    model: Model, state: State, clock: Clock, running: Sequence[Step], pending: Sequence[Step]
) -> dict[str, Timing]:
    """The steps' times, by id. Without timed changes, running steps count as starting now."""
    if model.timeline.changes:
        return Forecast(model, state, clock, running, pending).timings
    return schedule(model, [*running, *pending], clock.now)
