"""The facts of one state, to be matched against patterns without grounding anything."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from planmend.model.ground import Model
from planmend.model.relations import Domains
from planmend.model.state import State, true_facts
from planmend.pddl.caches import task_cache
from planmend.pddl.task import Atom, Binding, Task, bind, match


@task_cache(256)  # every agent in a process asks the same of the same task
def initial_index(task: Task, predicate: str, slots: tuple[int, ...]) -> dict[Atom, list[Atom]]:
    """The predicate's initial facts, by their arguments in these slots."""
    index: dict[Atom, list[Atom]] = {}
    for atom in task.init:
        if atom[0] == predicate:
            index.setdefault(tuple([atom[slot] for slot in slots]), []).append(atom)
    return index


@task_cache(256)
def domains_of(task: Task, action: str) -> dict[str, dict[str, None]]:
    """The objects that each of the action's parameters may stand for."""
    parameters = task.schemas[action].parameters
    return {p.name: dict.fromkeys(task.signature.members(p.types)) for p in parameters}


class Lookup(NamedTuple):
    """A state, as the task's initial facts and what has changed since."""

    task: Task
    added: tuple[Atom, ...]  # sorted
    removed: frozenset[Atom]

    @staticmethod
    def of(model: Model, state: State, among: int = -1) -> Lookup:
        """Facts that are not `among` these count as they were at first."""
        first, now = true_facts(model.initial), true_facts(state)
        changed = (first ^ now) & among
        added, removed = model.facts.atoms(changed & now), model.facts.atoms(changed & first)
        return Lookup(model.task, tuple(sorted(added)), frozenset(removed))

    def matching(self, pattern: Atom) -> list[Atom]:
        slots = tuple([slot for slot, term in enumerate(pattern) if slot and term[0] != "?"])
        key = tuple([pattern[slot] for slot in slots])
        at_first = initial_index(self.task.first, pattern[0], slots).get(key, ())
        found = [atom for atom in at_first if atom not in self.removed]
        for atom in self.added:
            if atom[0] == pattern[0] and all(atom[slot] == pattern[slot] for slot in slots):
                found.append(atom)
        return found

    def holds(self, atom: Atom) -> bool:
        return atom[1] == atom[2] if atom[0] == "=" else bool(self.matching(atom))

    def extended(self, binding: Binding, pattern: Atom, domains: Domains) -> Iterator[Binding]:
        """Each way to extend the binding so that the pattern is a fact."""
        pattern = bind(pattern, binding)
        for atom in self.matching(pattern):
            more = match(pattern, atom)
            if more is not None and all(value in domains[name] for name, value in more.items()):
                yield {**binding, **more}

    def join(self, binding: Binding, patterns: Sequence[Atom], domains: Domains) -> list[Binding]:
        """Each way to extend the binding so that all the patterns are facts."""
        rows, left = [binding], list(patterns)
        while left and rows:
            left.remove(pattern := best_known(left, rows[0]))
            rows = [more for row in rows for more in self.extended(row, pattern, domains)]
        return rows


def unbound(pattern: Atom, binding: Binding) -> list[str]:
    return [term for term in pattern if term[0] == "?" and term not in binding]


def best_known(patterns: Sequence[Atom], binding: Binding) -> Atom:
    """The pattern that is likely to have the fewest matches."""

    def vagueness(pattern: Atom) -> tuple[bool, int]:
        free = len(unbound(pattern, binding))
        return 0 < free == len(pattern) - 1, free

    return min(patterns, key=vagueness)
