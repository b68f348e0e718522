"""Cutting an agent's plan down to fewer goals, when it has lost some or been relieved of them."""

from __future__ import annotations

from collections.abc import Collection, Sequence

from planmend.model.state import NOTHING, State
from planmend.model.steps import LAST, Step, justified, progress
from planmend.recovery.reactive import ReactivePlanner
from planmend.recovery.remaining import RemainingPlan
from planmend.recovery.takeover import literals_of


def salvage(
    planner: ReactivePlanner,
    agent: str,
    running: Sequence[Step],
    pending: Sequence[Step],
    state: State,
    goals: Sequence[str],
    avoid: Collection[str],
    search: bool,
) -> tuple[list[Step], list[str]]:
    """The agent's steps that still run and still serve, and the goals they reach.

    With `search`, the reactive planner then adds each other goal that it can find a way to.
    """
    model = planner.grounder.model
    end = progress(state, running)
    kept = []
    for step in pending:
        works = step.needs.holds(end) and step.action not in avoid and step.rank < LAST
        if step.agent != agent or works:
            kept.append(step)
            end = step.effects.apply(end)
    reached = [goal for goal in goals if model.met(goal, end)]
    kept.append(Step.finish(agent, model.logic.witness(model.goal(reached), end)))
    remaining = RemainingPlan.of(
        agent, running, justified(kept, lambda s: s.agent != agent or not s.action)
    )
    if not search:
        return remaining.steps, reached
    for goal in goals:
        if goal in reached or (literals := literals_of(model, goal)) is None:
            continue
        mending = planner.mend(remaining.also_for(literals), state, avoid)
        if mending.stuck_at is None:
            remaining = mending.remaining
            reached.append(goal)
    return remaining.steps, reached


def narrowed(agent: str, pending: Sequence[Step], still_wanted: int) -> list[Step]:
    """The agent's steps, less those that served only goals it no longer has."""
    finish = next(step for step in pending if step.agent == agent and step.rank >= LAST)
    team = [s._replace(needs=s.needs.within(still_wanted)) if s is finish else s for s in pending]
    kept = justified(team, lambda step: step.agent != agent or not step.action)
    shared = 0
    for step in kept:
        if step.agent != agent:
            shared |= step.needs.mask | step.effects.mask
    return _without_loops([step for step in kept if step.agent == agent], shared)


def _without_loops(steps: list[Step], shared: int) -> list[Step]:
    """Drop each run of steps that ends as it began, such as a trip with no purpose left.

    A run that changes any of the `shared` facts, which teammates use, is kept.
    """
    for first in range(len(steps)):
        needs = effects = NOTHING
        for last, step in enumerate(steps[first:], first):
            if not step.action or step.effects.mask & shared or step.effects.updates:
                break
            needs = step.needs.regress(needs, effects)
            effects = effects.then(step.effects)
            changed = effects.minus(needs)
            rest = steps[last + 1 :]
            if not changed.pos and not any(changed.overlaps(later.needs) for later in rest):
                return _without_loops(steps[:first] + rest, shared)
    return steps
