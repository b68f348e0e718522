"""A domain and a problem, from text to well-formed trees."""

from __future__ import annotations

from typing import NamedTuple

from planmend.errors import brief
from planmend.pddl import keywords
from planmend.pddl.sexpr import Group, Node, Word, groups_in, layout, mistake, render
from planmend.pddl.source import Source
from planmend.pddl.tidying import names
from planmend.pddl.tidying.brackets import parse_file
from planmend.pddl.tidying.notes import Notes
from planmend.pddl.tidying.spelling import (
    FormulaTidier,
    check_requirements,
    sections,
    tidy_keywords,
)
from planmend.pddl.tidying.typed_lists import tidy_typed_lists


class Tidied(NamedTuple):
    """Two trees for the reader, and what was made of their files."""

    domain: Group
    problem: Group
    warnings: list[str]
    repaired: dict[str, str]  # the new text of the "domain" or the "problem", if it needed any


def tidy(domain_file: Source, problem_file: Source, split_names: bool = False) -> Tidied:
    """Raises `InputError` for what has no reading or two, and for features that are not read.

    Without `split_names`, no rule applies to anything that valid PDDL can hold.
    """
    notes = Notes()
    domain = parse_file(domain_file, "domain", notes)
    problem = parse_file(problem_file, "problem", notes)
    trees = {"domain": domain, "problem": problem}
    if any(
        tree.head != "define" or tree[1:2] == [] or tree[1][:1] != [k] for k, tree in trees.items()
    ):
        return Tidied(domain, problem, [], {})  # the reader says what it expected
    for kind, tree in trees.items():
        tidy_keywords(tree, kind, notes)
    predicates = {node.head for node in names.declarations(domain, ":predicates")}
    _refuse_foreign(domain, problem, predicates)
    check_requirements(domain, problem, notes)
    FormulaTidier(predicates, notes).tidy(domain, problem)
    tidy_typed_lists(domain, problem, notes, split_names)
    names.tidy_duplicates(domain, problem, notes)
    names.tidy_types(domain, problem, notes)
    names.tidy_predicates(domain, problem, notes)
    names.tidy_values(domain, problem, notes)
    repaired = {kind: layout(tree) for kind, tree in trees.items() if tree.file in notes.rewritten}
    return Tidied(domain, problem, notes.warnings(), repaired)


def _refuse_foreign(domain: Group, problem: Group, predicates: set[str]) -> None:
    """This comes before any other mistake, since no other correction would let the files run."""
    init = [id(section) for section in sections(problem, ":init")]
    for section in (s for tree in (domain, problem) for s in tree[2:] if isinstance(s, Group)):
        for word in section if section.head != ":requirements" else ():
            if isinstance(word, Word) and word in keywords.FOREIGN_KEYWORDS:
                _refuse(word, word, keywords.FOREIGN_KEYWORDS[word])
        table = keywords.FOREIGN_IN_INIT if id(section) in init else keywords.FOREIGN_FORMULAS
        for group in groups_in(section):
            has_formulas = any(isinstance(part, Group) for part in group)
            if group.head in table and group.head not in predicates and has_formulas:
                _refuse(group, render(group), table[group.head])


def _refuse(place: Node, name: str, foreign: keywords.Foreign) -> None:
    raise mistake(
        place, f"{foreign.feature} are not supported: {brief(name, 60)}. {foreign.advice}."
    )
