"""Addresses as JIDs, and frames as message bodies that any server will carry."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Iterator

from planmend.protocol.frames import Frame, decode, encode

PART_SIZE = 40_000
"""Characters in one body. Servers hang up above 256 KiB, and XML escaping can make it six times."""


def username(address: str) -> str:
    """The address itself if it is a plain one; else its plain part and a digest."""
    plain = re.sub(r"[^a-z0-9._-]", "", address)[:100]
    if plain == address:
        return address
    return f"{plain}~{hashlib.sha256(address.encode()).hexdigest()[:12]}"


def split(frame: Frame) -> Iterator[tuple[str, bool]]:
    """The frame's JSON in parts, each with whether more are to follow."""
    text = encode(frame)
    for start in range(0, len(text), PART_SIZE):
        yield text[start : start + PART_SIZE], start + PART_SIZE < len(text)


class Assembler:
    """Joins parts again. XMPP keeps the order of one sender's stanzas."""

    def __init__(self) -> None:
        self._parts: dict[str, list[str]] = {}

    def add(self, sender: str, body: str, more: bool) -> Frame | None:
        self._parts.setdefault(sender, []).append(body)
        return None if more else decode("".join(self._parts.pop(sender)))
