"""Finding, from the domain's shape alone, which actions only get a robot about.

A robot's *configuration* is its position, and those facts of its own that decide where it can go
next: its heading, the lift that it is in, the zone that it has booked. A *move* changes the
configuration. The other facts that a move needs are of four kinds:

- *Roads* are about the way, and no action changes them.
- *Locks* are taken by one move and given back by another, as a cell or a place in a lift is.
- *Facilities* are the other facts about the way, such as an open door. An action that does nothing
  but set them is a *preparation*.
- The *vehicle's* are the same wherever it goes, such as working wheels or a battery's level.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from planmend.errors import InputError
from planmend.fleet.rules import SELF, Rule, rules_of
from planmend.model.privacy import compared_functions
from planmend.pddl.expressions import applications
from planmend.pddl.task import (
    Atom,
    Literal,
    Schema,
    Task,
    comparisons,
    conjuncts,
    literals,
    to_atom,
)

Place = str
"""An object's name. Where a position has several arguments, such as x and y, they are joined."""


class LeftOutError(InputError):
    """An action does something that a roadmap cannot express."""

    def __init__(self, schema: Schema, what: str) -> None:
        super().__init__(f"action '{schema.name}' {what}", schema.file, schema.line)
        self.schema = schema
        self.what = what


class Position(NamedTuple):
    """The predicate that says where a robot is."""

    predicate: str
    slot: int | None  # of the robot among its arguments. A lone robot may not be named.

    def terms(self, atom: Atom) -> Atom:
        """The arguments that name the place."""
        return tuple(term for slot, term in enumerate(atom) if slot not in (0, self.slot))

    def place(self, agent: str, atom: Atom) -> Place | None:
        """None unless the atom is this agent's position."""
        own = atom[0] == self.predicate and (self.slot is None or atom[self.slot] == agent)
        return " ".join(self.terms(atom)) if own else None


class Move(NamedTuple):
    """A rule that changes the configuration, or a preparation, with its conditions sorted."""

    rule: Rule
    configuration: tuple[Literal, ...]
    roads: tuple[Literal, ...]
    locks: tuple[Literal, ...]
    facilities: tuple[Literal, ...]
    vehicle: tuple[Literal, ...]
    variables: tuple[str, ...]  # those that tell one edge from another
    drags: bool  # it changes something else along the way, such as where its trailer is


class Travel(NamedTuple):
    """How robots of one kind get about."""

    position: Position
    pose: frozenset[str] = frozenset()  # the other predicates of the configuration
    bookings: frozenset[str] = frozenset()  # those among them that are gained on the spot
    locks: tuple[tuple[str, bool], ...] = ()  # each predicate, with its value where it is free
    counters: frozenset[str] = frozenset()  # the vehicle's predicates that moves use up
    consumed: frozenset[str] = frozenset()  # the functions that moves change, if they matter
    moves: tuple[Move, ...] = ()
    preparations: tuple[Move, ...] = ()

    @property
    def cells(self) -> bool:
        """Whether there is traffic: every move from place to place takes a lock."""
        drives = [move for move in self.moves if _ends(self.position, move.rule)]
        return bool(drives) and all(move.locks for move in drives)

    def configures(self, agent: str, atom: Atom) -> bool:
        """Whether the atom is part of this agent's configuration."""
        if atom[0] == self.position.predicate:
            return self.position.place(agent, atom) is not None
        return atom[0] in self.pose and (self.position.slot is None or agent in atom)


STATIONARY = Travel(Position("", None))


def travel_of(task: Task, agents: Collection[str], agent: str) -> Travel:
    """Raises `LeftOutError`."""
    rules = list(rules_of(task, agents, agent))
    if (position := _position(task, rules, alone=len(agents) == 1)) is None:
        return STATIONARY
    travel = _with_pose(task, rules, Travel(position))
    moving = [rule for rule in rules if any(travel.configures(SELF, a) for a in rule.written())]
    others = [rule for rule in rules if rule not in moving]
    travel = travel._replace(locks=tuple(sorted(_locks(travel, moving).items())))
    moves = tuple(_move(task, travel, rule, moving) for rule in moving)
    preparations = tuple(_preparations(task, travel, moves, others))
    names = {move.rule.name for move in (*moves, *preparations)}
    updated = {update.function[0] for name in names for update in task.schemas[name].updates}
    travel = travel._replace(
        counters=frozenset(p for move in moves for p in _counters(travel, move)),
        consumed=frozenset(updated & compared_functions(task)),
        moves=moves,
        preparations=preparations,
    )
    _check(task, travel, others)
    return travel


def changeable(task: Task) -> frozenset[str]:
    """The predicates that an action or a timed initial literal changes."""
    return task.fluent.union(change.atom[0] for change in task.timed)


def _variables(*atoms: Atom) -> set[str]:
    return {term for atom in atoms for term in atom[1:] if term[0] == "?"}


