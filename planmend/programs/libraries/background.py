"""What a plan may take for granted beyond its guard: whatever no action could make otherwise.

That is the map, which no action changes; the facts that no action removes, or can reach; and that
no two values of one state variable hold at once. Every other fact may be true or false.
"""

from __future__ import annotations

import itertools
from collections import Counter
from functools import cached_property

from planmend.model.bits import bits
from planmend.model.ground import Model
from planmend.model.grounding.grounder import Grounder
from planmend.model.state import Partial, true_facts
from planmend.pddl.invariants import find_invariants
from planmend.pddl.task import Atom, match


class Background:
    """The facts that hold in every state a plan may start from, and those that are open."""

    def __init__(self, model: Model, changes: Partial) -> None:
        """`changes` are what the world has done to the facts that no action changes."""
        self._model = model
        self.changes = changes
        self.undo = changes.negated()
        self._start = changes.apply(model.initial)
        effects = (e.literal for schema in model.task.schemas.values() for e in schema.effects)
        removed = {literal.atom[0] for literal in effects if not literal.positive}
        atoms = model.facts.atoms(true_facts(self._start))
        self.true = model.facts.mask(atom for atom in atoms if atom[0] not in removed)
        self._team = Grounder(model, model.agents)
        self._team.learn(self._start)

    def open(self, mask: int) -> int:
        """The facts in the mask that could have either value."""
        atom = self._model.facts.atom
        fluent = self._model.task.fluent
        return sum(
            bit
            for bit in bits(mask & ~self.true)
            if atom(bit)[0] in fluent and atom(bit) in self._team.relations
        )

    def _variables(self, atom: Atom) -> set[tuple[object, ...]]:
        return {
            (number, *sorted(key.items()))
            for number, invariant in enumerate(find_invariants(self._model.task))
            for part in invariant
            if (key := match(part, atom)) is not None
        }

    @cached_property
    def _values_at_start(self) -> Counter[tuple[object, ...]]:
        return Counter(v for atom in self._model.task.init for v in self._variables(atom))

    def possible(self, true: int) -> bool:
        """Whether these facts could all hold together."""
        held = (self._variables(self._model.facts.atom(bit)) for bit in bits(true))
        values = Counter(itertools.chain.from_iterable(held))
        return all(n == 1 or self._values_at_start[v] > 1 for v, n in values.items())
