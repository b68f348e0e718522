"""The parts that every execution agent has, and that its ladder and goal source work with."""

from __future__ import annotations

from dataclasses import dataclass

from planmend.agents.base import Context
from planmend.agents.execution.executor import Executor
from planmend.agents.execution.goal_manager import GoalManager
from planmend.agents.execution.mental_state import MentalState
from planmend.agents.execution.monitor import Monitor
from planmend.agents.execution.reserve import Reserve
from planmend.model.grounding.grounder import Grounder
from planmend.protocol.addresses import robot_of
from planmend.protocol.messages import Problem
from planmend.recovery.reactive import ReactivePlanner


@dataclass(frozen=True)
class AgentParts:
    """The core of one execution agent."""

    context: Context
    problem: Problem
    mind: MentalState
    monitor: Monitor
    executor: Executor
    planner: ReactivePlanner
    goal_manager: GoalManager
    reserve: Reserve

    @classmethod
    def of(cls, context: Context, problem: Problem) -> AgentParts:
        name = robot_of(context.address)
        mind = MentalState(problem, name)
        executor = Executor(context, mind, problem)
        monitor = Monitor(context, mind, executor)
        grounder = Grounder(mind.model, [name], lazy=bool(mind.fleet))
        planner = ReactivePlanner(grounder, context.signature, mind.navigator)
        goal_manager = GoalManager(context, mind, monitor, executor, planner, problem)
        reserve = Reserve(context, mind, monitor, executor, goal_manager)
        return cls(context, problem, mind, monitor, executor, planner, goal_manager, reserve)
