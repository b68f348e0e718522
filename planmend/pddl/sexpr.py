"""PDDL's nested lists, in lower case, each part remembering where it stood."""

from __future__ import annotations

import re
from collections.abc import Iterator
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


def word_on(file: str, line: int, text: str) -> Word:
    node = Word(text)
    node.file, node.line = file, line
    return node


def word_at(place: Node, text: str) -> Word:
    """A word that is not in the user's file. An error in it is reported at `place`."""
    return word_on(place.file, place.line, text)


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


def groups_in(node: Group) -> Iterator[Group]:
    """Every group within the node at any depth, each before those within it."""
    for part in node:
        if isinstance(part, Group):
            yield part
            yield from groups_in(part)


def words_in(node: Group) -> Iterator[Word]:
    for inner in (node, *groups_in(node)):
        yield from (part for part in inner if isinstance(part, Word))


def layout(tree: Group) -> str:
    """The tree as text in which each part is on the line that it came from, where that can be."""
    pieces: list[str] = []
    line = 1

    def write(node: Node, depth: int) -> None:
        nonlocal line
        if node.line > line:
            pieces.append("\n" * (node.line - line) + "  " * depth)
            line = node.line
        elif pieces and pieces[-1] != "(":
            pieces.append(" ")
        if isinstance(node, Word):
            pieces.append(node)
            return
        pieces.append("(")
        for part in node:
            write(part, depth + 1)
        pieces.append(")")

    write(tree, 0)
    return "".join(pieces) + "\n"


def tokens(source: Source, first_line: int = 1) -> list[Word]:
    """The words and parentheses of the text, without its comments."""
    found, depth = [], 0
    for number, line in enumerate(source.text.lower().split("\n"), first_line):
        for token in _TOKEN.findall(line.partition(";")[0]):
            found.append(word_on(source.name, number, token))
            if token == ")" and depth:
                depth -= 1
            elif token == "(" and (depth := depth + 1) > MAX_NESTING:
                raise mistake(found[-1], f"parentheses are nested more than {MAX_NESTING} deep")
    return found


def parse(source: Source, first_line: int = 1) -> Group:
    """The single parenthesised expression that the source holds."""
    top = Group()
    stack = [top]
    for token in tokens(source, first_line):
        if token == ")":
            if len(stack) == 1:
                raise mistake(token, "this ')' closes nothing")
            stack.pop()
        elif token == "(":
            stack[-1].append(node := group_at(token))
            stack.append(node)
        else:
            stack[-1].append(token)
    if len(stack) > 1:
        raise mistake(stack[-1], "this '(' is never closed")
    if not top:
        raise InputError("expected PDDL, found nothing", source.name, first_line)
    first = group(top[0], "PDDL in parentheses")
    if len(top) > 1:
        raise expected(top[1], "nothing after the closing ')'")
    return first
