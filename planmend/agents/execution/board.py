"""The team's goals and remaining steps, as one execution agent knows them."""

from __future__ import annotations

from collections.abc import Iterable

from planmend.model.state import NOTHING
from planmend.model.steps import Step, in_order


class Board:
    def __init__(self, agents: Iterable[str], goals: Iterable[str]) -> None:
        self._plans = {agent: [Step.finish(agent, NOTHING)] for agent in sorted(agents)}
        self.running_ids: set[str] = set()
        self.restarts: list[Step] = []  # of components: they run beside their agents' own steps
        self.mission = list(dict.fromkeys(goals))
        self.goals: dict[str, list[str]] = {agent: [] for agent in self._plans}
        self.troubled: set[str] = set()  # teammates with a failure that is not yet mended

    @property
    def agents(self) -> list[str]:
        return list(self._plans)

    def drop(self, agent: str) -> None:
        del self._plans[agent], self.goals[agent]
        self.troubled.discard(agent)

    def unowned(self) -> list[str]:
        """The goals that are new, given up, or left by an agent that crashed."""
        owned = {goal for goals in self.goals.values() for goal in goals}
        return [goal for goal in self.mission if goal not in owned]

    def plan(self, agent: str) -> list[Step]:
        return self._plans.get(agent, [])

    def replace(self, agent: str, steps: Iterable[Step]) -> None:
        self._plans[agent] = list(steps)

    def find(self, agent: str, id: str) -> Step | None:
        return next((step for step in self.plan(agent) if step.id == id), None)

    def strike(self, agent: str, id: str) -> None:
        self.replace(agent, [step for step in self.plan(agent) if step.id != id])

    def current(self, agent: str) -> Step | None:
        """The step that the agent is running."""
        return next((step for step in self.plan(agent)[:1] if step.id in self.running_ids), None)

    def running(self) -> list[Step]:
        return self.restarts + [step for agent in self._plans if (step := self.current(agent))]

    def pending(self) -> list[Step]:
        """In rank order. Running steps count as coming before all of these."""
        steps = (step for plan in self._plans.values() for step in plan)
        return in_order(step for step in steps if step.id not in self.running_ids)

    def clear_for(self, step: Step) -> bool:
        """Whether no teammate has an earlier step left that this one must wait for."""
        return not any(
            other.conflicts(step)
            for agent, plan in self._plans.items()
            if agent != step.agent
            for other in plan
            if (other.rank, agent) < (step.rank, step.agent) or other.id in self.running_ids
        )