def _position(task: Task, rules: Sequence[Rule], alone: bool) -> Position | None:
    """Of the robot's facts that an action gives another value, the one that most work needs."""
    sizes: dict[Position, int] = {}
    values: dict[Position, set[str]] = {}
    for rule in rules:
        for before, after in rule.shifts():
            slot = before.index(SELF) if SELF in before else None
            if (slot and after[slot] == SELF) or (alone and rule.driver is None and not slot):
                position, types, size = Position(before[0], slot), dict(rule.variables), 1
                for term in position.terms(after):
                    objects = task.signature.members(types[term]) if term in types else (term,)
                    values.setdefault(position, set()).update(objects)
                    size *= len(objects)
                sizes[position] = max(size, sizes.get(position, 0))
    named = {term.strip("()") for goal in task.goals for term in to_atom(goal)}

    def rank(position: Position) -> tuple[int, int]:
        users = {
            rule.name
            for rule in rules
            if any(x.positive and position.place(SELF, x.atom) for x in rule.needs)
            and not any(position.place(SELF, atom) for atom in rule.written())
        }
        return len(users) + (not named.isdisjoint(values[position])), sizes[position]

    return max(sizes, key=rank, default=None)


def _ends(position: Position, rule: Rule) -> tuple[Atom, Atom] | None:
    """The facts of the position before and after, if the rule goes from one place to another."""
    return next(
        (pair for pair in rule.shifts() if all(position.place(SELF, a) for a in pair)), None
    )


def _with_pose(task: Task, rules: Sequence[Rule], travel: Travel) -> Travel:
    """The robot's own facts that decide which moves it can make, if only travel changes them."""
    position = travel.position

    def own(atom: Atom) -> bool:
        named = SELF in atom if position.slot else len(atom) <= 2
        return named and atom[0] != position.predicate and atom[0] in task.fluent

    movers = [rule for rule in rules if any(position.place(SELF, a) for a in rule.written())]
    pose = {x.atom[0] for rule in movers for x in rule.needs if own(x.atom)}
    pose -= {x.atom[0] for x in _in_all(position, movers) if not _variables(x.atom)}
    for rule in movers:
        places = _variables(*(a for a in rule.written() if position.place(SELF, a)))
        linked = [x.atom for x in rule.needs if places & _variables(x.atom)]
        linked += [x.atom for x in rule.needs if own(x.atom) and not _ends(position, rule)]
        near = places | _variables(*linked)
        pose -= {atom[0] for atom in rule.written() if not _variables(atom) <= near}
        pose -= {x.atom[0] for x in rule.conditional}
        pose -= set() if position.slot else {atom[0] for atom in rule.written()}
    while True:
        writers = [r for r in rules if r not in movers and any(a[0] in pose for a in r.written())]
        unfit = [rule for rule in writers if not (_turns(rule, pose) or _books(rule, pose))]
        if not unfit:
            booked = {a[0] for rule in writers if _books(rule, pose) for a in rule.written()}
            return travel._replace(pose=frozenset(pose), bookings=frozenset(booked & pose))
        pose -= {atom[0] for rule in unfit for atom in rule.written()}


def _in_all(position: Position, rules: Sequence[Rule]) -> set[Literal]:
    """What every way from one place to another needs."""
    return set.intersection(*(set(rule.needs) for rule in rules if _ends(position, rule)))


def _turns(rule: Rule, pose: Collection[str]) -> bool:
    """Whether it exchanges one pose for another, and does nothing else."""
    exchanges = {effect.positive for effect in rule.effects} == {True, False}
    return exchanges and not rule.conditional and all(a[0] in pose for a in rule.written())


def _books(rule: Rule, pose: Collection[str]) -> bool:
    """Whether it gains or gives up one fact of the pose, with a shared one on the same thing."""
    own = [atom for atom in rule.written() if atom[0] in pose]
    shared = [atom for atom in rule.written() if atom[0] not in pose]
    if len(own) != 1 or not shared or rule.conditional or SELF not in own[0]:
        return False
    same = all(SELF not in atom and _variables(atom) == _variables(own[0]) for atom in shared)
    taken = any(x.atom in shared and _undone(x, rule) for x in rule.needs)
    return same and (taken or Literal(own[0], False) in rule.effects)


def _undone(need: Literal, rule: Rule) -> bool:
    return Literal(need.atom, not need.positive) in rule.effects


def _leaves_with(position: Position, rule: Rule, atom: Atom) -> bool:
    """Whether the fact is about the place that the rule leaves, and not the one that it enters."""
    if (ends := _ends(position, rule)) is None:
        return False
    origin, target = (set(position.terms(end)) for end in ends)
    return bool((origin - target).intersection(atom)) and not (target - origin).intersection(atom)


def _locks(travel: Travel, moving: Sequence[Rule]) -> dict[str, bool]:
    taken = {
        (need.atom[0], need.positive)
        for rule in moving
        for need in rule.needs
        if SELF not in need.atom and not travel.configures(SELF, need.atom)
        if _undone(need, rule) and not _leaves_with(travel.position, rule, need.atom)
        if _variables(need.atom) <= _way_variables(travel, rule, set())
    }
    given = {(x.atom[0], x.positive) for rule in moving for x in rule.effects}
    return dict(sorted(taken & given))


