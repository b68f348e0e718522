"""How a scenario says what its map shows. Whatever it leaves out is guessed from the domain."""

from __future__ import annotations

from typing import Annotated

from pydantic import Field

from planmend.formats.base import Record, omitted

Point = Annotated[list[Annotated[float, Field(ge=-1e9, le=1e9)]], Field(min_length=2, max_length=2)]
Segment = Annotated[
    list[Annotated[float, Field(ge=-1e9, le=1e9)]], Field(min_length=4, max_length=4)
]

VARIABLES = {"positions": ("?place",), "links": ("?from", "?to"), "barriers": ("?from", "?to")}
"""The variables that each kind of pattern must have."""


class Floor(Record):
    """One storey. The page draws the floors side by side."""

    places: list[str] = Field(default=[], description="Those that are on it.")
    walls: list[Segment] = Field(default=[], description="Each as x1, y1, x2, y2.")


class MapSettings(Record):
    """What the viewer draws as the map. Whatever is left out is guessed from the domain."""

    positions: list[str] = Field(
        default=[], description="Patterns that put something at a ?place: (at ?thing ?place)."
    )
    links: list[str] = Field(
        default=[], description="Patterns that lead ?from one place ?to another."
    )
    barriers: list[str] = Field(
        default=[], description="Patterns that close a link while they hold."
    )
    places: dict[str, Point] = Field(
        default={}, description="By place: its x and y, with y upwards."
    )
    floors: dict[str, Floor] = omitted({}, "By name, from the lowest.")
    labels: dict[str, str] = omitted({}, "By object or floor: what the page calls it.")
