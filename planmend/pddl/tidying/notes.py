"""The warnings that tidying gives."""

from __future__ import annotations

from planmend.errors import located
from planmend.pddl.sexpr import Node

MAX_WARNINGS = 50


class Notes:
    """What has been made of a domain and a problem so far. Each thing is said once a file."""

    def __init__(self) -> None:
        self.rewritten: set[str] = set()  # the names of the files that needed a repair
        self._lines: dict[tuple[str, str], int] = {}

    def warn(self, node: Node, text: str) -> None:
        """For what PDDL does not allow, but most of its readers take as it stands."""
        self._lines.setdefault((node.file, text), node.line)

    def repair(self, node: Node, text: str) -> None:
        """For what had to be changed. Other tools will need the changed text too."""
        self.warn(node, text)
        self.rewritten.add(node.file)

    def warnings(self) -> list[str]:
        """By file, and then by line."""
        files = list(dict.fromkeys(file for file, _ in self._lines))
        said = sorted(self._lines.items(), key=lambda item: (files.index(item[0][0]), item[1]))
        found = [located(text, file, line) for (file, text), line in said[:MAX_WARNINGS]]
        if len(said) > MAX_WARNINGS:
            found.append(f"{len(said) - MAX_WARNINGS} more warnings about the PDDL are not shown")
        return found
