"""Sets of facts as integers, with one bit for each."""

from __future__ import annotations

from collections.abc import Iterator


def bits(mask: int) -> Iterator[int]:
    """Each set bit of the mask, lowest first."""
    while mask:
        bit = mask & -mask
        yield bit
        mask ^= bit
