"""Every host but the control agent's: it waits to be told which agents to run, and runs them."""

from __future__ import annotations

import asyncio
import logging
from collections.abc import Mapping

from planmend.agents.execution.help.outside import OutsideAgent
from planmend.concurrency import race
from planmend.errors import InputError, PlatformError
from planmend.platform.runtime.channels import PROBE_SECONDS, ReliableChannels
from planmend.platform.runtime.host import Host
from planmend.platform.runtime.hosted_agents import HostedAgents
from planmend.platform.runtime.journal import Journal, JournalHeading
from planmend.platform.runtime.loop import HostLoop
from planmend.platform.xmpp.connection import Connection
from planmend.protocol.addresses import CONTROL, describe
from planmend.protocol.frames import PROTOCOL_VERSION
from planmend.protocol.packets import Farewell, Packet, Welcome, pack
from planmend.robots.api import Robots

_log = logging.getLogger("planmend")


class Follower:
    """A host that joins the mission to which the control agent welcomes it."""

    def __init__(
        self,
        connection: Connection,
        wait: float,
        *,
        journal: Journal | None = None,
        robots: Robots | None = None,
        outside_agents: Mapping[str, OutsideAgent] | None = None,
        inline: bool = False,
    ) -> None:
        """It gives up after `wait` seconds without a word from the control agent."""
        self._connection = connection
        self._name = connection.host
        self._wait = wait
        self._journal = journal
        self._robots = robots
        self._outside_agents = outside_agents
        self._inline = inline
        self._heading = journal.heading if journal else None
        self._mission = self._heading.mission if self._heading else 0
        self._current: tuple[ReliableChannels, HostLoop] | None = None
        self._notices = asyncio.Queue[Welcome | Farewell]()
        self._silence = 0.0
        self._missed_welcome = False  # a newer mission is under way without this host
        if self._heading:
            connection.add_peers(self._heading.hosts.values())
        connection.listener = self._on_packet

    def _on_packet(self, peer: str, packet: Packet, text: str) -> None:
        if peer == CONTROL and isinstance(packet, Welcome) and packet.mission > self._mission:
            self._mission, self._current = packet.mission, None
            self._notices.put_nowait(packet)
        if packet.mission != self._mission:
            if packet.mission > self._mission:
                self._missed_welcome = True
            return
        if peer == CONTROL:
            self._silence, self._missed_welcome = 0, False
        if peer == CONTROL and isinstance(packet, Farewell):
            answer = Farewell(mission=self._mission, to=CONTROL)
            self._connection.send(CONTROL, pack(answer), {})
            self._notices.put_nowait(packet)
        elif self._current and (envelope := self._current[0].take(peer, packet, text)):
            self._current[1].arrive(peer, envelope)

    async def run(self) -> bool:
        """Returns when the control agent says farewell: False if it had given this host up."""
        if heading := self._heading:
            _log.info("%s resumes from its journal", describe(self._name))
        while True:
            jobs = [self._watch_control()]
            if heading:
                jobs.append(self._run_agents(heading))
            notice = await race(self._notices.get(), *jobs)
            if not isinstance(notice, Welcome):
                return not (notice and notice.given_up)
            if notice.version != PROTOCOL_VERSION:
                raise PlatformError(f"the control agent speaks protocol {notice.version}")
            heading = JournalHeading(
                mission=notice.mission, hosts=notice.hosts, real=bool(self._robots)
            )
            if self._journal:
                self._journal.begin(heading)

    async def _run_agents(self, heading: JournalHeading) -> None:
        if self._journal and heading.real != bool(self._robots):
            cause = f"this mission was begun {'with' if heading.real else 'without'} --robots"
            raise InputError(cause, str(self._journal.path), 1)
        self._connection.add_peers(heading.hosts.values())
        hosted = [address for address, host in heading.hosts.items() if host == self._name]
        host = Host(
            HostedAgents(hosted, outside_agents=self._outside_agents, real=heading.real),
            self._journal,
        )
        channels = ReliableChannels(
            self._name, heading.mission, heading.hosts, self._connection.send
        )
        self._current = channels, HostLoop(host, channels, self._robots, self._inline)
        await self._current[1].run()

    async def _watch_control(self) -> None:
        while self._silence <= self._wait:
            await self._connection.online.wait()
            if self._current and self._current[0].open:
                self._current[0].probe()
            await asyncio.sleep(PROBE_SECONDS)
            self._silence += PROBE_SECONDS
        who = describe(self._name)
        if self._missed_welcome:
            raise PlatformError(f"{who} has no journal of the mission that is under way")
        raise PlatformError(f"{who} has had no word from the control agent in {self._wait:g} s")
