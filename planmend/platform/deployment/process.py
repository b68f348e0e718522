"""One host as a process of its own, which picks up from its journal when it is restarted."""

from __future__ import annotations

import asyncio
import hashlib
import logging
import time
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn, TypeVar

from planmend.concurrency import race
from planmend.errors import InputError, PlatformError
from planmend.formats.summary import Summary
from planmend.formats.trace import Event
from planmend.mission import Mission
from planmend.platform.mission.controls import LiveControls
from planmend.platform.mission.folder import copies, touch
from planmend.platform.mission.mission_run import MissionRun, OnBoardRun
from planmend.platform.runtime.host import Host
from planmend.platform.runtime.hosted_agents import HostedAgents
from planmend.platform.runtime.journal import (
    JOURNAL_VERSION,
    ON_BOARD_VERSION,
    Journal,
    JournalHeading,
)
from planmend.platform.xmpp.connection import Connection
from planmend.platform.xmpp.endpoint import Endpoint
from planmend.platform.xmpp.follower import Follower
from planmend.platform.xmpp.leader import Leader
from planmend.platform.xmpp.wire import OnBoardLeader
from planmend.protocol import addresses
from planmend.protocol.addresses import CONTROL
from planmend.robots.api import Robots

LINGER_SECONDS = 2
"""A host answers farewells for this long, in case its first answer was lost."""

T = TypeVar("T")

_log = logging.getLogger("planmend")


@dataclass(frozen=True)
class HostSettings:
    """What the command line tells a host's process."""

    endpoint: Endpoint
    journals: Path
    wait: float  # seconds, for the server and the other hosts
    health: Path | None  # touched every second while there is a session


def serve_follower(settings: HostSettings, name: str, robots: Robots | None) -> None:
    journal, finished = Journal(settings.journals, name), False

    async def follow(connection: Connection) -> bool:
        nonlocal finished
        wanted = await Follower(connection, settings.wait, journal=journal, robots=robots).run()
        finished = True
        await asyncio.sleep(LINGER_SECONDS if wanted else 0)
        return wanted

    try:
        if not asyncio.run(_online(settings, name, follow)):
            raise PlatformError(f"the mission has gone on without {addresses.describe(name)}")
    except KeyboardInterrupt:
        if not finished:
            raise
    finally:
        journal.close(finished)


def serve_control(
    settings: HostSettings,
    mission: Mission,
    new_folder: Callable[[], Path],
    patience: float,
    on_event: Callable[[Event], None] | None,
    controls: LiveControls | None,
    on_board: bool = False,
) -> tuple[Summary, Path]:
    """A mission that is interrupted, or loses its server, keeps its journals and can be resumed."""
    journal, finished = Journal(settings.journals, CONTROL), False

    async def lead(connection: Connection) -> None:
        nonlocal finished
        leader: Leader | OnBoardLeader
        if isinstance(mission_run, OnBoardRun):
            leader = OnBoardLeader(connection, mission_run.host, heading, settings.wait)
        else:
            host = Host(HostedAgents([], mission_run.control), journal)
            leader = Leader(connection, host, heading, settings.wait, patience)
        try:
            await leader.run()
        except (InputError, PlatformError):
            finished = True
            await leader.interrupt()
            raise
        finished = True
        await leader.interrupt()

    try:
        finished = journal.heading is None  # if the folder is refused, there is nothing to resume
        heading = _heading(journal, mission, bool(controls), on_board, new_folder)
        mission_run: MissionRun | OnBoardRun
        out = Path(heading.out or "")
        if on_board:
            operator = controls.orders if controls else None
            mission_run = OnBoardRun(mission, out, on_event, patience, operator, journal)
        else:
            mission_run = MissionRun(mission, out, on_event, controls)
        with mission_run:
            if controls:
                controls.attach(mission_run)
            finished = False
            try:
                asyncio.run(_online(settings, CONTROL, lead))
            except KeyboardInterrupt:
                if not mission_run.control.finished:
                    raise
    finally:
        journal.close(finished)
    return mission_run.summary, out


def _heading(
    journal: Journal, mission: Mission, paced: bool, on_board: bool, new_folder: Callable[[], Path]
) -> JournalHeading:
    inputs = hashlib.sha256(
        repr((copies(mission), "on board" if on_board else paced)).encode()
    ).hexdigest()
    if journal.heading and journal.heading.inputs == inputs:
        _log.info("the control agent resumes from its journal")
        return journal.heading
    if journal.heading:
        _log.warning("the journal is of another mission, which is now abandoned")
    heading = JournalHeading(
        version=ON_BOARD_VERSION if on_board else JOURNAL_VERSION,
        mission=time.time_ns(),
        hosts=addresses.hosts(mission.agents, mission.scenario.composition, on_board),
        inputs=inputs,
        out=str(new_folder().absolute()),
    )
    journal.begin(heading)
    return heading


async def _online(
    settings: HostSettings, name: str, job: Callable[[Connection], Awaitable[T]]
) -> T:
    connection = Connection(name, settings.endpoint, settings.wait)

    async def show_health() -> NoReturn:
        while True:
            await connection.online.wait()
            if settings.health:
                touch(settings.health)
            await asyncio.sleep(1)

    return await race(job(connection), connection.stay_online(), show_health())
