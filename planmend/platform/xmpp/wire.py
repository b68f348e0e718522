"""Datagrams over XMPP, for agents on board, and the control agent's welcome and farewell."""

from __future__ import annotations

import asyncio
import itertools
import time
from collections import defaultdict
from typing import Any

from planmend.concurrency import race
from planmend.errors import PlatformError, listing
from planmend.onboard.control import ControlPeer
from planmend.platform.runtime.channels import PROBE_SECONDS
from planmend.platform.runtime.datagrams import read_datagram, write_datagram
from planmend.platform.runtime.journal import JournalHeading
from planmend.platform.runtime.parts import Assembly, bodies
from planmend.platform.runtime.peer_host import PeerHost
from planmend.platform.xmpp.connection import Connection
from planmend.platform.xmpp.welcoming import Welcomer
from planmend.protocol.addresses import CONTROL, describe
from planmend.protocol.entries import Datagram
from planmend.protocol.packets import Farewell, Packet, Part, Welcome, pack

FAREWELL_SECONDS = 4
"""For how long the control agent tries to tell an agent that the mission is over."""


class Wire:
    """Joins a peer's host to its connection. It repeats nothing: the peers see to that."""

    def __init__(
        self, connection: Connection, host: PeerHost[Any], heading: JournalHeading
    ) -> None:
        self._connection = connection
        self._host = host
        self._mission = heading.mission
        self._loop = asyncio.get_running_loop()
        self._numbers = itertools.count(1)
        self._assemblies: dict[str, Assembly] = defaultdict(Assembly)
        self._peers = set(heading.hosts.values())
        connection.add_peers(self._peers)
        host.transmit, host.is_online = self._transmit, connection.online.is_set

    def _transmit(self, to: str, datagram: Datagram) -> None:
        if to not in self._peers:  # a robot that has been added since
            self._peers.add(to)
            self._loop.call_soon_threadsafe(self._connection.add_peers, [to])
        if self._connection.online.is_set():
            text = write_datagram(datagram)
            for body in bodies(self._mission, to, next(self._numbers), text, packed=False):
                self._loop.call_soon_threadsafe(self._connection.send, to, body, {})

    def take(self, sender: str, packet: Packet, text: str) -> None:
        """Raises `ValueError` for a bad packet."""
        if not isinstance(packet, Part) or packet.mission != self._mission:
            return
        if data := self._assemblies[sender].add(packet, text):
            try:
                datagram = read_datagram(data)
            except ValueError:
                raise ValueError("it is not a datagram that this version knows") from None
            self._host.arrive(sender, datagram)


class OnBoardLeader:
    """The control agent's host, when the others have processes of their own."""

    def __init__(
        self,
        connection: Connection,
        host: PeerHost[ControlPeer],
        heading: JournalHeading,
        wait: float,
    ) -> None:
        """An agent has `wait` seconds to appear."""
        self._connection = connection
        self._host = host
        self._heading = heading
        self._wait = wait
        self._wire = Wire(connection, host, heading)
        welcome = Welcome(mission=heading.mission, to="", hosts=heading.hosts, on_board=True)
        self._welcomer = Welcomer(connection, welcome)
        self._heard: dict[str, float] = {}
        self._left: set[str] = set()
        connection.listener = self._on_packet

    def _on_packet(self, sender: str, packet: Packet, text: str) -> None:
        if packet.mission == self._heading.mission and not self._welcomer.answer(sender, packet):
            self._heard[sender] = time.monotonic()
            if isinstance(packet, Farewell):
                self._left.add(sender)
            self._wire.take(sender, packet, text)

    async def run(self) -> None:
        """Returns when the mission has ended."""
        await race(self._host.run(), self._welcome())

    async def _welcome(self) -> None:
        """One that is silent may have been restarted without its journal."""
        peer, heading, waited = self._host.peer, self._heading, 0.0
        while True:
            await self._connection.online.wait()
            if peer.briefing:
                self._connection.persist()
            elif waited > self._wait and (
                absent := [a for a in peer.everybody if a not in self._heard]
            ):
                names = listing([describe(address) for address in absent], 3)
                raise PlatformError(f"no word in {self._wait:g} s from {names}")
            hosts = heading.hosts | {address: address for address in peer.everybody}
            self._connection.add_peers(hosts.values())
            self._welcomer.welcome = self._welcomer.welcome.model_copy(update={"hosts": hosts})
            since = time.monotonic() - 2 * peer.period
            self._welcomer.call(
                to for to in hosts if to != CONTROL and self._heard.get(to, -1e9) < since
            )
            await asyncio.sleep(PROBE_SECONDS)
            waited += PROBE_SECONDS

    async def interrupt(self) -> None:
        """Tell the agents that the mission is over."""
        deadline = time.monotonic() + FAREWELL_SECONDS
        recent = [
            to for to, heard in self._heard.items() if heard > deadline - 2 * FAREWELL_SECONDS
        ]
        while True:
            for to in {*self._heading.hosts, *self._host.peer.everybody} - {CONTROL, *self._left}:
                self._connection.send(to, pack(Farewell(mission=self._heading.mission, to=to)), {})
            await asyncio.sleep(PROBE_SECONDS / 2)
            if self._left.issuperset(recent) or time.monotonic() > deadline:
                return
