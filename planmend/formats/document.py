"""A YAML file as plain data that remembers its lines.

Every scalar stays a string until the schema says what it is, so an agent called `no` or `007`
keeps its name.
"""

from __future__ import annotations

from typing import Any

import yaml

from planmend.errors import InputError
from planmend.pddl.source import Source

MAX_SCENARIO_BYTES = 2**20
MAX_VALUES = 200_000
MAX_CHARACTERS = 8 * MAX_SCENARIO_BYTES  # with aliases expanded
MAX_DEPTH = 30

Key = tuple[str | int, ...]
"""The path to a value: the mapping keys and list indexes that lead to it."""


class Document:
    """A parsed YAML or JSON file: its `data`, and the line of each value for error messages."""

    def __init__(self, source: Source, folds_keys: bool = True) -> None:
        """Our own formats take their keys in any letter case. Other people's may not."""
        self._folds_keys = folds_keys
        self.file = source.name
        self.warnings = source.warnings
        self._lines: dict[Key, int] = {}
        self._values = self._characters = 0
        text = source.text
        if text.lstrip().startswith("{"):
            text = text.replace("\t", " ")  # JSON may be indented with tabs, and YAML may not
        try:
            loader = yaml.SafeLoader(text)
            root = loader.get_single_node()
        except yaml.MarkedYAMLError as error:
            raise self._syntax(error) from None
        except yaml.reader.ReaderError as error:
            line = text.count("\n", 0, error.position) + 1
            raise InputError("this line holds a control character", self.file, line) from None
        except RecursionError:
            raise InputError(
                f"nested more than {MAX_DEPTH} deep", self.file, loader.line + 1
            ) from None
        self.data = self._plain(root, ()) if root else None

    def _syntax(self, error: yaml.MarkedYAMLError) -> InputError:
        mark = error.problem_mark or error.context_mark
        cause = f"not valid YAML: {error.problem}"
        if error.context_mark and error.context:
            cause += f" ({error.context} that begins on line {error.context_mark.line + 1})"
        if "'?'" in cause:
            cause += "; put PDDL text in double quotes"
        return InputError(cause, self.file, mark.line + 1 if mark else None)

    def line(self, key: Key) -> int:
        """The line of the value, or of the nearest thing around it."""
        while key and key not in self._lines:
            key = key[:-1]
        return self._lines.get(key, 1)

    def mistake(self, key: Key, cause: str) -> InputError:
        return InputError(cause, self.file, self.line(key))

    def _plain(self, node: yaml.Node, key: Key) -> Any:
        self._lines.setdefault(key, node.start_mark.line + 1)
        self._values += 1
        if self._values > MAX_VALUES:
            raise self.mistake(key, f"the file expands to more than {MAX_VALUES:,} values")
        self._characters += sum(map(len, (node.value, *map(str, key[-1:]))))
        if self._characters > MAX_CHARACTERS:
            raise self.mistake(key, f"the file expands to more than {MAX_CHARACTERS // 2**20} MiB")
        if len(key) > MAX_DEPTH:
            raise self.mistake(key, f"nested more than {MAX_DEPTH} deep")
        if isinstance(node, yaml.SequenceNode):
            return [self._plain(item, (*key, i)) for i, item in enumerate(node.value)]
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, key)
        return None if node.tag.endswith(":null") else _text(node)

    def _mapping(self, node: yaml.MappingNode, key: Key) -> dict[str, Any]:
        own: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        for name, value in node.value:
            line = name.start_mark.line + 1
            if not isinstance(name, yaml.ScalarNode):
                raise InputError("a key must be a plain name", self.file, line)
            text = _text(name).strip().lower() if self._folds_keys else _text(name)
            if text in own:
                raise InputError(f"the key '{text}' is given twice", self.file, line)
            self._lines[*key, text] = line
            data = self._plain(value, (*key, text))
            if text != "<<":
                own[text] = data
                continue
            bases = data if isinstance(data, list) else [data]
            for base in bases:
                if not isinstance(base, dict):
                    raise InputError("'<<' must be followed by a mapping", self.file, line)
                merged = {**base, **merged}
        return {**merged, **own}


def _text(node: yaml.Node) -> str:
    """A scalar's text, with surrogate pairs joined: PyYAML leaves JSON's escaped halves apart."""
    return str(node.value).encode("utf-16", "surrogatepass").decode("utf-16", "replace")
