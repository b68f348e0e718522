"""PDDL's nested lists, in lower case, each part remembering where it stood."""

from __future__ import annotations

import re
from typing import TypeAlias

from planmend.errors import InputError, brief
from planmend.pddl.source import Source

MAX_NESTING = 100

_TOKEN = re.compile(r"[()]|\?[^\s()?]*|[^\s()?]+")


class Word(str):
    """A token that is no parenthesis, with the file and line that it came from."""

    __slots__ = ("file", "line")
    file: str
    line: int


class Group(list["Node"]):
    """A list in parentheses, with the file and line on which it opens."""

    __slots__ = ("file", "line")
    file: str
    line: int

    @property
    def head(self) -> str:
        """The word the group opens with, if it opens with one."""
        return self[0] if self and isinstance(self[0], Word) else ""


Node: TypeAlias = Word | Group


def word_at(place: Node, text: str) -> Word:
    """A word that is not in the user's file. An error in it is reported at `place`."""
    node = Word(text)
    node.file, node.line = place.file, place.line
    return node


def group_at(place: Node, *parts: Node | str) -> Group:
    node = Group(part if isinstance(part, Node) else word_at(place, part) for part in parts)
    node.file, node.line = place.file, place.line
    return node


def mistake(node: Node, cause: str) -> InputError:
    return InputError(cause, node.file, node.line)


def render(node: Node) -> str:
    return str(node) if isinstance(node, Word) else f"({' '.join(map(render, node))})"


def expected(node: Node, what: str) -> InputError:
    return mistake(node, f"expected {what}, found {brief(render(node))}")


def word(node: Node, what: str) -> Word:
    """The node, which must be a word. `what` says in the error what was expected."""
    if not isinstance(node, Word):
        raise expected(node, what)
    return node


def group(node: Node, what: str, length: int | None = None) -> Group:
    """The node, which must be a group, and of this length if one is given."""
    if not isinstance(node, Group) or length not in (None, len(node)):
        raise expected(node, what)
    return node


def parse(source: Source, first_line: int = 1) -> Group:
    """The single parenthesised expression that the source holds."""
    top = Group()
    stack = [top]
    for number, line in enumerate(source.text.lower().split("\n"), first_line):
        for token in _TOKEN.findall(line.partition(";")[0]):
            if token == ")":
                if len(stack) == 1:
                    raise InputError("this ')' closes nothing", source.name, number)
                stack.pop()
                continue
            node = Group() if token == "(" else Word(token)
            node.file, node.line = source.name, number
            stack[-1].append(node)
            if isinstance(node, Group):
                stack.append(node)
                if len(stack) > MAX_NESTING + 1:
                    raise mistake(node, f"parentheses are nested more than {MAX_NESTING} deep")
    if len(stack) > 1:
        raise mistake(_left_open(stack[-1]), "this '(' is never closed")
    if not top:
        raise InputError("expected PDDL, found nothing", source.name, first_line)
    first = group(top[0], "PDDL in parentheses")
    if len(top) > 1:
        raise expected(top[1], "nothing after the closing ')'")
    return first


def _left_open(unclosed: Group) -> Group:
    """Where a ')' is most likely missing: in a section that swallowed the next one."""
    for section in unclosed:
        if isinstance(section, Group) and section.head.startswith(":"):
            inner = (part.head for part in section if isinstance(part, Group))
            if any(head.startswith(":") and head != ":private" for head in inner):
                return section
    return unclosed
