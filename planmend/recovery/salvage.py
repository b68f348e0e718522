"""Saving what goals an agent can, when a failure cannot be mended and replanning is not allowed."""

from __future__ import annotations

from collections.abc import Collection, Sequence

from planmend.model.steps import LAST, Step, justified, progress
from planmend.recovery.course import Course
from planmend.recovery.reactive import ReactivePlanner


def salvage(
    planner: ReactivePlanner,
    agent: str,
    running: Sequence[Step],
    pending: Sequence[Step],
    state: int,
    goals: Sequence[str],
    avoid: Collection[str],
    search: bool,
) -> tuple[list[Step], list[str]]:
    """The agent's steps that still run and still serve, and the goals they reach.

    With `search`, the reactive planner then adds each other goal that it can find a way to.
    """
    model = planner.repertoire.model
    end, kept = progress(state, running), []
    for step in pending:
        works = step.needs.holds(end) and step.action not in avoid and step.rank < LAST
        if step.agent != agent or works:
            kept.append(step)
            end = step.effects.apply(end)
    reached = [goal for goal in goals if model.met(goal, end)]
    kept.append(Step.finish(agent, model.logic.witness(model.goal(reached), end)))
    course = Course.of(agent, running, justified(kept, lambda s: s.agent != agent or not s.action))
    for goal in goals if search else ():
        condition = model.goal([goal])
        if goal in reached or condition.choices or condition.literals.mask & model.logic.derived:
            continue
        mending = planner.mend(course.also_for(condition.literals), state, avoid)
        if mending.stuck_at is None:
            course = mending.course
            reached.append(goal)
    return course.steps, reached
