"""Telling hosts which mission is under way, without sending the table of hosts all the time."""

from __future__ import annotations

import time
from collections.abc import Iterable

from planmend.platform.xmpp.connection import Connection
from planmend.protocol.packets import Packet, Receipt, ReceiptRequest, Welcome, pack

FIRST_PAUSE, LONGEST_PAUSE = 1.0, 30.0
"""Seconds between two welcomes that were not asked for. Release 0.2.0 never asks for one."""

INVITATION = -1
"""The `attempt` of an *invitation*, a request that only names the mission, and of its answer."""


def is_invitation(packet: Packet) -> bool:
    return isinstance(packet, ReceiptRequest) and packet.attempt == INVITATION


class Welcomer:
    """A silent host is sent only the mission's number. If that is news, it asks for the rest."""

    def __init__(self, connection: Connection, welcome: Welcome) -> None:
        self._connection = connection
        self.welcome = welcome
        self._due: dict[str, tuple[float, float]] = {}  # by silent host: when, and the pause after

    def call(self, silent: Iterable[str]) -> None:
        now, mission = time.monotonic(), self.welcome.mission
        self._due = {host: self._due.get(host, (now, FIRST_PAUSE)) for host in silent}
        for host, (due, pause) in self._due.items():
            if now >= due:
                self._due[host] = now + pause, min(2 * pause, LONGEST_PAUSE)
                self._send(host)
            else:
                invitation = ReceiptRequest(mission=mission, to=host, sent=0, attempt=INVITATION)
                self._connection.send(host, pack(invitation), {})

    def answer(self, sender: str, packet: Packet) -> bool:
        """False if the packet is no answer to an invitation."""
        asked = isinstance(packet, Receipt) and packet.attempt == INVITATION
        if asked and sender in self._due:
            self._send(sender)
        return asked

    def _send(self, host: str) -> None:
        self._connection.send(host, pack(self.welcome.model_copy(update={"to": host})), {})
