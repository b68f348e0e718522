"""Steps that cannot be taken back, and the goals that they could cost.

While every goal has a working plan, such a step is part of that plan and does no harm. While one
has none, the step may take away the only way to it.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

from planmend.fleet.navigator import Navigator
from planmend.model.ground import Model
from planmend.model.grounding.grounder import Grounder
from planmend.model.grounding.relevance import focus, within_reach
from planmend.model.resources import threshold
from planmend.model.state import NOTHING, Partial, State, literals_in, true_facts
from planmend.model.steps import Step
from planmend.planning.auction import bid
from planmend.recovery.reactive import ReactivePlanner
from planmend.recovery.search import Target

UNDO_NODES = 500


class ResourceUse(NamedTuple):
    """What a step uses of a number."""

    term: str
    amount: float  # that it adds
    spare: float  # how much is left after the agent's whole plan
    empty: float  # the term's value when nothing is left


def lost_for_good(
    planner: ReactivePlanner, state: State, step: Step, goals: Iterable[str], avoid: Collection[str]
) -> Partial:
    """The useful literals that the step takes away, or nothing if the step can be undone.

    A literal is useful if an action or a goal may need it. The step can be undone if a short search
    finds a way back to all of them, so that any plan from the state before it still works. If the
    way back takes others away, those are returned instead. Numbers are left to `unaffordable`.
    """
    grounder, model = planner.grounder, planner.grounder.model
    after = step.effects.apply(state)
    if not planner.navigator:
        grounder.learn(state, after)
    useful = _useful(model, state, goals)
    if (lost := useful.broken(after)).empty:
        return NOTHING
    if planner.navigator and _can_travel_back(planner.navigator, state, after, lost, avoid):
        return NOTHING
    if not planner.navigator:
        certain = lost.minus(focus(grounder, after, lost, avoid).possible)
        if not certain.empty:
            return certain
    if planner.search(after, [Target(0, useful, 0)], avoid, UNDO_NODES):
        return NOTHING
    if planner.navigator:
        return lost
    if (back := planner.search(after, [Target(0, lost, 0)], avoid, UNDO_NODES)) is None:
        return lost
    for transition in back.transitions:
        after = transition.effects.apply(after)
    return useful.broken(after)


def _can_travel_back(
    navigator: Navigator, before: State, after: State, lost: Partial, avoid: Collection[str]
) -> bool:
    """Whether only a place, a door or a lift is lost, and the roadmap has a way back.

    Teammates do not count, since they can make way.
    """
    if lost.mask & ~(navigator.positional(lost) | navigator.prepared()):
        return False
    start, end = (navigator.terrain(state, avoid, wrecks=()) for state in (before, after))
    reachable = end.roadmap.outwards(end.here, navigator.obstacles(end, after))
    return start.roadmap is end.roadmap and any(node == start.here for _, node in reachable)


def draws(model: Model, state: State, step: Step, kernel: Partial) -> list[ResourceUse]:
    """The numbers that the step moves against its own needs. Its plan needs the `kernel`."""
    updates, numbers, values = step.effects.updates, model.numbers, model.values(state)
    drawn = updates.directions & numbers.helping(step.needs.neg, step.needs.pos) if updates else 0
    after, found = model.values(step.effects.apply(state)), []
    for term in numbers.terms(drawn):
        amount, now = after.of(term) - values.of(term), values.of(term)
        sign = 1 if amount < 0 else -1
        for_step, for_plan = (
            threshold(needs, values, term, sign) for needs in (step.needs, kernel)
        )
        spare = 0.0 if for_plan is None else max(0.0, sign * (now - for_plan))
        found.append(
            ResourceUse(term, amount, spare, (now if for_step is None else for_step) + amount)
        )
    return [draw for draw in found if draw.amount]


def unaffordable(
    team: Grounder, state: State, drawn: Sequence[ResourceUse], goals: Iterable[str]
) -> str | None:
    """The first goal that the team could reach now, but hardly with what the agent has to spare.

    Only half of that counts, since a helper has to come back too.
    """
    lean = {d.term: d.empty - math.copysign(d.spare / 2, d.amount) for d in drawn}
    poorer = Partial(updates=team.model.numbers.setting(lean)).apply(state)
    for goal in goals if drawn else ():
        if with_all := bid(team, state, goal, ()):
            with_less = bid(team, poorer, goal, ())
            if with_less is None or with_less.cost >= 2 * with_all.cost > 0:
                return goal
    return None


def is_scarce(planner: ReactivePlanner, draw: ResourceUse, places: int) -> bool:
    """For a fleet's robot: whether it has no refill, and too little to spare to cross the map."""
    refill = planner.grounder.model.numbers.direction(draw.term, -draw.amount)
    return draw.spare < places * abs(draw.amount) and not planner.grounder.might_achieve(
        refill, True
    )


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
    """The first of the goals that is within the team's reach, by a way that may need `lost`.

    An action whose only use is to end what is lost, such as clearing an obstacle, needs none of it.
    """
    for goal in () if lost.empty else goals:
        condition = team.model.goal([goal])
        actions = within_reach(team, state, condition, ())
        if actions or team.model.met(goal, state):
            wanted, summary = team.model.logic.reads(condition), team.summarise(actions)
            if not summary.writes.overlaps(lost):
                still_wanted = summary.reads.union(wanted).minus(lost.negated())
                actions = [action for action in actions if action.writes.overlaps(still_wanted)]
            if lost.overlaps(team.summarise(actions).reads.union(wanted)):
                return goal
    return None
