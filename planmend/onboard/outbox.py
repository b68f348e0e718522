"""A robot's letters, with the delays and the link faults that the scenario gives them."""

from __future__ import annotations

import bisect
import functools
import math
from collections.abc import Callable

from planmend.agents.control.links import Links
from planmend.formats import trace
from planmend.formats.base import later
from planmend.onboard.peer import Peer
from planmend.protocol.addresses import CONTROL
from planmend.protocol.entries import TeamBriefing, TraceReport
from planmend.protocol.frames import Message, Sent


class Outbox:
    """Holds each letter back until it is due."""

    def __init__(self, peer: Peer, briefing: TeamBriefing) -> None:
        self._peer = peer
        self._links = Links(briefing.links, briefing.seed, self._record, self._fire)
        self._held: list[tuple[float, Callable[[], None]]] = []

    @property
    def busy(self) -> bool:
        return bool(self._held)

    def _record(self, event: trace.Event) -> None:
        self._peer.write(TraceReport(events=[event]), CONTROL)

    def _fire(self, number: int) -> None:
        self._peer.write(TraceReport(fired=[number]), CONTROL)

    def send(self, to: str, message: Message, delay: float) -> None:
        sent = Sent(to=to, number=0, delay=delay)
        for letter, wait in self._links.carry(self._peer.address, sent, self._peer.t):
            if letter.read:
                self.hold(wait, functools.partial(self._write, to, message))

    def _write(self, to: str, message: Message) -> None:
        self._peer.send_to(to, message)
        self._peer.ask(to)

    def hold(self, delay: float, send: Callable[[], None]) -> None:
        if delay:
            bisect.insort(self._held, (later(self._peer.t, delay), send), key=lambda held: held[0])
        else:
            send()

    def clear(self) -> None:
        self._held = []

    def transmit(self) -> float:
        """Send what is due. Returns when more will be."""
        while self._held and self._peer.moment(self._held[0][0]) <= self._peer.now:
            self._held.pop(0)[1]()
        return self._peer.moment(self._held[0][0]) if self._held else math.inf
