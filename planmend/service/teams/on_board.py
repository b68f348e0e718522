"""A shift of real robots, whose agents run in this process or on computers of their own."""

from __future__ import annotations

import asyncio
import contextlib
import functools
import math
import shutil
from collections.abc import Iterator

from planmend.concurrency import race
from planmend.onboard.standing import StandingControl
from planmend.platform.runtime.journal import ON_BOARD_VERSION, Journal, JournalHeading
from planmend.platform.runtime.on_board import Hosts, MemoryLink
from planmend.platform.runtime.peer_host import PeerHost
from planmend.protocol import addresses
from planmend.protocol.addresses import CONTROL
from planmend.robots.api import Robots
from planmend.service.shift_controller import ShiftController
from planmend.service.stored import AGENTS

PATIENCE_SECONDS = 60

LAG_SECONDS = 0.05
"""The service dates its own lines this much before the record's end, so that none comes early."""

_WATCH_SECONDS = 0.02


class OnBoardTeam:
    """The control agent's host, with the journals that let a shift be resumed."""

    def __init__(self, controller: ShiftController) -> None:
        self._controller, shift = controller, controller.shift
        self._mission = mission = controller.mission
        self._folder = controller.service.store.state / AGENTS / str(shift.id)
        self._journals = contextlib.ExitStack()
        hosts = addresses.hosts(mission.agents, "separate", on_board=True)
        self.heading = JournalHeading(version=ON_BOARD_VERSION, mission=shift.id, hosts=hosts)
        self.host: PeerHost[StandingControl]

    @contextlib.contextmanager
    def hosted(self) -> Iterator[None]:
        controller = self._controller
        for earlier in self._folder.parent.glob("*"):
            if earlier != self._folder:
                shutil.rmtree(earlier, ignore_errors=True)
        make = functools.partial(
            StandingControl,
            self._mission,
            patience=PATIENCE_SECONDS,
            absent=controller.absent,
            written=controller.written,
            catch_up=controller.catch_up,
            report=controller.report,
        )
        with self._journals:
            self.host = PeerHost(make, self._journal(CONTROL))
            self.host.done = lambda: self.host.peer.over
            yield

    def _journal(self, address: str) -> Journal:
        journal = Journal(self._folder, address)
        self._journals.callback(journal.close, finished=False)
        if journal.heading is None:
            journal.begin(self.heading)
        return journal

    def wake(self) -> None:
        self.host.post(lambda: None)

    def clock(self) -> float:
        return max(self.host.peer.t, self._mission.start)

    def recorded(self) -> float:
        lag = LAG_SECONDS / self._mission.scenario.time_unit
        return max(math.floor((self.host.peer.recorded - lag) * 1000) / 1000, self._mission.start)

    async def run_here(self, robots: Robots) -> None:
        """With every agent in this process, until the service ends the shift."""
        team = self._controller.service.robots
        everybody = [*map(addresses.planning, team), *map(addresses.execution, team)]
        others = Hosts(everybody, robots, {}, self._journal)
        self.host.precedence = others.precedence
        link = MemoryLink([self.host, *others.all.values()])

        async def host_newcomers() -> None:
            while True:
                for address in self.host.peer.everybody:
                    if address not in others.all:
                        link.join(others.add(address))
                await asyncio.sleep(_WATCH_SECONDS)

        await race(self.host.run(), others.run(), host_newcomers())
