"""The last resort of a schedule: robots go to their stops in turn, as others make way."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

from planmend.fleet.configurations import Edge, Node
from planmend.fleet.making_way import Floor, make_way
from planmend.fleet.parking_order import parking_order
from planmend.fleet.reservations import Commitments
from planmend.fleet.roadmap import Destination
from planmend.fleet.safe_intervals import Trip
from planmend.fleet.travel import Place
from planmend.fleet.visits import Visit

HOMECOMINGS = 3
"""How often the robots that had to make way are sent back to where their goals want them."""


def one_by_one(
    trips: Mapping[str, Trip],
    settled: Commitments,
    nodes: dict[str, Node],
    visits: Sequence[Visit],
) -> list[Visit | tuple[str, Edge]]:
    """A visit that cannot be reached is left out, with the rest of its robot's."""
    for_good = {hold.fact for hold in settled.holds if hold.end == math.inf}
    floors = {}
    for agent, trip in trips.items():
        obstacles = trip.home.obstacles
        closed = obstacles.edges.union(trip.roadmap.closing((), for_good))
        floors[agent] = Floor(trip.roadmap, obstacles._replace(edges=closed))
    entries: list[Visit | tuple[str, Edge]] = []
    stuck: set[str] = set()
    there = {agent: trip._replace(origin=nodes[agent]) for agent, trip in trips.items()}
    order = parking_order(list(trips), there)
    homes = {agent: home for agent in order if (home := trips[agent].home.destination)}

    def send(agent: str, destination: Destination | None) -> bool:
        if destination is None or nodes[agent] in destination:
            return True
        moves = _through(floors, nodes, agent, destination)
        nodes.update({robot: edge.target for robot, edge in moves or ()})
        entries.extend(moves or ())
        return moves is not None

    for visit in visits:
        if visit.agent not in stuck and send(visit.agent, visit.destination):
            entries.append(visit)
        else:
            stuck.add(visit.agent)
    for agent in list(homes) * HOMECOMINGS:
        for other in _shut_in(floors, nodes, agent, homes):
            send(other, homes[other])
        send(agent, homes[agent])
    return entries


def _shut_in(
    floors: Mapping[str, Floor],
    nodes: Mapping[str, Node],
    robot: str,
    homes: Mapping[str, Destination],
) -> list[str]:
    """The robots that could no longer get to their homes, once this one is at its own."""

    def place(agent: str, node: Node) -> Place | None:
        return floors[agent].roadmap.places[node]

    here, home = place(robot, nodes[robot]), place(robot, homes[robot][0])
    shut = floors[robot].beyond(here, home) if here and home and here != home else set()
    return [a for a in homes if place(a, nodes[a]) in shut and place(a, homes[a][0]) not in shut]


def _through(
    floors: Mapping[str, Floor], nodes: Mapping[str, Node], robot: str, destination: Destination
) -> list[tuple[str, Edge]] | None:
    """The edges, each with its robot, by which this one gets there while the others make way."""
    nodes, moves = dict(nodes), list[tuple[str, Edge]]()
    occupants = {
        place: agent
        for agent, node in nodes.items()
        if (place := floors[agent].roadmap.places[node]) and floors[agent].roadmap.locks[node]
    }
    roadmap, obstacles = floors[robot]
    if destination and robot in occupants.values() and (place := roadmap.places[destination[0]]):
        if (shifts := make_way(floors, occupants, robot, place)) is None:
            return None
        for agent, _, target in shifts:
            own = floors[agent]
            if (edges := own.roadmap.neighbours(nodes[agent], own.obstacles).get(target)) is None:
                return None
            moves += [(agent, edge) for edge in edges]
            nodes[agent] = edges[-1].target
    rest = roadmap.ways_to(destination, obstacles).path_from(nodes[robot])
    return (
        [*moves, *((robot, edge) for edge in rest)] if rest or nodes[robot] in destination else None
    )
