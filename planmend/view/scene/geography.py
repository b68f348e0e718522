"""What a domain's facts stand for on a map, from the shape of its actions alone.

An action *moves* something if it deletes a fact and adds the same one with another object in one
place. The facts that it needs about both objects, and leaves alone, are links, or barriers if it
needs them false. One that other actions make true is a door.

An action puts something *into a holder* if it deletes the thing's position, and adds another fact
about the thing. A robot's holder is a lift, and a load's is a robot.
"""

from __future__ import annotations

import contextlib
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from planmend.fleet.errands import Errands
from planmend.fleet.kinds import robot_kinds
from planmend.fleet.travel import STATIONARY, LeftOutError, Travel, changeable
from planmend.mission import Mission
from planmend.model.ground import Model
from planmend.pddl.task import Atom, Literal, Schema, Task, bind, literals, match, to_atom


class Door(NamedTuple):
    """The link through it, and the fact that says if it is open. They share their variables."""

    link: Atom
    fact: Atom
    opens: bool  # the fact's value while the door is open


@dataclass
class Geography:
    """The patterns and the predicates that make a domain's map."""

    positions: list[Atom] = field(default_factory=list)
    links: list[Atom] = field(default_factory=list)
    needs: list[Atom] = field(default_factory=list)  # beside a link, to use it
    barriers: list[Atom] = field(default_factory=list)
    doors: list[Door] = field(default_factory=list)
    locks: set[str] = field(default_factory=set)  # what moves take and give back
    held: dict[str, int] = field(default_factory=dict)  # with the slot of the thing that is held
    portable: set[str] = field(default_factory=set)  # the positions of loads
    lifts: set[str] = field(default_factory=set)  # objects
    chargers: set[str] = field(default_factory=set)
    refills: set[str] = field(default_factory=set)  # actions
    batteries: set[str] = field(default_factory=set)  # functions of a robot

    @classmethod
    def of(cls, mission: Mission, model: Model) -> Geography:
        task, chart, found = mission.task, mission.scenario.map, cls()
        travel = _travel(mission)
        own = {kind.position.predicate for kind in travel}
        moves = [(schema, *move) for schema in task.schemas.values() for move in _moves(schema)]
        places = {_types(schema, new) for schema, position, _, new in moves if position[0] in own}
        for schema, position, old, new in moves:
            if not places or any(task.signature.overlap(_types(schema, new), x) for x in places):
                found._learn_move(task, schema, position, old, new)
        found.lifts -= set(mission.everybody)
        found._drop_doors_of_every_lane(task)
        for kind in ("positions", "links", "barriers"):
            if kind in chart.model_fields_set:
                setattr(found, kind, list(map(to_atom, getattr(chart, kind))))
        if "links" in chart.model_fields_set:
            found.needs = []
        for schema in task.schemas.values():
            found._learn_holders(task, schema, own)
        for each, robot in travel.items():
            found._learn_refills(task, Errands(model, robot, each), each)
        return found

    def _learn_move(self, task: Task, schema: Schema, position: Atom, old: str, new: str) -> None:
        """Of several relations that a move needs, the sparsest is the one to draw."""
        names, changed = {old: "?from", new: "?to"}, {e.literal.atom[0] for e in schema.effects}
        needed = list(_needs(task, schema))
        about = [x for x in needed if {old, new} <= set(x.atom) and x.atom[0] not in changed]
        ways = [x.atom for x in about if x.positive]
        if not (ways := [way for way in ways if way[0] not in task.fluent] or ways):
            self._learn_lifts(task, schema, needed, new)
            return
        ways.sort(key=lambda way: len({ends(_pattern(way, names), atom) for atom in task.init}))
        link, *others = ways
        self.positions.append(_pattern(position, {new: "?place"}))
        self.links.append(_pattern(link, names))
        for way in others:  # one of the link's own predicate is the same lane the other way round
            (self.links if way[0] == link[0] else self.needs).append(_pattern(way, names))
        self.locks |= {x.atom[0] for x in needed if x.atom[1:] == (new,) and x.atom[0] in changed}
        doors = [x for x in needed if _is_door(task, x, link, position, {old, new})]
        own = {term: f"?{n}" for n, term in enumerate(link) if term[0] == "?"} | names
        self.doors += [Door(bind(link, own), bind(x.atom, own), x.positive) for x in doors]
        barriers = (x.atom for x in about if not x.positive and x not in doors)
        self.barriers += [_pattern(barrier, names) for barrier in barriers]

    def _learn_lifts(self, task: Task, schema: Schema, needed: list[Literal], place: str) -> None:
        """A move with no link uses a lift if it needs some thing to stop there, and to be ready."""
        stops = (x.atom for x in needed if place in x.atom and x.atom[0] not in task.fluent)
        ready = {term for x in needed if x.atom[0] in task.fluent for term in x.atom[1:]}
        for thing in {term for stop in stops if len(stop) == 3 for term in stop[1:]} - {place}:
            if thing in ready and (kind := _types(schema, thing)) != ("object",):
                self.lifts.update(task.signature.members(kind))

    def _drop_doors_of_every_lane(self, task: Task) -> None:
        """What may shut any of the usual lanes, and is no object, is a barrier or a plain need."""
        counts = Counter(atom[0] for atom in task.init)
        usual = max((link[0] for link in self.links), key=counts.__getitem__, default=None)
        for door in list(self.doors):
            if door.link[0] == usual and set(door.fact[1:]) == {"?from", "?to"}:
                self.doors.remove(door)
                (self.needs if door.opens else self.barriers).append(door.fact)

    def _learn_holders(self, task: Task, schema: Schema, robot_positions: set[str]) -> None:
        changes = [effect.literal for effect in schema.effects]
        needed = (x.atom for x in literals(schema.precondition) if x.positive)
        here = {found[1] for atom in needed if (found := self.position(atom))}
        for gone in (x.atom for x in changes if not x.positive and len(x.atom) == 3):
            things = set(gone[1:]) - here
            added = [x.atom for x in changes if x.positive and not things.isdisjoint(x.atom)]
            if len(things) != 1 or any(atom[0] == gone[0] for atom in added):
                continue
            for atom in (a for a in added if here.isdisjoint(a) and _is_ever_deleted(task, a[0])):
                self.held[atom[0]] = atom.index(min(things))
                if gone[0] not in robot_positions:
                    self.portable.add(gone[0])
                elif len(atom) == 3:
                    kind = _types(schema, atom[3 - self.held[atom[0]]])
                    self.lifts.update(task.signature.members(kind) if kind != ("object",) else ())

    def _learn_refills(self, task: Task, errands: Errands, travel: Travel) -> None:
        for name, schema in task.schemas.items():
            if errands.refill(name):
                self.refills.add(name)
                self.chargers |= self._kinds_of_place(task, schema) or {
                    kind
                    for each in _enablers(task, schema)
                    for kind in self._kinds_of_place(task, each)
                }
        for move in travel.moves:
            for update in task.schemas[move.rule.name].updates:
                name = update.function[0]
                if update.operation == "decrease" and name in travel.consumed:
                    self.batteries.add(name)

    def _kinds_of_place(self, task: Task, schema: Schema) -> set[str]:
        """The fixed predicates that the action needs of the place where it is done."""
        needed = [x.atom for x in literals(schema.precondition) if x.positive]
        here = {found[1] for atom in needed if (found := self.position(atom))}
        return {atom[0] for atom in needed if not here.isdisjoint(atom)} - task.fluent

    def position(self, atom: Atom) -> tuple[str | None, str] | None:
        """If it says where something is: the thing, unless that goes unnamed, and the place."""
        for pattern in self.positions:
            if pattern[0] == atom[0] and (binding := match(pattern, atom)):
                place = binding["?place"]
                return next((term for term in atom[1:] if term != place), None), place
        return None

    def destinations(self, task: Task) -> dict[str, list[tuple[int, int]]]:
        """By action: which of its words name a thing that it moves, and where to. 0 is no word."""
        found: dict[str, list[tuple[int, int]]] = {}
        for name, schema in task.schemas.items():
            slots: dict[str | None, int] = {p.name: n for n, p in enumerate(schema.parameters, 1)}
            added = (effect.literal.atom for effect in schema.effects if effect.literal.positive)
            for thing, place in filter(None, map(self.position, added)):
                if place in slots:
                    found.setdefault(name, []).append((slots.get(thing, 0), slots[place]))
        return found


