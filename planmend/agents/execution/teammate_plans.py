"""What is left of the teammates' plans, as one agent knows it.

The steps stay in the indexes that their announcements were read into, and the agent keeps only how
far each teammate has got. So it finds the steps just before its own on a fact without looking at
any others. These are its edges in the action dependency graph of Hönig, Kiesel, Tinka, Durham and
Ayanian, "Persistent and Robust Execution of MAPF Schedules in Warehouses".
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence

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
        if (found := self._find(agent, id)) is None:
            return
        done = self._done[self._sources[agent]]
        if found.place == done.get(agent, 0):
            done[agent] = found.place + 1
        else:
            self.set_plans(IndexedSteps(s for s in self.plan(agent) if s.id != id), [agent])

    def find(self, agent: str, id: str) -> Step | None:
        found = self._find(agent, id)
        return found.step if found else None

    def _find(self, agent: str, id: str) -> StepInPlan | None:
        if (source := self._sources.get(agent)) and (found := source.by_id.get((agent, id))):
            return found if found.place >= self._done[source].get(agent, 0) else None
        return None

    def note_progress(self, source: IndexedSteps, done: Mapping[str, int]) -> None:
        """These teammates have done so many of their steps in the source."""
        self._done[source].update(done)

    def readers(self, facts: Sequence[int]) -> list[Step]:
        """The steps that need one of the facts with these indices. One may come twice."""
        indexes = [(source, source.by_fact.readers) for source in self._done]
        return self._left([(s, index[f]) for s, index in indexes for f in facts if f in index])

    def writers(self, facts: Sequence[int]) -> list[Step]:
        """The same for the steps that change one."""
        indexes = [(source, source.by_fact.writers) for source in self._done]
        return self._left([(s, index[f]) for s, index in indexes for f in facts if f in index])

    def updaters(self) -> list[Step]:
        """The steps that change a number."""
        return self._left([(s, found) for s in self._done if (found := s.by_fact.updaters)])

    def _left(self, found: Iterable[tuple[IndexedSteps, Sequence[StepInPlan]]]) -> list[Step]:
        done, sources = self._done, self._sources
        return [
            step
            for source, steps in found
            for step, place in steps
            if place >= done[source].get(step.agent, 0) and sources.get(step.agent) is source
        ]
