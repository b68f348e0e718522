"""Reading, from the steps that the team keeps, when each shared fact is held and set."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Mapping, Sequence

from planmend.fleet.reservations import Commitments, Hold, Setting, Use
from planmend.model.bits import bits
from planmend.model.ground import Model
from planmend.model.state import Partial, State, true_facts
from planmend.model.steps import Step
from planmend.model.timetable import Timing
from planmend.pddl.task import Atom


def commitments(
    model: Model,
    state: State,
    now: float,
    steps: Sequence[tuple[Step, Timing]],
    free: Partial,
    facilities: int,
    leaving: Mapping[Atom, float],
) -> Commitments:
    """`free` says of each thing that is taken and given back, such as a lock, that it is free.

    The robots that are to be scheduled hold the `leaving` ones until those times.
    """
    atom, holds = model.facts.atom, list(_holds(model, state, steps, free, leaving))
    settings = [
        Setting(atom(bit), change.time, value)
        for change in model.timeline.after(now)
        for bit, value in change.effect.within(facilities).literals()
    ]
    uses = []
    for step, (start, end, _) in steps if facilities else ():
        needs, effects = step.needs.within(facilities), step.effects.within(facilities)
        for bit in bits(needs.mask | effects.mask):
            uses.append(
                Use(atom(bit), start, end, bool(needs.pos & bit) if needs.mask & bit else None)
            )
        holds += [
            Hold(atom(bit), start, end)
            for bit in bits(effects.mask | step.passing.mask & facilities)
        ]
        settings += [Setting(atom(bit), end, value) for bit, value in effects.literals()]
    true: Collection[Atom] = set(model.facts.atoms(true_facts(state) & facilities))
    return Commitments(holds, true, settings, uses)


def _holds(
    model: Model,
    state: State,
    steps: Sequence[tuple[Step, Timing]],
    free: Partial,
    leaving: Mapping[Atom, float],
) -> Iterator[Hold]:
    atom = model.facts.atom
    at_first = set(model.facts.atoms(free.broken(state).mask))
    since: dict[tuple[Atom, str], float] = {}
    for step, (start, end, _) in steps:
        for bit in bits(step.effects.contradicted(free).mask):
            since[atom(bit), step.agent] = start
        for bit in bits(step.effects.intersection(free).mask):
            if (key := (atom(bit), step.agent)) in since:
                yield Hold(key[0], since.pop(key), end)
            elif key[0] in at_first:
                at_first.remove(key[0])
                yield Hold(key[0], 0.0, end)
            else:
                yield Hold(key[0], start, end)
        yield from (Hold(atom(bit), start, end) for bit in bits(step.passing.mask & free.mask))
    unreleased = [
        *((fact, 0.0) for fact in sorted(at_first)),
        *((f, t) for (f, _), t in since.items()),
    ]
    last = {fact: number for number, (fact, _) in enumerate(unreleased)}
    for number, (fact, start) in enumerate(unreleased):
        yield Hold(fact, start, leaving.get(fact, math.inf) if last[fact] == number else math.inf)
