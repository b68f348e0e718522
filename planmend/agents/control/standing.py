"""Between a service and its control agent: what the team reports, and what it is told."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from planmend.formats.summary import RecoveryCost
from planmend.formats.trace import Event
from planmend.protocol.frames import Directive
from planmend.protocol.messages import Availability, GoalChange, Terms


class TeamReport(NamedTuple):
    """What a team has to report since its last report."""

    events: list[Event]
    recoveries: list[RecoveryCost]
    seconds: dict[str, float]
    planner_calls: int
    horizon: float  # the faults before this time have struck
    applied: int  # how many of the directives' faults show in the events so far
    at_rest: bool  # nobody is going to do anything more about the last directive
    stilled: bool  # if no action is running, none starts before the next directive
    written: Mapping[str, int]  # on board, as `TraceWriter.written`


class StandingOrders:
    """The goals that the team has, and who is to wait. A service only says how they should be."""

    def __init__(self) -> None:
        self.goals: dict[str, Terms] = {}
        self.availability = Availability()

    def note(self, message: GoalChange | Availability) -> None:
        if isinstance(message, Availability):
            self.availability = message
        else:
            kept = {goal: terms for goal, terms in self.goals.items() if goal not in message.remove}
            self.goals = kept | message.terms

    def towards(self, directive: Directive) -> list[GoalChange | Availability]:
        """A goal whose terms have changed is withdrawn and added again."""
        wanted, messages = directive.goals, list[GoalChange | Availability]()
        if directive.availability != self.availability:
            messages.append(directive.availability)
        if wanted == self.goals:
            return messages
        remove = [goal for goal, terms in self.goals.items() if wanted.get(goal) != terms]
        add = {goal: terms for goal, terms in wanted.items() if self.goals.get(goal) != terms}
        return [*messages, GoalChange(add=list(add), remove=remove, terms=add)]
