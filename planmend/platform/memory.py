"""The in-memory transport: one station hosts every agent, so nothing needs a server."""

from __future__ import annotations

from collections.abc import Mapping

from planmend.agents.control import ControlAgent
from planmend.agents.outside import Line
from planmend.errors import PlatformError
from planmend.platform.station import Station
from planmend.platform.team import Team


def fly(control: ControlAgent, lines: Mapping[str, Line]) -> int:
    """Returns how often a planner was called."""
    station = Station(Team(control.members, control, lines))
    try:
        list(station.resume())
    finally:
        station.stop()
    if not control.finished:
        raise PlatformError(f"no word from {', '.join(control.awaited)}")
    return len(station.team.answers)
