"""Changes that befall a simulated and a real world alike: to facts, to goals, and crashes."""

from __future__ import annotations

import bisect
from collections.abc import Sequence

from planmend.formats.scenario.schema import CrashFault, Fault, WorldFault
from planmend.model.facts import FactTable
from planmend.model.state import Partial
from planmend.pddl.task import match, to_atom


def change_of(
    facts: FactTable, add: Sequence[str], remove: Sequence[str], may_hold: int
) -> Partial:
    """`remove` has patterns, which match among `may_hold`. A fact in both lists ends up true."""
    patterns = [to_atom(text) for text in remove]
    exact = [pattern for pattern in patterns if not any(term[0] == "?" for term in pattern)]
    held = facts.atoms(may_hold) if len(exact) < len(patterns) else []
    matched = [atom for atom in held if any(match(p, atom) is not None for p in patterns)]
    added = facts.mask(map(to_atom, add))
    return Partial(added, facts.mask(exact + matched) & ~added)


class Agenda:
    """Crashes and changes to the goals, in the order they are due."""

    def __init__(self) -> None:
        self._due: list[tuple[int, CrashFault | WorldFault]] = []

    def expect(self, number: int, fault: Fault) -> None:
        if isinstance(fault, CrashFault) or (
            isinstance(fault, WorldFault) and (fault.add_goals or fault.remove_goals)
        ):
            bisect.insort(self._due, (number, fault), key=lambda entry: entry[1].at)

    @property
    def upcoming(self) -> float | None:
        return self._due[0][1].at if self._due else None

    def pop(self) -> tuple[int, CrashFault | WorldFault]:
        return self._due.pop(0)
