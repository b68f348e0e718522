"""The XMPP transport: a SPADE agent for each station, on the embedded server or the user's own."""

from __future__ import annotations

import asyncio
import contextlib
import importlib
import secrets
from collections.abc import Mapping

from planmend.agents.control import ControlAgent
from planmend.agents.outside import Line
from planmend.platform.account import Account
from planmend.platform.robots import Robots
from planmend.platform.server import embedded_server
from planmend.platform.stanzas import username


async def fly(
    control: ControlAgent,
    account: Account | None,
    lines: Mapping[str, Line],
    robots: Robots | None,
    inline: bool,
) -> None:
    with contextlib.ExitStack() as stack:
        users = map(username, set(control.hosts.values()))
        place = account or stack.enter_context(embedded_server(users))
        # SPADE takes a second to import, and so does the server: let the two overlap.
        fleet = await asyncio.to_thread(importlib.import_module, "planmend.platform.fleet")
        if isinstance(place, Account):
            endpoint = place.endpoint(prefix=f"{secrets.token_hex(4)}.")
        else:
            endpoint = await asyncio.to_thread(place.endpoint)
        await fleet.fly(control, endpoint, lines, robots, inline)
