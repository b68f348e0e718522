"""Proving a fact out of reach from the action schemas alone, where grounding would take too long.

It follows the fact's needs backwards, as patterns. Each need is looked at by itself, and deletes
and numbers are ignored. So it finds only the plainest causes, such as a load that lies nowhere.
"""

from __future__ import annotations

from collections.abc import Iterator

from planmend.fleet.lookup import Lookup, domains_of
from planmend.pddl.task import Atom, Literal, bind, conjuncts

MOST_PATTERNS = 500


class MissingFactSearch:
    """In one state."""

    def __init__(self, facts: Lookup) -> None:
        self._facts = facts
        self._task = task = facts.task
        self._unknown = {"=", *task.strata, *(change.atom[0] for change in task.timed)}
        self._looked_at = 0

    def behind(self, wanted: Atom) -> Atom | None:
        """A pattern that the fact needs, and that no action can make true. It may be the fact."""
        self._looked_at = 0
        return self._missing(wanted, ())

    def _missing(self, pattern: Atom, needed_by: tuple[Atom, ...]) -> Atom | None:
        self._looked_at += 1
        unsure = pattern[0] in self._unknown or self._looked_at > MOST_PATTERNS
        if unsure or self._facts.matching(pattern):
            return None
        path, causes = (*needed_by, _shape(pattern)), []
        for needs in self._ways_to(pattern):
            if any(_shape(need) in path for need in needs):
                continue  # it would have to be true already
            if not (cause := next(filter(None, (self._missing(x, path) for x in needs)), None)):
                return None
            causes.append(cause)
        return causes[0] if causes else pattern

    def _ways_to(self, pattern: Atom) -> Iterator[list[Atom]]:
        """The facts that each action needs which may add one that fits."""
        for name, schema in self._task.schemas.items():
            domains = domains_of(self._task, name)
            added = (effect.literal.atom for effect in schema.effects if effect.literal.positive)
            for atom in (atom for atom in added if atom[0] == pattern[0]):
                given = [(x, y) for x, y in zip(atom[1:], pattern[1:], strict=True) if y[0] != "?"]
                if all(
                    y in domains[x] if x in domains else x[0] == "?" or x == y for x, y in given
                ):
                    binding = {term: value for term, value in given if term in domains}
                    needs = (x for x in conjuncts(schema.precondition) if isinstance(x, Literal))
                    yield [bind(need.atom, binding) for need in needs if need.positive]


def _shape(pattern: Atom) -> Atom:
    return tuple("?" if term[0] == "?" else term for term in pattern)
