"""A mission's timelines: one for each agent, component, variable and number that changes."""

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
    return found | _numbers(probe), ended


def _numbers(probe: Probe) -> dict[str, list[Token]]:
    """A token for each value of a term, or for each stretch over which it changes steadily."""
    lines: dict[str, list[Token]] = {}
    values, earlier, now = dict[str, float](), 0.0, 0.0

    def token(term: str, start: float, *values: float) -> Token:
        return Token(("=", term, " to ".join(f"{value:.10g}" for value in values)), start)

    for event in probe.events:
        if event.t != now:
            earlier, now = now, event.t
        if not isinstance(event, trace.Numbers):
            continue
        for term, value in event.values.items():
            old = values.get(term, probe.world.model.numbers.initial(term))
            line, values[term] = lines.setdefault(term, [token(term, 0, old)]), value
            if event.gradual:
                _follow(line, token(term, earlier, old, value))
            _follow(line, token(term, now, value))
    return dict(sorted(lines.items()))


def _follow(line: list[Token], token: Token) -> None:
    """A value that lasted no time is left out."""
    line[-1].end = token.start
    if line[-1].start == token.start:
        line.pop()
    line.append(token)


def _title(values: tuple[Atom, ...]) -> str:
    """What the values have in common, with a `?` where they differ."""
    kinds: dict[str, list[Atom]] = {}
    for value in values:
        kinds.setdefault(value[0], []).append(value)
    shapes = (zip(*atoms, strict=True) for atoms in kinds.values())
    return " ".join(to_text(tuple(p[0] if len({*p}) == 1 else "?" for p in s)) for s in shapes)
