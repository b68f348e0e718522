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


def tidy_typed_lists(domain: Group, problem: Group, notes: Notes, split_names: bool) -> None:
    """A name may hold a dash, so `split_names` is only for files that cannot be read otherwise."""
    lists = list(typed_lists(domain, problem))
    types = {word.strip("-") for s in sections(domain, ":types") for word in words_in(s)}
    declaring = {id(word) for group, _, _ in lists for word in group}
    used = {w for tree in (domain, problem) for w in words_in(tree) if id(w) not in declaring}
    lacking = _undeclared(domain, problem, lists, declaring) if split_names else {}
    for group, start, declares in lists:
        nodes: list[Node] = []
        for node, following in itertools.zip_longest(group[start:], group[start + 1 :]):
            if not isinstance(node, Word) or node == "-" or nodes[-1:] == ["-"]:
                nodes.append(node)
                continue
            parts = [str(node) if node in used else node.removesuffix(",")]
            typed = isinstance(following, Group) or following in (*types, "object")
            if (
                split_names
                and node.endswith("-")
                and node not in used
                and (typed or declares != "object")
            ):
                parts = [node[:-1], "-"]
            elif split_names and node not in used:
                parts = _split(parts[0], types, lacking.get(id(group), set()))
            nodes += _name(node, list(filter(None, parts)), declares, notes)
        group[start:] = nodes
    for section in sections(domain, ":predicates", ":functions"):
        for declaration in (node for node in section if isinstance(node, Group) and node.head):
            _check_name(declaration, declaration.head, notes)
    for action in sections(domain, *FIELDS):
        if action[1:] and isinstance(action[1], Word):
            _check_name(action, action[1], notes)


def _undeclared(
    domain: Group, problem: Group, lists: list[TypedList], declaring: set[int]
) -> dict[int, set[str]]:
    """By the id of a list: the arguments that lack a declaration, and could have one in it."""

    def arguments(*trees: Group) -> set[str]:
        atoms = (g for t in trees for g in groups_in(t) if not g.head.startswith(":"))
        return {w for g in atoms for w in g[1:] if isinstance(w, Word) and id(w) not in declaring}

    def declared(some: list[TypedList]) -> set[str]:
        return {word for own in some for word in own.group if isinstance(word, Word)}

    objects = [own for own in lists if own.declares == "object"]
    formulas = (*sections(domain, *FIELDS, ":derived"), *sections(problem, ":init", ":goal"))
    found = dict.fromkeys(
        (id(own.group) for own in objects), arguments(*formulas) - declared(objects)
    )
    for section in formulas:
        inside = set(map(id, groups_in(section)))
        variables = [own for own in lists if id(own.group) in inside]
        if variables:
            free = arguments(section) - declared(variables)
            found |= {id(own.group): free for own in variables}
    return found


def _name(word: Word, parts: list[str], declares: str, notes: Notes) -> list[Word]:
    """A word that stands where a name should, as the `parts` that it is meant for."""
    if word.startswith("-"):
        notes.warn(word, f"'{word}' is taken as '- {word[1:]}'")
        return [word_at(word, "-"), word_at(word, word[1:])]
    if declares == "argument" and parts and not parts[0].startswith("?"):
        parts[0] = f"?{parts[0]}"
    if parts != [word]:
        notes.repair(word, f"'{word}' is taken as '{' '.join(parts)}'")
    if parts:
        _check_name(word, parts[0], notes)
    return [word_at(word, part) for part in parts]


def _split(word: str, types: set[str], lacking: set[str]) -> list[str]:
    """Take a dash and a type off the end of a name that is `lacking`."""
    for place in (n for n, character in enumerate(word) if character == "-"):
        if word[:place] in lacking and word[place + 1 :] in types:
            return [word[:place], "-", word[place + 1 :]]
    return [word]


def _check_name(place: Node, name: str, notes: Notes) -> None:
    first = name.removeprefix("?")[:1]
    if first.isdigit() or first == "_":
        notes.warn(place, f"'{name}' does not begin with a letter, but is taken as a name")
