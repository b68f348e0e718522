"""A shift of real robots whose agents are processes of their own, and meet on an XMPP server."""

from __future__ import annotations

import math
from collections.abc import Callable

from planmend.platform.deployment.process import HostSettings, run_online
from planmend.platform.xmpp.connection import Connection
from planmend.platform.xmpp.wire import OnBoardLeader
from planmend.protocol.addresses import CONTROL
from planmend.service.shift_controller import ShiftController
from planmend.service.teams.on_board import OnBoardTeam


def lead(
    settings: HostSettings, dismisses: Callable[[], bool], controller: ShiftController
) -> None:
    """The agents stay up for the next shift, unless the service `dismisses` them."""
    team = OnBoardTeam(controller)

    async def work(connection: Connection) -> None:
        connection.persist()
        leader = OnBoardLeader(connection, team.host, team.heading, math.inf)
        await leader.run()
        if dismisses():
            await leader.interrupt()

    with team.hosted(), controller.with_team(team):
        run_online(settings, CONTROL, work)
