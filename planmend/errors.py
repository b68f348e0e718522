"""The two ways a mission can fail to run: the user's input, or the platform."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Sequence


class InputError(Exception):
    """A file or an option is wrong. `file` and `line` say where, when there is a where."""

    def __init__(self, cause: str, file: str | None = None, line: int | None = None) -> None:
        super().__init__(located(cause, file, line))
        self.cause = cause
        self.file = file
        self.line = line


class PlatformError(Exception):
    """The server, a connection, a planner or an agent broke down."""


def located(cause: str, file: str | None = None, line: int | None = None) -> str:
    place = ":".join(str(part) for part in (file, line) if part)
    return f"{place}: " * bool(place) + brief(cause, 600)


def brief(text: str, most: int = 100) -> str:
    return text[:most] + "..." * (len(text) > most)


def listing(items: Sequence[str], most: int = 5) -> str:
    more = len(items) - most
    return ", ".join(items[:most]) + (f" and {more} more" if more > 0 else "")


def hint(name: str, known: Iterable[str]) -> str:
    """The nearest of the known names, if one is near, to put after a message."""
    near = difflib.get_close_matches(brief(name), sorted(known), n=1)
    return f" (did you mean '{near[0]}'?)" if near else ""


def unknown(kind: str, name: str, known: Iterable[str]) -> str:
    return f"unknown {kind} '{brief(name)}'{hint(name, known)}"
