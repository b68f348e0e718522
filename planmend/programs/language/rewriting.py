"""Edits to a program's text. All that they do not touch stays as it was, comments included."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from planmend.programs.language import terms as t
from planmend.programs.language.syntax import Program, Rule, show, show_rule
from planmend.programs.language.terms import Bindings, Compound


class Edit(NamedTuple):
    """A replacement of the characters from `start` up to `end` by `text`."""

    start: int
    end: int
    text: str


def edited(text: str, edits: Iterable[Edit]) -> str:
    for start, end, new in sorted(edits, reverse=True):
        text = text[:start] + new + text[end:]
    return text


def new_body(
    program: Program, old: Sequence[Compound], new: Sequence[Compound], nested: bool = False
) -> Iterator[Edit]:
    """The edits that turn the old steps of a body into the new ones.

    With `nested`, the one old step may be all that a THEN or a DO has, so several new ones need a
    BEGIN and an END.
    """
    text = program.source.text
    spans = [(step[0].start, step[0].end) for step in old]
    before = text[text.rfind("\n", 0, spans[-1][0]) + 1 : spans[-1][0]]
    glue = f";\n{before}" if len(old) > 1 and not before.strip() else "; "
    if nested and len(new) > 1:
        yield Edit(*spans[0], f"BEGIN {show(t.sequence(new), program.spelling)} END")
        return
    matcher = difflib.SequenceMatcher(None, old, new, autojunk=False)
    for kind, first, last, low, high in matcher.get_opcodes():
        calls = glue.join(show(step, program.spelling) for step in new[low:high])
        if kind == "replace" or not new:
            yield Edit(spans[first][0], spans[last - 1][1], calls or "skip")
        elif kind == "insert" and first < len(old):
            yield Edit(spans[first][0], spans[first][0], calls + glue)
        elif kind == "insert":
            yield Edit(spans[-1][1], spans[-1][1], glue + calls)
        elif kind == "delete" and last < len(old):
            yield Edit(spans[first][0], spans[last][0], "")
        elif kind == "delete":
            yield Edit(spans[first - 1][1], spans[-1][1], "")


def special_cases(
    program: Program, rule: Rule, cases: Sequence[Rule], excluded: Sequence[Bindings] | None
) -> Iterator[Edit]:
    """The edits that put special cases of a rule before it.

    The rule's guard is made to exclude the `excluded` unifiers. If that is None, the cases replace
    the rule.
    """
    text = program.source.text
    start, end = rule.span
    before = text[text.rfind("\n", 0, start) + 1 : start]
    glue = ", " if before.strip() else f",\n{before}"
    shown = glue.join(show_rule(case, program.spelling) for case in cases)
    if excluded is None:
        yield Edit(start, end, shown)
        return
    yield Edit(start, start, shown + glue)
    same = ([(t.EQUAL, *pair) for pair in unifier.items()] for unifier in excluded)
    others = ((t.NOT, parts[0] if len(parts) == 1 else (t.AND, *parts)) for parts in same)
    more = ", ".join(show(other, program.spelling) for other in others)
    comma = "" if text[: rule.guard_end].endswith(("<-", "←")) else ","
    yield Edit(rule.guard_end, rule.guard_end, f"{comma} {more}")
