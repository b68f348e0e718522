"""Planning jointly for the goals that nobody could reach alone."""

from __future__ import annotations

from collections.abc import Collection, Container, Mapping, Sequence
from dataclasses import dataclass

from planmend.model.ground import Model
from planmend.model.grounding.overlap import REFUSAL, could_gain
from planmend.planning.child import NoPlan
from planmend.planning.draft import Draft
from planmend.planning.reasons import why_unreachable
from planmend.planning.solver import Solver


@dataclass(frozen=True)
class _Forbidden:
    """The actions to avoid, and all those of agents outside a coalition."""

    model: Model
    avoid: Collection[str]
    members: frozenset[str]

    def __contains__(self, action: object) -> bool:
        return action in self.avoid or self.model.action(str(action)).agent not in self.members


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
    return bool(goals) and _append(draft, solver, goals, _Forbidden(model, avoid, members))


def plan_jointly(
    draft: Draft, solver: Solver, avoid: Collection[str], absent: Mapping[str, str]
) -> dict[str, str]:
    """Add every goal that can be added to the draft. Return the others, each with the reason."""
    lost = {}
    for goal in draft.open():
        if not solver.may_have_plan(draft.start, goal, avoid):
            lost[goal] = why_unreachable(solver.grounder, draft.start, goal, avoid, absent)
    wanted = [goal for goal in draft.open() if goal not in lost]
    if len(wanted) > 1 and _append(draft, solver, wanted, avoid):
        wanted = []
    for goal in wanted:
        if goal in draft.secured() or _append(draft, solver, [goal], avoid):
            continue
        # Alone first: proving one goal impossible is far quicker than proving it of them all.
        plan = solver.solve(draft.start, [goal], avoid)
        verdict = "no sequence of the team's actions reaches it"
        if not isinstance(plan, NoPlan):
            plan = solver.solve(draft.start, [*draft.secured(), goal], avoid)
            verdict = "it cannot be reached together with the other goals"
        if plan is NoPlan.IMPOSSIBLE:
            if could_gain(draft.model.task):
                verdict += f", and {REFUSAL}"
            lost[goal] = verdict
        elif isinstance(plan, NoPlan):
            limit, size = solver.planner.limits.reached(plan)
            lost[goal] = f"no plan was found within {size}, the {limit}"
        else:
            draft.replace(plan)
    return {goal: lost[goal] for goal in draft.open() if goal in lost}


def _append(draft: Draft, solver: Solver, goals: Sequence[str], avoid: Container[str]) -> bool:
    """Extend the draft to reach these goals as well. Return whether a plan was found."""
    plan = solver.solve(draft.end, [*draft.secured(), *goals], avoid)
    if isinstance(plan, NoPlan):
        return False
    draft.extend(plan)
    return True
