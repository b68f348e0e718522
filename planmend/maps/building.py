"""Open-RMF's buildings, as its traffic editor saves them.

As in RMF's own graphs, a vertex counts if a lane ends at it, a lane has the door that it crosses,
and a vertex within a lift's shaft is its cabin.
"""

from __future__ import annotations

import cmath
from collections import Counter
from collections.abc import Iterator

from planmend.errors import brief, counted, listing, unknown
from planmend.formats.document import Document, Key
from planmend.maps.building_file import Building, Level, LiftEntry
from planmend.maps.building_frames import transforms
from planmend.maps.shapes import read_as
from planmend.maps.site_map import Landing, Lane, Lift, Place, Point, Robot, SiteMap

SHAFT_GAP = 0.05
"""In metres, round a cabin."""


def read_building(document: Document) -> SiteMap:
    building = read_as(Building, document)
    _check(building, document)
    reader = _Reader(building)
    for name in sorted(building.levels, key=lambda name: building.levels[name].elevation):
        reader.add_level(name, building.levels[name])
    return reader.finish()


def _check(building: Building, document: Document) -> None:
    levels = building.levels
    if not any(level.lanes for level in levels.values()):
        raise document.mistake(("levels",), "no level has a lane")
    for name, level in levels.items():
        for kind in ("lanes", "doors", "walls", "measurements"):
            for number, (start, end, _) in enumerate(getattr(level, kind)):
                if max(start, end) >= len(level.vertices):
                    cause = f"level '{brief(name)}' has no vertex {max(start, end)}"
                    raise document.mistake(("levels", name, kind, number), cause)
    named: list[tuple[Key, str]] = [(("reference_level_name",), building.reference_level_name)]
    for name, lift in building.lifts.items():
        floors = lift.reference_floor_name, lift.initial_floor_name, *lift.level_doors
        named += [(("lifts", name), floor) for floor in floors]
    for key, floor in named:
        if floor and floor not in levels:
            raise document.mistake(key, unknown("level", floor, levels))


