"""The world at one moment, as plain data from which a mission can begin."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from functools import cached_property

from planmend.formats import trace
from planmend.formats.base import Number, Record, Time
from planmend.pddl.changes import beginning_at, with_objects
from planmend.pddl.task import Task, to_text


class WorldSnapshot(Record):
    """All facts and numbers at time `t`, as they would be if every running action failed."""

    t: Time
    objects: dict[str, str] = {}  # those that the problem file lacks, each with its type
    removed: list[str] = []  # those of the problem file that are gone
    facts: list[str]
    numbers: dict[str, Number] = {}
    goals: list[str] = []

    @classmethod
    def initial(cls, task: Task) -> WorldSnapshot:
        numbers = {to_text(term): value for term, value in task.numbers.items()}
        return cls(t=0, facts=list(map(to_text, task.init)), numbers=numbers)

    def change_from(self, facts: Collection[str], numbers: Mapping[str, float]) -> trace.World:
        """The line that leads here from a world with these."""
        now, before = set(self.facts), set(facts)
        changed = {
            t: x for t, x in self.numbers.items() if t not in numbers or abs(x - numbers[t]) > 1e-6
        }
        add, remove = sorted(now - before), sorted(before - now)
        return trace.World(t=self.t, add=add, remove=remove, set=changed)

    def task(self, written: Task) -> Task:
        """The task of the PDDL files, made to begin here."""
        if written not in self._tasks:
            task = with_objects(written, self.objects, self.removed)
            self._tasks[written] = beginning_at(task, self.t, self.facts, self.numbers, self.goals)
        return self._tasks[written]

    @cached_property
    def _tasks(self) -> dict[Task, Task]:
        """Agents ask at every change of the objects, and to look at all facts takes too long."""
        return {}
