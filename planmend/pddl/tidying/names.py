"""Names that are declared twice, or never.

A name that is never declared is either new or a misspelling. It is taken as new if the files use
it in a way that makes sense by itself, or if no declared name is like it.
"""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from planmend.errors import hint
from planmend.pddl.expressions import RELATIONS
from planmend.pddl.formulas import typed_list
from planmend.pddl.keywords import FIELDS, MOMENTS, UPDATES
from planmend.pddl.sexpr import Group, Node, Word, group_at, groups_in, mistake, render, word_at
from planmend.pddl.tidying.notes import Notes
from planmend.pddl.tidying.spelling import sections
from planmend.pddl.tidying.typed_lists import typed_lists


class _Use(NamedTuple):
    """An atom, and the part that it plays."""

    atom: Group
    role: str  # "condition", "effect", "init" or "goal"


def declarations(domain: Group, keyword: str) -> list[Group]:
    """Those of the domain's `:predicates` or `:functions`, private ones included."""
    groups = (group for section in sections(domain, keyword) for group in groups_in(section))
    return [group for group in groups if group.head[:1] not in ("", ":") and group.head != "either"]


def _declare(domain: Group, keyword: str, *nodes: Node | str) -> None:
    """Add to the front of a section, where a name without a type takes none from its neighbours."""
    if not (existing := sections(domain, keyword)):
        existing = [group_at(domain[1], keyword)]
        domain.insert(2 + len(sections(domain, ":requirements")), existing[0])
    existing[0][1:1] = group_at(existing[0], *nodes)


def tidy_types(domain: Group, problem: Group, notes: Notes) -> None:
    declared = {"object"}
    for section in sections(domain, ":types"):
        for name, parents in typed_list(section[1:]):
            declared.update(map(render, (name, *parents)))
            if name == "object":
                notes.warn(name, "'object' is the type of everything already, and stays so")
            elif name in parents:
                notes.warn(name, f"the type '{name}' is given itself as its parent")
    uses: dict[str, list[tuple[Word, str]]] = defaultdict(list)
    for group, start, declares in typed_lists(domain, problem):
        for _, kinds in typed_list(group[start:]):
            for kind in (kind for kind in kinds if kind not in declared):
                uses[kind].append((kind, declares))
    for places in uses.values():
        first, declaring = places[0][0], {declares for _, declares in places}
        near = hint(first, declared)
        if near and not ("object" in declaring and len(declaring) > 1):
            raise mistake(first, f"unknown type '{first}'{near}; or if it is new, add it to :types")
        notes.warn(first, f"the type '{first}' is never declared, and is taken as a new one")
        _declare(domain, ":types", first, "-", "object")


def tidy_duplicates(domain: Group, problem: Group, notes: Notes) -> None:
    for keyword, kind in ((":predicates", "predicate"), (":functions", "function")):
        seen: dict[str, Group] = {}
        for node in declarations(domain, keyword):
            if (first := seen.setdefault(node.head, node)) is not node:
                text = f"the {kind} '{node.head}' is declared on line {first.line} too"
                notes.warn(node, f"{text}, and takes the types of both")
    for group, start, declares in typed_lists(domain, problem):
        if declares == "object":
            _check_objects([name for name, _ in typed_list(group[start:])], notes)
    values: set[str] = set()
    for init in sections(problem, ":init"):
        for node in (node for node in init if isinstance(node, Group) and node.head == "="):
            if (text := render(node)) in values:
                notes.warn(node, f"{text} is given twice")
            values.add(text)
    actions = sections(domain, *FIELDS)
    for number, action in enumerate(actions):
        if action in actions[:number]:
            notes.warn(action, f"the action '{render(action[1])}' is defined twice in the same way")
            domain[:] = [node for node in domain if node is not action]
    _rename_namesakes(sections(domain, *FIELDS), notes)


def _rename_namesakes(actions: list[Group], notes: Notes) -> None:
    """Traces, scenarios and robots know an action by its name, so each needs one of its own."""
    named = [action for action in actions if action[1:] and isinstance(action[1], Word)]
    taken = {render(action[1]) for action in named}
    firsts: dict[str, Group] = {}
    for action in named:
        name = render(action[1])
        if (first := firsts.setdefault(name, action)) is not action:
            new = next(f"{name}-{n}" for n in itertools.count(2) if f"{name}-{n}" not in taken)
            taken.add(new)
            action[1] = word_at(action[1], new)
            text = f"the action on line {first.line} is called '{name}' too"
            notes.repair(action, f"{text}, so this one goes by '{new}'")


