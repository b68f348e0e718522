"""Misspelt keywords, and formulas that are written in a shape of their own."""

from __future__ import annotations

from collections.abc import Collection

from planmend.errors import brief, hint
from planmend.pddl.keywords import FIELDS, MOMENTS, SECTIONS
from planmend.pddl.sexpr import Group, Node, Word, group_at, render, word_at
from planmend.pddl.tidying.notes import Notes

_UNUSED = (":shared-data", ":length", ":goal-reward")
_MOMENTS = {"".join(moment): moment for moment in MOMENTS}
_REQUIREMENTS = """
    :strips :adl :typing :negation :equality :negative-preconditions :disjunctive-preconditions
    :existential-preconditions :universal-preconditions :quantified-preconditions
    :conditional-effects :derived-predicates :domain-axioms :action-costs :multi-agent
    :unfactored-privacy :factored-privacy :fluents :numeric-fluents :object-fluents
    :durative-actions :duration-inequalities :continuous-effects :timed-initial-literals :time
    :timed-initial-fluents :preferences :constraints
"""


def sections(tree: Group, *keywords: str) -> list[Group]:
    return [node for node in tree[2:] if isinstance(node, Group) and node.head in keywords]


def _stem(keyword: str) -> str:
    return keyword.replace("_", "-").removesuffix("s")


def _respell(group: Group, place: int, right: str, notes: Notes) -> None:
    if (written := group[place]) != right:
        notes.repair(written, f"{render(written)} is taken as {right}")
        group[place] = word_at(written, right)


def tidy_keywords(tree: Group, kind: str, notes: Notes) -> None:
    """Give sections and the fields of actions their proper keywords."""
    known = {_stem(keyword): keyword for keyword in (":requirements", *SECTIONS[kind])}
    for section in [node for node in tree[2:] if isinstance(node, Group) and node.head]:
        if section.head in _UNUSED:
            notes.warn(section, f"({section.head} ...) has no meaning here, and is left out")
            tree[:] = [node for node in tree if node is not section]
        elif section.head == ":global-goal":  # no mistake: several multi-agent planners have it
            section[0] = word_at(section, ":goal")
            notes.rewritten.add(section.file)
        elif keyword := known.get(_stem(section.head)):
            if keyword == ":action" and ":duration" in section:
                keyword = ":durative-action"
            _respell(section, 0, keyword, notes)
        if section.head in FIELDS:
            _tidy_fields(section, notes)


def _tidy_fields(action: Group, notes: Notes) -> None:
    known = {_stem(field): field for field in FIELDS[action.head]}
    condition = known.get(":condition", ":precondition")
    known |= {":condition": condition, ":precondition": condition}
    for place, node in enumerate(action):
        if place and isinstance(node, Word) and (field := known.get(_stem(node))):
            _respell(action, place, field, notes)


def check_requirements(domain: Group, problem: Group, notes: Notes) -> None:
    """They decide nothing here, but other planners will want them."""
    known = _REQUIREMENTS.split()
    given = [
        n for tree in (domain, problem) for s in sections(tree, ":requirements") for n in s[1:]
    ]
    for name in given:
        if name not in known:
            near = hint(render(name), known)
            notes.warn(name, f"the requirement {brief(render(name))} is unknown{near}")
    used = {":types": [":typing", ":adl"], ":durative-action": [":durative-actions", ":time"]}
    for keyword, (proper, other) in used.items():
        for section in sections(domain, keyword)[:1]:
            if len(section) > 1 and proper not in given and other not in given:
                notes.warn(section, f"(:requirements ...) should have {proper}, which is assumed")


class FormulaTidier:
    """Puts conditions, effects, facts and goals into their proper shape."""

    def __init__(self, predicates: Collection[str], notes: Notes) -> None:
        self._predicates = predicates
        self._notes = notes

    def tidy(self, domain: Group, problem: Group) -> None:
        for action in sections(domain, *FIELDS):
            self._action(action)
        for goal in sections(problem, ":goal"):
            goal[1:] = self._as_one(goal[1:])
        for init in sections(problem, ":init"):
            init[1:] = map(self._formula, init[1:])

    def _action(self, action: Group) -> None:
        keywords = [n for n, node in enumerate(action) if n and node in FIELDS[action.head]]
        for start, end in reversed(list(zip(keywords, [*keywords[1:], len(action)], strict=False))):
            keyword, values = action[start], action[start + 1 : end]
            if keyword in (":precondition", ":condition", ":effect"):
                action[start + 1 : end] = self._as_one(values)
            elif keyword == ":duration" and len(values) == 1 and isinstance(values[0], Word):
                action[start + 1] = group_at(values[0], "=", "?duration", values[0])
                self._notes.repair(keyword, f"the duration is taken as {render(action[start + 1])}")

    def _as_one(self, nodes: list[Node]) -> list[Node]:
        """Formulas side by side as their conjunction."""
        nodes = [self._formula(node) for node in nodes]
        if len(nodes) < 2 or not all(isinstance(node, Group) for node in nodes):
            return nodes
        if any(_ends_in_a_junction(node) for node in nodes[:-1]):
            return nodes  # a ')' too many may have cut that short, so the reader is to object
        self._notes.repair(nodes[1], "formulas that stand side by side are joined with (and ...)")
        return [group_at(nodes[0], "and", *nodes)]

    def _formula(self, node: Node) -> Node:
        if isinstance(node, Word):
            if node not in self._predicates:
                return node
            self._notes.repair(node, f"{node} is taken as ({node})")
            return group_at(node, node)
        if node.head in self._predicates and node[:2] not in MOMENTS:
            return node
        if node and not node.head:
            self._notes.repair(node, "parentheses round formulas are taken as (and ...)")
            node = group_at(node, "and", *node)
        elif moment := _MOMENTS.get(node.head.replace("-", "").replace("_", "")):
            self._notes.repair(node, f"({node.head} ...) is taken as ({' '.join(moment)} ...)")
            node = group_at(node, *moment, *node[1:])
        if node.head in ("and", "or", "not", "imply", "when"):
            node[1:] = map(self._formula, node[1:])
        elif node.head in ("forall", "exists"):
            node[2:] = map(self._formula, node[2:])
        elif _is_timed(node) and not any(map(_is_timed, node[3:])):
            node[2:] = self._as_one(node[2:])
        return node


def _is_timed(node: Node) -> bool:
    return (
        isinstance(node, Group) and node[:2] in MOMENTS and any(isinstance(n, Group) for n in node)
    )


def _ends_in_a_junction(node: Node, outermost: bool = True) -> bool:
    """Whether the formula's end is also that of an `or`, or of an `and` within something else."""
    if not isinstance(node, Group) or not node:
        return False
    if node.head == "or" or (node.head == "and" and not outermost):
        return True
    return _ends_in_a_junction(node[-1], outermost and node.head == "and")
