"""The SPADE agents of one mission: starting them, watching over them and stopping them."""

from __future__ import annotations

import asyncio
import time

from planmend.errors import PlatformError
from planmend.platform.server import Endpoint
from planmend.platform.shell import Shell, Watch
from planmend.platform.team import Team
from planmend.protocol.addresses import describe

SILENCE_SECONDS = 30
"""With no agent at work and no stanza moving for this long, one has been lost."""


class Fleet:
    def __init__(self, team: Team, endpoint: Endpoint) -> None:
        self._team = team
        self._endpoint = endpoint

    async def fly(self) -> None:
        watch = Watch(lambda: self._team.control.finished)
        shells = [Shell(n, self._team, self._endpoint, watch) for n in self._team.nodes.values()]
        launch = asyncio.create_task(self._launch(shells, watch))
        try:
            while not watch.over.done():
                await asyncio.wait([watch.over], timeout=SILENCE_SECONDS / 10)
                if not watch.working and time.monotonic() - watch.last > SILENCE_SECONDS:
                    silent = ", ".join(map(describe, self._team.control.awaited[:3]))
                    watch.fail(PlatformError(f"no word for {SILENCE_SECONDS} s from {silent}"))
            watch.over.result()
        finally:
            watch.over.cancel()
            launch.cancel()
            self._team.dismiss()
            for shell in shells:
                shell.hang_up()

    @staticmethod
    async def _launch(shells: list[Shell], watch: Watch) -> None:
        try:
            await asyncio.gather(*(shell.log_in() for shell in shells))
            for shell in shells:
                await shell.begin()
        except Exception as error:
            watch.fail(PlatformError(f"the agents could not log in to the XMPP server: {error}"))
