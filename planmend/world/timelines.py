"""The mission as timelines of tokens, after R-Moreno et al., and the constraints on them.

A token is one run of an action, or one stretch of time in which a fact holds. Constraints are
judged once an instant is over, so a state that lasts no time breaks none.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from planmend.formats import trace
from planmend.formats.scenario.constraints import Constraint
from planmend.model.bits import bits
from planmend.model.ground import Model
from planmend.model.state import Partial, State, difference, is_true, state_of
from planmend.pddl.task import Atom, bind, match, to_atom, to_text


@dataclass(eq=False)
class Token:
    """An action or a fact, over the interval for which it lasted."""

    atom: Atom
    start: float
    agent: str | None = None  # none for a fact
    deadline: float | None = None
    end: float | None = None
    failed: bool = False


class Timelines:
    """The tokens so far, and the audit of the scenario's constraints against them."""

    def __init__(self, model: Model, constraints: Sequence[Constraint]) -> None:
        self._model = model
        self.constraints = constraints
        self.actions: list[Token] = []
        self._running: dict[str, Token] = {}
        self.states: list[tuple[float, State]] = [(0, model.initial)]  # each from that time on
        self._holding: dict[int, Token] = {}
        self._named: dict[str, list[Token]] = defaultdict(list)
        self._ended: list[Token] = []  # since the last audit
        self._audited = state_of(0)
        self._broken: set[tuple[int, Token | None]] = set()
        self.unaudited = bool(constraints)

    def begin(self, now: float, agent: str, action: str, deadline: float | None) -> None:
        token = self._running[agent] = Token(to_atom(action), now, agent, deadline)
        self.actions.append(token)
        self._named[token.atom[0]].append(token)
        self.unaudited = bool(self.constraints)

    def end(self, now: float, agent: str, ok: bool) -> None:
        token = self._running.pop(agent)
        token.end, token.failed = now, not ok
        if self.constraints:
            self._ended.append(token)
        self.unaudited = bool(self.constraints)

    def note(self, now: float, state: State) -> None:
        if state != self.states[-1][1]:
            if self.states[-1][0] == now:
                self.states.pop()
            self.states.append((now, state))
            self.unaudited = bool(self.constraints)

    def audit(self, now: float) -> Iterator[trace.Violation]:
        """Each violation once. An invariant may be broken again after it has held."""
        self._follow_facts(now)
        tokens, self._ended = [*self._ended, *self._running.values()], []
        self.unaudited = False
        for number, rule in enumerate(self.constraints):
            for token, reason in self._judge(rule, tokens, now):
                if reason is None:
                    self._broken.discard((number, token))
                elif (number, token) not in self._broken:
                    self._broken.add((number, token))
                    yield trace.Violation(t=now, constraint=rule.title, reason=reason)

    def _follow_facts(self, now: float) -> None:
        state, facts = self.states[-1][1], self._model.facts
        for bit in bits(difference(self._audited, state).mask):
            if is_true(state, bit):
                token = self._holding[bit] = Token(facts.atom(bit), now)
                self._named[token.atom[0]].append(token)
            else:
                self._holding[bit].end = now
                self._ended.append(self._holding.pop(bit))
        self._audited = state

    def _judge(
        self, rule: Constraint, tokens: Sequence[Token], now: float
    ) -> Iterator[tuple[Token | None, str | None]]:
        model = self._model
        if rule.invariant and model.met(rule.invariant, self._audited):
            yield None, None
        elif rule.invariant:
            cause: Partial = model.logic.obstacle(model.goal([rule.invariant]), self._audited)
            yield None, f"it is broken by {' and '.join(model.facts.texts(cause)[:6]) or 'itself'}"
        else:
            pattern = to_atom(rule.token or "")
            held = (t for t in self._named[pattern[0]] if t.end is None and not t.agent)
            for token in (*tokens, *held):
                binding = match(pattern, token.atom)
                if binding is not None and (flaw := self._flaw(rule, token, binding, now)):
                    yield token, f"{to_text(token.atom)} {flaw}"

    def _flaw(self, rule: Constraint, token: Token, binding: dict[str, str], now: float) -> str:
        """An action that fails is held only to its longest duration."""
        lasted, whole = round(now - token.start, 9), token.end is not None and not token.failed
        least, most = rule.duration or (0, lasted)
        if lasted > most or (whole and lasted < least):
            return f"lasted {lasted:g}, outside {least:g} to {most:g}"

        def others(text: str) -> tuple[str, list[Token]]:
            pattern = bind(to_atom(text), binding)
            like = (t for t in self._named[pattern[0]] if match(pattern, t.atom) is not None)
            return to_text(pattern), [other for other in like if other is not token]

        if rule.meets and whole:
            shown, found = others(rule.meets)
            if not any(t.start == now or (t.end is None and not t.agent) for t in found):
                return f"is not followed at once by {shown}"
        if rule.contained_by and (whole or not token.agent):
            shown, found = others(rule.contained_by)
            if not any(t.start <= token.start and t.end in (None, token.end) for t in found):
                return f"is not contained by {shown}"
        return ""
