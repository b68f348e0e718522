"""A mission's timelines: one for each agent, each component, and each variable that changes."""

from __future__ import annotations

from planmend.formats import trace
from planmend.mission import Mission
from planmend.model.bits import bits
from planmend.model.state import difference, is_true, state_of
from planmend.model.variables import Variables
from planmend.pddl.task import Atom, to_text
from planmend.validation.exploration.explorer import FIRST_ROUNDS
from planmend.validation.exploration.probe import Probe
from planmend.world.timelines import Token


def timelines(mission: Mission) -> tuple[dict[str, list[Token]], float]:
    """By name, and the time at which the mission ends."""
    probe = Probe(mission, [], FIRST_ROUNDS)
    ended, record = probe.run_to_end().ended, probe.world.timelines
    found = {name: [t for t in record.actions if t.agent == name] for name in mission.agents}
    for event in probe.events:
        if isinstance(event, trace.Component):
            line = found.setdefault(f"{event.agent} {event.component}", [Token(("working",), 0)])
            line[-1].end = event.t
            line.append(Token((event.status.replace("back", "working"),), event.t))
    facts, variables, changing = probe.world.model.facts, Variables(mission.task), 0
    for _, state in record.states:
        changing |= difference(probe.world.model.initial, state).mask
    before, holding = state_of(0), dict[int, Token]()
    for now, state in record.states:
        for bit in bits(difference(before, state).mask & changing):
            if not is_true(state, bit):
                holding.pop(bit, Token((), 0)).end = now
            elif (atom := facts.atom(bit))[0] in mission.task.signature.predicates:
                holding[bit] = Token(atom, now)
                found.setdefault(_title(variables.domain(atom)), []).append(holding[bit])
        before = state
    return found, ended


def _title(values: tuple[Atom, ...]) -> str:
    """What the values have in common, with a `?` where they differ."""
    kinds: dict[str, list[Atom]] = {}
    for value in values:
        kinds.setdefault(value[0], []).append(value)
    shapes = (zip(*atoms, strict=True) for atoms in kinds.values())
    return " ".join(to_text(tuple(p[0] if len({*p}) == 1 else "?" for p in s)) for s in shapes)
