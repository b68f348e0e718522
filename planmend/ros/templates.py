"""Filling a mapping's values in from an action's arguments, and from tables.

`?to` stands for an argument, and `poses[?to]` for an entry of a table. Each is replaced once, and
what takes its place is data: it is never read again, nor evaluated.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from typing import Any

from planmend.errors import InputError, unknown
from planmend.pddl.task import Binding

ROBOT = "?robot"
"""The robot that acts, unless the action has a parameter of this name."""

Tables = Mapping[str, Mapping[str, Any]]

_VARIABLE = re.compile(r"\?\?|\?[A-Za-z]\w*(?:-\w+)*")
_LOOKUP = re.compile(r"\s*([\w-]+)\[\s*(\??[\w-]+)\s*\]((?:\.\w+)*)\s*")


def substitute(text: str, binding: Binding) -> str:
    """`??` is a question mark itself."""

    def value(match: re.Match[str]) -> str:
        if (name := match[0].lower()) != "??" and name not in binding:
            raise InputError(unknown("parameter", name, binding))
        return binding.get(name, "?")

    return _VARIABLE.sub(value, text)


def variables_in(text: str) -> list[str]:
    return [name.lower() for name in _VARIABLE.findall(text) if name != "??"]


def fill(template: Any, binding: Binding, tables: Tables) -> Any:
    """Raises `InputError`."""
    if isinstance(template, dict):
        return {key: fill(value, binding, tables) for key, value in template.items()}
    if isinstance(template, list):
        return [fill(value, binding, tables) for value in template]
    if not isinstance(template, str):
        return template
    if not (lookup := _LOOKUP.fullmatch(template)):
        return substitute(template, binding)
    name, key = lookup[1].lower(), substitute(lookup[2], binding).lower()
    if name not in tables:
        raise InputError(unknown("table", name, tables))
    if key not in tables[name]:
        raise InputError(f"the table '{name}' has no entry for '{key}'")
    value = tables[name][key]
    for part in lookup[3].lower().split(".")[1:]:
        if not isinstance(value, dict) or part not in value:
            raise InputError(f"the entry for '{key}' in the table '{name}' has no '{part}'")
        value = value[part]
    return value


def lookups(template: Any) -> Iterator[tuple[str, str]]:
    """Each table that is used with a variable, and that variable."""
    if isinstance(template, dict | list):
        for value in template.values() if isinstance(template, dict) else template:
            yield from lookups(value)
    elif isinstance(template, str) and (lookup := _LOOKUP.fullmatch(template)):
        yield from ((lookup[1].lower(), name) for name in variables_in(lookup[2]))
