"""The two ways a mission can fail to run: the user's input, or the platform."""

from __future__ import annotations

import difflib
from collections.abc import Iterable


class InputError(Exception):
    """A file or an option is wrong. `file` and `line` say where, when there is a where."""

    def __init__(self, cause: str, file: str | None = None, line: int | None = None) -> None:
        place = ":".join(str(part) for part in (file, line) if part)
        super().__init__(f"{place}: {cause}" if place else cause)
        self.cause = cause
        self.file = file
        self.line = line


class PlatformError(Exception):
    """The server, a connection, a planner or an agent broke down."""


def unknown(kind: str, name: str, known: Iterable[str]) -> str:
    """The wording for a name that does not exist, with the nearest one that does."""
    near = difflib.get_close_matches(name, sorted(known), n=1)
    return f"unknown {kind} '{name}'" + (f" (did you mean '{near[0]}'?)" if near else "")
