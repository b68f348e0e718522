"""One station as a process of its own, which picks up from its journal when it is restarted."""

from __future__ import annotations

import asyncio
import hashlib
import logging
import time
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn, TypeVar

from planmend.errors import InputError, PlatformError
from planmend.platform.cockpit import Cockpit
from planmend.platform.connection import Connection
from planmend.platform.endpoint import Endpoint
from planmend.platform.flight import Flight
from planmend.platform.folder import copies, touch
from planmend.platform.follower import Follower
from planmend.platform.journal import Heading, Journal
from planmend.platform.leader import Leader
from planmend.platform.robots import Robots
from planmend.platform.station import Station
from planmend.platform.tasks import race
from planmend.platform.team import Team
from planmend.protocol import addresses
from planmend.protocol.addresses import CONTROL
from planmend.protocol.mission import Mission
from planmend.protocol.summary import Summary
from planmend.protocol.trace import Event

LINGER_SECONDS = 2
"""After its farewell a station still answers, in case its own was lost. So control ends first."""

T = TypeVar("T")

_log = logging.getLogger("planmend")


@dataclass(frozen=True)
class Site:
    endpoint: Endpoint
    journals: Path
    wait: float
    health: Path | None  # touched every second while there is a session


def serve_member(site: Site, name: str, robots: Robots | None) -> None:
    journal, finished = Journal(site.journals, name), False

    async def follow(connection: Connection) -> bool:
        nonlocal finished
        wanted = await Follower(connection, site.wait, journal=journal, robots=robots).run()
        finished = True
        await asyncio.sleep(LINGER_SECONDS if wanted else 0)
        return wanted

    try:
        if not asyncio.run(_online(site, name, follow)):
            raise PlatformError(f"the mission has gone on without {addresses.describe(name)}")
    except KeyboardInterrupt:
        if not finished:
            raise
    finally:
        journal.close(finished)


def serve_control(
    site: Site,
    mission: Mission,
    new_folder: Callable[[], Path],
    patience: float,
    on_event: Callable[[Event], None] | None,
    cockpit: Cockpit | None,
) -> tuple[Summary, Path]:
    """A mission that is interrupted, or loses its server, keeps its journals and can be resumed."""
    journal, finished = Journal(site.journals, CONTROL), False

    async def lead(connection: Connection) -> None:
        nonlocal finished
        station = Station(Team([], flight.control), journal)
        leader = Leader(connection, station, heading, site.wait, patience)
        try:
            await leader.run()
        except (InputError, PlatformError):
            finished = True
            await leader.dismiss()
            raise
        finished = True
        await leader.dismiss()

    try:
        finished = journal.heading is None  # if the folder is refused, there is nothing to resume
        heading = _heading(journal, mission, bool(cockpit), new_folder)
        with Flight(mission, out := Path(heading.out or ""), on_event, cockpit) as flight:
            finished = False
            try:
                asyncio.run(_online(site, CONTROL, lead))
            except KeyboardInterrupt:
                if not flight.control.finished:
                    raise
    finally:
        journal.close(finished)
    return flight.summary, out


def _heading(
    journal: Journal, mission: Mission, paced: bool, new_folder: Callable[[], Path]
) -> Heading:
    inputs = hashlib.sha256(repr((copies(mission), paced)).encode()).hexdigest()
    if journal.heading and journal.heading.inputs == inputs:
        _log.info("the control agent resumes from its journal")
        return journal.heading
    if journal.heading:
        _log.warning("the journal is of another mission, which is now abandoned")
    hosts = addresses.hosts(mission.agents, mission.scenario.composition)
    out = str(new_folder().absolute())
    journal.begin(heading := Heading(mission=time.time_ns(), hosts=hosts, inputs=inputs, out=out))
    return heading


async def _online(site: Site, name: str, job: Callable[[Connection], Awaitable[T]]) -> T:
    connection = Connection(name, site.endpoint, site.wait)

    async def show_health() -> NoReturn:
        while True:
            await connection.online.wait()
            if site.health:
                touch(site.health)
            await asyncio.sleep(1)

    return await race(job(connection), connection.keep(), show_health())
