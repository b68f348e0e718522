"""The `handover` level: finding a teammate for each goal that an agent cannot reach.

The goals are offered one at a time, so each offer allows for what its maker has already taken. A
goal stays with the agent until somebody has taken it.
"""

from __future__ import annotations

from dataclasses import dataclass, field

from planmend.agents.execution.help.requester import HelpResult, Requester
from planmend.agents.execution.parts import AgentParts
from planmend.protocol.help import HandoverRequest
from planmend.recovery.takeover import Extension


@dataclass
class Sale:
    """The goals on offer, and what has become of them."""

    left: list[str]  # the first is the one being offered
    orphans: bool  # they had no owner, so the agent may take them itself
    offered_at: float = 0.0  # when the first of those left was
    unsold: list[str] = field(default_factory=list)
    takers: list[str] = field(default_factory=list)
    actions: list[str] = field(default_factory=list)


class Handover:
    """Offers goals to the team."""

    def __init__(self, parts: AgentParts, requester: Requester) -> None:
        self._context = parts.context
        self._mind = parts.mind
        self._rules = parts.problem.rules
        self._goal_manager = parts.goal_manager
        self._requester = requester
        self._independent = parts.problem.reserved

    @property
    def allowed(self) -> bool:
        return "handover" in self._rules.recovery and self._mind.agent not in self._independent

    @property
    def falls_to_another(self) -> bool:
        """Whether an earlier teammate, which senses all there is, sees to goals without owner."""
        mind = self._mind
        return any(
            agent < mind.agent
            and agent not in self._independent
            and not mind.blind_spots[agent]
            and agent not in mind.systems.by_agent
            for agent in mind.board.agents
        )

    def advance(self, sale: Sale) -> bool:
        """Take the sale as far as the replies allow. True once it is over."""
        while sale.left:
            if not self._requester.asking:
                sale.offered_at = self._context.now
                own = self._goal_manager.price(sale.left[0]) if sale.orphans else None
                name, peers = self._requester.new_name("handover"), self._requester.peers
                request = HandoverRequest(conversation=name, goal=sale.left[0])
                self._requester.offer(
                    request, peers, own.takes if isinstance(own, Extension) else None
                )
            if (result := self._requester.advance()) is None:
                return False
            self._conclude(sale, sale.left.pop(0), result)
            if self._too_slow(sale):
                sale.unsold, sale.left = sale.unsold + sale.left, []
        return True

    def _too_slow(self, sale: Sale) -> bool:
        """Whether a new plan would come much sooner than takers for the rest, at the last rate."""
        rules, rest = self._rules, len(sale.left) * (self._context.now - sale.offered_at)
        return "replan" in rules.recovery and rest > rules.planner_delay + 2 * rules.reply_time

    def _conclude(self, sale: Sale, goal: str, result: HelpResult) -> None:
        mind, manager = self._mind, self._goal_manager
        if result.helpers:
            mind.board.revise(mind.remaining.steps, (own for own in mind.goals if own != goal))
        elif sale.orphans and isinstance(extension := manager.price(goal), Extension):
            manager.take(goal, extension)
            result = HelpResult([mind.agent], extension.actions)
        elif goal in mind.board.mission:
            sale.unsold.append(goal)
        sale.takers += [name for name in result.helpers if name not in sale.takers]
        sale.actions += result.actions
