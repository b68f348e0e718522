"""Robots and a few goals for a site, chosen so that the mission runs as it is."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import networkx as nx

from planmend.errors import InputError, counted, listing
from planmend.maps.site_map import Robot, SiteMap

USUAL_ROBOTS = 4
USUAL_TRIPS = 10
"""Of a list that has more."""

PLACES_A_ROBOT = 8
"""Unless the user says, a small map gets no more robots than this leaves room for."""

LEAST_PLACES_A_ROBOT = 2
LEAST_PARCELS = 3

LEAST_RANGE = 2000
"""In metres, on a full battery."""


class Parcel(NamedTuple):
    """A sample goal."""

    name: str
    place: str
    goal: str


class Sample(NamedTuple):
    """What the mission has beside its map."""

    robots: list[Robot]
    parcels: list[Parcel]
    ranges: dict[str, float]  # in metres, of the robots that can reach a charger


def choose_sample(site: SiteMap, count: int | None) -> Sample:
    """`count` robots, or else the map's own. What a user should know goes into its warnings."""
    networks = {graph: _network(site, graph) for graph in site.graphs}
    areas = {graph: _areas(site, network) for graph, network in networks.items()}
    if any(robot.goal for robot in site.robots):
        return Sample(_listed_robots(site, count), [], {})
    robots = _robots(site, {graph: own[0] for graph, own in areas.items()}, count)
    homes = {robot.name: _home(robot, areas.get(robot.graph, [])) for robot in robots}
    reached = {place for area in {id(a): a for a in homes.values()}.values() for place in area}
    if apart := [place for place in site.places if place not in reached]:
        site.warnings.append(
            f"no robot can get to {counted(len(apart), 'place')} and back: {listing(apart)}"
        )
    return Sample(robots, list(_parcels(site, robots, homes)), _ranges(site, robots, homes))


def _network(site: SiteMap, graph: int) -> nx.DiGraph[str]:
    """Where the robots of one graph can go. A lift is one node."""
    network: nx.DiGraph[str] = nx.DiGraph()
    network.add_edges_from((lane.source, lane.target) for lane in site.lanes if lane.graph == graph)
    for name, lift in site.lifts.items():
        network.add_edges_from((place, name) for place, own in lift.ways_in if own == graph)
        network.add_edges_from((name, place) for place, own in lift.ways_out if own == graph)
    return network


def _areas(site: SiteMap, network: nx.DiGraph[str]) -> list[dict[str, int]]:
    """The strongly connected components, the largest first. Each place has its count of lanes."""
    order = {place: number for number, place in enumerate(site.places)}
    areas = (
        {p: network.out_degree(p) for p in sorted(nodes & order.keys(), key=order.__getitem__)}
        for nodes in nx.strongly_connected_components(network)
    )
    return sorted(filter(None, areas), key=lambda area: (-len(area), order[next(iter(area))]))


def _home(robot: Robot, areas: list[dict[str, int]]) -> dict[str, int]:
    """Its only lane may have led into a lift that was left out."""
    return next((area for area in areas if robot.place in area), {robot.place: 0})


def _listed_robots(site: SiteMap, count: int | None) -> list[Robot]:
    if count and count > len(site.robots):
        raise InputError(f"--robots is {count}, but the list has only {len(site.robots)} trips")
    robots = site.robots[: count or USUAL_TRIPS]
    if rest := len(site.robots) - len(robots):
        site.left_out.append(f"the list's other {counted(rest, 'trip')}: --robots takes more")
    return robots


def _robots(site: SiteMap, areas: dict[int, dict[str, int]], count: int | None) -> list[Robot]:
    """The map's own come first. The others take turns through the graphs."""
    room = len({place for area in areas.values() for place in area})
    usual = max(len(areas), min(USUAL_ROBOTS, room // PLACES_A_ROBOT))
    most = max(room // LEAST_PLACES_A_ROBOT, len(site.robots), 1)
    if count and count > most:
        raise InputError(f"--robots is {count}, but this map has room for at most {most}")
    count = count or len(site.robots) or min(usual, most)
    robots = site.robots[:count]
    if rest := [robot.name for robot in site.robots[count:]]:
        site.left_out.append(f"the map's other robots: {listing(rest)}")
    taken = {robot.place for robot in robots}
    starts = [[(graph, place) for place in _starts(site, area)] for graph, area in areas.items()]
    for graph, place in filter(None, itertools.chain(*itertools.zip_longest(*starts))):
        if len(robots) < count and place not in taken:
            robots.append(Robot(site.names.new("", f"robot{len(robots) + 1}"), place, graph))
            taken.add(place)
    return robots


def _starts(site: SiteMap, area: dict[str, int]) -> list[str]:
    """Chargers and parking first. Then dead ends, and on a grid the cells with the most room."""

    def rank(name: str) -> tuple[bool, bool, int]:
        place = site.places[name]
        lanes = -area[name] if site.cell else min(area[name], 2)
        return not (place.is_charger or place.is_parking), place.is_named, lanes

    return sorted(_spread(list(area)), key=rank)


def _spread(places: Sequence[str]) -> list[str]:
    """In an order of which any beginning is spread over the whole: by the golden ratio."""
    step = (math.sqrt(5) - 1) / 2
    return [places[n] for n in sorted(range(len(places)), key=lambda n: (n + 1) * step % 1)]


def _parcels(
    site: SiteMap, robots: list[Robot], homes: dict[str, dict[str, int]]
) -> Iterator[Parcel]:
    """Each is within one robot's reach, and between named places if there are any."""
    taken = {robot.place for robot in robots}
    stops: dict[int, Iterator[str]] = {}  # by area
    turns = itertools.islice(itertools.cycle(robots), max(len(robots), LEAST_PARCELS))
    for number, robot in enumerate(turns, 1):
        if id(area := homes[robot.name]) not in stops:
            stops[id(area)] = itertools.cycle(_stops(site, area, taken))
        if len(ends := list(itertools.islice(stops[id(area)], 2))) == 2:
            yield Parcel(site.names.new("", f"parcel{number}"), *ends)


def _stops(site: SiteMap, area: dict[str, int], taken: set[str]) -> list[str]:
    """At least two, or none."""
    free = [name for name in area if name not in taken and not site.places[name].is_charger]
    named = [name for name in free if site.places[name].is_named]
    stops = _spread(next((some for some in (named, free, list(area)) if len(some) > 1), []))
    half = len(stops) // 2
    return [name for pair in zip(stops[:half], stops[half:], strict=False) for name in pair]


def _ranges(
    site: SiteMap, robots: list[Robot], homes: dict[str, dict[str, int]]
) -> dict[str, float]:
    """A battery lasts for the whole map's lanes, so that no goal is too far."""
    if not site.has_chargers:
        return {}
    metres = LEAST_RANGE * math.ceil(sum(map(site.length, site.lanes)) / LEAST_RANGE)
    names = [robot.name for robot in robots]
    ranges = {n: float(metres) for n in names if any(site.places[p].is_charger for p in homes[n])}
    if others := [name for name in names if name not in ranges]:
        site.warnings.append(f"no charger is in reach of {listing(others)}, so they use no charge")
    return ranges
