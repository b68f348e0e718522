"""Consistency-based diagnosis, from the properties that are violated to the components to blame.

A property holds as long as all that it needs works. Nothing is assumed of a component that has
failed, so a property that still holds clears nobody.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable
from typing import NamedTuple

from planmend.capabilities.graph import Graph

MAX_DIAGNOSES = 500

Components = frozenset[str]


class Diagnoses(NamedTuple):
    """A diagnosis: the sets of components that would explain the symptoms, and their members."""

    diagnoses: list[list[str]]  # the minimal ones, smallest first; none if there are too many
    suspects: list[str]


def diagnose(properties: Graph, violated: Collection[str], down: Collection[str]) -> Diagnoses:
    """The minimal sets of components whose failure would explain the violated properties.

    `down` are the components known not to work. If they explain it all, nobody is suspected.
    """
    holding = properties.needs.keys() - set(violated)
    conflicts = [
        _minimal(c.difference(violated, down) for c in properties.needs[name] if not c & holding)
        for name in sorted(violated)
    ]
    found: list[Components] = [frozenset()]
    for ways in sorted(conflicts, key=len):
        found = _minimal(so_far | way for so_far in found for way in ways)
        if len(found) > MAX_DIAGNOSES:
            return Diagnoses([], sorted({c for ways in conflicts for way in ways for c in way}))
    diagnoses = sorted(map(sorted, found), key=lambda names: (len(names), names))
    return Diagnoses(diagnoses, sorted(frozenset().union(*found)))


def _minimal(sets: Iterable[Components]) -> list[Components]:
    """The sets that contain none of the others. It stops at one more than `MAX_DIAGNOSES`."""
    kept: list[Components] = []
    for candidate in sorted(set(sets), key=len):
        if len(kept) <= MAX_DIAGNOSES and not any(smaller <= candidate for smaller in kept):
            kept.append(candidate)
    return kept
