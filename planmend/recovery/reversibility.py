"""Steps that cannot be taken back, and the goals that they could cost.

While every goal has a working plan, such a step is part of that plan and does no harm. While one
has none, the step may take away the only way to it.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence

from planmend.model.ground import Model
from planmend.model.grounding.grounder import Grounder
from planmend.model.grounding.relevance import focus, within_reach
from planmend.model.state import NOTHING, Partial, State, literals_in, true_facts
from planmend.model.steps import Step
from planmend.recovery.reactive import ReactivePlanner
from planmend.recovery.search import Target

UNDO_NODES = 500


def lost_for_good(
    planner: ReactivePlanner, state: State, step: Step, goals: Iterable[str], avoid: Collection[str]
) -> Partial:
    """The useful literals that the step takes away, or nothing if the step can be undone.

    A literal is useful if an action or a goal may need it. The step can be undone if a short search
    finds a way back to all of them, so that any plan from the state before it still works. A draw
    on a resource is never taken to be undoable.
    """
    grounder, model = planner.grounder, planner.grounder.model
    after = step.effects.apply(state)
    if not (spent := _spent(model, step)).empty:
        return spent
    if not planner.navigator:
        grounder.learn(state, after)
    useful = _useful(model, state, goals)
    if (lost := useful.broken(after)).empty:
        return NOTHING
    if not planner.navigator:
        certain = lost.minus(focus(grounder, after, lost, avoid).possible)
        if not certain.empty:
            return certain
    return NOTHING if planner.search(after, [Target(0, useful, 0)], avoid, UNDO_NODES) else lost


def _spent(model: Model, step: Step) -> Partial:
    """The directions that would undo the step's draws on numbers that its own needs compare."""
    updates, numbers = step.effects.updates, model.numbers
    drawn = updates.directions & numbers.helping(step.needs.neg, step.needs.pos) if updates else 0
    return Partial(numbers.either_way(numbers.terms(drawn)) & ~drawn)


def _useful(model: Model, state: State, goals: Iterable[str]) -> Partial:
    """The true facts, and the false ones that something needs to be false."""
    facts = model.facts
    negated = model.task.negated
    in_the_way = model.logic.reads(model.goal(goals)).neg
    if negated:
        in_the_way |= facts.mask([atom for atom in facts if atom[0] in negated])
    useful = literals_in(state, true_facts(state) | in_the_way)
    return useful.within(~(facts.rigid | model.logic.derived | model.numbers.mask))


def unplanned(model: Model, state: State, steps: Sequence[Step], goals: Iterable[str]) -> list[str]:
    """The goals that the steps do not reach, once those that cannot run are left out."""
    for step in steps:
        if step.needs.holds(state):
            state = step.effects.apply(state)
    return [goal for goal in goals if not model.met(goal, state)]


def endangered(team: Grounder, state: State, lost: Partial, goals: Iterable[str]) -> str | None:
    """The first of the goals that is within the team's reach, by a way that may need `lost`."""
    for goal in goals:
        condition = team.model.goal([goal])
        if actions := within_reach(team, state, condition, ()):
            needed = team.summarise(actions).reads.union(team.model.logic.reads(condition))
            if lost.overlaps(needed):
                return goal
    return None
