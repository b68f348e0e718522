"""A scenario's faults, as the simulator applies them."""

from __future__ import annotations

import bisect
import random
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from planmend.formats.scenario.constraints import bounds_of
from planmend.formats.scenario.schema import ActionFault, CommandTiming, Fault, WorldFault
from planmend.model.facts import FactTable
from planmend.model.state import Partial, State, difference, is_true, true_facts, values_in
from planmend.pddl.task import covers
from planmend.world.changes import change_of

_TIMINGS = {"duration", "command_delay", "reply_delay"}

Fired = Callable[[int], None]
"""Is told the place in the scenario of each fault that has an effect."""


class Fate(NamedTuple):
    """What the faults make of one command."""

    fails: bool
    duration: float | None  # if it is not the model's
    command_delay: float
    reply_delay: float
    returns: dict[str, str]
    scale: float = 1.0


class ActionFaults:
    """The scenario's faults of actions, matched against each command as it is sent."""

    def __init__(self, seed: int, wiring: CommandTiming, fired: Fired) -> None:
        self._faults: list[tuple[int, ActionFault]] = []
        self.seen: list[int] = []  # how many commands each has matched
        self.commands = Counter[str]()
        self._wiring = wiring
        self._fired = fired
        self._seed = seed

    def expect(self, number: int, fault: Fault) -> None:
        if isinstance(fault, ActionFault):
            self._faults.append((number, fault))
            self.seen.append(sum(n for a, n in self.commands.items() if covers([fault.action], a)))

    def _delay(self, kind: str, action: str) -> float:
        """Any in its range: a whole number if both ends are."""
        least, most = bounds_of(getattr(self._wiring, kind))
        if least == most:
            return least
        luck = random.Random(f"{self._seed} {kind} {action} {self.commands[action]}")
        whole = least % 1 == most % 1 == 0
        return luck.randint(int(least), int(most)) if whole else round(luck.uniform(least, most), 6)

    def fate(self, action: str) -> Fate:
        """Count one command against every fault that it matches."""
        self.commands[action] += 1
        delays = (self._delay(kind, action) for kind in ("command_delay", "reply_delay"))
        fate = Fate(False, None, next(delays), next(delays), {})
        for number, (place, fault) in enumerate(self._faults):
            if not covers([fault.action], action):
                continue
            self.seen[number] += 1
            # A draw of its own, so that what one fault does never shifts another's luck.
            draw = random.Random(f"{self._seed} {number} {self.seen[number]}").random()
            if fault.occurrence in ("all", self.seen[number]) and draw < fault.probability:
                timing = fault.model_dump(include=_TIMINGS, exclude_none=True)
                fails, returns = fate.fails or fault.outcome == "fail", fate.returns | fault.returns
                fate = fate._replace(fails=fails, returns=returns, **timing)
                if fault.scale is not None:
                    fate = fate._replace(scale=fate.scale * fault.scale)
                self._fired(place)
        return fate


class _Layer(NamedTuple):
    """What one fault did to one fact."""

    fault: int
    before: bool
    after: bool


class WorldFaults:
    """Changes to facts and numbers, and their undoing at `until`.

    Where faults overlap on a fact, it gets its old value back only when the last of them ends.
    What a fault found to be so already, it does not undo. A number gets back what the fault took
    from it, since actions may have changed it meanwhile.
    """

    def __init__(self, facts: FactTable, fired: Fired) -> None:
        self._facts = facts
        self._faults: dict[int, WorldFault] = {}
        self._fired = fired
        self._agenda: list[tuple[float, bool, int]] = []  # when, whether it begins, and which
        self._covered: dict[int, list[_Layer]] = {}  # by fact
        self._losses: dict[int, dict[str, float]] = {}  # by fault

    def expect(self, number: int, fault: Fault) -> None:
        if isinstance(fault, WorldFault):
            self._faults[number] = fault
            bisect.insort(self._agenda, (fault.at, True, number))
            if fault.until is not None:
                bisect.insort(self._agenda, (fault.until, False, number))

    @property
    def upcoming(self) -> float | None:
        return self._agenda[0][0] if self._agenda else None

    def pop(self, state: State) -> Partial:
        """What the next change on the agenda does to the state."""
        _, begins, number = self._agenda.pop(0)
        change = self._begin(number, state) if begins else self._end(number)
        change = difference(state, change.apply(state))
        if not change.empty:
            self._fired(number)
        return change

    def _begin(self, number: int, state: State) -> Partial:
        fault = self._faults[number]
        change = change_of(
            self._facts, fault.add, fault.remove, true_facts(state) | sum(self._covered)
        )
        for bit, value in change.literals():
            self._covered.setdefault(bit, []).append(_Layer(number, is_true(state, bit), value))
        numbers = self._facts.numbers
        before = values_in(state) or numbers.start
        values = {term: float(value) for term, value in fault.set.items()}
        values |= {t: values.get(t, before.of(t)) + by for t, by in fault.change.items()}
        self._losses[number] = {term: before.of(term) - value for term, value in values.items()}
        return change._replace(updates=numbers.setting(values))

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
        return Partial(pos, neg, self._facts.numbers.adding(self._losses.pop(number)))
