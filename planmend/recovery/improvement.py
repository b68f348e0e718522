"""Making a plan shorter once it works again. A quick repair leaves steps whose purpose has gone."""

from __future__ import annotations

from collections.abc import Collection, Iterator

from planmend.model import work
from planmend.model.state import State
from planmend.model.steps import Step, without_step
from planmend.recovery.reactive import ReactivePlanner
from planmend.recovery.remaining import BrokenStep, RemainingPlan
from planmend.recovery.search import targets

FIRST_NODES, LATER_NODES = 1500, 150
"""For the search from the first step, and for that from each of the others."""

MOST_WORK = work.SECOND / 5

_TEAMMATES = ""  # in place of the agent of a gap's steps


def without_needless_steps(remaining: RemainingPlan, state: State) -> list[Step]:
    """Action elimination: a step goes, with those that rest on it, if no goal or teammate loses."""
    steps = []
    for gap, step in zip(remaining.gaps, remaining.steps, strict=True):
        if not (gap.needs.empty and gap.effects.empty):
            steps.append(Step(gap.rank, _TEAMMATES, "", "", gap.needs, gap.effects))
        steps.append(step)
    steps.append(Step.finish(_TEAMMATES, remaining.team_goals))
    index = 0
    while index < len(steps):
        if (rest := without_step(state, steps[index:], lambda step: step.movable)) is None:
            state = steps[index].effects.apply(state)
            index += 1
        else:
            steps[index:] = rest
    return [step for step in steps if step.agent != _TEAMMATES]


def shortcuts(
    planner: ReactivePlanner, remaining: RemainingPlan, state: State, avoid: Collection[str]
) -> Iterator[RemainingPlan]:
    """For each step that has a cheaper way to a later one: the plan with that way.

    A way replaces steps that reach one goal at most, so that goals are met in the planned order.
    """
    meter = planner.grounder.model.meter
    limit = meter.total + MOST_WORK
    reaching = _reaching_goals(remaining, state)
    for index, here in enumerate(remaining.states(state)):
        if meter.total >= limit:
            return
        if not remaining.steps[index].movable:
            continue
        leaving = BrokenStep(remaining, index, here, banned=False, whole=True)
        second = [n for n in reaching if n >= index][1:]
        ways = [
            way
            for way in targets(leaving)
            if way.rejoin <= min(second, default=way.rejoin)
            and not leaving.undone_on_the_way(way.rejoin)
        ]
        # The furthest comes first, since its actions are the ones that the search is given.
        patch = planner.search(here, ways[::-1], avoid, LATER_NODES if index else FIRST_NODES)
        skipped = remaining.steps[index : patch.rejoin] if patch else []
        saved = sum(step.cost for step in skipped)
        if patch and sum(transition.cost for transition in patch.transitions) < saved - 1e-6:
            yield remaining.spliced(index, patch, planner.ids)


def _reaching_goals(remaining: RemainingPlan, state: State) -> list[int]:
    """The steps that make a part of the agent's goals true for good."""
    goals, found = remaining.steps[-1].needs, dict[tuple[int, bool], int]()
    for index, (step, here) in enumerate(
        zip(remaining.steps, remaining.states(state), strict=True)
    ):
        reached = goals.broken(here).minus(goals.broken(step.effects.apply(here)))
        found |= dict.fromkeys(reached.literals(), index)
    return sorted(set(found.values()))
