"""A scenario's faults, as the simulator applies them."""

from __future__ import annotations

import random
from collections.abc import Callable, Sequence
from typing import NamedTuple

from planmend.model.facts import FactTable, Partial
from planmend.model.lifted import match, to_atom
from planmend.protocol.scenario import ActionFault, CrashFault, Fault, WorldFault

Fired = Callable[[int], None]
"""Is told the place in the scenario of each fault that has an effect."""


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


class Fate(NamedTuple):
    fails: bool
    duration: float


class ActionFaults:
    def __init__(self, faults: Sequence[Fault], seed: int, fired: Fired) -> None:
        self._faults = [(n, f) for n, f in enumerate(faults) if isinstance(f, ActionFault)]
        self._seen = [0] * len(self._faults)
        self._fired = fired
        self._seed = seed

    def fate(self, action: str, duration: float) -> Fate:
        """Count one start of the action against every fault that it matches."""
        fate = Fate(False, duration)
        for number, (place, fault) in enumerate(self._faults):
            if match(to_atom(fault.action), to_atom(action)) is None:
                continue
            self._seen[number] += 1
            # A draw of its own, so that what one fault does never shifts another's luck.
            draw = random.Random(f"{self._seed} {number} {self._seen[number]}").random()
            if fault.occurrence in ("all", self._seen[number]) and draw < fault.probability:
                fate = Fate(fate.fails or fault.outcome == "fail", fault.duration or fate.duration)
                self._fired(place)
        return fate


class Agenda:
    """Crashes and changes to the goals, in the order they are due."""

    def __init__(self, faults: Sequence[Fault]) -> None:
        self._due = [
            (number, fault)
            for number, fault in enumerate(faults)
            if isinstance(fault, CrashFault)
            or (isinstance(fault, WorldFault) and (fault.add_goals or fault.remove_goals))
        ]
        self._due.sort(key=lambda entry: entry[1].at)

    @property
    def upcoming(self) -> float | None:
        return self._due[0][1].at if self._due else None

    def pop(self) -> tuple[int, CrashFault | WorldFault]:
        return self._due.pop(0)


class _Layer(NamedTuple):
    """What one fault did to one fact."""

    fault: int
    before: bool
    after: bool


class WorldFaults:
    """Changes to facts, and their undoing at `until`.

    Where faults overlap on a fact, it gets its old value back only when the last of them ends.
    What a fault found to be so already, it does not undo.
    """

    def __init__(self, faults: Sequence[Fault], facts: FactTable, fired: Fired) -> None:
        self._facts = facts
        self._faults = {n: f for n, f in enumerate(faults) if isinstance(f, WorldFault)}
        starts = [(fault.at, True, n) for n, fault in self._faults.items()]
        ends = [(f.until, False, n) for n, f in self._faults.items() if f.until is not None]
        self._fired = fired
        self._agenda = sorted(starts + ends)
        self._covered: dict[int, list[_Layer]] = {}  # by fact

    @property
    def upcoming(self) -> float | None:
        return self._agenda[0][0] if self._agenda else None

    def pop(self, state: int) -> Partial:
        """What the next change on the agenda does to the state."""
        _, begins, number = self._agenda.pop(0)
        change = self._begin(number, state) if begins else self._end(number)
        if change.broken(state).mask:
            self._fired(number)
        return change.broken(state)

    def _begin(self, number: int, state: int) -> Partial:
        fault = self._faults[number]
        change = change_of(self._facts, fault.add, fault.remove, state | sum(self._covered))
        for bit, value in change.literals():
            self._covered.setdefault(bit, []).append(_Layer(number, bool(state & bit), value))
        return change

    def _end(self, number: int) -> Partial:
        pos = neg = 0
        for bit, layers in self._covered.items():
            for place in [n for n, layer in enumerate(layers) if layer.fault == number]:
                _, before, after = layers.pop(place)
                if place < len(layers):
                    layers[place] = layers[place]._replace(before=before)
                elif before and not after:
                    pos |= bit
                elif after and not before:
                    neg |= bit
        return Partial(pos, neg)
