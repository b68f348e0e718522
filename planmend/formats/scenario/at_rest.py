"""The conditions of a scenario's `at_rest`, in which `?robot` stands for each robot."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Iterable

from planmend.errors import InputError
from planmend.pddl import sexpr
from planmend.pddl.formulas import FormulaReader
from planmend.pddl.source import Source
from planmend.pddl.task import Task


def condition_of(robot: str, text: str, task: Task) -> str:
    """Raises `InputError` if it says nothing of such a robot."""
    tree = sexpr.parse(Source("", re.sub(r"\?robot(?![^\s()])", lambda _: robot, text, flags=re.I)))
    FormulaReader(task.signature).condition(tree, {})
    return sexpr.render(tree)


def conditions_of(robot: str, texts: Iterable[str], task: Task) -> list[str]:
    """Those that fit the robot's type."""
    found = []
    for text in texts:
        with contextlib.suppress(InputError):
            found.append(condition_of(robot, text, task))
    return found
