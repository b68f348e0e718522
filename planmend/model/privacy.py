"""Which facts and numbers concern one agent alone."""

from __future__ import annotations

import functools
import re
from collections.abc import Collection, Sequence

from planmend.model.timeline import DUE
from planmend.pddl.caches import task_cache
from planmend.pddl.expressions import functions_in
from planmend.pddl.task import Atom, Task, atoms_of, comparisons, to_atom


class Privacy:
    """Tells what the agents of a task share from what each has to itself."""

    def __init__(self, task: Task, agents: Sequence[str], odometers: Collection[str] = ()) -> None:
        """`odometers` are the functions that moves change."""
        self.task = task
        self._agents = set(agents)
        self._compared = compared_functions(task)
        self._unheeded = set(odometers) - self._compared
        self.shared = functools.cache(self._shared)
        self.owner = functools.cache(self._owner)
        self._private = _private_slots(task, agents)
        self.names = frozenset(self._private)  # of the private predicates and functions

    def _owner(self, literal: str) -> str:
        """The only agent whose actions read or change what the text is about, if there is one."""
        owners = {self._named(atom) for atom in _subjects(literal)}
        return owners.pop() if len(owners) == 1 else ""

    def _named(self, atom: Atom) -> str:
        named = atom[slot] if (slot := self._private.get(atom[0])) else ""
        return named if named in self._agents else ""

    def _shared(self, literal: str) -> bool:
        """Whether one robot's action could matter to another's through this literal or update.

        So could a capability, which is a fact that the PDDL does not know.
        """
        task = self.task
        for atom in _subjects(literal):
            known = atom[0] in task.signature.predicates or atom[0] in task.signature.functions
            changed = atom[0] in task.fluent or atom[0] in task.updated
            if changed and not self._named(atom) and atom[0] not in self._unheeded:
                return True
            if not known and atom[0] != DUE:
                return True
        return False

    def unheeded(self, term: str) -> bool:
        """Whether the term is a total that moves add to, and that nothing compares."""
        return to_atom(term)[0] in self._unheeded

    def shared_term(self, term: str, agent: str) -> bool:
        """Whether the agent may have to wait for a teammate over this number.

        One that names the agent is taken to be its own, and a total that nothing compares is free.
        """
        name, *arguments = to_atom(term)
        return agent not in arguments and name in self.task.updated and name in self._compared


def _subjects(literal: str) -> list[Atom]:
    """The fact of a literal, or the terms of an inequality or an update."""
    return [to_atom(innermost) for innermost in re.findall(r"\([^()]*\)", literal)]


@task_cache(8)
def compared_functions(task: Task) -> frozenset[str]:
    """Those that a condition or a goal compares, or that decide a duration or another's change."""
    formulas = [formula for schema in task.schemas.values() for formula in schema.formulas()]
    formulas += [axiom.body for axiom in task.axioms]
    sides = [side for f in formulas for c in comparisons(f) for side in (c.left, c.right)]
    for schema in task.schemas.values():
        sides += [update.amount for update in schema.updates]
        sides += [schema.durative.duration or 0.0] if schema.durative else []
    in_goals = (atom[0] for goal in task.goals for atom in _subjects(goal) if atom)
    names = {name for side in sides for name in functions_in(side)}.union(in_goals)
    return frozenset(names.intersection(task.signature.functions))


def _private_slots(task: Task, agents: Sequence[str]) -> dict[str, int]:
    """The predicates and functions in which an action names no agent but its own, with its slot.

    Their facts are the internal ones of Brafman and Domshlak, "From One to Many: Planning for
    Loosely Coupled Multi-Agent Systems".
    """
    members, team = task.signature.members, set(agents)
    slots: dict[str, set[int]] = {name: set() for name in task.fluent | task.updated}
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
