"""Looking after a team's goals, faults and membership, under either scheduler.

A *feed* says what is wanted of the team. A mission's ends, and a service's does not. The supervisor
compares that with what the team has been told, and gives the messages that make up the difference.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import NoReturn

from planmend.agents.control.recorder import Recorder
from planmend.agents.control.team_view import Announcement, TeamView
from planmend.agents.goals import MissionGoals
from planmend.errors import AgentError, InputError
from planmend.formats.scenario.schema import Fault, auctioned
from planmend.mission import Mission
from planmend.protocol.addresses import describe
from planmend.protocol.frames import Crashed, Directive
from planmend.protocol.messages import Availability, Departure, GoalChange, Terms
from planmend.protocol.messages.supervision import USUAL_TERMS


class GoalFeed(ABC):
    """Where the goals for the planners come from."""

    ends: bool

    @abstractmethod
    def wanted(self) -> tuple[Mapping[str, Terms], Availability] | None:
        """The goals, and who is to wait. None while that is not known."""

    def change(self, add: list[str], remove: list[str]) -> tuple[list[str], list[str]]:
        """A fault adds and removes these. Returns those that are worth a line in the trace."""
        return add, remove

    def release(self, robot: str) -> None:
        """The robot has been given up."""
        return


class MissionFeed(GoalFeed):
    """The problem's goals, as the faults change them, less those of strategies and programs."""

    ends = True

    def __init__(self, mission: Mission) -> None:
        self._goals = MissionGoals(mission.task.goals)
        self._reserved = mission.scenario.reserved()
        self._given = mission.first_goals().given
        self._terms: dict[str, Terms] = {}  # of the goals that have been added again

    def wanted(self) -> tuple[Mapping[str, Terms], Availability]:
        goals = auctioned(self._goals, self._reserved)
        return {goal: self._terms.get(goal, USUAL_TERMS) for goal in goals}, Availability()

    def change(self, add: list[str], remove: list[str]) -> tuple[list[str], list[str]]:
        add, remove = self._goals.effect(add, remove)
        self._goals.change(add, remove)
        given = (goal for goal in add if goal in self._given and goal not in remove)
        self._terms |= {goal: Terms(agent=self._given[goal]) for goal in given}
        return add, remove

    def release(self, robot: str) -> None:
        self._reserved.pop(robot, None)


class ServiceFeed(GoalFeed):
    """A service's latest directive. The service learns of a fault's goals from the events."""

    ends = False

    def __init__(self, directive: Directive | None = None) -> None:
        self._directive = directive

    def wanted(self) -> tuple[Mapping[str, Terms], Availability] | None:
        directive = self._directive
        return (directive.goals, directive.availability) if directive else None


class Supervisor:
    """Decides what the team is to be told. Its control agent tells it, and then calls `note`."""

    def __init__(
        self, mission: Mission, recorder: Recorder, told: TeamView, feed: GoalFeed | None
    ) -> None:
        """Without a `feed`, the goals are the mission's own."""
        self.feed = feed or MissionFeed(mission)
        self.faults = list(mission.scenario.faults)
        self.told = told
        self._mission = mission
        self._recorder = recorder

    def add_fault(self, fault: Fault) -> int:
        """Returns its number."""
        self.faults.append(fault)
        return len(self.faults) - 1

    def obey(self, directive: Directive) -> None:
        self.feed = ServiceFeed(directive)

    def note(self, message: Announcement) -> None:
        self.told.note(message)
        if isinstance(message, Departure):
            self.feed.release(message.agent)

    def announcements(self) -> list[GoalChange | Availability]:
        """What the team has yet to be told."""
        wanted = self.feed.wanted()
        return self.told.towards(*wanted) if wanted else []

    @property
    def has_open_goals(self) -> bool:
        """Whether the team has a goal that is neither met nor given up."""
        return self._recorder.unexplained if self.feed.ends else bool(self.told.goals)

    def raise_for(self, error: Crashed, sender: str) -> NoReturn:
        """A service checks its input before it takes it, so there the agent is to blame."""
        if error.bad_input and self.feed.ends:
            raise InputError(error.cause, self._mission.domain.name, error.line)
        raise AgentError(f"{describe(sender)} failed: {error.cause}")
