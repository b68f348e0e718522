"""Sets of facts as integers, with one bit for each."""

from __future__ import annotations

from collections.abc import Iterator


def bits(mask: int) -> Iterator[int]:
    """Each set bit of the mask, lowest first."""
    while mask:
        bit = mask & -mask
        yield bit
        mask ^= bit


def indices(mask: int) -> list[int]:
    """The place of each set bit, highest first.

    These make better keys than the bits: Python has only 61 different hashes for powers of two.
    """
    found = []
    while mask:
        found.append(index := mask.bit_length() - 1)
        mask ^= 1 << index
    return found