def ends(pattern: Atom, atom: Atom) -> tuple[str, str] | None:
    binding = match(pattern, atom) if pattern[0] == atom[0] else None
    return (binding["?from"], binding["?to"]) if binding else None


def _travel(mission: Mission) -> dict[Travel, str]:
    """Each way that robots have to get about, with one of those robots."""
    with contextlib.suppress(LeftOutError):
        travel = robot_kinds(mission.task, mission.agents).travel
        return {kind: robot for robot, kind in travel.items() if kind != STATIONARY}
    return {}


def _types(schema: Schema, term: str) -> tuple[str, ...]:
    return next((x.types for x in schema.parameters if x.name == term), ("object",))


def _needs(task: Task, schema: Schema) -> Iterator[Literal]:
    """The facts in its precondition. A derived one gives those that define it."""
    for need in literals(schema.precondition):
        axioms = [a for a in task.axioms if a.predicate == need.atom[0]] if need.positive else []
        for axiom in axioms:
            names = dict(zip((x.name for x in axiom.parameters), need.atom[1:], strict=True))
            yield from (Literal(bind(x.atom, names), x.positive) for x in literals(axiom.body))
        if not axioms and need.atom[0] in task.signature.predicates:
            yield need


def _enablers(task: Task, schema: Schema) -> Iterator[Schema]:
    """The actions that do not move, and that add what this one needs, as plugging in does."""
    needed = {x.atom[0] for x in literals(schema.precondition) if x.positive}
    for other in task.schemas.values():
        added = {effect.literal.atom[0] for effect in other.effects if effect.literal.positive}
        if needed & added and not any(_moves(other)):
            yield other


def _is_door(task: Task, need: Literal, link: Atom, position: Atom, places: set[str]) -> bool:
    """A need that can change, and is about both ends of the way or a thing that the link names."""
    terms = set(need.atom[1:])
    named = set(link[1:]) - set(position[1:]) - places
    about_the_way = places <= terms or not named.isdisjoint(terms)
    changes = need.atom[0] in changeable(task) and need.atom != link
    return changes and about_the_way and terms <= named | places


def _is_ever_deleted(task: Task, predicate: str) -> bool:
    changes = (effect.literal for schema in task.schemas.values() for effect in schema.effects)
    return any(change.atom[0] == predicate and not change.positive for change in changes)


def _pattern(atom: Atom, names: dict[str, str]) -> Atom:
    return atom[0], *(names.get(term, "?") for term in atom[1:])


def _moves(schema: Schema) -> Iterator[tuple[Atom, str, str]]:
    changes = [effect.literal for effect in schema.effects]
    for gone in (x.atom for x in changes if not x.positive):
        for come in (x.atom for x in changes if x.positive and x.atom[0] == gone[0]):
            differing = [(a, b) for a, b in zip(gone, come, strict=True) if a != b]
            if len(differing) == 1:
                yield come, *differing[0]
