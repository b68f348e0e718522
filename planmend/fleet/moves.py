"""Finding, from the domain's shape alone, how an agent gets about.

A *move* is an action that gives one of its agent's facts, the *position*, another place. A *lock*
is a fact about a place, which a move needs and takes where it arrives, and gives back where it
leaves.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from planmend.model.grounding.agent_schemas import AgentSchema, agent_schemas
from planmend.pddl.expressions import applications
from planmend.pddl.task import (
    Atom,
    Binding,
    Formula,
    Literal,
    Schema,
    Task,
    bind,
    conjuncts,
    literals,
)

Place = str
"""An object's name. Where a position has several arguments, such as x and y, they are joined."""


class Position(NamedTuple):
    """The predicate that says where an agent is."""

    predicate: str
    slot: int | None  # of the agent among its arguments. A lone robot may not be named.

    def terms(self, atom: Atom) -> Atom:
        """The arguments that name the place."""
        return tuple(term for slot, term in enumerate(atom) if slot not in (0, self.slot))

    def fact(self, agent: str, place: Place) -> Atom:
        atom = [self.predicate, *place.split()]
        if self.slot is not None:
            atom.insert(self.slot, agent)
        return tuple(atom)

    def place(self, agent: str, atom: Atom) -> Place | None:
        """None unless the atom is this agent's position."""
        own = atom[0] == self.predicate and (self.slot is None or atom[self.slot] == agent)
        return " ".join(self.terms(atom)) if own else None


class Lock(NamedTuple):
    """The predicate that keeps a place to one robot, and its value where the place is free."""

    predicate: str
    free: bool

    def fact(self, place: Place) -> Atom:
        return (self.predicate, *place.split())


class Move(NamedTuple):
    """An action schema that takes its agent from one place to another."""

    name: str
    driver: str | None  # the parameter that names the agent
    position: Position
    origin: Atom  # the parameters that name each place
    target: Atom
    lock: Lock | None
    road: tuple[Literal, ...]  # its conditions on the two places
    vehicle: tuple[Literal, ...]  # its other conditions
    personal: bool  # its roads or their lengths depend on the agent
    plain: bool  # it changes nothing but the position and the lock

    def ends(self, binding: Binding) -> tuple[Place, Place]:
        return " ".join(bind(self.origin, binding)), " ".join(bind(self.target, binding))


def moves_of(task: Task, agents: Collection[str], agent: str) -> tuple[Move, ...]:
    """The agent's moves, if they agree on one position and one lock."""
    found = [
        move
        for own in agent_schemas(task, agents, [agent])
        for move in _as_move(task, own, agent, alone=len(agents) == 1)
    ]
    return tuple(found) if len({(move.position, move.lock) for move in found}) == 1 else ()


def _as_move(task: Task, own: AgentSchema, agent: str, alone: bool) -> Iterator[Move]:
    schema = own.schema
    needs = [part for part in conjuncts(schema.precondition) if isinstance(part, Literal)]
    conditional = any(e.variables or not _only_differences(e.condition) for e in schema.effects)
    if conditional or len(needs) < len(conjuncts(schema.precondition)):
        return
    driver = next((name for name, members in own.domains.items() if [*members] == [agent]), None)
    effects = [effect.literal for effect in own.effects]
    for before, after in _shifts(needs, effects):
        named = (driver in before and before.index(driver or "")) or None
        if (named and after[named] == driver) or (alone and driver is None):
            position = Position(before[0], named)
            yield _move(task, schema, driver, position, (before, after), needs, effects)
            return


def _only_differences(condition: Formula) -> bool:
    """As where a durative action's end would undo its start, were the two places the same."""
    return all(part.atom[0] == "=" and not part.positive for part in literals(condition))


def _shifts(needs: Sequence[Literal], effects: Sequence[Literal]) -> Iterator[tuple[Atom, Atom]]:
    """Each fact that the action needs and deletes, with one of the same predicate that it adds."""
    for need in needs:
        if need.positive and Literal(need.atom, False) in effects:
            for effect in effects:
                alike = effect.atom[0] == need.atom[0] and effect.atom != need.atom
                if effect.positive and alike:
                    yield need.atom, effect.atom


def _move(
    task: Task,
    schema: Schema,
    driver: str | None,
    position: Position,
    shift: tuple[Atom, Atom],
    needs: list[Literal],
    effects: list[Literal],
) -> Move:
    origin, target = map(position.terms, shift)
    explained, changed = [Literal(shift[0])], [Literal(shift[0], False), Literal(shift[1])]
    lock = None
    for need in needs:
        taken = Literal(need.atom, not need.positive)
        given_back = Literal((need.atom[0], *origin), need.positive)
        if need.atom[1:] == target and taken in effects and given_back in effects and not lock:
            lock = Lock(need.atom[0], need.positive)
            explained += [need, Literal(given_back.atom, not need.positive)]
            changed += [taken, given_back]
    rest = [need for need in needs if need not in explained]
    spatial = {*origin, *target}
    while more := {
        term for need in rest if spatial.intersection(need.atom) for term in need.atom[1:]
    }.difference(spatial, [driver]):
        spatial |= more
    road = tuple(need for need in rest if spatial.intersection(need.atom[1:]))
    amounts = [*schema.costs, *([schema.durative.duration or 0.0] if schema.durative else [])]
    read = [need.atom for need in road] + [f for amount in amounts for f in applications(amount)]
    return Move(
        schema.name,
        driver,
        position,
        origin,
        target,
        lock,
        road,
        tuple(need for need in rest if need not in road),
        personal=any(driver in atom for atom in read),
        plain=set(effects) <= set(changed),
    )