def _check_objects(names: list[Node], notes: Notes) -> None:
    seen: set[str] = set()
    for name in names:
        if (text := render(name)) in seen:
            notes.warn(name, f"the object '{text}' is declared twice, and has the types of both")
        seen.add(text)


def tidy_predicates(domain: Group, problem: Group, notes: Notes) -> None:
    """Declare the predicates that only lack their declaration."""
    declared = {node.head for node in declarations(domain, ":predicates")}
    functions = {node.head for node in declarations(domain, ":functions")}
    uses: dict[str, list[_Use]] = defaultdict(list)
    for use in _uses(domain, problem):
        if use.atom.head not in declared and use.atom.head not in functions:
            uses[use.atom.head].append(use)
    for name, found in uses.items():
        first, roles = found[0].atom, {use.role for use in found}
        read, written = roles & {"condition", "goal"}, roles & {"effect", "init"}
        if len({len(use.atom) for use in found}) > 1:
            continue
        near = hint(name, declared)
        if near and not (read and written):
            cause = f"unknown predicate '{name}'{near}; or if it is new, add it to :predicates"
            raise mistake(first, cause)
        if written:
            notes.warn(
                first, f"the predicate '{name}' is never declared, and is taken as a new one"
            )
            arguments = (f"?x{number}" for number in range(1, len(first)))
            _declare(domain, ":predicates", group_at(domain[1], name, *arguments))


def tidy_values(domain: Group, problem: Group, notes: Notes) -> None:
    """A function that has values and no declaration is declared if it is read, or else dropped."""
    functions = {node.head for node in declarations(domain, ":functions")}
    predicates = {node.head for node in declarations(domain, ":predicates")}
    formulas = (*sections(domain, *FIELDS, ":derived"), *sections(problem, ":goal", ":metric"))
    read = {group.head for section in formulas for group in groups_in(section)} - predicates
    known = {"total-cost", *functions}

    def stays(node: Node) -> bool:
        if isinstance(node, Group) and node.head == "at" and len(node) == 3:
            return stays(node[2])
        term = node[1] if isinstance(node, Group) and node.head == "=" and node[1:] else None
        if not isinstance(term, Group) or not term.head or term.head in known:
            return True
        if term.head in read:
            notes.warn(node, f"the function '{term.head}' is never declared, and is taken as new")
            arguments = (f"?x{number}" for number in range(1, len(term)))
            _declare(
                domain, ":functions", group_at(domain[1], term.head, *arguments), "-", "number"
            )
            notes.rewritten.add(domain.file)
            known.add(term.head)
            return True
        near = hint(term.head, functions)
        notes.warn(node, f"the domain has no function '{term.head}'{near}, so this is left out")
        return False

    for init in sections(problem, ":init"):
        init[:] = filter(stays, init)


def _uses(domain: Group, problem: Group) -> Iterator[_Use]:
    for action in sections(domain, *FIELDS):
        for keyword, node in itertools.pairwise(action):
            if keyword in (":precondition", ":condition", ":effect"):
                yield from _atoms(node, "effect" if keyword == ":effect" else "condition")
    for role in ("init", "goal"):
        for section in sections(problem, f":{role}"):
            for node in section[1:]:
                yield from _atoms(node, role)


def _atoms(node: Node, role: str) -> Iterator[_Use]:
    if not isinstance(node, Group) or not node.head or node.head in (*RELATIONS, *UPDATES):
        return
    if node.head == "when" and len(node) == 3:
        yield from _atoms(node[1], "condition")
        yield from _atoms(node[2], role)
    elif node.head in ("forall", "exists") or (node[:2] in MOMENTS and _has_groups(node)):
        yield from (use for part in node[2:] for use in _atoms(part, role))
    elif node.head in ("and", "or", "not", "imply"):
        yield from (use for part in node[1:] for use in _atoms(part, role))
    elif not _has_groups(node) and not node.head.startswith(("?", ":")):
        yield _Use(node, role)


def _has_groups(node: Group) -> bool:
    return any(isinstance(part, Group) for part in node)
