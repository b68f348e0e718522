"""Every host but the control agent's: it waits to be told which agents to run, and runs them."""

from __future__ import annotations

import asyncio
import logging
import math
import os
from collections.abc import Mapping

from planmend.agents.execution.help.outside import OutsideAgent
from planmend.concurrency import race
from planmend.errors import InputError, PlatformError, ReplayError
from planmend.platform.runtime.channels import PROBE_SECONDS, ReliableChannels
from planmend.platform.runtime.host import Host
from planmend.platform.runtime.hosted_agents import HostedAgents
from planmend.platform.runtime.journal import (
    JOURNAL_VERSION,
    ON_BOARD_VERSION,
    Journal,
    JournalHeading,
)
from planmend.platform.runtime.loop import HostLoop
from planmend.platform.runtime.on_board import Hosts
from planmend.platform.xmpp.connection import Connection
from planmend.platform.xmpp.welcoming import INVITATION, is_invitation
from planmend.platform.xmpp.wire import Wire
from planmend.protocol.addresses import CONTROL, WORLD, describe, role
from planmend.protocol.frames import PROTOCOL_VERSION
from planmend.protocol.packets import Farewell, Packet, Receipt, Welcome, pack
from planmend.robots.api import Robots

PLANNING_NICENESS = 10
"""On board, a planning agent gives way to the robot that it may share a computer with."""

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
        self._wire: Wire | None = None  # on board, in place of that
        self._notices = asyncio.Queue[Welcome | Farewell]()
        self._silence = 0.0
        self._missed_welcome = False  # a newer mission is under way without this host
        if self._heading:
            connection.add_peers(self._heading.hosts.values())
        connection.listener = self._on_packet

    def _on_packet(self, peer: str, packet: Packet, text: str) -> None:
        if peer == CONTROL and isinstance(packet, Welcome) and packet.mission > self._mission:
            self._mission, self._current, self._wire = packet.mission, None, None
            self._notices.put_nowait(packet)
        if packet.mission != self._mission:
            if packet.mission > self._mission:
                self._missed_welcome = True
                if peer == CONTROL and is_invitation(packet):
                    answer = Receipt(mission=packet.mission, to=CONTROL, sent=0, attempt=INVITATION)
                    self._connection.send(CONTROL, pack(answer), {})
            return
        if peer == CONTROL:
            self._silence, self._missed_welcome = 0, False
        if peer == CONTROL and isinstance(packet, Farewell):
            self._connection.send(CONTROL, pack(Farewell(mission=self._mission, to=CONTROL)), {})
            self._notices.put_nowait(packet)
        elif is_invitation(packet):
            return
        elif self._wire:
            self._wire.take(peer, packet, text)
        elif self._current and (envelope := self._current[0].take(peer, packet, text)):
            self._current[1].arrive(peer, envelope)

    async def run(self) -> bool:
        """Returns when the control agent says farewell: False if it had given this host up."""
        if heading := self._heading:
            _log.info("%s resumes from its journal", describe(self._name))
        while True:
            if heading and heading.on_board:
                jobs = [self._run_on_board(heading)]
            else:
                jobs = [self._watch_control(), *([self._run_agents(heading)] if heading else [])]
            notice = await race(self._notices.get(), *jobs)
            if not isinstance(notice, Welcome):
                return not (notice and notice.given_up)
            if notice.version != PROTOCOL_VERSION:
                raise PlatformError(f"the control agent speaks protocol {notice.version}")
            self._check_robots(notice.on_board)
            heading = JournalHeading(
                version=ON_BOARD_VERSION if notice.on_board else JOURNAL_VERSION,
                mission=notice.mission,
                hosts=notice.hosts,
                real=bool(self._robots),
            )
            if self._journal:
                self._journal.begin(heading)

    def _check_robots(self, on_board: bool) -> None:
        if on_board and role(self._name) == "execution" and not self._robots:
            raise InputError(f"the mission runs on board, so {describe(self._name)} needs --robots")
        if not on_board and self._name != WORLD and self._robots:
            raise InputError("with --robots here, the control agent needs --on-board")

    async def _run_on_board(self, heading: JournalHeading) -> None:
        """It waits for neither the control agent nor the server, however long they are away."""
        self._check_robots(on_board=True)
        self._connection.persist()
        if role(self._name) == "planning" and hasattr(os, "nice"):
            os.nice(max(0, PLANNING_NICENESS - os.nice(0)))
        hosts = Hosts([self._name], self._robots, {}, lambda address: self._journal)
        self._wire = Wire(self._connection, hosts.all[self._name], heading)
        await hosts.run()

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
        try:
            await self._current[1].run()
        except ReplayError as error:
            await self._await_takeover(heading, error)

    async def _await_takeover(self, heading: JournalHeading, error: ReplayError) -> None:
        """Ask the control agent to go on from the state that it has, as a new mission."""
        _log.warning("%s", error)
        self._current, giving_up = (
            None,
            Farewell(mission=heading.mission, to=CONTROL, given_up=True),
        )
        for _ in range(math.ceil(self._wait / PROBE_SECONDS)):
            await self._connection.online.wait()
            self._connection.send(CONTROL, pack(giving_up), {})
            await asyncio.sleep(PROBE_SECONDS)
        raise error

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
