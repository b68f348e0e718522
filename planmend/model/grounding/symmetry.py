"""Objects that are interchangeable, such as eight empty boxes on one shelf.

Ground actions multiply with such objects, and a plan needs few of them. The others are *spare*. A
search that leaves those out can miss a plan, so it is only ever a first attempt.
"""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable

from planmend.model.ground import Model
from planmend.model.state import State, true_facts
from planmend.pddl.task import Atom, to_atom


def interchangeable(model: Model, state: State, goals: Collection[str]) -> list[list[str]]:
    """The classes of objects with the same types, facts and numbers that no goal needs."""
    task, values = model.task, model.values(state)
    valued: list[tuple[Atom, float]] = [(atom, 1) for atom in model.facts.atoms(true_facts(state))]
    changed = {to_atom(term): value for term, value in values.changed.items()}
    valued += {**task.numbers, **changed}.items()
    about: dict[str, set[tuple[Atom, float]]] = defaultdict(set)
    for atom, value in valued:
        for name in atom[1:]:
            about[name].add((tuple("?" if word == name else word for word in atom), value))
    named = {*model.agents, *re.findall(r"[^\s()]+", " ".join(goals))}
    named.update(*model.facts.atoms(model.goal(goals).literals.mask))  # those under a `forall`
    named.update(*(change.atom for change in task.timed))
    classes = defaultdict(list)
    for name, types in task.signature.objects.items():
        if name not in named and task.signature.has(name):
            classes[types, frozenset(about[name])].append(name)
    return [members for members in classes.values() if len(members) > 1]


def uses(actions: Iterable[str]) -> Counter[str]:
    """How many of the actions name each object."""
    return Counter(name for action in actions for name in to_atom(action)[1:])


def spare(classes: Iterable[list[str]], wanted: int, taken: Counter[str]) -> list[str]:
    """All but the `wanted` first of each class, among those that teammates have `taken` least."""
    found = []
    for members in classes:
        free = [name for name in members if not taken[name]]
        kept = (free or sorted(members, key=taken.__getitem__))[:wanted]
        found += [name for name in members if name not in kept]
    return found
