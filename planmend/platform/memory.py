"""The in-memory transport: one queue, and no server."""

from __future__ import annotations

from collections import deque

from planmend.errors import PlatformError
from planmend.platform.team import Team


def fly(team: Team) -> None:
    queue = deque((node.address, *sent) for node in team.nodes.values() for sent in node.start())
    while not team.control.finished:
        if not queue:
            raise PlatformError(f"no word from {', '.join(team.control.awaited)}")
        sender, recipient, frame = queue.popleft()
        queue.extend((recipient, *sent) for sent in team.nodes[recipient].handle(sender, frame))
