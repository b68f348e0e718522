"""The control agent's station on a server: it gathers the others, and notices who has gone."""

from __future__ import annotations

import asyncio
import logging
import time

from planmend.errors import PlatformError, listing
from planmend.platform.connection import Connection
from planmend.platform.exchange import PROBE_SECONDS, Exchange
from planmend.platform.host import Host
from planmend.platform.journal import Heading
from planmend.platform.station import Station
from planmend.platform.tasks import race
from planmend.protocol.addresses import CONTROL, describe
from planmend.protocol.frames import Gone
from planmend.protocol.packets import Farewell, Packet, Welcome

HEARTBEAT_SECONDS = 2

_log = logging.getLogger("planmend")


class Leader:
    def __init__(
        self,
        connection: Connection,
        station: Station,
        heading: Heading,
        wait: float,
        patience: float,
        inline: bool = False,
    ) -> None:
        """A station has `wait` seconds to appear, and may then be silent for `patience`."""
        self._connection = connection
        self._hosts = heading.hosts
        self._exchange = Exchange(CONTROL, heading.mission, heading.hosts, connection.send)
        self._host = Host(station, self._exchange, inline=inline)
        self._wait = wait
        self._patience = patience
        self._silence = dict.fromkeys(self._exchange.peers, 0.0)  # while we ourselves could hear
        self._left: set[str] = set()
        connection.know(heading.hosts.values())
        connection.listener = self._hear

    def _hear(self, peer: str, packet: Packet, text: str) -> None:
        exchange = self._exchange
        if packet.mission != exchange.mission:
            return
        if isinstance(packet, Farewell):
            self._left.add(peer)
        elif peer in exchange.peers:
            self._silence[peer] = 0
            if envelope := exchange.take(peer, packet, text):
                self._host.arrive(peer, envelope)
        elif peer != CONTROL:
            exchange.say(Farewell(mission=exchange.mission, to=peer, given_up=True))

    async def run(self) -> None:
        """Returns when the mission has ended."""
        await race(self._host.run(), self._beat())

    async def _pause(self) -> None:
        await self._connection.online.wait()
        await asyncio.sleep(PROBE_SECONDS)
        for peer in self._silence:
            self._silence[peer] += PROBE_SECONDS

    async def _beat(self) -> None:
        exchange, given_up = self._exchange, set[str]()
        await self._connection.online.wait()
        await self._host.resumed.wait()
        while True:
            absent = [peer for peer in exchange.peers if not exchange.has_heard(peer)]
            for peer in absent:
                exchange.say(Welcome(mission=exchange.mission, to=peer, hosts=self._hosts))
            beat = min(HEARTBEAT_SECONDS, self._patience / 4)
            exchange.probe(
                {p for p, silence in self._silence.items() if silence >= beat} - set(absent)
            )
            await self._pause()
            if absent:
                if late := [peer for peer in absent if self._silence[peer] > self._wait]:
                    names = listing([describe(peer) for peer in late], 3)
                    raise PlatformError(f"no word in {self._wait:g} s from {names}")
                continue
            for peer in exchange.peers:
                if self._silence[peer] > self._patience and peer not in given_up:
                    _log.warning("no word in %g s from %s", self._patience, describe(peer))
                    given_up.add(peer)
                    hosted = [address for address, host in self._hosts.items() if host == peer]
                    self._host.put(CONTROL, CONTROL, Gone(addresses=hosted))

    async def dismiss(self) -> None:
        """Tell the stations that it is over. One that is restarting gets its usual time."""
        exchange, deadline = self._exchange, time.monotonic() + self._patience
        while time.monotonic() < deadline:
            present = [p for p in exchange.peers if exchange.has_heard(p) and p not in self._left]
            if not (present := [p for p in present if self._silence[p] <= self._patience]):
                return
            for peer in present:
                exchange.say(Farewell(mission=exchange.mission, to=peer))
            await asyncio.sleep(PROBE_SECONDS / 2)
