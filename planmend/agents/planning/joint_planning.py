"""The part of a round that plans for several agents at once, for goals that none reaches alone."""

from __future__ import annotations

from planmend.agents.planning.round import Round
from planmend.agents.planning.team import Team, TeamGoals
from planmend.fleet.fleet import JOINT_SIZE
from planmend.planning.coalition import plan_for_owner, plan_jointly
from planmend.planning.lost_ways import LostWays, Reason

TOO_LARGE = "no robot found a way to it alone, and the fleet is too large to plan for jointly"


def _is_small(team: Team) -> bool:
    """Whether one planner can plan for all of it."""
    return not team.fleet or team.fleet.size <= JOINT_SIZE


def _why_lost(goal: str, reason: Reason | None, lost_ways: LostWays) -> str:
    """In a fleet that is not small."""
    return reason.text if reason else lost_ways.missing_fact(goal) or TOO_LARGE


def form_coalitions(this: Round, team: Team, goals: TeamGoals) -> bool:
    """For agents that cannot reach alone the goals that they were given. True if any formed."""
    formed, avoid = False, set(this.avoid)
    for agent in team.available if _is_small(team) else ():
        if own := [goal for goal in this.draft.open() if goals.given.get(goal) == agent]:
            formed |= plan_for_owner(this.draft, team.solver, agent, own, avoid)
    return formed


def plan_open_goals(this: Round, team: Team, goals: TeamGoals) -> dict[str, str]:
    """Plan for the whole team. Returns the goals that are still left out, each with the reason."""
    draft, reasons = this.draft, dict[str, Reason]()
    avoid, barred = set(this.avoid), set(this.team_state.barred)
    if this.router and team.fleet:
        paused = [agent for agent in team.paused if agent in team.agents]
        lost_ways = LostWays(team.fleet, this.router, draft.end, team.bidders, paused)
        reasons = lost_ways.reasons(draft.open(), goals.owners)
        if not _is_small(team):
            return {goal: _why_lost(goal, reasons.get(goal), lost_ways) for goal in draft.open()}
    known = {goal: reason.text for goal, reason in reasons.items()}
    final = {goal: reason.text for goal, reason in reasons.items() if reason.final}
    if len(final) == len(draft.open()):
        return final
    lost = plan_jointly(draft, team.solver, avoid, team.absences(), known, final)
    if lost and avoid != barred:
        lost = plan_jointly(draft, team.solver, barred, team.absences(), known, final)
    return lost
