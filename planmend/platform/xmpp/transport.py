"""The XMPP transport: a SPADE agent for each host, on the embedded server or the user's own."""

from __future__ import annotations

import asyncio
import contextlib
import importlib
import secrets
from collections.abc import Mapping

from planmend.agents.control.agent import ControlAgent
from planmend.agents.execution.help.outside import OutsideAgent
from planmend.platform.xmpp.account import Account
from planmend.platform.xmpp.embedded.server import embedded_server
from planmend.protocol.stanzas import username
from planmend.robots.api import Robots


async def run_mission(
    control: ControlAgent,
    account: Account | None,
    outside_agents: Mapping[str, OutsideAgent],
    robots: Robots | None,
    inline: bool,
) -> None:
    with contextlib.ExitStack() as stack:
        users = map(username, set(control.hosts.values()))
        place = account or stack.enter_context(embedded_server(users))
        # SPADE takes a second to import, and so does the server: let the two overlap.
        one_process = await asyncio.to_thread(
            importlib.import_module, "planmend.platform.xmpp.one_process"
        )
        if isinstance(place, Account):
            endpoint = place.endpoint(prefix=f"{secrets.token_hex(4)}.")
        else:
            endpoint = await asyncio.to_thread(place.endpoint)
        await one_process.run_mission(control, endpoint, outside_agents, robots, inline)
