"""Terms and unification.

Formulas, goals and the statements of a cycle are terms too, under functors that no name can spell.
So one substitution and one unification serve them all, and a rule's head can match any goal.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeAlias

from planmend.pddl.sexpr import Word

Compound: TypeAlias = tuple[Any, ...]
"""A functor, and then its arguments. An atom or a call without any is still a tuple."""

Term: TypeAlias = str | Compound
Bindings: TypeAlias = Mapping[str, Term]

AND, OR, NOT, EQUAL = "&", "|", "~", "="
SEQUENCE, TEST, IF, WHILE, SKIP, OFFLINE = ";", "<test>", "<if>", "<while>", "<skip>", "<offline>"
ENSURE = "<ensure>"  # a plan's postcondition, which follows its body in a goal
ASSIGN, SET = ":=", "{}"
CONNECTIVES = (AND, OR, NOT, EQUAL)
CONSTRUCTS = (SEQUENCE, TEST, IF, WHILE, SKIP, OFFLINE, ENSURE, ASSIGN)
TRUE, FALSE, EMPTY = (AND,), (OR,), (SEQUENCE,)

MAX_DEPTH = 100
MAX_SIZE = 20_000


class Name(Word):
    """A word of a program, with its span in the text. A call's name spans the whole call."""

    __slots__ = ("end", "start")
    start: int
    end: int


class RunawayError(Exception):
    """A program went past one of its limits, or a selection function of its user's failed."""


def is_variable(term: Term) -> bool:
    """Whether it is a variable: `?x` stands for a term, and `$x` for a part of a goal."""
    return isinstance(term, str) and term[0] in "?$"


def sequence(steps: Iterable[Term]) -> Compound:
    """The steps as one flat sequence.

    A repeated postcondition is kept once, so that a plan that ends by calling itself does not pile
    them up.
    """
    flat: list[Term] = []
    for step in steps:
        parts = step[1:] if step[0] == SEQUENCE else [step]
        for part in parts:
            if part[0] != ENSURE or flat[-1:] != [part]:
                flat.append(part)
    return (SEQUENCE, *flat)


def conjuncts(formula: Compound) -> list[Compound]:
    if formula[0] != AND:
        return [formula]
    return [inner for part in formula[1:] for inner in conjuncts(part)]


def atoms(formula: Compound) -> Iterator[Compound]:
    if formula[0] not in CONNECTIVES:
        yield formula
    elif formula[0] != EQUAL:
        for part in formula[1:]:
            yield from atoms(part)


def steps_in(goal: Compound) -> Iterator[Term]:
    """Every step of a sequence, at any depth."""
    for step in goal[1:]:
        yield step
        if step[0] in (IF, WHILE):
            for branch in step[2:]:
                yield from steps_in(branch)


def is_call(step: Term) -> bool:
    return not is_variable(step) and step[0] not in CONSTRUCTS


def subterms(term: Term) -> Iterator[Term]:
    todo = [term]
    while todo:
        term = todo.pop()
        yield term
        if isinstance(term, tuple):
            todo += term[:0:-1]  # the arguments, reversed so that the first is popped first


def variables(term: Term) -> list[str]:
    return list(dict.fromkeys(t for t in subterms(term) if isinstance(t, str) and t[0] in "?$"))


def size(term: Term) -> int:
    """The number of the term's parts. Raises `RunawayError` if it has grown out of bounds."""
    count = 0
    level = [term]
    for _ in range(MAX_DEPTH):
        if (count := count + len(level)) > MAX_SIZE:
            raise RunawayError(f"a goal or a belief has more than {MAX_SIZE:,} parts")
        if not (level := [part for t in level if isinstance(t, tuple) for part in t[1:]]):
            return count
    raise RunawayError(f"a goal or a belief is nested more than {MAX_DEPTH} deep")


def _resolve(term: Term, bindings: Bindings) -> Term:
    while isinstance(term, str) and term in bindings:
        term = bindings[term]
    return term


def substitute(term: Compound, bindings: Bindings) -> Compound:
    if not bindings:
        return term
    resolved = (_resolve(part, bindings) for part in term[1:])
    parts = [part if isinstance(part, str) else substitute(part, bindings) for part in resolved]
    return sequence(parts) if term[0] == SEQUENCE else (term[0], *parts)


def apart(term: Compound, other: Term) -> Compound:
    """The term with fresh variables in place of those that it shares with the other.

    The names depend on nothing but the two terms, so a program that loops comes back to the very
    same state, and the interpreter can detect the loop.
    """
    if not (own := variables(term)):
        return term
    theirs = set(variables(other))
    taken = {*theirs, *own}
    renamed = {}
    for name in (name for name in own if name in theirs):
        choices = (f"{name}_{number}" for number in itertools.count(2))
        renamed[name] = next(choice for choice in choices if choice not in taken)
        taken.add(renamed[name])
    return substitute(term, renamed)


def unify(left: Term, right: Term, bindings: Bindings) -> Bindings | None:
    """The most general unifier. Where two variables meet, the one on the right keeps its name."""
    found = dict(bindings)
    todo = [(left, right)]
    while todo:
        left, right = (_resolve(term, found) for term in todo.pop())
        if left == right:
            continue
        if is_variable(right) and not is_variable(left):
            left, right = right, left
        if isinstance(left, str):
            if not is_variable(left) or (
                isinstance(right, tuple) and left in subterms(substitute(right, found))
            ):
                return None
            found[left] = right
        elif isinstance(right, str) or (left[0], len(left)) != (right[0], len(right)):
            return None
        else:
            todo += zip(left[1:], right[1:], strict=True)
    return found


def matches(head: Sequence[Term], goal: Sequence[Term], bindings: Bindings) -> Iterator[Bindings]:
    """Each way to unify two lists of steps. A goal variable takes as few as it can, even none."""
    for place, step in enumerate(head):
        if isinstance(step, str):
            rest = head[place + 1 :]
            left = goal[place:]
            lengths = range(len(left) + 1) if rest else [len(left)]  # at the end, it takes all
            for length in lengths:
                if (more := unify(step, (SEQUENCE, *left[:length]), bindings)) is not None:
                    yield from matches(rest, left[length:], more)
            return
        if place == len(goal) or step[0] != goal[place][0]:
            return
        if step[0] in (IF, WHILE):
            for more in _match_branches(step, goal[place], bindings):
                yield from matches(head[place + 1 :], goal[place + 1 :], more)
            return
        if (unified := unify(step, goal[place], bindings)) is None:
            return
        bindings = unified
    if len(head) == len(goal):
        yield bindings


def _match_branches(head: Compound, step: Sequence[Term], bindings: Bindings) -> Iterator[Bindings]:
    if (tested := unify(head[1], step[1], bindings)) is not None:
        for more in matches(head[2][1:], step[2][1:], tested):
            yield from matches(head[3][1:], step[3][1:], more) if head[0] == IF else [more]


def outer_variables(formula: Compound) -> list[str]:
    """The variables that a proof can give a value: those outside any negation."""
    if formula[0] in (AND, OR):
        return list(dict.fromkeys(v for part in formula[1:] for v in outer_variables(part)))
    return [] if formula[0] == NOT else variables(formula)
