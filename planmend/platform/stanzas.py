"""Addresses as JIDs, and frames as message bodies that any server will carry."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Iterator

from pydantic import ValidationError

from planmend.protocol.frames import Frame, decode, encode
from planmend.protocol.messages import Speech

PART_SIZE = 40_000
"""Characters in one body. Servers hang up above 256 KiB, and XML escaping can make it six times."""

MAX_PARTS = 4000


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


def fipa_headers(speech: Speech) -> dict[str, str]:
    """As SPADE metadata, for its templates to match on."""
    conversation = speech.conversation.encode("unicode_escape").decode()
    return {"performative": speech.performative, "conversation-id": conversation}


class Assembler:
    """Joins parts again. XMPP keeps the order of one sender's stanzas."""

    def __init__(self) -> None:
        self._parts: dict[str, list[str]] = {}

    def add(self, sender: str, body: str, more: bool) -> Frame | None:
        """Raises `ValueError` for what is no frame, and forgets it."""
        parts = [*self._parts.pop(sender, ()), body]
        if len(body) > PART_SIZE or len(parts) > MAX_PARTS:
            raise ValueError("it is too large")
        if more:
            self._parts[sender] = parts
            return None
        try:
            return decode("".join(parts))
        except ValidationError:
            raise ValueError("it is not a frame that this version knows") from None