class _Reader:
    """Builds the site, a level at a time."""

    def __init__(self, building: Building) -> None:
        self._building = building
        self._site = site = SiteMap("an Open-RMF building", frame="map")
        self._reference = building.reference_level_name or next(iter(building.levels))
        self._transforms = transforms(building, self._reference, site)
        self._floors = {name: site.names.new(name, "level") for name in building.levels}
        self._lifts = {name: site.names.new(name, "lift") for name in building.lifts}
        for name, entry in building.lifts.items():
            floors = [self._floors[floor] for floor in entry.level_doors]
            first = self._floors.get(entry.initial_floor_name, floors[0] if floors else "")
            site.lifts[self._lifts[name]] = Lift(_point(self._centre(entry)), first, floors)
        self._strays: list[str] = []  # named vertices and robots that are at no place
        self._second_doors: dict[str, None] = {}  # on a lane that has one already

    def _centre(self, lift: LiftEntry) -> complex:
        return self._transforms[lift.reference_floor_name or self._reference](lift.x, lift.y)

    def _lift_at(self, point: complex) -> str | None:
        for name, lift in self._building.lifts.items():
            offset = (point - self._centre(lift)) * cmath.rect(1, -lift.yaw)
            across, along = abs(offset.real) - lift.width / 2, abs(offset.imag) - lift.depth / 2
            if max(across, along) <= SHAFT_GAP and lift.level_doors:
                return self._lifts[name]
        return None

    def add_level(self, name: str, level: Level) -> None:
        site, floor = self._site, self._floors[name]
        points = [self._transforms[name](vertex.x, vertex.y) for vertex in level.vertices]
        site.walls[floor] = [(_point(points[a]), _point(points[b])) for a, b, _ in level.walls]
        graphs: dict[int, set[int]] = {}  # by vertex
        for start, end, parameters in level.lanes:
            for index in (start, end) if start != end else ():
                graphs.setdefault(index, set()).add(parameters.graph_idx)
        cabins = {index: lift for index in graphs if (lift := self._lift_at(points[index]))}
        places: dict[int, str] = {}
        for index, (*_, label, own) in enumerate(level.vertices):
            robot = own.spawn_robot_name or own.spawn_robot_type
            if index not in graphs or index in cabins:
                self._strays += filter(None, [robot, label if index not in cabins else ""])
                continue
            places[index] = place = site.names.new(label, f"{floor}_v{index}")
            traits = (
                bool(label) and not own.is_passthrough_point,
                own.is_charger,
                own.is_parking_spot,
            )
            site.places[place] = Place(*_point(points[index]), floor, *traits)
            if robot:
                site.robots.append(Robot(site.names.new(robot, "robot"), place, min(graphs[index])))
        doors = {
            site.names.new(own.name, f"{floor}_door"): (points[a], points[b])
            for a, b, own in level.doors
        }
        for start, end, graph in _directions(level):
            if start in places and end in places:
                line = points[start], points[end]
                crossed = [door for door in doors if _cross(line, doors[door])]
                site.lanes.append(Lane(places[start], places[end], graph, next(iter(crossed), "")))
                self._second_doors |= dict.fromkeys(crossed[1:])
            elif start in places and floor in site.lifts[cabins[end]].floors:
                site.lifts[cabins[end]].ways_in.append(Landing(places[start], graph))
            elif end in places and floor in site.lifts[cabins[start]].floors:
                site.lifts[cabins[start]].ways_out.append(Landing(places[end], graph))

    def finish(self) -> SiteMap:
        site, levels = self._site, self._building.levels.values()
        unused = [name for name, lift in site.lifts.items() if not (lift.ways_in and lift.ways_out)]
        site.lifts = {name: lift for name, lift in site.lifts.items() if name not in unused}
        if unused:
            site.left_out.append(f"lifts that no lane leads through: {listing(unused)}")
        if second := list(self._second_doors):
            site.warnings.append(
                f"a lane has only one door, so robots do not open {listing(second)}:"
                " put a vertex between the doors"
            )
        if doors := sum(len(level.doors) for level in levels) - len({*site.doors, *second}):
            site.left_out.append(f"{counted(doors, 'door')} that no lane leads through")
        if self._strays:
            strays = listing([brief(name, 30) for name in self._strays])
            site.left_out.append(f"places and robots that are on no lane: {strays}")
        for (what, noun), number in Counter(x for lv in levels for x in _unread(lv)).items():
            site.left_out.append(f"{what}, of {counted(number, noun)}")
        return site


def _directions(level: Level) -> list[tuple[int, int, int]]:
    """Each lane's start, end and graph, and the reverse of one that goes both ways."""
    found = []
    for start, end, own in level.lanes:
        found.append((start, end, own.graph_idx))
        if own.bidirectional:
            found.append((end, start, own.graph_idx))
    return [way for way in dict.fromkeys(found) if way[0] != way[1]]


def _unread(level: Level) -> Iterator[tuple[str, str]]:
    """What RMF would heed, and the mission does not."""
    for *_, lane in level.lanes:
        settings = {
            "the speed limit": lane.speed_limit > 0,
            "the robot's orientation": lane.orientation not in ("", "none"),
            "the mutex group": lane.mutex,
            "the mock lift": lane.demo_mock_lift_name,
        }
        yield from ((what, "lane") for what, given in settings.items() if given)
    for *_, vertex in level.vertices:
        settings = {
            "the dock": vertex.dock_name,
            "the dispenser or ingestor": vertex.pickup_dispenser or vertex.dropoff_ingestor,
            "the cleaning zone": vertex.is_cleaning_zone,
            "the ban on waiting": vertex.is_passthrough_point,
            "the mutex group": vertex.mutex,
        }
        yield from ((what, "place") for what, given in settings.items() if given)


def _cross(one: tuple[complex, complex], other: tuple[complex, complex]) -> bool:
    """Whether two line segments meet: each then has the other's ends on both of its sides."""

    def sides(line: tuple[complex, complex], ends: tuple[complex, complex]) -> tuple[float, float]:
        first, second = (((line[1] - line[0]).conjugate() * (end - line[0])).imag for end in ends)
        return first, second

    (a, b), (c, d) = sides(one, other), sides(other, one)
    return a * b <= 0 and c * d <= 0 and a != b


def _point(point: complex) -> Point:
    return point.real, point.imag
