"""Multi-agent planning and execution that mends its own plans.

The names in `__all__` are the whole public API. Every submodule is internal.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from planmend.errors import InputError, PlatformError

if TYPE_CHECKING:
    from planmend.formats.summary import Summary
    from planmend.formats.trace import Event
    from planmend.mission import Mission
    from planmend.platform.mission.loading import load
    from planmend.platform.mission.runner import run, run_async
    from planmend.platform.xmpp.account import Account
    from planmend.programs.language.selections import Choice, selection
    from planmend.robots.api import ActionFailed, Command, Robots

__version__ = "0.2.0"
__all__ = [
    "Account",
    "ActionFailed",
    "Choice",
    "Command",
    "Event",
    "InputError",
    "Mission",
    "PlatformError",
    "Robots",
    "Summary",
    "load",
    "run",
    "run_async",
    "selection",
]

_HOMES = {
    "Account": "platform.xmpp.account",
    "load": "platform.mission.loading",
    **dict.fromkeys(("ActionFailed", "Command", "Robots"), "robots.api"),
    **dict.fromkeys(("run", "run_async"), "platform.mission.runner"),
    **dict.fromkeys(("Choice", "selection"), "programs.language.selections"),
    "Mission": "mission",
    "Summary": "formats.summary",
    "Event": "formats.trace",
}


def __getattr__(name: str) -> Any:
    """Imported on first use, so that `planmend --help` and the child processes start at once."""
    if name not in _HOMES:
        raise AttributeError(f"module 'planmend' has no attribute {name!r}")
    return getattr(importlib.import_module(f"planmend.{_HOMES[name]}"), name)
