"""The in-memory transport: every agent is on one host, so no server is needed."""

from __future__ import annotations

from collections.abc import Mapping

from planmend.agents.execution.help.outside import OutsideAgent
from planmend.errors import PlatformError
from planmend.platform.runtime.host import Host
from planmend.platform.runtime.hosted_agents import HostedAgents
from planmend.protocol.addresses import CONTROL
from planmend.protocol.packets import Envelope
from planmend.rounds.control import ControlAgent


def run_mission(control: ControlAgent, outside_agents: Mapping[str, OutsideAgent]) -> int:
    """Returns how often a planner was called."""
    host = Host(HostedAgents(control.members, control, outside_agents))
    try:
        drive(host, control)
    finally:
        host.stop()
    return len(host.agents.answers)


def drive(host: Host, control: ControlAgent) -> None:
    """Run the mission to its end. Any pacer must answer at once."""
    list(host.resume())
    while control.pacer and control.held is not None and (go := control.pacer(control.held)):
        host.take(None, Envelope(sender=CONTROL, to=CONTROL, frame=go))
    if not control.finished:
        raise PlatformError(f"no word from {', '.join(control.awaited)}")
