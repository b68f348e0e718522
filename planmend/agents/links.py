"""The radio links between execution agents, as the clock simulates them.

This is the one part of the control agent that reads faults. It stands for the network, and tells
no agent what it did.
"""

from __future__ import annotations

import random
from collections import Counter
from collections.abc import Callable
from typing import Literal

from planmend.protocol import trace
from planmend.protocol.addresses import execution, party
from planmend.protocol.frames import Delivery, Sent
from planmend.protocol.scenario import LinkFault, Scenario

ECHO_DELAY = 1
"""How long after the original a duplicate arrives."""


class Links:
    def __init__(self, scenario: Scenario, record: Callable[[trace.Event], None]) -> None:
        self._faults = [fault for fault in scenario.faults if isinstance(fault, LinkFault)]
        self._seed = scenario.seed
        self._record = record
        self._carried = Counter[tuple[str, str]]()

    def carry(self, sender: str, sent: Sent, now: float) -> list[tuple[Delivery, float]]:
        """The letter's deliveries, each with its delay. The faults in force as it is sent count."""
        letter = Delivery(sender, sent.number)
        faults = [
            fault
            for fault in self._faults
            if {sender, sent.to} == set(map(execution, fault.link))
            if fault.at <= now and (fault.until is None or now < fault.until)
        ]
        if not faults:
            return [(letter, sent.delay)]
        self._carried[sender, sent.to] += 1
        luck = random.Random(f"{self._seed} {sender} {sent.to} {self._carried[sender, sent.to]}")

        def note(fate: Literal["dropped", "delayed", "duplicated"]) -> None:
            self._record(trace.Link(t=now, sender=party(sender), to=party(sent.to), fate=fate))

        if any(luck.random() < fault.drop for fault in faults):
            note("dropped")
            return [(letter._replace(read=False), 0)]
        if delay := sum(fault.delay for fault in faults):
            note("delayed")
        delay += sent.delay
        if any(luck.random() < fault.duplicate for fault in faults):
            note("duplicated")
            return [(letter._replace(last=False), delay), (letter, delay + ECHO_DELAY)]
        return [(letter, delay)]
