"""A shift of real robots, whose agents run in this process or on computers of their own."""

from __future__ import annotations

import asyncio
import contextlib
import functools
import math
import shutil
from collections.abc import Iterator

from planmend.agents.control.recorder import Recorder
from planmend.agents.control.supervisor import ServiceFeed
from planmend.concurrency import race
from planmend.formats.trace import Return
from planmend.onboard.control import ControlPeer
from planmend.platform.runtime.journal import ON_BOARD_VERSION, Journal, JournalHeading
from planmend.platform.runtime.on_board import Hosts, MemoryLink
from planmend.platform.runtime.peer_host import PeerHost
from planmend.protocol import addresses
from planmend.protocol.addresses import CONTROL
from planmend.protocol.frames import Directive
from planmend.robots.api import Robots
from planmend.service.shift_controller import ShiftController, TeamReport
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
        self.host: PeerHost[ControlPeer]
        self._absent = controller.absent
        self._over = False

    @contextlib.contextmanager
    def hosted(self) -> Iterator[None]:
        for earlier in self._folder.parent.glob("*"):
            if earlier != self._folder:
                shutil.rmtree(earlier, ignore_errors=True)
        make = functools.partial(
            ControlPeer,
            self._mission,
            Recorder(self._mission, None),
            patience=PATIENCE_SECONDS,
            operator=self._report,
            feed=ServiceFeed(),
            absent=self._absent,
        )
        with self._journals:
            self.host = PeerHost(make, self._journal(CONTROL))
            self.host.restored, self.host.done = self._catch_up, lambda: self._over
            yield

    def _catch_up(self) -> None:
        """Go through the events that an earlier life had written."""
        self.host.peer.writer.write_again(self._controller.written)
        self._controller.catch_up(self.host.peer.recorder.take_news().events)

    def _report(self) -> list[Directive]:
        control, team = self.host.peer, self.host.peer.team
        written, due, held = control.writer.written, control.next_fault(), team.availability.held
        if control.epoch is not None:
            for robot in (robot for robot in self._absent if robot in team.members):
                control.recorder.record(Return(t=control.writer.t, agent=robot))
            self._absent = []
        report = TeamReport(
            control.recorder.take_news(),
            horizon=min(due.time if due else math.inf, control.recorded),
            applied=sum(written.get(entry.log, 0) >= entry.number for entry in control.patches),
            at_rest=control.idle and not held and not control.at_a_standstill,
            halted=(control.idle and held) or control.epoch is None,
            written=written,
        )
        directive = self._controller.report(report)
        self._over = directive is None
        return [directive] if directive and control.briefing else []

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
        others = Hosts.of_team(team, robots, {}, self.host, self._journal)
        link = MemoryLink([self.host, *others.all.values()])

        async def host_newcomers() -> None:
            while True:
                for address in self.host.peer.everybody:
                    if address not in others.all:
                        link.join(others.add(address))
                await asyncio.sleep(_WATCH_SECONDS)

        await race(self.host.run(), others.run(), host_newcomers())
