"""The parts of a map that stay put: floors, places, lanes, doors, lifts and chargers."""

from __future__ import annotations

from collections.abc import Iterable

from planmend.mission import Mission
from planmend.pddl.task import Atom, bind, match, to_text, words_of
from planmend.view.scene.geography import Geography, ends
from planmend.view.scene.reading import Json

MAX_PLACES = 50_000


class Layout:
    """It only grows: a lane that is gone is still drawn, crossed out."""

    def __init__(self, mission: Mission, geography: Geography) -> None:
        self._task, self._chart, self._geography = mission.task, mission.scenario.map, geography
        self.version = 0
        self.places = dict.fromkeys(p for p in self._chart.places if p not in geography.lifts)
        self._lanes: dict[tuple[str, str], None] = {}  # in each direction
        self._doors: dict[frozenset[str], Json] = {}
        self.door_facts: set[Atom] = set()
        self._stations: dict[str, str] = {}  # by place: "charger" or "parking"
        self.landings: dict[str, dict[str, str]] = {}  # by lift, and by the place or its floor
        at_rest = {word for text in mission.scenario.at_rest for word in words_of(text)}
        self._parking = at_rest - self._task.fluent
        self.add(self._task.init)

    def add(self, facts: Iterable[Atom]) -> None:
        """These have become true."""
        before = self._size()
        for atom in (facts := list(facts)):
            self._add_lane(atom)
            if position := self._geography.position(atom):
                self.places.setdefault(position[1])
        for atom in facts:
            if atom[0] not in self._task.fluent:
                self._add_fixture(atom)
        self.version += before != self._size()

    def _size(self) -> tuple[int, ...]:
        landings = sum(map(len, self.landings.values()))
        return len(self.places), len(self._lanes), len(self._doors), len(self._stations), landings

    def _add_lane(self, atom: Atom) -> None:
        for pattern in self._geography.links:
            if (pair := ends(pattern, atom)) and pair[0] != pair[1]:
                self.places |= dict.fromkeys(pair)
                self._lanes[pair] = None
        for link, fact, value in self._geography.doors:
            if link[0] == atom[0] and (binding := match(link, atom)):
                pair, fact = (binding["?from"], binding["?to"]), bind(fact, binding)
                name = next((term for term in fact[1:] if term not in pair), "")
                door = {"ends": pair, "name": name, "fact": to_text(fact), "opens": value}
                self._doors.setdefault(frozenset(pair), door)
                self.door_facts.add(fact)

    def _add_fixture(self, atom: Atom) -> None:
        predicate, *terms = atom
        if len(places := [term for term in terms if term in self.places]) != 1:
            return
        if predicate in self._geography.chargers:
            self._stations[places[0]] = "charger"
        elif predicate in self._parking and len(terms) == 1:
            self._stations.setdefault(places[0], "parking")
        for lift in self._geography.lifts.intersection(terms):
            for term in terms:
                if term != lift:
                    self.landings.setdefault(lift, {}).setdefault(term, places[0])

    def has_lane(self, one: str, other: str) -> bool:
        return (one, other) in self._lanes or (other, one) in self._lanes

    @property
    def is_drawn(self) -> bool:
        return bool(self._lanes or self._chart.places) and len(self.places) <= MAX_PLACES

    def dump(self) -> Json:
        chart, lanes = self._chart, self._lanes
        return {
            "places": [{"name": name, "at": chart.places.get(name)} for name in self.places],
            "floors": [{"name": name, **dict(floor)} for name, floor in chart.floors.items()],
            "labels": chart.labels,
            "lanes": [(a, b, (b, a) in lanes) for a, b in lanes if a < b or (b, a) not in lanes],
            "doors": [door for door in self._doors.values() if self.has_lane(*door["ends"])],
            "lifts": [
                {"name": lift, "at": chart.places.get(lift), "landings": sorted({*stops.values()})}
                for lift, stops in self.landings.items()
            ],
            "stations": self._stations,
            "destinations": self._geography.destinations(self._task),
            "refills": sorted(self._geography.refills),
        }
