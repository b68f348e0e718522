"""The two ways a mission can fail to run: the user's input, or the platform."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Sequence


class InputError(Exception):
    """A file or an option is wrong. `file` and `line` say where, if the mistake has a place."""

    def __init__(self, cause: str, file: str | None = None, line: int | None = None) -> None:
        super().__init__(located(cause, file, line))
        self.cause = cause
        self.file = file
        self.line = line


class ReplayError(InputError):
    """An agent, given its journal again, acts otherwise than it did."""


class PlatformError(Exception):
    """The server, a connection, a planner or an agent broke down."""


class AgentError(PlatformError):
    """An agent raised an error that it should not have."""


class DiskError(PlatformError):
    """A file that has to be kept could not be written."""


def located(cause: str, file: str | None = None, line: int | None = None) -> str:
    """The message as `file:line: cause`, without the parts that are not known."""
    place = ":".join(str(part) for part in (file, line) if part)
    message = brief(cause, 600)
    return f"{place}: {message}" if place else message


def brief(text: str, most: int = 100) -> str:
    """The text, cut off with "..." after `most` characters."""
    return text[:most] + "..." if len(text) > most else text


def counted(number: int, noun: str) -> str:
    """The number with its noun, as in "1 argument" and "2 arguments"."""
    return f"{number} {noun}" if number == 1 else f"{number} {noun}s"


def listing(items: Sequence[str], most: int = 5) -> str:
    """The first `most` items with commas between them, and a count of the rest."""
    more = len(items) - most
    return ", ".join(items[:most]) + (f" and {more} more" if more > 0 else "")


def hint(name: str, known: Iterable[str]) -> str:
    """A "did you mean" to put after a message, or nothing if no known name is close."""
    near = difflib.get_close_matches(brief(name), sorted(known), n=1)
    return f" (did you mean '{near[0]}'?)" if near else ""


def unknown(kind: str, name: str, known: Iterable[str]) -> str:
    return f"unknown {kind} '{brief(name)}'{hint(name, known)}"
