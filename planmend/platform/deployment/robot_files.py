"""Finding the files that a file of robots needs beside it."""

from __future__ import annotations

import ast
import contextlib
from collections.abc import Iterator
from pathlib import Path


def files_beside(path: Path) -> list[Path]:
    """The modules that it imports from its own folder and the files that it names, and so on.

    The rest of the folder is left alone, since it may be large or hold secrets.
    """
    path = path.absolute()
    found, todo = {path}, [path]
    while todo:
        module = todo.pop()
        for file in set(_named_in(module, path.parent)) - found:
            found.add(file)
            todo += [file] if file.suffix == ".py" else []
    return sorted(found - {path})


def _named_in(module: Path, root: Path) -> Iterator[Path]:
    try:
        nodes = list(ast.walk(ast.parse(module.read_bytes())))
    except (SyntaxError, ValueError):
        return
    for node in nodes:
        if isinstance(node, ast.Import):
            for alias in node.names:
                yield from _modules(root, alias.name)
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            yield from _modules(root, node.module)
        elif isinstance(node, ast.Constant) and isinstance(node.value, str):
            name = Path(node.value)
            with contextlib.suppress(OSError, ValueError):
                if not name.is_absolute() and ".." not in name.parts:
                    yield from filter(Path.is_file, (module.parent / name, root / name))


def _modules(root: Path, name: str) -> list[Path]:
    """A package comes whole."""
    top = root / name.partition(".")[0]
    return [path for path in (top.with_suffix(".py"), *top.rglob("*.py")) if path.is_file()]
