"""A map, whatever format it came in. Its names are PDDL's, and y points up."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from planmend.errors import InputError

MAX_PLACES = 50_000
MAX_NAME = 60

RESERVED = frozenset(
    """
    and or not imply when exists forall either object number undefined define domain problem assign
    increase decrease at start end over all robot place parcel door lift floor graph control none
    null true false on off yes no y n inf infinity nan
    """.split()  # noqa: SIM905
)
"""Words that PDDL, YAML or the written domain give a meaning to."""

Point = tuple[float, float]


class Place(NamedTuple):
    """Where one robot can stand."""

    x: float
    y: float
    floor: str = ""  # none, if the map has no floors
    is_named: bool = False
    is_charger: bool = False
    is_parking: bool = False

    @property
    def point(self) -> Point:
        return self.x, self.y


class Lane(NamedTuple):
    """One direction of the way between two places, for the robots of one graph."""

    source: str
    target: str
    graph: int = 0
    door: str = ""


class Landing(NamedTuple):
    """A place from which the robots of one graph enter a lift, or to which they leave it."""

    place: str
    graph: int


@dataclass
class Lift:
    """One cabin, with the floors that it serves."""

    point: Point
    floor: str  # where its cabin begins
    floors: list[str]
    ways_in: list[Landing] = field(default_factory=list)
    ways_out: list[Landing] = field(default_factory=list)


class Robot(NamedTuple):
    """One that the map places, or that is placed on it."""

    name: str
    place: str
    graph: int = 0
    goal: str = ""  # a place, if the map comes with a list of trips


class Names:
    """Gives each thing a name of its own that is safe in PDDL, YAML and ROS."""

    def __init__(self) -> None:
        self._taken = set(RESERVED)
        self.labels: dict[str, str] = {}  # by name: the map's own, where that differs

    def new(self, label: str, otherwise: str) -> str:
        """`otherwise` serves for a label that has no Latin letter or digit."""
        letters = unicodedata.normalize("NFKD", label).lower()
        unaccented = "".join(c for c in letters if not unicodedata.combining(c))
        stem = "_".join(re.findall("[a-z0-9]+", unaccented))[:MAX_NAME].rstrip("_") or otherwise
        if stem[0].isdigit():
            stem = f"{otherwise[0]}_{stem}"
        name, number = stem, 1
        while name in self._taken:
            number += 1
            name = f"{stem}_{number}"
        self._taken.add(name)
        if label.strip() and label != name:
            self.labels[name] = label.encode(errors="replace").decode()  # JSON has lone surrogates
        return name


@dataclass
class SiteMap:
    """Lengths are in metres, unless it has no `frame` and is a grid."""

    description: str
    frame: str | None  # of a robot's own map, if the coordinates are poses in one
    cell: float | None = None  # a grid's side, which is then the length of every lane
    names: Names = field(default_factory=Names)
    places: dict[str, Place] = field(default_factory=dict)
    lanes: list[Lane] = field(default_factory=list)
    lifts: dict[str, Lift] = field(default_factory=dict)
    walls: dict[str, list[tuple[Point, Point]]] = field(default_factory=dict)  # by floor, upwards
    robots: list[Robot] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def graphs(self) -> list[int]:
        landings = (x for lift in self.lifts.values() for x in (*lift.ways_in, *lift.ways_out))
        return sorted({lane.graph for lane in self.lanes} | {x.graph for x in landings})

    @property
    def doors(self) -> list[str]:
        return list(dict.fromkeys(lane.door for lane in self.lanes if lane.door))

    @property
    def has_chargers(self) -> bool:
        return any(place.is_charger for place in self.places.values())

    def length(self, lane: Lane) -> float:
        """Never 0, since a drive must take some time."""
        ends = self.places[lane.source].point, self.places[lane.target].point
        return max(round(math.dist(*ends), 2), 0.01)

    def add_grid(self, cells: Mapping[tuple[int, int], Point]) -> None:
        """A place for each cell, by column and row, and lanes to the four beside it."""
        names = {cell: self.names.new("", cell_name(*cell)) for cell in cells}
        self.places |= {names[cell]: Place(*point) for cell, point in cells.items()}
        for (x, y), name in names.items():
            beside = (x + 1, y), (x - 1, y), (x, y + 1), (x, y - 1)
            self.lanes += [Lane(name, names[other]) for other in beside if other in names]


def cell_name(column: int, row: int) -> str:
    return f"c{column}_{row}"


def check_size(places: int, file: str) -> None:
    if places > MAX_PLACES:
        raise InputError(f"the map has {places:,} places, and the limit is {MAX_PLACES:,}", file)
