"""What is left of the teammates' plans, as one agent knows it.

The steps stay in the indexes that their announcements were read into, and the agent keeps only how
far each teammate has got. So it finds the steps just before its own on a fact without looking at
any others. These are its edges in the action dependency graph of Hönig, Kiesel, Tinka, Durham and
Ayanian, "Persistent and Robust Execution of MAPF Schedules in Warehouses".
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence

from planmend.model.indexed_steps import IndexedSteps, StepInPlan
from planmend.model.state import NOTHING
from planmend.model.steps import Step


class TeammatePlans:
    """A teammate that has announced nothing has no step but its finish."""

    def __init__(self) -> None:
        self._sources: dict[str, IndexedSteps] = {}  # by teammate
        self._done: dict[IndexedSteps, dict[str, int]] = {}  # how many steps, by teammate

    @property
    def sources(self) -> Collection[IndexedSteps]:
        return self._done

    def plan(self, agent: str) -> Sequence[Step]:
        if (source := self._sources.get(agent)) is None:
            return [Step.finish(agent, NOTHING)]
        return source.plans.get(agent, [])[self._done[source].get(agent, 0) :]

    def set_plans(self, source: IndexedSteps, agents: Iterable[str]) -> None:
        for agent in agents:
            if agent in self._sources:
                self.forget(agent)
            self._sources[agent] = source
        self._done.setdefault(source, {})

    def forget(self, agent: str) -> None:
        source = self._sources.pop(agent, None)
        if source and all(self._sources.get(other) is not source for other in source.plans):
            self._done.pop(source, None)

    def note_done(self, agent: str, id: str) -> None:
        plan = self.plan(agent)
        if plan and plan[0].id == id:
            done = self._done[self._sources[agent]]
            done[agent] = done.get(agent, 0) + 1
        elif any(step.id == id for step in plan):
            self.set_plans(IndexedSteps(step for step in plan if step.id != id), [agent])

    def note_progress(self, source: IndexedSteps, done: Mapping[str, int]) -> None:
        """These teammates have done so many of their steps in the source."""
        self._done[source].update(done)

    def readers(self, facts: Sequence[int]) -> Iterator[Step]:
        """The steps that need one of the facts with these indices. One may come twice."""
        for source in self._done:
            yield from self._left(source, source.by_fact.readers, facts)

    def writers(self, facts: Sequence[int]) -> Iterator[Step]:
        """The same for the steps that change one."""
        for source in self._done:
            yield from self._left(source, source.by_fact.writers, facts)

    def updaters(self) -> Iterator[Step]:
        """The steps that change a number."""
        for source in self._done:
            yield from self._left(source, {0: source.by_fact.updaters}, [0])

    def _left(
        self, source: IndexedSteps, index: Mapping[int, Sequence[StepInPlan]], facts: Sequence[int]
    ) -> list[Step]:
        done, sources = self._done[source], self._sources
        return [
            step
            for fact in facts
            for step, place in index.get(fact, ())
            if place >= done.get(step.agent, 0) and sources.get(step.agent) is source
        ]
