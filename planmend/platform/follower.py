"""Any other station on a server: the control agent tells it which agents it is to host."""

from __future__ import annotations

import asyncio
import logging
from collections.abc import Mapping

from planmend.agents.outside import Line
from planmend.errors import InputError, PlatformError
from planmend.platform.connection import Connection
from planmend.platform.exchange import PROBE_SECONDS, Exchange
from planmend.platform.host import Host
from planmend.platform.journal import Heading, Journal
from planmend.platform.robots import Robots
from planmend.platform.station import Station
from planmend.platform.tasks import race
from planmend.platform.team import Team
from planmend.protocol.addresses import CONTROL, describe
from planmend.protocol.frames import PROTOCOL_VERSION
from planmend.protocol.packets import Farewell, Packet, Welcome, pack

_log = logging.getLogger("planmend")


class Follower:
    def __init__(
        self,
        connection: Connection,
        wait: float,
        *,
        journal: Journal | None = None,
        robots: Robots | None = None,
        lines: Mapping[str, Line] | None = None,
        inline: bool = False,
    ) -> None:
        """It gives up after `wait` seconds without a word from the control agent."""
        self._connection = connection
        self._name = connection.station
        self._wait = wait
        self._journal = journal
        self._robots = robots
        self._lines = lines
        self._inline = inline
        self._heading = journal.heading if journal else None
        self._mission = self._heading.mission if self._heading else 0
        self._current: tuple[Exchange, Host] | None = None
        self._notices = asyncio.Queue[Welcome | Farewell]()
        self._silence = 0.0
        self._stranger = False  # to a mission that is under way
        if self._heading:
            connection.know(self._heading.hosts.values())
        connection.listener = self._hear

    def _hear(self, peer: str, packet: Packet, text: str) -> None:
        if peer == CONTROL and isinstance(packet, Welcome) and packet.mission > self._mission:
            self._mission, self._current = packet.mission, None
            self._notices.put_nowait(packet)
        if packet.mission != self._mission:
            self._stranger |= packet.mission > self._mission
            return
        if peer == CONTROL:
            self._silence, self._stranger = 0, False
        if peer == CONTROL and isinstance(packet, Farewell):
            answer = Farewell(mission=self._mission, to=CONTROL)
            self._connection.send(CONTROL, pack(answer), {})
            self._notices.put_nowait(packet)
        elif self._current and (envelope := self._current[0].take(peer, packet, text)):
            self._current[1].arrive(peer, envelope)

    async def run(self) -> bool:
        """Returns when the control agent says farewell: False if it had given this station up."""
        if heading := self._heading:
            _log.info("%s resumes from its journal", describe(self._name))
        while True:
            jobs = [self._beat(), *([self._host(heading)] if heading else [])]
            notice = await race(self._notices.get(), *jobs)
            if not isinstance(notice, Welcome):
                return not (notice and notice.given_up)
            if notice.version != PROTOCOL_VERSION:
                raise PlatformError(f"the control agent speaks protocol {notice.version}")
            heading = Heading(mission=notice.mission, hosts=notice.hosts, real=bool(self._robots))
            if self._journal:
                self._journal.begin(heading)

    async def _host(self, heading: Heading) -> None:
        if self._journal and heading.real != bool(self._robots):
            cause = f"this mission was begun {'with' if heading.real else 'without'} --robots"
            raise InputError(cause, str(self._journal.path), 1)
        self._connection.know(heading.hosts.values())
        hosted = [address for address, host in heading.hosts.items() if host == self._name]
        station = Station(Team(hosted, lines=self._lines, real=heading.real), self._journal)
        exchange = Exchange(self._name, heading.mission, heading.hosts, self._connection.send)
        self._current = exchange, Host(station, exchange, self._robots, self._inline)
        await self._current[1].run()

    async def _beat(self) -> None:
        while self._silence <= self._wait:
            await self._connection.online.wait()
            if self._current and self._current[0].open:
                self._current[0].probe()
            await asyncio.sleep(PROBE_SECONDS)
            self._silence += PROBE_SECONDS
        who = describe(self._name)
        if self._stranger:
            raise PlatformError(f"{who} has no journal of the mission that is under way")
        raise PlatformError(f"{who} has had no word from the control agent in {self._wait:g} s")
