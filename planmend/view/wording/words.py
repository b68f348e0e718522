"""Small pieces of wording that the views share."""

from __future__ import annotations

LEVEL_STYLES = {"reactive": "green", "help": "blue", "handover": "cyan", "replan": "magenta"}


def count(number: int, noun: str) -> str:
    return f"{number} {noun}" if number == 1 else f"{number} {noun}s"


def duration(seconds: float) -> str:
    if seconds < 1e-3:
        return f"{seconds * 1e6:.0f} us"
    return f"{seconds * 1e3:.1f} ms" if seconds < 1 else f"{seconds:.1f} s"


def printable(text: str) -> str:
    """Users' text, with nothing in it that a terminal would take as a command."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)
