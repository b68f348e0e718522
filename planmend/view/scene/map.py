"""What changes on a map: where each robot, load and lift is, the batteries, and what is in the way.

A thing's *track* is a list of legs. `[t, where]` says that it is there from then on, and
`[t, where, to, due]` that an action is taking it elsewhere. `where` is a place, a holder, or null.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from operator import itemgetter
from typing import Any

from planmend.mission import Mission
from planmend.model.ground import Model
from planmend.pddl.task import Atom, to_atom, to_text
from planmend.view.scene.geography import Geography, ends
from planmend.view.scene.layout import Layout
from planmend.view.scene.reading import Json
from planmend.view.scene.tails import SAME, tail

BEFORE = -1
"""The time of the initial state."""

_TIME = itemgetter(0)


class MapHistory:
    """It is told of each change to the facts, and of each action."""

    def __init__(self, mission: Mission, model: Model) -> None:
        self._task = task = mission.task
        self.robots = set(mission.everybody)
        self._geography = Geography.of(mission, model)
        self.layout = Layout(mission, self._geography)
        self._tracks: dict[str, list[list[Any]]] = {}
        self._loads: set[str] = set()
        self._moving: dict[str, list[str]] = {}  # by robot: the things that its action has
        self._facts: dict[Atom, Json] = {}  # those of doors, and those that may be in the way
        self._charges: dict[str, list[list[float]]] = {}  # by robot
        self._battery = min(self._geography.batteries, default=None)
        self._initial = set(task.init)
        self._mobile = {found[0] for atom in task.init if (found := self._position(atom))}
        self._common = self._common_facts(task.init)
        self.change(BEFORE, task.init, ())
        self.note_numbers(BEFORE, {to_text(term): x for term, x in task.numbers.items()})

    def _common_facts(self, init: Iterable[Atom]) -> set[Atom]:
        """Those that hold of a thing and many places, and so do not say where it is."""
        counts = Counter(found[1] for atom in init if (found := self._at_one_place(atom)))
        return {rest for rest, number in counts.items() if number > 1 and rest[1:]}

    def _at_one_place(self, atom: Atom) -> tuple[str, Atom] | None:
        """If the fact names exactly one place: that place, and the rest of the fact."""
        here = [term for term in atom[1:] if term in self.layout.places]
        rest = atom[0], *(term for term in atom[1:] if term not in self.layout.places)
        return (here[0], rest) if len(here) == 1 and len(rest) <= 2 else None

    def _position(self, atom: Atom) -> tuple[str, str] | None:
        if (found := self._geography.position(atom)) is None:
            return None
        return found[0] or self._lone_robot or atom[0], found[1]

    @property
    def _lone_robot(self) -> str | None:
        return min(self.robots) if len(self.robots) == 1 else None

    def _whereabouts(self, atom: Atom) -> tuple[str, str] | None:
        """If the fact says where something is: the thing, and its place or its holder."""
        if position := self._position(atom):
            return position
        if slot := self._geography.held.get(atom[0]):
            others = [term for term in atom[1:] if term != atom[slot]]
            holders = [*self.robots.intersection(others), self._lone_robot, *others]
            holders[:0] = self._geography.lifts.intersection(others)
            return atom[slot], next(filter(None, holders), "")
        if len(atom) != 3:
            return None
        for lift, stop in (atom[1:], atom[:0:-1]):
            if (landings := self.layout.landings.get(lift)) is not None:
                is_cabin = stop in landings and atom[0] in self._task.fluent
                return (lift, landings[stop]) if is_cabin else None
        if (found := self._at_one_place(atom)) and found[1] not in self._common:
            return None if found[1][1] in self._mobile else (found[1][1], found[0])
        return None

    def _meaning(self, atom: Atom, holds: bool, t: float, fault: bool) -> Json | None:
        """Of a fact that says of nothing where it is, if it is to be drawn from now on."""
        geography = self._geography
        if atom in self.layout.door_facts:
            return {"role": "door"}
        ways = () if t == BEFORE else (*geography.links, *geography.needs)
        for role, patterns in ("way", ways), ("barrier", geography.barriers):
            pair = next(filter(None, (ends(pattern, atom) for pattern in patterns)), None)
            if pair and self.layout.has_lane(*pair):
                return {"role": role, "ends": pair}
        stops = [term for term in atom[1:] if term in self.layout.places]
        if fault and len(stops) == 1 and not self.layout.landings.keys().isdisjoint(atom[1:]):
            return {"role": "landing", "place": stops[0]}
        if len(atom) != 2 or not stops:
            return None
        blocks = atom[0] in self._task.negated
        if atom[0] in geography.locks:
            return {"role": "lock", "place": atom[1], "blocks": blocks} if fault else None
        if blocks or (fault and atom[0] not in self._task.fluent):
            return {"role": "mark", "place": atom[1], "blocks": blocks}
        return None

    def change(
        self, t: float, added: Collection[Atom], removed: Collection[Atom], fault: bool = False
    ) -> None:
        """A `fault` is any change that no action has made."""
        if fault:
            self.layout.add(added)
        for atoms, holds in (removed, False), (added, True):
            for atom in atoms:
                if atom[0] not in self._geography.locks and (found := self._whereabouts(atom)):
                    self._move(t, atom, *found, holds)
                elif atom in self._facts:
                    self._facts[atom]["history"].append({"t": t, "holds": holds, "fault": fault})
                elif meaning := self._meaning(atom, holds, t, fault):
                    first = [{"t": BEFORE, "holds": True}] if not holds else []
                    history = [*first, {"t": t, "holds": holds, "fault": fault}]
                    self._facts[atom] = meaning | {"text": to_text(atom), "history": history}

    def catch_up(self, t: float, added: Collection[Atom], removed: Collection[Atom]) -> None:
        """Actions or faults have made these changes. Only actions are taken to change a lock."""
        locks = self._geography.locks
        added, removed = ([x for x in atoms if x[0] not in locks] for atoms in (added, removed))
        self.change(t, added, removed, fault=True)

    def _move(self, t: float, atom: Atom, thing: str, where: str, holds: bool) -> None:
        if atom[0] in self._geography.portable or atom[0] in self._geography.held:
            self._loads.add(thing)
        if holds or self._where(thing) == where:
            self._add_leg(thing, [t, where if holds else None])

    def _where(self, thing: str) -> str | None:
        return track[-1][1] if (track := self._tracks.get(thing)) else None

    def _add_leg(self, thing: str, leg: list[Any]) -> None:
        track = self._tracks.setdefault(thing, [])
        if track and track[-1][0] == leg[0]:
            track.pop()
        track.append(leg)

    def set_out(self, robot: str, start: float, due: float, added: Iterable[Atom]) -> None:
        """An action has begun that will add these facts, if it works."""
        facts = (atom for atom in added if atom[0] not in self._geography.locks)
        targets = {robot: self._where(robot)} | dict(filter(None, map(self._whereabouts, facts)))
        self._moving[robot] = [thing for thing in targets if self._where(thing)]
        for thing in self._moving[robot]:
            self._add_leg(thing, [start, self._where(thing), targets[thing], round(due, 9)])

    def stop(self, robot: str, t: float) -> None:
        """Its action has ended. The effects, if it has any, come after this."""
        for thing in self._moving.pop(robot, ()):
            self._add_leg(thing, [t, self._where(thing)])

    def note_numbers(self, t: float, values: Mapping[str, float]) -> None:
        for term, value in values.items() if self._battery else ():
            if (atom := to_atom(term))[0] == self._battery and len(atom) == 2:
                self._charges.setdefault(atom[1], []).append([t, value])

    def forget_the_past(self) -> None:
        """A service's map shows only the present."""
        moving = {thing for things in self._moving.values() for thing in things}
        tracks = self._tracks.items()
        self._tracks = {x: track[-1:] for x, track in tracks if track[-1][1] or x in moving}
        self._loads &= self._tracks.keys()
        self._charges = {robot: charges[-1:] for robot, charges in self._charges.items()}
        for fact in self._facts.values():
            del fact["history"][:-1]

    def _full_charge(self) -> float:
        """The most that a robot begins with, or that a refill sets."""
        first = [x for term, x in self._task.numbers.items() if term[0] == self._battery]
        updates = (u for name in self._geography.refills for u in self._task.schemas[name].updates)
        sets = (
            u.amount for u in updates if (u.function[0], u.operation) == (self._battery, "assign")
        )
        return max([*first, *(x for x in sets if isinstance(x, float))], default=0)

    def dump(self, since: float | None = None, layout: int | None = None) -> Json | None:
        """For a page that was up to date `since` then, and has this version of the layout."""
        if not self.layout.is_drawn:
            return None
        return {
            "version": self.layout.version,
            "layout": SAME if layout == self.layout.version else self.layout.dump(),
            "tracks": {thing: tail(legs, _TIME, since) for thing, legs in self._tracks.items()},
            "loads": sorted(self._loads - self.robots),
            "facts": list(self._facts.values()),
            "battery": self._battery and {"name": self._battery, "full": self._full_charge()},
            "charges": {robot: tail(own, _TIME, since) for robot, own in self._charges.items()},
        }
