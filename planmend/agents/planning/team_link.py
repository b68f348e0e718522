"""How a coordinator reaches its team."""

from __future__ import annotations

from collections.abc import Sequence

from planmend.agents.base import Context
from planmend.fleet.fleet import Fleet
from planmend.protocol.addresses import planning
from planmend.protocol.messages import TeamPlan
from planmend.protocol.steps import own_parts


class TeamLink:
    """The mission's only coordinator speaks to each robot by way of its planning agent."""

    def conversation(self, context: Context, number: int) -> str:
        """The name of a round."""
        return f"plan-{number}"

    def address(self, robot: str) -> str:
        return planning(robot)

    def parts(self, fleet: Fleet, plan: TeamPlan, robots: Sequence[str]) -> dict[str, TeamPlan]:
        """For the robots that need not be sent the whole plan, what they are sent."""
        return own_parts(fleet, plan, robots)
