"""State variables: sets of facts of which at most one holds, such as a rover's position.

Invariant synthesis finds those that actions change. Those that no action changes, such as a
lander's position, are read off the initial state: a predicate with one value for each key. The
variables only suggest contingencies, so a wrong guess costs time and never correctness.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

from planmend.pddl.invariants import Invariant, find_invariants
from planmend.pddl.task import Atom, Task, bind, match


class Variables:
    """A task's state variables, which tell what other values may take a fact's place."""

    def __init__(self, task: Task) -> None:
        self.task = task
        self._init: dict[str, list[Atom]] = {name: [] for name in task.signature.predicates}
        self._kinds: dict[str, set[str]] = {name: set() for name in task.signature.objects}
        for atom in task.init:
            self._init[atom[0]].append(atom)
            if len(atom) == 2 and atom[0] not in task.fluent:
                self._kinds[atom[1]].add(atom[0])
        self._invariants = [
            *find_invariants(task.first),
            *self._functions(),
            *self._object_fluents(),
        ]
        self._domains: dict[Atom, tuple[Atom, ...]] = {}

    def _functions(self) -> Iterator[Invariant]:
        """The unchanging predicates in which the other arguments determine one argument."""
        for name, atoms in self._init.items():
            if name in self.task.fluent or not atoms:
                continue
            for place in reversed(range(1, len(atoms[0]))):
                if max(Counter(a[:place] + a[place + 1 :] for a in atoms).values()) == 1:
                    terms = ("?" if i == place else f"?{i}" for i in range(1, len(atoms[0])))
                    yield ((name, *terms),)
                    break

    def _object_fluents(self) -> Iterator[Invariant]:
        for name in sorted(self.task.signature.object_fluents):
            arguments = range(len(self.task.signature.predicates[name]) - 1)
            yield ((name, *(f"?{number}" for number in arguments), "?"),)

    def domain(self, atom: Atom) -> tuple[Atom, ...]:
        """The values of the widest variable that the fact is a value of; at least itself."""
        if atom not in self._domains:
            self._domains[atom] = max([(atom,), *self._variables(atom)], key=len)
        return self._domains[atom]

    def _variables(self, atom: Atom) -> Iterator[tuple[Atom, ...]]:
        for invariant in self._invariants:
            for part in invariant:
                if (key := match(part, atom)) is not None:
                    patterns = [bind(pattern, key) for pattern in invariant]
                    initially = (match(p, a) for p in patterns for a in self._init[p[0]])
                    if sum(binding is not None for binding in initially) == 1:
                        yield tuple(value for p in patterns for value in self._values(p, atom))

    def _values(self, pattern: Atom, like: Atom) -> list[Atom]:
        if "?" not in pattern:
            return [pattern]
        place = pattern.index("?")
        types = self.task.signature.predicates[pattern[0]][place - 1].types
        members = self.task.signature.members(types)
        if types == ("object",) and pattern[0] == like[0]:  # untyped: unary facts stand for types
            members = tuple(m for m in members if self._kinds[m] == self._kinds[like[place]])
        return [bind(pattern, {"?": member}) for member in members]
