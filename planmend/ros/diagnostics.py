"""The mission's state as `diagnostic_msgs`, which `rqt_runtime_monitor` and the like show."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from planmend.errors import counted, listing
from planmend.protocol.signals import Outlook
from planmend.ros.interfaces import build

PERIOD_SECONDS = 1


def diagnostics(
    shape: Any,
    stamp: Any,
    outlooks: Mapping[str, Outlook],
    actions: Mapping[str, str | None],
    failures: Mapping[str, str],
) -> Any:
    """A status for each robot, and one for the mission. `actions` are the running ones."""
    statuses = [
        _robot(name, outlooks.get(name), action, failures.get(name))
        for name, action in actions.items()
    ]
    statuses += [_mission(latest) for latest in list(outlooks.values())[-1:]]
    message = build(shape, {"status": statuses})
    message.header.stamp = stamp
    return message


def _status(name: str, hardware: str, level: str, message: str, values: Mapping[str, str]) -> Any:
    pairs = [{"key": key, "value": value.replace("\0", "")} for key, value in values.items()]
    status = {"name": f"planmend: {name}", "hardware_id": hardware, "level": level}
    return status | {"message": message, "values": pairs}


def _robot(name: str, outlook: Outlook | None, action: str | None, failure: str | None) -> Any:
    level, message = "OK", action or ("waiting" if outlook and outlook.plan else "idle")
    if outlook and not outlook.in_team:
        level, message = "ERROR", "not in the team"
    elif outlook and outlook.troubled:
        level, message = "WARN", "mending its plan"
    values = {"action": action or "", "last failure": failure or ""}
    if outlook:
        values |= {"plan": listing(outlook.plan, 20), "goals": listing(outlook.goals, 20)}
    return _status(name, name, level, message, values)


def _mission(outlook: Outlook) -> Any:
    met = outlook.wanted - len(outlook.unmet)
    message = f"{met} of {counted(outlook.wanted, 'goal')} met"
    if outlook.lost:
        message += f", {len(outlook.lost)} given up"
    values = {
        "time": f"{outlook.t:.1f}",
        "unmet": listing(outlook.unmet, 20),
        "given up": listing(outlook.lost, 20),
    }
    return _status("mission", "mission", "ERROR" if outlook.lost else "OK", message, values)
