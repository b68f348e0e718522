"""Sets of facts as integers, with one bit for each. On a large floor they are `sparse`."""

from __future__ import annotations

import re
from collections.abc import Iterator

from planmend.model.sparse import BLOCK, Sparse, single


def bits(mask: int) -> Iterator[int]:
    """Each set bit of the mask, lowest first."""
    if type(mask) is not int:
        yield from map(single, indices(mask))
        return
    while mask:
        bit = mask & -mask
        yield bit
        mask ^= bit


def indices(mask: int | Sparse) -> list[int]:
    """The place of each set bit, lowest first.

    These make better keys than the bits: Python has only 61 different hashes for powers of two.
    """
    if isinstance(mask, Sparse):
        found = []
        for number in sorted(mask):
            first, block = number * BLOCK, mask[number]
            if block.bit_count() == 1:
                found.append(first + block.bit_length() - 1)
            else:
                found += [first + index for index in indices(block)]
        return found
    if mask.bit_count() > 32:
        digits = bin(mask)[:1:-1]  # lowest bit first, without the "0b"
        return [one.start() for one in re.finditer("1", digits)]
    found = []
    while mask:
        found.append(index := mask.bit_length() - 1)
        mask ^= 1 << index
    return found[::-1]
