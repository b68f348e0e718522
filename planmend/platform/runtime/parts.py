"""Cutting a long text into parts that fit any server's stanzas, and putting it together again."""

from __future__ import annotations

import base64
import zlib
from collections.abc import Iterator

from planmend.protocol.packets import Part, pack

PART_SIZE = 40_000
"""Characters in one body. Servers hang up above 256 KiB, and XML escaping can make it six times."""

PACKED_SIZE = 8000
"""A longer text is compressed: slixmpp escapes a body in Python, one character at a time."""

MAX_PARTS = 4000


def compressed(text: str, beyond: int = PACKED_SIZE) -> tuple[str, bool]:
    """The text as it is sent, and whether that is packed."""
    if len(text) > beyond:
        return base64.b64encode(zlib.compress(text.encode())).decode(), True
    return text, False


def decompressed(data: bytes) -> bytes:
    """Raises `ValueError`."""
    try:
        return zlib.decompressobj().decompress(base64.b64decode(data), MAX_PARTS * PART_SIZE)
    except (ValueError, zlib.error):
        raise ValueError("it is not a frame that this version knows") from None


def bodies(mission: int, to: str, number: int, text: str, packed: bool) -> Iterator[str]:
    for index, start in enumerate(range(0, len(text), PART_SIZE)):
        last = start + PART_SIZE >= len(text)
        part = Part(mission=mission, to=to, number=number, index=index, last=last, packed=packed)
        yield pack(part, text[start : start + PART_SIZE])


class Assembly:
    """The parts that have come from one sender."""

    def __init__(self) -> None:
        self._parts: list[str] = []
        self._number = 0

    def add(self, part: Part, text: str) -> bytes | None:
        """The whole, once its last part has come and none is missing. Raises `ValueError`."""
        parts, self._parts = self._parts if part.index and part.number == self._number else [], []
        if len(text) > PART_SIZE or part.index >= MAX_PARTS:
            raise ValueError("it is too large")
        if part.index != len(parts):
            return None
        parts.append(text)
        if not part.last:
            self._parts, self._number = parts, part.number
            return None
        data = "".join(parts).encode()
        return decompressed(data) if part.packed else data
