"""Getting on with other work while a window is closed, instead of waiting for it."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from planmend.model.forecast import Clock, Forecast
from planmend.model.ground import Model
from planmend.model.state import State
from planmend.model.steps import Step, in_order, lacking, progress

MOST_TRIES = 60


class _Outcome(NamedTuple):
    """How the team's steps would turn out in one order."""

    failing: set[str]  # the ids of those that lack something, or miss their last window
    ends: tuple[float, float]  # when the last ends, and the sum of all their ends


def postponed(
    model: Model,
    state: State,
    clock: Clock,
    running: Sequence[Step],
    pending: Sequence[Step],
    agent: str,
) -> list[Step]:
    """The team's pending steps, with the agent's reordered where the team is then done sooner."""

    def outcome(steps: Sequence[Step], short: set[str]) -> _Outcome:
        forecast = Forecast(model, state, clock, running, steps)
        ends = [timing.end for timing in forecast.timings.values()]
        late = {each.step.id for each in forecast.late}
        return _Outcome(short | late, (round(max(ends), 6), round(sum(ends), 6)))

    def broken(steps: Sequence[Step]) -> set[str]:
        return {step.id for step, _ in lacking(progress(state, running), steps)}

    own = [step for step in pending if step.agent == agent]
    others = [step for step in pending if step.agent != agent]
    if not model.timeline.after(clock.now) or not any(_postponements(model, own)):
        return list(pending)
    best, tries = outcome(pending, broken(pending)), MOST_TRIES
    while True:
        for order in itertools.islice(_postponements(model, own), tries):
            steps, tries = in_order([*others, *order]), tries - 1
            short = broken(steps)
            if short <= best.failing:
                found = outcome(steps, short)
                if found.failing <= best.failing and found.ends < best.ends:
                    own, best, pending = order, found, steps
                    break
        else:
            return list(pending)


def _postponements(model: Model, steps: Sequence[Step]) -> Iterator[list[Step]]:
    """The plan with steps that may have to wait for a window put further on, the furthest first.

    All such steps of a stretch go together, and then its first alone. The others take the ranks
    of those before them, so the robot does them meanwhile.
    """

    def timed(step: Step) -> bool:
        return model.timeline.affects(step.action)

    for index, step in enumerate(steps):
        if step.movable and timed(step):
            last = next(n for n in range(index, len(steps)) if not steps[n].movable)
            for end in range(last, index + 1, -1):
                stretch = list(steps[index:end])
                together, alone = sorted(stretch, key=timed), [*stretch[1:], step]
                for moved in [alone] if together in (stretch, alone) else [together, alone]:
                    ranked = (
                        new._replace(rank=old.rank) for new, old in zip(moved, stretch, strict=True)
                    )
                    yield [*steps[:index], *ranked, *steps[end:]]
