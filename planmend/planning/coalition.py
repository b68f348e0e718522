"""Planning jointly for the goals that nobody could reach alone."""

from __future__ import annotations

from collections.abc import Collection, Container, Mapping, Sequence
from dataclasses import dataclass

from planmend.model.ground import Model
from planmend.model.state import State
from planmend.pddl.task import ANYONE
from planmend.planning.child import NoPlan
from planmend.planning.draft import Draft
from planmend.planning.overlapping import why_overlap
from planmend.planning.reasons import left_out, why_unreachable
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
    draft: Draft, solver: Solver, avoid: Collection[str], absent: Mapping[str, str]
) -> dict[str, str]:
    """Add every goal that can be added to the draft. Return the others, each with the reason."""
    lost = {}
    team = solver.grounder.actors
    for goal in draft.open():
        if not solver.may_have_plan(draft.start, goal, avoid):
            reason = why_overlap(solver, draft.start, [goal], avoid)
            lost[goal] = reason or why_unreachable(
                solver.grounder, draft.start, goal, avoid, absent
            )
    wanted = [goal for goal in draft.open() if goal not in lost]
    if len(wanted) > 1 and _append(draft, solver, wanted, avoid, team):
        wanted = []
    for goal in wanted:
        if goal in draft.secured() or _append(draft, solver, [goal], avoid, team):
            continue
        # Alone first: proving one goal impossible is far quicker than proving it of them all.
        goals = [goal]
        plan = solver.solve(draft.start, goals, avoid)
        if not isinstance(plan, NoPlan):
            goals = [*draft.secured(), goal]
            plan = solver.solve(draft.start, goals, avoid)
        if isinstance(plan, NoPlan):
            lost[goal] = _why_no_plan(solver, plan, draft.start, goals, avoid, absent)
        else:
            draft.replace(plan, team)
    return {goal: lost[goal] for goal in draft.open() if goal in lost}


def _why_no_plan(
    solver: Solver,
    answer: NoPlan,
    state: State,
    goals: Sequence[str],
    avoid: Collection[str],
    absent: Mapping[str, str],
) -> str:
    """What the planner's answer for the last of the goals shows, and no more than that."""
    together = len(goals) > 1
    if answer is not NoPlan.IMPOSSIBLE:
        limit, size = solver.planner.limits.reached(answer)
        what = "it and the other goals" if together else "it alone"
        tried = f"{solver.planner.name} planned for {what} with the whole team's actions"
        return f"no plan was found within {size}, the {limit}, though one may exist: {tried}"
    if reason := why_overlap(solver, state, goals, avoid):
        return f"together with the other goals, {reason}" if together else reason
    reason = "no sequence of the team's actions reaches it"
    if together:
        reason = "it cannot be reached together with the other goals"
    return reason + left_out(solver.grounder, state, goals, avoid, absent)


def _append(
    draft: Draft, solver: Solver, goals: Sequence[str], avoid: Container[str], team: Collection[str]
) -> bool:
    """Extend the draft to reach these goals as well. Return whether a plan was found."""
    plan = solver.solve(draft.end, [*draft.secured(), *goals], avoid)
    if isinstance(plan, NoPlan):
        return False
    draft.extend(plan, team)
    return True
