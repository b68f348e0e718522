"""Planning jointly, with every agent's actions, for the goals that nobody could reach alone."""

from __future__ import annotations

from collections.abc import Collection, Sequence

from planmend.planning.draft import Draft
from planmend.planning.planners import NoPlan
from planmend.planning.reasons import why_unreachable
from planmend.planning.solver import Solver


def plan_jointly(draft: Draft, solver: Solver, avoid: Collection[str]) -> dict[str, str]:
    """Add every goal that can be added to the draft. Return the others, each with the reason."""
    lost = {}
    for goal in _open(draft):
        if not solver.conceivable(draft.start, goal, avoid):
            lost[goal] = why_unreachable(draft.model, draft.start, goal, avoid)
    wanted = [goal for goal in _open(draft) if goal not in lost]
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
        if plan is NoPlan.OUT_OF_TIME:
            lost[goal] = f"no plan was found within {solver.planner.time_limit:g} s, the time limit"
        elif plan is NoPlan.IMPOSSIBLE:
            lost[goal] = verdict
        else:
            draft.replace(plan)
    return {goal: lost[goal] for goal in _open(draft) if goal in lost}


def _open(draft: Draft) -> list[str]:
    secured = set(draft.secured())
    return [goal for goal in draft.goals if goal not in secured]


def _append(draft: Draft, solver: Solver, goals: Sequence[str], avoid: Collection[str]) -> bool:
    plan = solver.solve(draft.end, [*draft.secured(), *goals], avoid)
    if isinstance(plan, NoPlan):
        return False
    draft.extend(plan)
    return True
