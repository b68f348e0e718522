"""Every host of a mission in this one process, each with its own connection to the server."""

from __future__ import annotations

import asyncio
import math
import time
from collections.abc import Mapping

from planmend.agents.control.agent import ControlAgent
from planmend.agents.execution.help.outside import OutsideAgent
from planmend.concurrency import race
from planmend.platform.runtime.host import Host
from planmend.platform.runtime.hosted_agents import HostedAgents
from planmend.platform.runtime.journal import JournalHeading
from planmend.platform.xmpp.connection import Connection
from planmend.platform.xmpp.endpoint import Endpoint
from planmend.platform.xmpp.follower import Follower
from planmend.platform.xmpp.leader import Leader
from planmend.protocol.addresses import CONTROL, WORLD
from planmend.robots.api import Robots

WAIT_SECONDS = 15
SILENCE_SECONDS = 120
LOGINS_AT_ONCE = 8


async def run_mission(
    control: ControlAgent,
    endpoint: Endpoint,
    outside_agents: Mapping[str, OutsideAgent],
    robots: Robots | None,
    inline: bool,
) -> None:
    hosts = control.hosts
    wait = SILENCE_SECONDS if endpoint.embedded else WAIT_SECONDS
    login_slots = asyncio.Semaphore(LOGINS_AT_ONCE)
    connections = {
        name: Connection(name, endpoint, wait, login_slots)
        for name in dict.fromkeys(hosts.values())
    }
    heading = JournalHeading(mission=time.time_ns(), hosts=hosts)
    host = Host(HostedAgents([], control))
    leader = Leader(connections[CONTROL], host, heading, SILENCE_SECONDS, SILENCE_SECONDS, inline)
    followers = [
        Follower(
            c,
            math.inf,
            robots=robots if name == WORLD else None,
            outside_agents=outside_agents,
            inline=inline,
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

    async def stay_online(connection: Connection) -> None:
        if connection.host != CONTROL and not endpoint.embedded:
            await connections[CONTROL].online.wait()  # it times the server, and needs quiet
        await connection.stay_online()

    await race(lead(), *map(follow, followers), *map(stay_online, connections.values()))
