"""The lists that declare names: dashes out of place, and names that PDDL does not allow."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import NamedTuple

from planmend.pddl.keywords import FIELDS
from planmend.pddl.sexpr import Group, Node, Word, groups_in, word_at, words_in
from planmend.pddl.tidying.notes import Notes
from planmend.pddl.tidying.spelling import sections


class TypedList(NamedTuple):
    """The names and types in `group`, from its item `start` on."""

    group: Group
    start: int
    declares: str  # "type", "object", "variable", or "argument" of a predicate or a function


def typed_lists(domain: Group, problem: Group) -> Iterator[TypedList]:
    yield from (TypedList(section, 1, "type") for section in sections(domain, ":types"))
    for section in (*sections(domain, ":constants"), *sections(problem, ":objects")):
        yield TypedList(section, 1, "object")
        blocks = (group for group in groups_in(section) if group.head == ":private")
        yield from (TypedList(block, 2, "object") for block in blocks)
    for section in sections(domain, ":predicates", ":functions"):
        for declaration in groups_in(section):
            if not declaration.head.startswith(":") and declaration.head != "either":
                yield TypedList(declaration, 1, "argument")
    for section in (*sections(domain, *FIELDS, ":derived"), *sections(problem, ":goal")):
        for before, node in itertools.pairwise(section):
            if before == ":parameters" and isinstance(node, Group):
                yield TypedList(node, 0, "variable")
        for group in groups_in(section):
            if group.head in ("forall", "exists") and group[1:] and isinstance(group[1], Group):
                yield TypedList(group[1], 0, "variable")


def tidy_typed_lists(domain: Group, problem: Group, notes: Notes) -> None:
    lists = list(typed_lists(domain, problem))
    types = {word.strip("-") for s in sections(domain, ":types") for word in words_in(s)}
    declared = {id(word) for group, _, _ in lists for word in group}
    used = {w for tree in (domain, problem) for w in words_in(tree) if id(w) not in declared}
    for group, start, declares in lists:
        nodes: list[Node] = []
        for node in group[start:]:
            is_name = isinstance(node, Word) and node != "-" and nodes[-1:] != ["-"]
            if isinstance(node, Word) and is_name:
                nodes += _name(node, declares, types, used, notes)
            else:
                nodes.append(node)
        group[start:] = nodes
    for section in sections(domain, ":predicates", ":functions"):
        for declaration in (node for node in section if isinstance(node, Group) and node.head):
            _check_name(declaration, declaration.head, notes)
    for action in sections(domain, *FIELDS):
        if action[1:] and isinstance(action[1], Word):
            _check_name(action, action[1], notes)


def _name(word: Word, declares: str, types: set[str], used: set[Word], notes: Notes) -> list[Word]:
    """A word that stands where a name should, as the words that it is meant for."""
    if word.startswith("-"):
        notes.warn(word, f"'{word}' is taken as '- {word[1:]}'")
        return [word_at(word, "-"), word_at(word, word[1:])]
    parts = [str(word)]
    if word not in used:
        parts = _split(word, declares, types, used)
    if declares == "argument" and parts and not parts[0].startswith("?"):
        parts[0] = f"?{parts[0]}"
    if parts != [word]:
        notes.repair(word, f"'{word}' is taken as '{' '.join(parts)}'")
    if parts:
        _check_name(word, parts[0], notes)
    return [word_at(word, part) for part in parts]


def _split(word: str, declares: str, types: set[str], used: set[Word]) -> list[str]:
    """Take a comma, a dash, or a dash and a type off the end of a name."""
    word = word.removesuffix(",")
    if word.endswith("-"):
        return [word[:-1], "-"]
    if declares in ("object", "variable"):
        for place in (n for n, character in enumerate(word) if character == "-"):
            if word[:place] in used and word[place + 1 :] in types and word not in used:
                return [word[:place], "-", word[place + 1 :]]
    return [word] if word else []


def _check_name(place: Node, name: str, notes: Notes) -> None:
    first = name.removeprefix("?")[:1]
    if first.isdigit() or first == "_":
        notes.warn(place, f"'{name}' does not begin with a letter, but is taken as a name")
