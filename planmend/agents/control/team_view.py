"""What the control agent has told the team of its goals, its members, and who is to wait."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from planmend.formats.scenario.schema import auctioned
from planmend.protocol.messages import Arrival, Availability, Departure, GoalChange, Problem, Terms
from planmend.protocol.messages.supervision import USUAL_TERMS

Announcement = GoalChange | Availability | Departure | Arrival


class TeamView:
    """The sum of the announcements so far. On board, every agent keeps a copy."""

    def __init__(self) -> None:
        self.members: list[str] = []  # the robots that have not been given up
        self.goals: dict[str, Terms] = {}  # those for the planners
        self.withdrawn: set[str] = set()
        self.availability = Availability()
        self.held: set[str] = set()  # the robots that wait and keep their goals
        self._first_goals: list[str] = []

    def begin(self, problem: Problem) -> None:
        self.members = sorted(problem.agents)
        self._first_goals = auctioned(problem.task.goals, problem.reserved)
        self.goals = dict.fromkeys(self._first_goals, USUAL_TERMS)

    def note(self, message: Announcement) -> None:
        match message:
            case GoalChange(add=add, remove=remove, terms=terms):
                kept = {goal: old for goal, old in self.goals.items() if goal not in remove}
                self.goals = kept | {goal: terms.get(goal, USUAL_TERMS) for goal in add}
                self.withdrawn.update(remove)
                self.withdrawn.difference_update(add)
            case Availability():
                self.availability = message
            case Departure(agent=robot):
                self.members = [name for name in self.members if name != robot]
            case Arrival(agent=robot):
                self.members = sorted({*self.members, robot})

    def availability_of(self, robot: str) -> Availability:
        """What the robot's execution agent is to go by."""
        return Availability(
            paused=self.availability.paused, held=self.availability.held or robot in self.held
        )

    def towards(
        self, goals: Mapping[str, Terms], availability: Availability
    ) -> list[GoalChange | Availability]:
        """The announcements that lead there. A goal with new terms is withdrawn and added again."""
        messages: list[GoalChange | Availability] = []
        if availability != self.availability:
            messages.append(availability)
        if goals != self.goals:
            remove = [goal for goal, terms in self.goals.items() if goals.get(goal) != terms]
            add = [goal for goal, terms in goals.items() if self.goals.get(goal) != terms]
            terms = {goal: goals[goal] for goal in add if goals[goal] != USUAL_TERMS}
            messages.append(GoalChange(add=add, remove=remove, terms=terms))
        return messages

    # For an execution agent that starts afresh from its briefing.

    @property
    def goal_change(self) -> GoalChange:
        terms = {goal: terms for goal, terms in self.goals.items() if terms != USUAL_TERMS}
        change = GoalChange.between(self._first_goals, list(self.goals))
        return change.model_copy(update={"terms": terms})

    def absences(self, robot: str, team: Iterable[str]) -> list[Departure | Availability]:
        """Which of its teammates have left, and who is to wait."""
        gone = [Departure(agent=name) for name in sorted(set(team) - {robot, *self.members})]
        availability = self.availability_of(robot)
        return [*gone] if availability == Availability() else [*gone, availability]
