"""The object level of 3APL: one step in the execution of a goal, and its revision by a rule.

A binding is put into its goal at once, so no substitution is kept, and goals share no variables.
"""

from __future__ import annotations

from collections.abc import Collection, Hashable, Iterator
from typing import NamedTuple

from planmend.errors import brief, listing
from planmend.model.actions import Action
from planmend.model.state import NOTHING, Partial
from planmend.programs.language import terms as t
from planmend.programs.language.syntax import BLOCKED, Program, Rule, show
from planmend.programs.language.terms import Bindings, Compound
from planmend.programs.semantics.abilities import Abilities
from planmend.programs.semantics.knowledge import Knowledge

_REST = "$."


class Goal(NamedTuple):
    """A 3APL goal: the steps that are still to be executed, under a name."""

    name: str  # it keeps this, and its origin, however it is revised
    origin: Hashable
    steps: Compound

    @property
    def text(self) -> str:
        return show(self.steps)


class Move(NamedTuple):
    """What executing a goal's first step comes to. At most one of the last four is given."""

    rest: Compound
    action: Action | None = None
    ensure: Compound | None = None  # a postcondition that does not hold, and is to be mended
    update: Compound | None = None
    offline: bool = False


class Semantics:
    """The transition rules of 3APL: how a goal is executed, and how a rule revises it."""

    def __init__(self, program: Program, knowledge: Knowledge, agent: str) -> None:
        self.knowledge = knowledge
        self.abilities = Abilities(program, knowledge, agent)
        self.avoid: Collection[str] = ()  # actions that keep failing
        self._updates = program.updates

    def move(self, steps: Compound) -> Move | None:
        """What executing the goal's first step would do.

        None if the goal is blocked, or begins with a call that only a rule can replace.
        """
        knowledge = self.knowledge
        step = steps[1]
        rest = (t.SEQUENCE, *steps[2:])
        knowledge.spend(t.size(steps))
        if step[0] in (t.SKIP, t.OFFLINE):
            return Move(rest, offline=step[0] == t.OFFLINE)
        if t.is_call(step):
            return self._act(step, rest) if self.is_action(step) else self._update(step, steps)
        if step[0] == t.WHILE:  # what one round binds must not bind the next
            _, condition, body = t.apart(step, steps)
            found = knowledge.first(condition, {})
            if found is None:
                return Move(rest)
            return Move(t.sequence([t.substitute(body, found), steps]))
        found = knowledge.first(step[1], {})
        if step[0] == t.IF:
            branch = step[3] if found is None else step[2]
            return Move(t.substitute(t.sequence([branch, rest]), found or {}))
        return None if found is None else Move(t.substitute(rest, found))

    def is_action(self, step: t.Term) -> bool:
        return step[0] in self.abilities.schemas

    def _act(self, call: Compound, rest: Compound) -> Move | None:
        usable = (a for a in self.abilities.applicable(call) if a.text not in self.avoid)
        return self._doing(call, next(usable, None), rest)

    def _doing(self, call: Compound, action: Action | None, rest: Compound) -> Move | None:
        if action is None:
            return None
        return Move(t.substitute(rest, self.abilities.bindings(call, action)), action)

    def _update(self, call: Compound, steps: Compound) -> Move | None:
        for clause in self._updates:
            if clause.call[0] == call[0]:
                _, pre, head, post = t.apart((t.AND, *clause), steps)
                found = t.unify(head, call, {})
                if found is not None and (found := self.knowledge.first(pre, found)) is not None:
                    rest = t.substitute((t.SEQUENCE, *steps[2:]), found)
                    return Move(rest, update=t.substitute(post, found))
        return None

    def last_resorts(self, steps: Compound) -> Iterator[Move]:
        """For a blocked goal, what the recovery ladder could be asked for.

        First the action itself. Failing that, the postcondition of each plan that it is part of.
        """
        if self.is_action(steps[1]):
            rest = (t.SEQUENCE, *steps[2:])
            if move := self._doing(steps[1], self.abilities.nearest(steps[1]), rest):
                yield move
        elif steps[1][0] != t.ENSURE:
            return
        for place, step in enumerate(steps[1:], 2):
            if step[0] == t.ENSURE and self.literals(step[1]) is not None:
                yield Move((t.SEQUENCE, *steps[place:]), ensure=step[1])

    def literals(self, post: Compound) -> Partial | None:
        """The postcondition as a partial state, or None unless all its arguments are objects."""
        knowledge = self.knowledge
        found = NOTHING
        for literal in t.conjuncts(post):
            atom = literal[1] if literal[0] == t.NOT else literal
            if not all(term in knowledge.place for term in atom[1:]):
                return None
            found = found.union(knowledge.condition(atom, literal[0] != t.NOT).literals)
        return found

    def revised(self, rule: Rule, steps: Compound) -> Compound | None:
        """The goal with the front that matches the rule's head replaced by its body."""
        first = rule.head[1]
        self.knowledge.spend(1)
        if not isinstance(first, str) and first[0] != steps[1][0]:
            return None
        rest = [] if isinstance(rule.head[-1], str) else [_REST]
        written = (t.AND, t.sequence([rule.head, *rest]), rule.guard, _body(rule, *rest))
        self.knowledge.spend(t.size(written) + t.size(steps))
        _, head, guard, body = t.apart(written, steps)
        if BLOCKED in t.atoms(guard) and BLOCKED[0] not in self.knowledge.predicates:
            guard = _settled(guard, self.move(steps) is None)
        for matched in t.matches(head[1:], steps[1:], {}):
            self.knowledge.spend(len(steps))
            if (found := self.knowledge.first(guard, matched)) is not None:
                return t.substitute(body, found)
        return None

    def reactions(self, rule: Rule) -> Iterator[Compound]:
        """The goals that a rule without a head can make."""
        proofs: Iterator[Bindings] = self.knowledge.prove(rule.guard, {})
        return (t.substitute(_body(rule), found) for found in proofs)

    def obstacle(self, steps: Compound) -> str:
        """Why the goal cannot go on."""
        knowledge = self.knowledge
        step = steps[1]
        shown = brief(show(step))
        if self.move(steps):
            return f"the cycle does not execute {shown}"
        if step[0] in (t.TEST, t.ENSURE):
            return f"{brief(show(step[1]))} does not hold"
        if not self.is_action(step):
            update = any(clause.call[0] == step[0] for clause in self._updates)
            return f"{shown} lacks its precondition" if update else f"no rule is applied to {shown}"
        if (action := self.abilities.nearest(step)) is None:
            return f"{shown} is no action that {self.abilities.agent} could ever do"
        missing = knowledge.model.logic.obstacle(action.precondition, knowledge.state).negated()
        if knowledge.model.applicable(action, knowledge.state):
            return f"{action.text} keeps failing"
        return f"{action.text} needs {listing(knowledge.model.facts.texts(missing))}"


def _body(rule: Rule, *rest: str) -> Compound:
    ensure = [(t.ENSURE, rule.post)] if rule.post else []
    return t.sequence([rule.body, *ensure, *rest])


def _settled(guard: Compound, blocked: bool) -> Compound:
    """The guard with the built-in `blocked` replaced by its truth value."""
    if guard == BLOCKED:
        return t.TRUE if blocked else t.FALSE
    if guard[0] in (t.AND, t.OR, t.NOT):
        return (guard[0], *(_settled(part, blocked) for part in guard[1:]))
    return guard
