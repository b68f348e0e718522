"""Every host of a mission in this one process, each with its own connection to the server."""

from __future__ import annotations

import asyncio
import math
import time
from collections.abc import Awaitable, Callable, Iterable, Mapping

from planmend.agents.execution.help.outside import OutsideAgent
from planmend.concurrency import race
from planmend.onboard.control import ControlPeer
from planmend.platform.runtime.host import Host
from planmend.platform.runtime.hosted_agents import HostedAgents
from planmend.platform.runtime.journal import JournalHeading
from planmend.platform.runtime.on_board import Hosts
from planmend.platform.runtime.peer_host import PeerHost
from planmend.platform.xmpp.connection import Connection
from planmend.platform.xmpp.endpoint import Endpoint
from planmend.platform.xmpp.follower import Follower
from planmend.platform.xmpp.leader import Leader
from planmend.platform.xmpp.wire import Wire
from planmend.protocol.addresses import CONTROL
from planmend.rounds.control import ControlAgent

WAIT_SECONDS = 15
SILENCE_SECONDS = 120
LOGINS_AT_ONCE = 8


def _connections(hosts: Iterable[str], endpoint: Endpoint) -> dict[str, Connection]:
    wait = SILENCE_SECONDS if endpoint.embedded else WAIT_SECONDS
    login_slots = asyncio.Semaphore(LOGINS_AT_ONCE)
    return {name: Connection(name, endpoint, wait, login_slots) for name in dict.fromkeys(hosts)}


async def _connected(
    connections: Mapping[str, Connection], endpoint: Endpoint, job: Callable[[], Awaitable[None]]
) -> None:
    """Do the job once all are online."""

    async def work() -> None:
        for connection in connections.values():
            await connection.online.wait()
        await job()

    async def stay_online(connection: Connection) -> None:
        if connection.host != CONTROL and not endpoint.embedded:
            await connections[CONTROL].online.wait()  # it times the server, and needs quiet
        await connection.stay_online()

    await race(work(), *map(stay_online, connections.values()))


async def run_mission(
    control: ControlAgent,
    endpoint: Endpoint,
    outside_agents: Mapping[str, OutsideAgent],
    inline: bool,
) -> None:
    connections = _connections(control.hosts.values(), endpoint)
    heading = JournalHeading(mission=time.time_ns(), hosts=control.hosts)
    host = Host(HostedAgents([], control))
    leader = Leader(connections[CONTROL], host, heading, SILENCE_SECONDS, SILENCE_SECONDS, inline)
    followers = [
        Follower(connection, math.inf, outside_agents=outside_agents, inline=inline)
        for name, connection in connections.items()
        if name != CONTROL
    ]

    async def follow(follower: Follower) -> None:
        await follower.run()
        await asyncio.Event().wait()

    await race(_connected(connections, endpoint, leader.run), *map(follow, followers))


async def run_on_board(control: PeerHost[ControlPeer], others: Hosts, endpoint: Endpoint) -> None:
    hosts = {CONTROL: control, **others.all}
    connections = _connections(hosts, endpoint)
    heading = JournalHeading(mission=time.time_ns(), hosts={name: name for name in hosts})
    for name, connection in connections.items():
        connection.listener = Wire(connection, hosts[name], heading).take

    async def work() -> None:
        for connection in connections.values():
            connection.persist()
        await race(control.run(), others.run())

    await _connected(connections, endpoint, work)
