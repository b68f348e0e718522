"""Some agents' steps as they were announced, to be looked up by agent, by id or by fact."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

from planmend.model.bits import indices
from planmend.model.steps import Step


class StepInPlan(NamedTuple):
    """A step, with its place in its agent's plan."""

    step: Step
    place: int


class FactIndex(NamedTuple):
    """By a fact's index: the steps that need it, and those that change it, if only for a while."""

    readers: Mapping[int, Sequence[StepInPlan]]
    writers: Mapping[int, Sequence[StepInPlan]]
    updaters: Sequence[StepInPlan]  # the steps that change a number


class IndexedSteps:
    """They never change. If they are `common`, every agent in the process uses this one object."""

    def __init__(self, steps: Iterable[Step], common: bool = False) -> None:
        self.common = common
        self.plans: dict[str, list[Step]] = {}
        for step in steps:
            self.plans.setdefault(step.agent, []).append(step)

    def _placed(self) -> Iterable[StepInPlan]:
        return (
            StepInPlan(s, place) for plan in self.plans.values() for place, s in enumerate(plan)
        )

    @cached_property
    def actions(self) -> dict[str, StepInPlan]:
        """By id."""
        return {each.step.id: each for each in self._placed() if each.step.action}

    @cached_property
    def by_id(self) -> dict[tuple[str, str], StepInPlan]:
        """Checkpoints too, by agent and id."""
        return {(each.step.agent, each.step.id): each for each in self._placed()}

    @cached_property
    def has_joint_steps(self) -> bool:
        return any(step.joint for plan in self.plans.values() for step in plan)

    @cached_property
    def by_fact(self) -> FactIndex:
        readers, writers = defaultdict(list), defaultdict(list)
        for each in self._placed():
            for index in indices(each.step.needs.mask):
                readers[index].append(each)
            for index in indices(each.step.effects.mask | each.step.passing.mask):
                writers[index].append(each)
        updaters = [each for each in self._placed() if each.step.effects.updates]
        return FactIndex(dict(readers), dict(writers), updaters)
