"""Every station of a mission in this one process, each with its own connection to the server."""

from __future__ import annotations

import asyncio
import math
import time
from collections.abc import Mapping

from planmend.agents.control import ControlAgent
from planmend.agents.outside import Line
from planmend.platform.connection import Connection
from planmend.platform.endpoint import Endpoint
from planmend.platform.follower import Follower
from planmend.platform.journal import Heading
from planmend.platform.leader import Leader
from planmend.platform.robots import Robots
from planmend.platform.station import Station
from planmend.platform.tasks import race
from planmend.platform.team import Team
from planmend.protocol.addresses import CONTROL, SIMULATION

WAIT_SECONDS = 15
SILENCE_SECONDS = 120
LOGINS_AT_ONCE = 8


async def fly(
    control: ControlAgent,
    endpoint: Endpoint,
    lines: Mapping[str, Line],
    robots: Robots | None,
    inline: bool,
) -> None:
    hosts = control.hosts
    wait = SILENCE_SECONDS if endpoint.embedded else WAIT_SECONDS
    door = asyncio.Semaphore(LOGINS_AT_ONCE)
    connections = {
        name: Connection(name, endpoint, wait, door) for name in dict.fromkeys(hosts.values())
    }
    heading = Heading(mission=time.time_ns(), hosts=hosts)
    station = Station(Team([], control))
    leader = Leader(
        connections[CONTROL], station, heading, SILENCE_SECONDS, SILENCE_SECONDS, inline
    )
    followers = [
        Follower(
            c, math.inf, robots=robots if name == SIMULATION else None, lines=lines, inline=inline
        )
        for name, c in connections.items()
        if name != CONTROL
    ]

    async def lead() -> None:
        for connection in connections.values():
            await connection.online.wait()
        await leader.run()

    async def follow(follower: Follower) -> None:
        await follower.run()
        await asyncio.Event().wait()

    async def keep(connection: Connection) -> None:
        if connection.station != CONTROL and not endpoint.embedded:
            await connections[CONTROL].online.wait()  # it times the server, and needs quiet
        await connection.keep()

    await race(lead(), *map(follow, followers), *map(keep, connections.values()))
