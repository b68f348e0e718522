"""A helper's way to a fact that a teammate wants, and back onto its own plan."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import NamedTuple

from planmend.model.facts import Partial
from planmend.model.steps import Step
from planmend.recovery.course import Course, ranks_between
from planmend.recovery.reactive import ReactivePlanner
from planmend.recovery.search import Target


class Favour(NamedTuple):
    steps: list[Step]  # the helper's whole plan, with a checkpoint where the facts are due
    actions: list[str]  # those that lead to the facts
    detour: int


def with_promise(pending: Sequence[Step], before: Step, promise: Step, skip: bool) -> list[Step]:
    """The team's steps, with the promise ranked just before the step that waits for it."""
    place = pending.index(before)
    low = max((step.rank for step in pending[:place] if step.rank < before.rank), default=0.0)
    [rank] = ranks_between(low, before.rank, 1)
    steps = [step for step in pending if not (skip and step is before)]
    return sorted([*steps, promise._replace(rank=rank)], key=lambda step: step.rank)


def find_favour(
    planner: ReactivePlanner, course: Course, promise: str, state: int, avoid: Collection[str]
) -> Favour | None:
    """Mend the course so that its checkpoint `promise` holds, at no teammate's expense.

    Two ways are tried. Going to the facts and mending the plan from there can rejoin it further
    on, and can hold a fact until it has been used. A round trip cannot end in a dead end.
    """
    index = next(n for n, step in enumerate(course.steps) if step.id == promise)
    here = list(course.states(state))[index]
    wanted = course.steps[index].needs
    favours = []
    for kept in (course.promised[index], course.target(index, index)):
        target: Partial = kept.minus(kept.broken(here)).union(wanted)
        patch = planner.search(here, [Target(index, target, 0)], avoid)
        if not patch:
            break
        mending = planner.mend(course.spliced(index, patch, planner.ids), state, avoid)
        if mending.stuck_at is None:
            steps = mending.course.steps
            actions = [transition.action for transition in patch.transitions]
            favours.append(Favour(steps, actions, len(steps) - len(course.steps)))
    return min(favours, key=lambda favour: favour.detour, default=None)
