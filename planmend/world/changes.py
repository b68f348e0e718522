"""Changes that befall a simulated and a real world alike: facts, objects, goals and crashes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from planmend.formats.scenario.objects import robots_among
from planmend.formats.scenario.schema import CrashFault, Fault, WorldFault
from planmend.model.facts import FactTable
from planmend.model.state import Partial
from planmend.pddl.task import match, to_atom
from planmend.protocol.messages import ObjectChange, Problem


def change_of(
    facts: FactTable, add: Sequence[str], remove: Sequence[str], may_hold: int
) -> Partial:
    """`remove` has patterns, which match among `may_hold`. A fact in both lists ends up true."""
    patterns = [to_atom(text) for text in remove]
    exact = [pattern for pattern in patterns if not any(term[0] == "?" for term in pattern)]
    loose = [pattern for pattern in patterns if any(term[0] == "?" for term in pattern)]
    held = facts.atoms(may_hold) if loose else []
    matched = [atom for atom in held if any(match(p, atom) is not None for p in loose)]
    added = facts.mask(map(to_atom, add))
    return Partial(added, facts.mask(exact + matched) & ~added)


def object_change(problem: Problem, fault: WorldFault) -> ObjectChange:
    """Without what is so already."""
    signature = problem.task.signature
    add = {name: kind for name, kind in fault.add_objects.items() if not signature.has(name)}
    robots = robots_among(problem.task, problem.agent_types, [fault])
    remove = [name for name in fault.remove_objects if signature.has(name) or name in add]
    return ObjectChange(add=add, remove=remove, robots=[name for name in robots if name in add])


class Due(NamedTuple):
    """A fault at the time at which it strikes, or at which a crashed agent is `back`."""

    time: float
    number: int  # its place in the scenario
    fault: CrashFault | WorldFault
    back: bool = False


class Agenda:
    """Crashes, returns and changes to the goals or the objects, in the order they are due."""

    def __init__(self) -> None:
        self._due: list[Due] = []

    def expect(self, number: int, fault: Fault) -> None:
        if isinstance(fault, CrashFault) or (
            isinstance(fault, WorldFault) and (fault.changes_goals or fault.changes_objects)
        ):
            self._due.append(Due(fault.at, number, fault))
            if fault.until is not None:
                self._due.append(Due(fault.until, number, fault, back=True))
            self._due.sort(key=lambda due: due.time)

    @property
    def upcoming(self) -> float | None:
        return self._due[0].time if self._due else None

    @property
    def first(self) -> Due | None:
        return self._due[0] if self._due else None

    def until(self, time: float) -> list[Due]:
        return [due for due in self._due if due.time <= time]

    def pop(self) -> Due:
        return self._due.pop(0)
