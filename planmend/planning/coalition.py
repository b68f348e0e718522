"""Planning jointly for the goals that nobody could reach alone."""

from __future__ import annotations

from collections.abc import Collection, Container, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

from planmend.model.forecast import Clock
from planmend.model.ground import Model
from planmend.model.state import State
from planmend.pddl.task import ANYONE
from planmend.planning.child import NoPlan
from planmend.planning.draft import Draft
from planmend.planning.overlapping import add_overlapping, why_overlap
from planmend.planning.reasons import left_out, why_unreachable
from planmend.planning.shortages import why_short
from planmend.planning.solver import Solver


@dataclass(frozen=True)
class _Forbidden:
    """The actions to avoid, and all those of agents outside a coalition."""

    model: Model
    avoid: Collection[str]
    members: frozenset[str]

    def __contains__(self, action: object) -> bool:
        agent = self.model.action(str(action)).agent
        return action in self.avoid or (agent != ANYONE and agent not in self.members)


def plan_for_owner(
    draft: Draft, solver: Solver, owner: str, goals: Sequence[str], avoid: Collection[str]
) -> bool:
    """Add goals that were given to one agent, with as few others in its coalition as it needs."""
    model = draft.model
    end = draft.end
    goals = [goal for goal in goals if solver.may_have_plan(end, goal, avoid)]
    members = frozenset(solver.grounder.actors)
    for agent in sorted(members - {owner}):
        without = _Forbidden(model, avoid, members - {agent})
        if all(solver.may_have_plan(end, goal, without) for goal in goals):
            members = without.members
    return bool(goals) and _append(draft, solver, goals, _Forbidden(model, avoid, members), members)


def plan_jointly(
    draft: Draft,
    solver: Solver,
    avoid: Collection[str],
    absent: Mapping[str, str],
    known: Mapping[str, str],
    final: Mapping[str, str],
) -> dict[str, str]:
    """Add every goal that can be added to the draft. Return the others, each with the reason.

    The `known` reasons are used for goals that prove to be out of reach. Goals that have a
    `final` one are not tried.
    """
    lost = dict(final)
    team, clock = solver.grounder.actors, draft.clock(at_start=True)
    spare = draft.spare(1, team)
    for goal in draft.open():
        if goal not in lost and not solver.may_have_plan(draft.start, goal, avoid, spare):
            lost[goal] = (
                known.get(goal)
                or why_short(solver, draft.start, [goal], avoid, clock)
                or why_overlap(solver, draft.start, [goal], avoid)
                or why_unreachable(solver.grounder, draft.start, goal, avoid, absent)
            )
    wanted = [goal for goal in draft.open() if goal not in lost]
    if len(wanted) > 1 and _append(draft, solver, wanted, avoid, team):
        wanted = []
    elif len(wanted) > 1 and (draft.model.numbers.mask or draft.model.timeline.changes):
        # The plans so far may have used up what these goals need.
        whole = solver.solve(draft.start, [*draft.secured(), *wanted], avoid, clock=clock)
        if not isinstance(whole, NoPlan):
            draft.on_time(partial(draft.extend, whole, team, anew=True))
    for goal in wanted:
        if goal in draft.secured() or _append(draft, solver, [goal], avoid, team):
            continue
        # Alone first: proving one goal impossible is far quicker than proving it of them all.
        goals = [goal]
        plan = solver.solve(draft.start, goals, avoid, clock=clock)
        if not isinstance(plan, NoPlan):
            goals = [*draft.secured(), goal]
            plan = solver.solve(draft.start, goals, avoid, clock=clock)
        if not isinstance(plan, NoPlan):
            if draft.on_time(partial(draft.extend, plan, team, anew=True)):
                continue
            plan = NoPlan.UNDECIDED
        lost[goal] = _why_no_plan(solver, plan, draft.start, goals, avoid, absent, clock)
    add_overlapping(draft, solver, avoid)
    return {goal: lost[goal] for goal in draft.open() if goal in lost}


def _why_no_plan(
    solver: Solver,
    answer: NoPlan,
    state: State,
    goals: Sequence[str],
    avoid: Collection[str],
    absent: Mapping[str, str],
    clock: Clock,
) -> str:
    """What the planner's answer for the last of the goals shows, and no more than that."""
    together = len(goals) > 1
    if answer is not NoPlan.IMPOSSIBLE:
        what = "it and the other goals" if together else "it alone"
        tried = f"{solver.asked} planned for {what} with the whole team's actions"
        within = ""
        if answer is not NoPlan.UNDECIDED:
            limit, size = solver.planner.limits.reached(answer)
            within = f" within {size}, the {limit}"
        short = why_short(solver, state, goals, avoid, clock)
        reason = f"no plan was found{within}, though one may exist: {tried}"
        return f"{reason}. By the cheapest way, {short}" if short else reason
    if reason := why_short(solver, state, goals, avoid, clock) or "":
        reason += left_out(solver.grounder, state, goals, avoid, absent)
        return f"together with the other goals, {reason}" if together else reason
    if reason := why_overlap(solver, state, goals, avoid) or "":
        return f"together with the other goals, {reason}" if together else reason
    reason = "no sequence of the team's actions reaches it"
    if together:
        reason = "it cannot be reached together with the other goals"
    return reason + left_out(solver.grounder, state, goals, avoid, absent)


def _append(
    draft: Draft, solver: Solver, goals: Sequence[str], avoid: Container[str], team: Collection[str]
) -> bool:
    """Extend the draft to reach these goals as well. Return whether a plan was found."""
    wanted, spare = [*draft.secured(), *goals], draft.spare(len(goals), team)
    plan = solver.solve(draft.end, wanted, avoid, clock=draft.clock(), spare=spare)
    return not isinstance(plan, NoPlan) and draft.on_time(partial(draft.extend, plan, team))
