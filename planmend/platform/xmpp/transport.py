"""The XMPP transport: a SPADE agent for each host, on the embedded server or the user's own."""

from __future__ import annotations

import asyncio
import contextlib
import importlib
import secrets
from collections.abc import AsyncIterator, Iterable, Mapping

from planmend.agents.execution.help.outside import OutsideAgent
from planmend.onboard.control import ControlPeer
from planmend.platform.runtime.on_board import Hosts
from planmend.platform.runtime.peer_host import PeerHost
from planmend.platform.xmpp.account import Account
from planmend.platform.xmpp.embedded.server import embedded_server
from planmend.platform.xmpp.endpoint import Endpoint
from planmend.protocol.stanzas import username
from planmend.rounds.control import ControlAgent


@contextlib.asynccontextmanager
async def _server(hosts: Iterable[str], account: Account | None) -> AsyncIterator[Endpoint]:
    with contextlib.ExitStack() as stack:
        place = account or stack.enter_context(embedded_server(map(username, set(hosts))))
        # SPADE takes a second to import, and so does the server: let the two overlap.
        await asyncio.to_thread(importlib.import_module, "planmend.platform.xmpp.one_process")
        if isinstance(place, Account):
            yield place.endpoint(prefix=f"{secrets.token_hex(4)}.")
        else:
            yield await asyncio.to_thread(place.endpoint)


async def run_mission(
    control: ControlAgent,
    account: Account | None,
    outside_agents: Mapping[str, OutsideAgent],
    inline: bool,
) -> None:
    async with _server(control.hosts.values(), account) as endpoint:
        from planmend.platform.xmpp import one_process

        await one_process.run_mission(control, endpoint, outside_agents, inline)


async def run_on_board(
    control: PeerHost[ControlPeer], others: Hosts, account: Account | None
) -> None:
    async with _server([control.peer.address, *others.all], account) as endpoint:
        from planmend.platform.xmpp import one_process

        await one_process.run_on_board(control, others, endpoint)
