"""The PDDL problem for a site, with what a user is likeliest to change at the top."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator

from planmend.maps.domain import NAME, SPEED, wrapped
from planmend.maps.sample import Sample
from planmend.maps.site_map import Lane, SiteMap

_INDENT = "    "


def _lines(items: Iterable[str]) -> str:
    return wrapped(_INDENT, list(items))


def _section(title: str, lines: Iterable[str]) -> list[str]:
    body = [line for line in lines if line.strip()]
    return [f"{_INDENT}; {title}", *body] if body else []


class Problem:
    """Its text goes with that of the same site's `Domain`."""

    def __init__(self, site: SiteMap, sample: Sample) -> None:
        self._site = site
        self._sample = sample
        self._graphs = {}
        if len(site.graphs) > 1:
            self._graphs = {graph: site.names.new("", f"graph{graph}") for graph in site.graphs}

    def text(self) -> str:
        site, (robots, parcels, _) = self._site, self._sample
        taken = {robot.place for robot in robots}
        goals = [f"(at {robot.name} {robot.goal})" for robot in robots if robot.goal]
        goals += [f"(lies {parcel.name} {parcel.goal})" for parcel in parcels]
        lines = [
            f"(define (problem deliveries) (:domain {NAME})",
            "  (:objects\n" + "\n".join(self._objects()) + ")",
            "  (:init",
            *_section("Robots", self._robots()),
            *_section("Parcels", [_lines(f"(lies {x.name} {x.place})" for x in parcels)]),
            *_section("Chargers and parking", self._stations()),
            *_section("Lifts", self._lifts()),
            *_section("Lanes, by the place that they leave", self._lanes()),
            *_section(
                "Every place that has no robot",
                [_lines(f"(free {place})" for place in site.places if place not in taken)],
            ),
            "  )",
            wrapped("  (:goal (and ", goals, ")))", len(_INDENT)),
        ]
        return "\n".join(lines) + "\n"

    def _objects(self) -> Iterator[str]:
        site = self._site
        by_type = {
            "robot": [robot.name for robot in self._sample.robots],
            "parcel": [parcel.name for parcel in self._sample.parcels],
            "graph": list(self._graphs.values()),
            "lift": list(site.lifts),
            "floor": list(site.walls) if site.lifts else [],
            "door": site.doors,
            "place": list(site.places),
        }
        return (_lines([*names, f"- {kind}"]) for kind, names in by_type.items() if names)

    def _fact(self, graph: int, *words: str) -> str:
        return f"({' '.join([*words, self._graphs[graph]] if self._graphs else words)})"

    def _robots(self) -> Iterator[str]:
        for name, place, graph, _ in self._sample.robots:
            facts = [f"(at {name} {place})", f"(empty {name})"]
            if self._graphs:
                facts.append(self._fact(graph, "uses", name))
            if not self._site.cell:
                facts.append(f"(= (speed {name}) {SPEED})")
            if self._site.has_chargers:
                metres = self._sample.ranges.get(name)
                drain = f"{100 / metres:.12f}"[:7].rstrip("0").rstrip(".") if metres else 0
                facts += [f"(= (charge {name}) 100)", f"(= (drain {name}) {drain})"]
            yield _lines(facts)

    def _stations(self) -> Iterator[str]:
        places = self._site.places.items()
        yield _lines(f"(charger {name})" for name, place in places if place.is_charger)
        yield _lines(f"(parking {name})" for name, place in places if place.is_parking)

    def _lifts(self) -> Iterator[str]:
        for name, lift in self._site.lifts.items():
            serves = [f"(serves {name} {floor})" for floor in lift.floors]
            yield _lines([f"(cabin {name} {lift.floor})", f"(vacant {name})", *serves])
            for way, landings in ("way_in", lift.ways_in), ("way_out", lift.ways_out):
                yield _lines(
                    self._fact(graph, way, place, name, self._site.places[place].floor)
                    for place, graph in dict.fromkeys(landings)
                )

    def _lanes(self) -> Iterator[str]:
        leaving: dict[str, list[Lane]] = defaultdict(list)
        for lane in self._site.lanes:
            leaving[lane.source].append(lane)
        for place in self._site.places:
            yield _lines(dict.fromkeys(f for lane in leaving[place] for f in self._lane(lane)))

    def _lane(self, lane: Lane) -> Iterator[str]:
        source, target, graph, door = lane
        if door:
            yield self._fact(graph, "doorway", source, target, door)
        else:
            yield self._fact(graph, "lane", source, target)
        if not self._site.cell:
            yield f"(= (metres {source} {target}) {self._site.length(lane):.12g})"
