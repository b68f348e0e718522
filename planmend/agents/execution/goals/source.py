"""Where an execution agent's next goal comes from: its planner, a strategy, or a program.

Whichever it is puts steps and goals on the agent's board. From there on the executor, the monitor,
the recovery ladder and the help protocol are the same for all three.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from planmend.agents.base import Context
from planmend.agents.execution.executor import Executor
from planmend.agents.execution.goal_manager import GoalManager
from planmend.agents.execution.monitor import Monitor
from planmend.model.steps import Step
from planmend.protocol.messages import Library, Problem, TeamPlan


@dataclass(frozen=True)
class AgentParts:
    """The parts of its agent that a source works with."""

    context: Context
    monitor: Monitor
    executor: Executor
    goal_manager: GoalManager
    problem: Problem


class Circumstances(NamedTuple):
    restarting: bool  # a component is
    engaged: bool  # in a favour, which is not to be cut short
    troubled: bool  # a failure is being mended
    stuck: bool  # and a new plan is awaited for it


class GoalSource:
    """Each method does nothing unless a source has a use for it."""

    watchful = True
    """Whether it wants every percept, even while the agent has nothing to do."""

    def __init__(self, parts: AgentParts) -> None:
        self._context = parts.context
        self._monitor = parts.monitor
        self._executor = parts.executor
        self._goal_manager = parts.goal_manager
        self._problem = parts.problem

    def due(self, now: Circumstances) -> bool:
        """Whether it wants a `review`."""
        return False

    @property
    def blind(self) -> set[str]:
        """The sensing that it lacks. No action starts while there is any."""
        return set()

    def hear_news(self) -> None:
        """The world or the team is not as expected."""

    def calm(self) -> None:
        """After news, the plan is whole."""

    def step_done(self, step: Step) -> None:
        """One of the agent's own."""

    def review(self, now: Circumstances) -> bool:
        """Its turn, before the ladder's. True if a piece of work was finished."""
        return False

    def wishes(self, stuck: bool) -> list[str] | None:
        """The goals for the agent's own planner, best first. None if it wants no such plan."""
        return None

    def adopt(self, answer: TeamPlan | Library) -> None:
        """From its planning agent."""


class PlannerSource(GoalSource):
    """The goals are the mission's, as the planners hand them out."""

    watchful = False

    def calm(self) -> None:
        self._goal_manager.take_up_lost()
