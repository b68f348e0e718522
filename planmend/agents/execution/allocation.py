"""Giving a fleet's new goal to the robot that would be done soonest, with no round of planning.

This is Smith's contract net ("The Contract Net Protocol: High-Level Communication and Control in a
Distributed Problem Solver"), in the messages of a handover. One robot is the *manager*. It offers
each goal to the few robots that should be quickest, and then to the rest. Only the winner's plan
changes, and those of any robots that are parked in its way. A goal for which the traffic leaves no
room is put off until the robots have got further. One that needs more goes to the planners.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field

from planmend.agents.execution.candidates import Candidate, candidates
from planmend.agents.execution.contractor import PASSING, Contractor
from planmend.agents.execution.help.requester import HelpResult, Requester
from planmend.agents.execution.parts import AgentParts
from planmend.formats.trace import ALLOCATION
from planmend.protocol.frames import Phase
from planmend.protocol.help import Blockage, HandoverRequest, WayRequest
from planmend.recovery.takeover import Extension

FIRST_ASKED = 3

WAY_REQUESTS = 3
"""For one goal. A robot may be able to make way only after another has."""

POSTPONEMENTS = 8
"""For one goal, while the team is at work."""


@dataclass
class _Tender:
    """One goal on offer."""

    goal: str
    groups: list[list[str]]  # of the robots that it is still to be offered to, the next first
    own: Extension | Blockage | str | None = None  # the manager's reply, if it is in the group
    clearing: bool = False  # it awaits the replies of the robots in the way
    blockages: list[Blockage] = field(default_factory=list)  # those that it has tried to clear
    hopeful: bool = False  # a robot has refused it for a reason that may pass


class Allocator:
    """Offers goals only if its robot is the manager."""

    NOT_COMPARED = (
        "_contractor",  # it keeps nothing
        "_postponements",  # empty once no goal is new
    )

    def __init__(self, parts: AgentParts) -> None:
        self._context = parts.context
        self._mind = parts.mind
        self._goal_manager = parts.goal_manager
        self._contractor = Contractor(parts)
        self.requester = Requester(parts.context, parts.mind, parts.problem.rules)
        self._tender: _Tender | None = None
        self._awarded: set[str] = set()  # the goals whose winners' plans it has yet to hear of
        self._put_off: dict[str, set[str]] = {}  # each goal until one of these robots is done
        self._postponements = Counter[str]()

    @property
    def calm(self) -> bool:
        return not (self._tender or self._awarded or self._put_off) and self.requester.calm

    @property
    def has_put_off(self) -> bool:
        return bool(self._put_off)

    @property
    def _at_work(self) -> set[str]:
        board = self._mind.board
        return {agent for agent in board.agents if len(board.plan(agent)) > 1}

    @property
    def due(self) -> bool:
        return self._tender is None and bool(self._waiting())

    def _waiting(self) -> list[str]:
        """A round of planning that is under way may yet take them."""
        mind, board = self._mind, self._mind.board
        if not (board.mission.has_new and mind.has_plan) or mind.manager != mind.agent:
            self._awarded.clear()
            self._put_off, self._postponements = {}, Counter()
            return []
        new, at_work = board.mission.new(), self._at_work
        self._awarded.intersection_update(new)
        self._put_off = {g: x for g, x in self._put_off.items() if g in new and x <= at_work}
        in_a_round = self._goal_manager.awaiting_plan or self._goal_manager.surveyed
        later = {*self._awarded, *self._put_off}
        return [] if in_a_round else [goal for goal in new if goal not in later]

    def forget(self, robot: str) -> None:
        """It has crashed, perhaps with a goal that it had just won."""
        self.requester.forget(robot)
        self._awarded.clear()

    def advance(self, unable: Collection[str]) -> None:
        """Go as far as the replies allow. Robots that are known to be `unable` are not asked."""
        while tender := self._tender or self._begin(unable):
            self._tender = tender
            if not self.requester.asking:
                self._offer(tender)
            if (result := self.requester.advance()) is None:
                return
            if tender.clearing:
                tender.clearing, self._tender = False, tender if tender.groups else None
                self._context.set_alarm(Phase.DECIDE)  # the team first hears of its own new way
                return
            if self._is_settled(tender, result):
                self._tender = None

    def _begin(self, unable: Collection[str]) -> _Tender | None:
        """The planners share many goals out better, but robots at work would outrun them."""
        mind, board, now = self._mind, self._mind.board, self._context.now
        if not (goals := self._waiting()) or not mind.navigator:
            return None
        goal = min(goals, key=board.mission.precedence)
        many = len(goals) > max(FIRST_ASKED, len(board.agents) // 2) and not self._at_work
        ranked = [] if many else candidates(mind.navigator, mind, goal, unable, now)
        if not ranked or ranked[0].has_lesser_goals:  # only the planners put goals off
            self._goal_manager.request_plan()
            return None
        ranked = [each for each in ranked if not each.has_lesser_goals]
        first = _worth_asking(ranked[:FIRST_ASKED])
        rest = [each.agent for each in ranked if each.agent not in first]
        self.requester.forget_silences()
        return _Tender(goal, [first, rest] if rest else [first])

    def _offer(self, tender: _Tender) -> None:
        goal, group, contractor = tender.goal, tender.groups[0], self._contractor
        own = contractor.price(goal) if self._mind.agent in group else None
        tender.own = (contractor.blockage(goal, own) if isinstance(own, str) else None) or own
        request = HandoverRequest(
            conversation=self.requester.new_name(ALLOCATION), goal=goal, new=True
        )
        reserve = own.takes if isinstance(own, Extension) else None
        self.requester.offer(request, self._peers_among(group), reserve)

    def _peers_among(self, robots: Collection[str]) -> list[str]:
        return [robot for robot in self.requester.peers if robot in robots]

    def _is_settled(self, tender: _Tender, result: HelpResult) -> bool:
        """The present group has replied. False if there is more to try."""
        goal = tender.goal
        if result.helpers:
            self._awarded.add(goal)
        if result.helpers or not self._mind.board.mission.is_new(goal):
            return True
        own = self._contractor.price(goal) if isinstance(tender.own, Extension) else tender.own
        if isinstance(own, Extension):
            self._goal_manager.take(goal, own)
            return True
        blockages = {robot: refusal.blockage for robot, refusal in result.refusals.items()}
        if isinstance(tender.own, Blockage):
            blockages[self._mind.agent] = tender.own
        reasons = [own, *(refusal.reason for refusal in result.refusals.values())]
        tender.hopeful |= any(blockages.values()) or any(x in PASSING for x in reasons)
        if blockage := next(filter(None, map(blockages.get, tender.groups[0])), None):
            if self._ask_for_way(tender, blockage):
                return False
            tender.groups = tender.groups[:1]  # the others would find the same robots in their way
        del tender.groups[0]
        if not tender.groups:
            self._give_up(tender)
        return not tender.groups

    def _give_up(self, tender: _Tender) -> None:
        """It waits for no robot that is only resting."""
        busy = any(map(self._mind.unmet_goals, self._at_work))
        self._postponements[tender.goal] += 1
        if tender.hopeful and busy and self._postponements[tender.goal] <= POSTPONEMENTS:
            self._put_off[tender.goal] = self._at_work
        else:
            self._goal_manager.request_plan()

    def claim_way(self, blockage: Blockage) -> None:
        """For no goal, but for its own robot, which need not be the manager."""
        if self._tender is None:
            self._tender = _Tender("", [])
            self._ask_for_way(self._tender, blockage)
            self._context.set_alarm(Phase.DECIDE)

    def _ask_for_way(self, tender: _Tender, blockage: Blockage) -> bool:
        """False if that is of no more use."""
        if len(tender.blockages) >= WAY_REQUESTS or blockage in tender.blockages:
            return False
        tender.blockages.append(blockage)
        tender.clearing = True
        if self._mind.agent in blockage.robots:
            self._contractor.make_way(blockage.way)
        request = WayRequest(conversation=self.requester.new_name(ALLOCATION), way=blockage.way)
        self.requester.ask_for_way(request, self._peers_among(blockage.robots))
        return True


def _worth_asking(ranked: list[Candidate]) -> list[str]:
    """After a robot whose estimate is sure, no other such could make a better offer."""
    best = next((each for each in ranked if each.sure), None)
    return [each.agent for each in ranked if each is best or not each.sure]
