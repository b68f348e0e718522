"""Bringing a team plan up to date. Robots go on while it is made, so it is old when it arrives."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence

from planmend.model.steps import LAST
from planmend.protocol.messages import PlannedStep, TeamPlan
from planmend.recovery.remaining import ranks_between


def without_the_past(
    plan: TeamPlan, done: Collection[str], running: Mapping[str, PlannedStep], team: Sequence[str]
) -> TeamPlan:
    """Each member's steps that have not ended, beginning with the one that it is running."""
    steps, left = [], defaultdict(list)
    for step in plan.steps:
        if step.id not in done:
            left[step.agent].append(step)
    for agent in team:
        own = left[agent]
        if current := running.get(agent):
            first = next((step for step in own if step.id == current.id), current._replace(rank=0))
            own = [first, *(step for step in own if step.id != current.id)]
        if not own or own[-1].rank < LAST:  # it joined after the round had begun
            own.append(PlannedStep(f"{agent}/goals", agent, LAST, "", 0, [], 0, [], []))
        steps += own
    return plan.model_copy(update={"steps": steps})


def with_repairs(
    planned: Sequence[PlannedStep],
    reported: Collection[str],
    present: Sequence[PlannedStep],
    last: float,
) -> list[PlannedStep]:
    """A robot's part of the plan, with what the robot has changed since it `reported` its steps.

    `last` is the highest rank in the team's plan. If the planners have dropped any of its steps,
    the changes were to a plan that is no more.
    """
    *planned, finish = planned
    ranks, ids = {step.id: step.rank for step in planned}, {step.id for step in present}
    if any(step.id in reported and step.id not in ranks for step in present[:-1]):
        return [*planned, finish]
    added = (step for step in planned if step.id not in reported and step.id not in ids)
    merged: list[PlannedStep] = []
    unranked: list[PlannedStep] = []
    for step in (*present[:-1], *added, finish):
        rank, low = ranks.get(step.id), merged[-1].rank if merged else 0
        if step is not finish and (rank is None or rank < low):
            unranked.append(step)
            continue
        rank = LAST if rank is None else rank
        start = (
            max(low, last) if step is finish else max(low, rank - 1)
        )  # just before what they serve
        spread = ranks_between(start, rank, len(unranked))
        merged += [s._replace(rank=r) for s, r in zip(unranked, spread, strict=True)]
        merged.append(step._replace(rank=rank))
        unranked = []
    return merged
