"""The in-memory transport: one station hosts every agent, so nothing needs a server."""

from __future__ import annotations

from collections.abc import Mapping

from planmend.agents.control import ControlAgent
from planmend.agents.outside import Line
from planmend.errors import PlatformError
from planmend.platform.station import Station
from planmend.platform.team import Team
from planmend.protocol.addresses import CONTROL
from planmend.protocol.packets import Envelope


def fly(control: ControlAgent, lines: Mapping[str, Line]) -> int:
    """Returns how often a planner was called."""
    station = Station(Team(control.members, control, lines))
    try:
        drive(station, control)
    finally:
        station.stop()
    return len(station.team.answers)


def drive(station: Station, control: ControlAgent) -> None:
    """To the mission's end. Any pacer must answer at once."""
    list(station.resume())
    while control.pacer and control.held is not None and (go := control.pacer(control.held)):
        station.take(None, Envelope(sender=CONTROL, to=CONTROL, frame=go))
    if not control.finished:
        raise PlatformError(f"no word from {', '.join(control.awaited)}")
