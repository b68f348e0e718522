"""The control agent's host: it welcomes the other hosts, and detects those that have failed."""

from __future__ import annotations

import asyncio
import logging
import time

from planmend.agents.control.failure_detector import FailureDetector
from planmend.concurrency import race
from planmend.errors import PlatformError, ReplayError, listing
from planmend.platform.runtime.channels import PROBE_SECONDS, ReliableChannels
from planmend.platform.runtime.host import Host
from planmend.platform.runtime.journal import JournalHeading
from planmend.platform.runtime.loop import HostLoop
from planmend.platform.xmpp.connection import Connection
from planmend.platform.xmpp.welcoming import Welcomer
from planmend.protocol.addresses import CONTROL, describe
from planmend.protocol.frames import Gone
from planmend.protocol.packets import Farewell, Packet, Welcome

HEARTBEAT_SECONDS = 2

_log = logging.getLogger("planmend")


class Leader:
    """The host that starts a mission over XMPP, and ends it."""

    def __init__(
        self,
        connection: Connection,
        host: Host,
        heading: JournalHeading,
        wait: float,
        patience: float,
        inline: bool = False,
    ) -> None:
        """A host has `wait` seconds to appear, and may then be silent for `patience`."""
        self._connection = connection
        self._hosts = heading.hosts
        self._channels = ReliableChannels(CONTROL, heading.mission, heading.hosts, connection.send)
        self._loop = HostLoop(host, self._channels, inline=inline)
        welcome = Welcome(mission=heading.mission, to="", hosts=heading.hosts)
        self._welcomer = Welcomer(connection, welcome)
        self._wait = wait
        self._patience = patience
        self._detector = FailureDetector()
        self._online = 0.0  # for how many seconds it has been
        self._left: set[str] = set()
        self._unable = asyncio.Queue[str]()  # the hosts whose journals no longer replay
        connection.add_peers(heading.hosts.values())
        connection.listener = self._on_packet

    def _on_packet(self, peer: str, packet: Packet, text: str) -> None:
        channels = self._channels
        if packet.mission != channels.mission or self._welcomer.answer(peer, packet):
            return
        if isinstance(packet, Farewell):
            self._left.add(peer)
            if packet.given_up:
                self._unable.put_nowait(peer)
        elif peer in channels.peers:
            self._detector.heard(peer)
            if envelope := channels.take(peer, packet, text):
                self._loop.arrive(peer, envelope)
        elif peer != CONTROL:
            channels.send_packet(Farewell(mission=channels.mission, to=peer, given_up=True))

    async def run(self) -> None:
        """Returns when the mission has ended."""
        await race(self._loop.run(), self._watch_peers(), self._watch_replays())

    async def _watch_replays(self) -> None:
        raise ReplayError(f"{describe(await self._unable.get())} cannot replay its journal")

    async def _pause(self) -> None:
        await self._connection.online.wait()
        await asyncio.sleep(PROBE_SECONDS)
        for peer in self._channels.peers:
            self._detector.expect(peer, self._online)
        self._online += PROBE_SECONDS

    def _silence(self, peer: str) -> float:
        return self._detector.silence(peer, self._online)

    async def _watch_peers(self) -> None:
        channels, given_up = self._channels, set[str]()
        await self._connection.online.wait()
        await self._loop.resumed.wait()
        while True:
            absent = [peer for peer in channels.peers if not channels.has_heard(peer)]
            self._welcomer.call(absent)
            beat = min(HEARTBEAT_SECONDS, self._patience / 4)
            channels.probe(set(self._detector.silent(self._online, beat)) - set(absent))
            await self._pause()
            if absent:
                if late := [peer for peer in absent if self._silence(peer) > self._wait]:
                    names = listing([describe(peer) for peer in late], 3)
                    raise PlatformError(f"no word in {self._wait:g} s from {names}")
                continue
            for peer in channels.peers:
                if self._silence(peer) > self._patience and peer not in given_up:
                    _log.warning("no word in %g s from %s", self._patience, describe(peer))
                    given_up.add(peer)
                    hosted = [address for address, host in self._hosts.items() if host == peer]
                    self._loop.put(CONTROL, CONTROL, Gone(addresses=hosted))

    async def interrupt(self) -> None:
        """Tell the hosts that the mission is over. One that is restarting is waited for."""
        channels, deadline = self._channels, time.monotonic() + self._patience
        while time.monotonic() < deadline:
            present = [p for p in channels.peers if channels.has_heard(p) and p not in self._left]
            if not (present := [p for p in present if self._silence(p) <= self._patience]):
                return
            for peer in present:
                channels.send_packet(Farewell(mission=channels.mission, to=peer))
            await asyncio.sleep(PROBE_SECONDS / 2)
