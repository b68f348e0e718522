"""Which facts and numbers concern one agent alone."""

from __future__ import annotations

import functools
from collections.abc import Sequence

from planmend.pddl.expressions import functions_in
from planmend.pddl.task import Schema, Task, comparisons, literals, to_atom


class Privacy:
    """Tells what the agents of a task share from what each has to itself."""

    def __init__(self, task: Task, agents: Sequence[str]) -> None:
        self.task = task
        self._agents = set(agents)
        formulas = (formula for schema in task.schemas.values() for formula in schema.formulas())
        sides = (side for f in formulas for c in comparisons(f) for side in (c.left, c.right))
        self._compared = {name for side in sides for name in functions_in(side)}
        self.shared = functools.cache(self._shared)
        self._private = _private_predicates(task, agents)

    def owner(self, literal: str) -> str:
        """The only agent whose actions read or change the literal's fact, if there is just one."""
        atom = to_atom(_fact(literal))
        named = atom[slot] if (slot := self._private.get(atom[0])) else ""
        return named if named in self._agents else ""

    def _shared(self, literal: str) -> bool:
        """Whether one robot's action could matter to another's through this literal."""
        return to_atom(_fact(literal))[0] in self.task.fluent and not self.owner(literal)

    def shared_term(self, term: str, agent: str) -> bool:
        """Whether the agent may have to wait for a teammate over this number.

        One that names the agent is taken to be its own, and a total that nothing compares is free.
        """
        name, *arguments = to_atom(term)
        return agent not in arguments and name in self.task.updated and name in self._compared


def _fact(literal: str) -> str:
    return literal[5:-1] if literal.startswith("(not (") else literal


def atoms_of(schema: Schema) -> list[tuple[str, ...]]:
    early = schema.durative.start_effects if schema.durative else ()
    read = (literal for formula in schema.formulas() for literal in literals(formula))
    return [x.atom for x in (*read, *(effect.literal for effect in (*schema.effects, *early)))]


def _private_predicates(task: Task, agents: Sequence[str]) -> dict[str, int]:
    """Those in which an action names no agent but its own, each with the slot that names it.

    Their facts are the internal ones of Brafman and Domshlak, "From One to Many: Planning for
    Loosely Coupled Multi-Agent Systems".
    """
    members, team = task.signature.members, set(agents)
    slots: dict[str, set[int]] = {name: set() for name in task.fluent}
    for schema in task.schemas.values():
        types, first = dict(schema.parameters), task.owners.get(schema.name, 0)
        rest = [] if isinstance(first, str) else schema.parameters[first:]
        own = next((name for name, kinds in rest if team.intersection(members(kinds))), None)
        for atom in (atom for atom in atoms_of(schema) if atom[0] in slots):
            for slot, term in enumerate(atom[1:], 1):
                if term == own:
                    slots[atom[0]].add(slot)
                elif (term[0] == "?" and term not in types) or team.intersection(
                    members(types[term]) if term in types else [term]
                ):  # quantified, so it could be anybody
                    slots[atom[0]].add(0)
    return {name: min(found) for name, found in slots.items() if len(found) == 1 and min(found)}
