"""Where an execution agent's next goal comes from: its planner, a strategy, or a program.

Each source puts steps and goals on the agent's board. From there on the executor, the monitor,
the recovery ladder and the help protocol are the same for all three.
"""

from __future__ import annotations

from typing import NamedTuple

from planmend.agents.execution.parts import AgentParts
from planmend.model.steps import Step
from planmend.protocol.messages import Library, TeamPlan


class Circumstances(NamedTuple):
    """What the rest of the agent is doing, as far as a goal source must allow for it."""

    restarting: bool  # one of its components is restarting
    engaged: bool  # it is doing a favour, which is not to be cut short
    troubled: bool  # a failure is being mended
    stuck: bool  # the failure is waiting for a new plan


class GoalSource:
    """Supplies an agent with goals. A source overrides only the hooks that it has a use for."""

    watchful = True
    """Whether it wants every percept, even while the agent has nothing to do."""

    improvable = True
    """Whether steps may be dropped or replaced just because there is a cheaper way."""

    def __init__(self, parts: AgentParts) -> None:
        self._context = parts.context
        self._mind = parts.mind
        self._executor = parts.executor
        self._goal_manager = parts.goal_manager
        self._problem = parts.problem

    def due(self, now: Circumstances) -> bool:
        """Whether the source wants a `review`."""
        return False

    @property
    def blind(self) -> set[str]:
        """The sensing that the source needs and lacks. No action starts without it."""
        return set()

    def hear_news(self) -> None:
        """The world or the team is not as expected."""

    def after_news(self) -> None:
        """The agent has dealt with some news, and its plan is whole."""

    def step_done(self, step: Step) -> None:
        """One of the agent's own steps has succeeded."""

    def review(self, now: Circumstances) -> bool:
        """The source's turn, before the ladder's. True if a piece of work was finished."""
        return False

    def wishes(self, stuck: bool) -> list[str] | None:
        """The goals for the agent's own planner, best first. None if it wants no such plan."""
        return None

    def align(self) -> None:
        """The agent has taken a plan that may be older than its goals or its steps."""

    def adopt(self, answer: TeamPlan | Library) -> None:
        """Take in an answer from the planning agent."""


class PlannerSource(GoalSource):
    """The goals are the mission's, as the planners hand them out."""

    watchful = False

    def after_news(self) -> None:
        self._goal_manager.take_up_lost()

    def align(self) -> None:
        self._goal_manager.align()
