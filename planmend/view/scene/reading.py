"""Reading what a run has written, whether it is over, under way, or was cut short."""

from __future__ import annotations

import codecs
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from planmend.errors import InputError
from planmend.formats import trace
from planmend.formats.base import Record

Json = dict[str, Any]
R = TypeVar("R", bound=Record)

MAX_BYTES = 256 * 2**20

_ESSENTIALS_ONLY: dict[str, Json] = {
    "start": {"goals": []},
    "plan": {"goals": [], "times": [], "monitor": []},
    "failure": {"cause": "world"},
    "message": {"kind": ""},
    "recovery": {"precomputed": False},
    "end": {"reasons": {}},
}
"""For a trace that another program wrote, or has thinned out."""


def read_bytes(path: Path, offset: int = 0) -> bytes:
    try:
        with path.open("rb") as file:
            if file.seek(0, 2) > MAX_BYTES:
                raise InputError(f"the file is larger than {MAX_BYTES // 2**20} MiB", str(path))
            file.seek(offset)
            return file.read()
    except OSError as error:
        raise InputError(f"cannot read the file: {error.strerror}", str(path)) from None


def read_record(shape: type[R], data: bytes, path: Path, line: int | None = None) -> R:
    try:
        given = _object(data)
        _check_version(given, shape.model_fields.get("version"), path, line)
        return shape.model_validate(given, extra="ignore")
    except ValueError as error:
        raise _damaged(error, path, line) from None


def _check_version(given: Json, field: Any, path: Path, line: int | None) -> None:
    if field and (version := given.get("version")) != field.default:
        cause = f"version {version} is unknown: this planmend reads {field.default}"
        raise InputError(cause, str(path), line)


def _object(data: bytes) -> Json:
    try:
        given = json.loads(data.removeprefix(codecs.BOM_UTF8).decode())
    except RecursionError:
        given = None
    if not isinstance(given, dict):
        raise ValueError("expected a JSON object")
    return given


def _damaged(error: ValueError, path: Path, line: int | None) -> InputError:
    cause = error.msg if isinstance(error, json.JSONDecodeError) else str(error)
    if isinstance(error, ValidationError):
        first = error.errors()[0]
        cause = ": ".join([*map(str, first["loc"][-1:]), first["msg"]])
    return InputError(
        f"the file is damaged: {cause}", str(path), line or getattr(error, "lineno", None)
    )


class TraceReader:
    """Reads a trace file as it grows."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._offset = self._line = 0
        self._events = trace.event_adapter()

    def read(self) -> Iterator[trace.Event]:
        """The lines that are new. A last one that is not whole is left for the next time."""
        lines = read_bytes(self._path, self._offset).splitlines(keepends=True)
        for left, line in zip(range(len(lines), 0, -1), lines, strict=True):
            try:
                event = self._event(line) if line.strip() else None
            except ValueError as error:
                if left == 1 and not line.endswith(b"\n"):
                    return
                raise _damaged(error, self._path, self._line + 1) from None
            self._offset, self._line = self._offset + len(line), self._line + 1
            if event:
                yield event

    def _event(self, line: bytes) -> trace.Event | None:
        """None for a kind of event that a later release has added."""
        given = _object(line)
        if (kind := str(given.get("event"))) == "start":
            _check_version(given, trace.Start.model_fields["version"], self._path, self._line + 1)
        try:
            return self._events.validate_python(
                _ESSENTIALS_ONLY.get(kind, {}) | given, extra="ignore"
            )
        except ValidationError as error:
            if error.errors()[0]["type"] == "union_tag_invalid":
                return None
            raise
