"""From a file's text to its tree, despite notes around it and a parenthesis too many or too few.

Keywords show where a section or an action's field must begin, so they are what a wrong count of
parentheses is mended by.
"""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence

from planmend.errors import brief
from planmend.pddl import sexpr
from planmend.pddl.keywords import FIELDS, FOREIGN_KEYWORDS, SECTIONS
from planmend.pddl.sexpr import Group, Word, group_at, mistake, render
from planmend.pddl.source import Source
from planmend.pddl.tidying.notes import Notes

_FOREIGN_COMMENT = re.compile(r";.*|(/\*(?s:.*?)\*/|(?<!\S)(?://|#(?!t\b)).*)", re.I)
_SECTIONS = {":requirements", ":global-goal", *itertools.chain(*SECTIONS.values())}
_FIELDS = set(itertools.chain(*FIELDS.values()))
_OF_ITEMS = (":init", ":predicates", ":functions", ":goal")  # the sections that list groups


def parse_file(source: Source, kind: str, notes: Notes) -> Group:
    """The file's first `(define (KIND ...) ...)`. `kind` is "domain" or "problem"."""
    tokens = sexpr.tokens(_without_foreign_comments(source, notes))
    defines = (n for n, token in enumerate(tokens) if token == "define")
    starts = [n - 1 for n in defines if tokens[n - 1 : n + 2] == ["(", "define", "("]]
    if not starts:
        return sexpr.parse(source)  # for its error
    first = next((n for n in starts if tokens[n + 3 : n + 4] == [kind]), starts[0])
    if first > 0:
        notes.repair(tokens[0], f"what comes before (define ({kind} ...) is left out")
    end = next((n for n in starts if n > first), len(tokens))
    tree, used = _Builder(tokens[first:end], notes).build()
    if left := tokens[first + used :]:
        text = brief(" ".join(left[:12]).replace("( ", "(").replace(" )", ")"), 40)
        notes.warn(left[0], f"what follows the {kind}'s last ')' is left out: {text}")
    return tree


def _without_foreign_comments(source: Source, notes: Notes) -> Source:
    """Blank out comments in the style of C or of the shell, keeping the line ends."""
    found = []

    def blank(comment: re.Match[str]) -> str:
        if comment[1]:
            found.append(comment)
        return "\n" * comment[0].count("\n")

    text = _FOREIGN_COMMENT.sub(blank, source.text)
    if found:
        line = source.text.count("\n", 0, found[0].start()) + 1
        place = sexpr.word_on(source.name, line, "")
        notes.repair(place, f"{brief(found[0][0], 20)!r} is taken as a comment: PDDL's begin ';'")
    return Source(source.name, text)


class _Builder:
    """Builds one `define`. Its stack holds the define, a section, and the groups open in that."""

    def __init__(self, tokens: Sequence[Word], notes: Notes) -> None:
        self._tokens = tokens
        self._notes = notes
        self._tree = group_at(tokens[0])
        self._stack = [self._tree]
        self._closer = tokens[0]  # the last ')'

    def build(self) -> tuple[Group, int]:
        """The tree, and how many of the tokens it has used."""
        tokens, stack = self._tokens, self._stack
        for number in range(1, len(tokens)):
            token = tokens[number]
            if token == ")":
                stack.pop()
                self._closer = token
                if not stack and not self._goes_on(number + 1):
                    return self._tree, number + 1
            elif token == "(":
                self._open(token, tokens[number + 1] if number + 1 < len(tokens) else "")
            else:
                if token in _FIELDS:
                    self._begin_field(token)
                stack[-1].append(token)
        if len(stack) > 1:
            raise mistake(stack[1], "this '(' is never closed")
        self._notes.repair(tokens[-1], "the ')' that closes (define ...) is missing, and is added")
        return self._tree, len(tokens)

    def _open(self, token: Word, head: str) -> None:
        stack = self._stack
        if head in _SECTIONS or head in FOREIGN_KEYWORDS:
            self._close_down_to(1, token, f"({head}")
        elif len(stack) == 1 and not head.startswith(":"):
            self._reopen(token, _OF_ITEMS)
        stack[-1].append(node := group_at(token))
        stack.append(node)

    def _begin_field(self, keyword: Word) -> None:
        if len(self._stack) == 1:
            self._reopen(keyword, tuple(FIELDS))
        elif self._stack[1].head in FIELDS:
            self._close_down_to(2, keyword, keyword)

    def _close_down_to(self, depth: int, place: Word, following: str) -> None:
        """Add the ')' that are missing before a keyword."""
        if len(self._stack) <= depth:
            return
        outermost = self._stack[depth]
        if choice := _last_disjunction(outermost):
            cause = f"a ')' is missing before {following} on line {place.line}: "
            cause += "either this (or ...) ends sooner, or what holds it ends there"
            raise mistake(choice, cause)
        opening = f"the ({outermost.head} ...) of line {outermost.line}"
        self._notes.repair(place, f"{opening} is not closed before {following}, so a ')' is added")
        del self._stack[depth:]

    def _reopen(self, place: Word, kinds: tuple[str, ...]) -> None:
        """Go on with the last section, if it is of a kind that this could belong to."""
        last = self._tree[-1] if self._tree else None
        if isinstance(last, Group) and last.head in kinds:
            text = f"a ')' too many ends the ({last.head} ...) of line {last.line}, and is left out"
            self._notes.repair(self._closer, text)
            self._stack.append(last)

    def _goes_on(self, number: int) -> bool:
        """Whether the define was closed by mistake, with sections still to come."""
        rest = self._tokens[number:]
        if rest[:1] != ["("] or rest[1:2] == [] or rest[1] not in _SECTIONS:
            return False
        present = {section.head for section in self._tree if isinstance(section, Group)}
        depths = itertools.accumulate({"(": 1, ")": -1}.get(token, 0) for token in rest)
        if min(depths) < 0 or (rest[1] not in present and rest[1] not in FIELDS):
            text = f"this ')' ends the (define ...) before its {rest[1]}, and is left out"
            self._notes.repair(self._closer, text)
            self._stack.append(self._tree)
            return True
        if rest[1] in FIELDS:
            what = render(group_at(rest[0], *rest[1:3], "..."))
            cause = f"{what} comes after the ')' on line {self._closer.line} that ends the domain: "
            raise mistake(rest[0], cause + "either move that ')' below it, or comment it out")
        return False


def _last_disjunction(group: Group) -> Group | None:
    """An `or` at the group's end. It may have taken in what was meant to follow it."""
    node: sexpr.Node = group
    while isinstance(node, Group) and node:
        if node.head == "or" and len(node) > 3 and node is not group:
            return node
        node = node[-1]
    return None
