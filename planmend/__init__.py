"""Multi-agent planning and execution that mends its own plans.

The names in `__all__` are the whole public API. Every submodule is internal.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from planmend.errors import InputError, PlatformError

if TYPE_CHECKING:
    from planmend.platform.account import Account
    from planmend.platform.loading import load
    from planmend.platform.robots import ActionFailed, Command, Robots
    from planmend.platform.runner import run, run_async
    from planmend.programs.selections import Choice, selection
    from planmend.protocol.mission import Mission
    from planmend.protocol.summary import Summary
    from planmend.protocol.trace import Event

__version__ = "0.1.0"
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
    "Account": "platform.account",
    "load": "platform.loading",
    **dict.fromkeys(("ActionFailed", "Command", "Robots"), "platform.robots"),
    **dict.fromkeys(("run", "run_async"), "platform.runner"),
    **dict.fromkeys(("Choice", "selection"), "programs.selections"),
    "Mission": "protocol.mission",
    "Summary": "protocol.summary",
    "Event": "protocol.trace",
}


def __getattr__(name: str) -> Any:
    """Imported on first use, so that `planmend --help` and the child processes start at once."""
    if name not in _HOMES:
        raise AttributeError(f"module 'planmend' has no attribute {name!r}")
    return getattr(importlib.import_module(f"planmend.{_HOMES[name]}"), name)