def _way_variables(travel: Travel, rule: Rule, vehicle: set[str]) -> set[str]:
    """Those of the configuration, and those that conditions link to them."""
    atoms = [x.atom for x in rule.needs if not vehicle & _variables(x.atom)]
    found = _variables(*(a for a in (*atoms, *rule.written()) if travel.configures(SELF, a)))
    while more := _variables(*(a for a in atoms if found & _variables(a))) - found:
        found |= more
    return found


def _vehicle_variables(task: Task, travel: Travel, rule: Rule) -> set[str]:
    """Those that name a counter's values, or something that goes along with the robot."""
    places = _variables(*(a for a in rule.written() if travel.configures(SELF, a)))
    fixed = [x.atom for x in rule.needs if x.atom[0] not in task.fluent and x.atom[0] != "="]
    of_the_way = places | _variables(*(atom for atom in fixed if places & _variables(atom)))
    found = set()
    for pair in rule.shifts():
        if not travel.configures(SELF, pair[0]) and pair[0][0] not in dict(travel.locks):
            found |= _variables(*pair) - of_the_way
    return found


def _move(task: Task, travel: Travel, rule: Rule, moving: Sequence[Rule]) -> Move:
    prepares = rule not in moving
    vehicles = set() if prepares else _vehicle_variables(task, travel, rule)
    way = {p.name for p in rule.variables} if prepares else _way_variables(travel, rule, vehicles)
    everywhere, changing = _in_all(travel.position, moving), changeable(task)
    configuration, roads, locks, facilities, vehicle = (list[Literal]() for _ in range(5))
    for need in rule.needs:
        variables = _variables(need.atom)
        if travel.configures(SELF, need.atom):
            configuration.append(need)
        elif not variables <= way:
            vehicle.append(need)
        elif need.atom[0] in dict(travel.locks):
            locks.append(need)
        elif not variables and not prepares and (SELF in need.atom or need in everywhere):
            vehicle.append(need)
        else:
            (facilities if need.atom[0] in changing else roads).append(need)
    known = {x.atom[0] for x in facilities} | set(dict(travel.locks))
    beside = [a for a in rule.written() if not travel.configures(SELF, a) and a[0] not in known]
    updates = task.schemas[rule.name].updates
    drags = bool(rule.conditional) or any(way & _variables(atom) for atom in beside)
    drags |= any(u.variables or conjuncts(u.condition) for u in updates)
    sorted_needs = tuple(configuration), tuple(roads), tuple(locks), tuple(facilities)
    variables_in_order = tuple(p.name for p in rule.variables if p.name in way)
    return Move(rule, *sorted_needs, tuple(vehicle), variables_in_order, drags and not prepares)


def _counters(travel: Travel, move: Move) -> Iterator[str]:
    for need in move.vehicle:
        if _undone(need, move.rule) and not set(move.variables) & _variables(need.atom):
            yield need.atom[0]


def _preparations(
    task: Task, travel: Travel, moves: Sequence[Move], others: Sequence[Rule]
) -> list[Move]:
    """The rules that set a facility for a move or for each other, and touch no other thing."""
    moving, found = [move.rule for move in moves], list[Move]()
    while True:
        wanted = {(x.atom[0], x.positive) for move in (*moves, *found) for x in move.facilities}
        more = []
        for rule in (rule for rule in others if all(rule != move.rule for move in found)):
            sets = {x.atom[0] for x in rule.effects if (x.atom[0], x.positive) in wanted}
            about = _variables(*(atom for atom in rule.written() if atom[0] in sets))
            if sets and not rule.conditional and _variables(*rule.written()) <= about:
                more.append(_move(task, travel, rule, moving))
        if not more:
            return found
        found += more


def _check(task: Task, travel: Travel, others: Sequence[Rule]) -> None:
    locks = dict(travel.locks)
    for rule in others:
        if name := next((atom[0] for atom in rule.written() if atom[0] in locks), None):
            what = f"changes '{name}', which moves take and give back"
            raise LeftOutError(task.schemas[rule.name], what)
    for move in travel.moves:
        schema = task.schemas[move.rule.name]
        if any(travel.configures(SELF, x.atom) for x in move.rule.conditional):
            raise LeftOutError(schema, "moves its robot by a conditional effect")
        for formula in move.rule.unread:
            terms = [x.atom for x in literals(formula)]
            terms += [f for c in comparisons(formula) for f in applications(c.left)]
            if set(move.variables) & _variables(*terms):
                raise LeftOutError(schema, "has a quantified or derived condition on its way")
        for update in schema.updates:
            own = travel.position.slot is None or move.rule.driver in update.function
            if update.function[0] in travel.consumed and not own and update.function[1:]:
                what = f"counts robots in '{update.function[0]}', which they share"
                raise LeftOutError(schema, what)
