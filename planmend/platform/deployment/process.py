"""One host as a process of its own, which picks up from its journal when it is restarted."""

from __future__ import annotations

import asyncio
import functools
import hashlib
import logging
import time
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn, TypeVar

import planmend
from planmend.concurrency import race
from planmend.errors import InputError, PlatformError, ReplayError
from planmend.formats.summary import Summary
from planmend.formats.trace import Event
from planmend.mission import Mission
from planmend.platform.mission.controls import LiveControls
from planmend.platform.mission.folder import copies, touch
from planmend.platform.mission.loading import SCENARIO, load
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
        if not run_online(settings, name, follow):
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
    """A mission that is interrupted, or loses its server, keeps its journals and can be resumed.

    If a journal no longer replays, as after an upgrade, new agents take the mission over.
    """
    attempt = functools.partial(_lead, settings, mission, new_folder, patience, on_event, controls)
    while True:
        try:
            return attempt(on_board)
        except ReplayError as error:
            _log.warning("%s, so the mission goes on from the state that was recorded", error)
            _take_over(Journal(settings.journals, CONTROL))


def _take_over(journal: Journal) -> None:
    try:
        if heading := journal.heading:
            update = {"mission": time.time_ns(), "past": journal.past()}
            journal.begin(heading.model_copy(update=update | {"written_by": planmend.__version__}))
    finally:
        journal.close(finished=False)


def _lead(
    settings: HostSettings,
    mission: Mission,
    new_folder: Callable[[], Path],
    patience: float,
    on_event: Callable[[Event], None] | None,
    controls: LiveControls | None,
    on_board: bool,
) -> tuple[Summary, Path]:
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
        except ReplayError:
            raise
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
            mission_run = MissionRun(mission, out, on_event, controls, heading.past)
        with mission_run:
            if controls:
                controls.attach(mission_run)
            finished = False
            try:
                run_online(settings, CONTROL, lead)
            except KeyboardInterrupt:
                if not mission_run.control.finished:
                    raise
    finally:
        journal.close(finished)
    return mission_run.summary, out


def _heading(
    journal: Journal, mission: Mission, paced: bool, on_board: bool, new_folder: Callable[[], Path]
) -> JournalHeading:
    def digest(files: dict[str, str]) -> str:
        return hashlib.sha256(repr((files, "on board" if on_board else paced)).encode()).hexdigest()

    inputs, earlier = digest(copies(mission)), journal.heading
    if earlier and earlier.inputs in (inputs, digest(_as_copied_then(mission, earlier))):
        _log.info("the control agent resumes from its journal")
        return earlier
    if earlier:
        _log.warning("the journal is of another mission, which is now abandoned")
    heading = JournalHeading(
        version=ON_BOARD_VERSION if on_board else JOURNAL_VERSION,
        mission=time.time_ns(),
        hosts=addresses.hosts(mission.everybody, mission.scenario.composition, on_board),
        inputs=inputs,
        out=str(new_folder().absolute()),
    )
    journal.begin(heading)
    return heading


def _as_copied_then(mission: Mission, heading: JournalHeading) -> dict[str, str]:
    """The files in the run's folder, if they are this mission's as an earlier release wrote it."""
    folder, files = Path(heading.out or ""), copies(mission)
    try:
        same = copies(load(folder / SCENARIO)) == files
        return {name: (folder / name).read_bytes().decode() for name in files} if same else {}
    except (InputError, OSError, UnicodeError):
        return {}


def run_online(settings: HostSettings, name: str, job: Callable[[Connection], Awaitable[T]]) -> T:
    return asyncio.run(_online(settings, name, job))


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
