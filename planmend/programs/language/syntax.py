"""A program as its file states it, and the way back from terms to text."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from planmend.pddl.source import Source
from planmend.programs.language import terms as t
from planmend.programs.language.terms import Compound, Name, Term

BLOCKED = ("blocked",)
"""In a guard: the first step of the goal in question cannot be executed."""


class Belief(NamedTuple):
    """A fact or a rule of the belief base: the literal holds wherever the condition does."""

    literal: Compound
    condition: Compound = t.TRUE


class Clause(NamedTuple):
    """One case of a basic action or a belief update: precondition, call and postcondition."""

    pre: Compound
    call: Compound
    post: Compound  # a conjunction of literals


class Rule(NamedTuple):
    """A practical reasoning rule. With a postcondition it is a plan specification."""

    name: str
    head: Compound
    guard: Compound
    body: Compound
    post: Compound | None
    line: int = 0
    span: tuple[int, int] = (0, 0)  # in the text
    guard_end: int = 0  # just after the guard, or after the arrow if it has none


@dataclass
class Program:
    """A parsed 3APL program: the contents of each of its sections."""

    source: Source
    beliefs: list[Belief] = field(default_factory=list)
    percepts: list[Compound] = field(default_factory=list)
    actions: list[Clause] = field(default_factory=list)
    updates: list[Clause] = field(default_factory=list)
    goals: list[tuple[str, Compound]] = field(default_factory=list)  # each with its name
    rules: list[Rule] = field(default_factory=list)
    ordering: list[Name] = field(default_factory=list)
    cycle: Compound | None = None
    sections: dict[str, int] = field(default_factory=dict)  # the line of each
    spelling: dict[str, str] = field(default_factory=dict)  # of each name, as first written


def atom_of(literal: Compound) -> Compound:
    atom: Compound = literal[1] if literal[0] == t.NOT else literal
    return atom


def show(term: Term, spelling: Mapping[str, str] | None = None) -> str:
    """Text that reads back as the term. A postcondition in a goal is shown in braces."""
    names = spelling or {}
    if isinstance(term, str):
        return names.get(term, term)

    def joined(glue: str, parts: Sequence[Term], loose: Sequence[str] = ()) -> str:
        return glue.join(f"({show(p, names)})" if p[0] in loose else show(p, names) for p in parts)

    def block(steps: Compound) -> str:
        plain = len(steps) == 2 and steps[1][0] not in (t.IF, t.WHILE)
        return show(steps, names) if plain else f"BEGIN {show(steps, names) or 'skip'} END"

    functor, *parts = term
    match functor:
        case t.AND:
            return joined(" and ", parts, [t.OR]) or "true"
        case t.OR:
            return joined(" or ", parts) or "false"
        case t.NOT if parts[0][0] == t.EQUAL:
            return joined(" != ", parts[0][1:])
        case t.NOT:
            return f"not {joined('', parts, [t.AND, t.OR])}"
        case t.EQUAL | t.ASSIGN:
            return joined(f" {functor} ", parts)
        case t.SEQUENCE:
            return joined("; ", parts)
        case t.TEST:
            return f"{joined('', parts, t.CONNECTIVES)}?"
        case t.IF:
            otherwise = f" ELSE {block(parts[2])}" if parts[2] != t.EMPTY else ""
            return f"IF {show(parts[0], names)} THEN {block(parts[1])}{otherwise}"
        case t.WHILE:
            return f"WHILE {show(parts[0], names)} DO {block(parts[1])}"
        case t.SKIP | t.OFFLINE:
            return str(functor[1:-1])
        case t.ENSURE:
            return f"{{{joined(', ', t.conjuncts(parts[0]))}}}"
        case t.SET:
            return f"{{{joined(', ', parts)}}}"
    return show(functor, names) + (f"({joined(', ', parts)})" if parts else "")


def show_rule(rule: Rule, spelling: Mapping[str, str] | None = None) -> str:
    head, guard, body = (show(part, spelling) for part in (rule.head, rule.guard, rule.body))
    label = "" if rule.name == name_of(rule.head, rule.body) else f"{show(rule.name, spelling)}: "
    post = show((t.ENSURE, rule.post), spelling) if rule.post else ""
    return label + " ".join(filter(None, (head, "<-", guard, "|", body, post)))


def name_of(*goals: Compound) -> str:
    """The name of a goal or a rule that has no label: that of the first call in it."""
    calls = (step for goal in goals for step in t.steps_in(goal) if t.is_call(step))
    return next((str(call[0]) for call in calls), "unnamed")
