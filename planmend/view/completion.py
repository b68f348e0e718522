"""Help with names, while a user types a goal."""

from __future__ import annotations

import re

from planmend.pddl.task import Signature

MOST = 30


def completions(signature: Signature, text: str) -> list[str]:
    """The text with its last word finished, in each way that fits the types."""
    before, _, fact = text.lower().lstrip().rpartition("(")
    if ")" in fact:
        return []
    *words, begun = re.split(r"\s+", fact.lstrip())
    known = {**signature.functions, **signature.predicates}
    if not words:
        names, rest = list(known), {name: len(known[name]) for name in known}
    elif len(words) <= len(parameters := known.get(words[0], ())):
        names = list(signature.members(parameters[len(words) - 1].types))
        rest = dict.fromkeys(names, len(parameters) - len(words))
    else:
        return []
    fitting = sorted(
        (name for name in names if begun in name), key=lambda x: not x.startswith(begun)
    )
    return [f"{before}({' '.join([*words, x])}{' ' if rest[x] else ')'}" for x in fitting[:MOST]]
