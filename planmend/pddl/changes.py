"""A task as it is later in a mission: with other objects, or beginning from another state.

A task never changes, so each of these is a new one. They are cached, since every agent in a process
asks for the same, and much is kept for each task.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Collection, Mapping, Sequence
from weakref import WeakKeyDictionary

from planmend.pddl.caches import task_cache
from planmend.pddl.task import Task, to_atom

_Pairs = tuple[tuple[str, str], ...]

_CHANGES = WeakKeyDictionary[Task, tuple[Task, _Pairs, frozenset[str]]]()
"""For each task that `with_objects` made: the one that it began from, and all changes since."""


def with_objects(task: Task, added: Mapping[str, str], removed: Collection[str] = ()) -> Task:
    """`added` has each new object's type. A removed object keeps its name, but is of no use.

    Agents that take the same changes in, however late and in whatever portions, get one task.
    """
    if not added and not removed:
        return task
    base, came, went = _CHANGES.get(task, (task, (), frozenset[str]()))
    objects = tuple({**dict(came), **added}.items())
    return _with_objects(base, objects, went.difference(added).union(removed))


@task_cache(16)
def _with_objects(task: Task, added: _Pairs, removed: frozenset[str]) -> Task:
    old = task.signature
    objects = {**old.objects, **{name: old.supertypes[kind] for name, kind in added}}
    gone = old.removed.difference(dict(added)).union(removed)
    signature = dataclasses.replace(old, objects=objects, removed=gone)
    later = dataclasses.replace(task, signature=signature, earlier=task.first)
    _CHANGES[later] = task, added, removed
    return later


def beginning_at(
    task: Task, t: float, facts: Sequence[str], numbers: Mapping[str, float], goals: Sequence[str]
) -> Task:
    """The task with this initial state and these goals, and the timed changes after time `t`."""
    return _beginning_at(task, t, tuple(facts), tuple(numbers.items()), tuple(goals))


@task_cache(4)
def _beginning_at(
    task: Task,
    t: float,
    facts: tuple[str, ...],
    numbers: tuple[tuple[str, float], ...],
    goals: tuple[str, ...],
) -> Task:
    return dataclasses.replace(
        task,
        init=tuple(map(to_atom, facts)),
        numbers={to_atom(term): value for term, value in numbers},
        goals=goals,
        timed=tuple(change for change in task.timed if change.time > t or not t),
        earlier=None,
    )
