"""The radio links between execution agents, as the clock simulates them.

This is the one part of the control agent that reads faults. It stands for the network, and tells
no agent what it did.
"""

from __future__ import annotations

import random
from collections import Counter
from collections.abc import Callable, Mapping
from typing import Literal

from planmend.formats import trace
from planmend.formats.scenario.schema import Fault, LinkFault
from planmend.protocol.addresses import execution, robot_of
from planmend.protocol.frames import Delivery, Sent

DUPLICATE_DELAY = 1
"""How long after the original a duplicate arrives."""


class Links:
    """Applies the scenario's `link` faults to the letters between execution agents."""

    def __init__(
        self,
        faults: Mapping[int, Fault],
        seed: int,
        record: Callable[[trace.Event], None],
        fired: Callable[[int], None],
    ) -> None:
        """`fired` is told the place in the scenario of each fault that has an effect."""
        self._faults = {n: f for n, f in faults.items() if isinstance(f, LinkFault)}
        self._fired = fired
        self._seed = seed
        self._record = record
        self._carried = Counter[tuple[str, str]]()

    def expect(self, number: int, fault: Fault) -> None:
        if isinstance(fault, LinkFault):
            self._faults[number] = fault

    def carry(self, sender: str, sent: Sent, now: float) -> list[tuple[Delivery, float]]:
        """The letter's deliveries, each with its delay. The faults in force as it is sent count."""
        letter = Delivery(sender, sent.number)
        faults = {
            number: fault
            for number, fault in self._faults.items()
            if {sender, sent.to} == set(map(execution, fault.link))
            if fault.at <= now and (fault.until is None or now < fault.until)
        }
        if not faults:
            return [(letter, sent.delay)]
        self._carried[sender, sent.to] += 1
        luck = random.Random(f"{self._seed} {sender} {sent.to} {self._carried[sender, sent.to]}")

        def strikes(fate: Literal["dropped", "delayed", "duplicated"], numbers: list[int]) -> bool:
            for number in numbers:
                self._fired(number)
            if numbers:
                self._record(
                    trace.Link(t=now, sender=robot_of(sender), to=robot_of(sent.to), fate=fate)
                )
            return bool(numbers)

        if strikes("dropped", [n for n, fault in faults.items() if luck.random() < fault.drop]):
            return [(letter._replace(read=False), 0)]
        strikes("delayed", [n for n, fault in faults.items() if fault.delay])
        delay = sent.delay + sum(fault.delay for fault in faults.values())
        if strikes("duplicated", [n for n, f in faults.items() if luck.random() < f.duplicate]):
            return [(letter._replace(last=False), delay), (letter, delay + DUPLICATE_DELAY)]
        return [(letter, delay)]
