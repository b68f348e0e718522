"""An execution agent's part in steps that must overlap with its teammates'.

The first of them starts once all their agents are ready. Each of the others starts at its offset
from that, and only if the steps before it have given it what it needs. If one goes wrong, they are
all planned again.
"""

from __future__ import annotations

import math

from planmend.agents.execution.mental_state import MentalState
from planmend.formats.base import later
from planmend.model.state import NOTHING, Partial
from planmend.model.steps import Step


def start_time(mind: MentalState, step: Step, now: float) -> float:
    """When the step is to start. Infinite while that depends on a teammate."""
    place = [member.id for member in step.joint].index(step.id)
    if place == 0:
        return now if _all_ready(mind, step) else math.inf
    if any(member.id not in mind.began for member in step.joint[:place]):
        return math.inf
    return max(now, later(mind.began[step.joint[0].id], step.joint[place].offset))


def _all_ready(mind: MentalState, first: Step) -> bool:
    board = mind.board
    heads = (board.plan(member.agent)[:1] for member in first.joint)
    members = (board.find(member.agent, member.id) for member in first.joint)
    return all(head and head[0].joint == first.joint for head in heads) and all(
        step and board.clear_for(step, mind.state) and step.needs.holds(mind.state)
        for step in members
    )


def lacking(mind: MentalState, step: Step) -> Partial:
    """What the step would lack if it started now, beside the actions that are running."""
    model, state = mind.model, mind.state_now
    phases = model.phases(step.action_in(model), step.duration)
    begun = model.outcome(phases.start_effects, state).apply(state)
    for condition, there in ((phases.at_start, state), (phases.over_all, begun)):
        if not model.logic.holds(condition, there):
            return model.logic.obstacle(condition, there).negated()
    return NOTHING


def fallen_apart(mind: MentalState, step: Step, now: float) -> Partial | None:
    """None if the steps can still overlap as planned. Otherwise what this one lacks."""
    board = mind.board
    for member in step.joint:
        planned = board.find(member.agent, member.id) is not None
        failed = planned and member.id in mind.began and not board.is_running(member.id)
        if failed or not (planned or member.id in mind.began or board.is_expected(member)):
            return lacking(mind, step)
    follows = step.id != step.joint[0].id and step is board.plan(mind.agent)[0]
    if follows and start_time(mind, step, now) <= now and not (lack := lacking(mind, step)).empty:
        return lack
    return None
