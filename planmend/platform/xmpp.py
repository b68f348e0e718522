"""The XMPP transport: every agent in a SPADE shell, all on the embedded server."""

from __future__ import annotations

import asyncio

from planmend.platform.server import embedded_server
from planmend.platform.stanzas import username
from planmend.platform.team import Team


def fly(team: Team) -> None:
    with embedded_server(map(username, team.nodes)) as server:
        # SPADE takes a second to import, and so does the server: let the two overlap.
        from planmend.platform.fleet import Fleet

        asyncio.run(Fleet(team, server.endpoint()).fly())
