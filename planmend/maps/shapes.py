"""Checking other people's YAML and JSON against the few keys that we read."""

from __future__ import annotations

import contextlib
import json
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from planmend.errors import InputError, brief
from planmend.formats.document import Document, Key
from planmend.pddl.source import Source

MAX_YAML_BYTES = 2**20

Coordinate = Annotated[float, Field(ge=-1e8, le=1e8)]
Length = Annotated[float, Field(ge=1e-6, le=1e6)]


class Shape(BaseModel):
    """Other keys are ignored, and a key without a value counts as absent."""

    model_config = ConfigDict(
        frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True, defer_build=True
    )

    @model_validator(mode="before")
    @classmethod
    def _without_nulls(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        return {key: value for key, value in data.items() if value is not None}


class JsonDocument(Document):
    """Many times quicker to read than YAML, so its lines are found only when there is a mistake."""

    def __init__(self, source: Source) -> None:
        """Raises `ValueError` or `RecursionError` if it is not JSON."""
        self.file, self.data, self._source = source.name, json.loads(source.text), source

    def mistake(self, key: Key, cause: str) -> InputError:
        if len(self._source.text) <= MAX_YAML_BYTES:
            with contextlib.suppress(InputError):
                return Document(self._source, folds_keys=False).mistake(key, cause)
        return InputError(f"{cause} (at {'.'.join(map(str, key))})", self.file)


def read_document(source: Source) -> Document:
    with contextlib.suppress(ValueError, RecursionError):
        return JsonDocument(source)
    if len(source.text) > MAX_YAML_BYTES:
        raise InputError(
            f"this is not JSON, and YAML may have {MAX_YAML_BYTES >> 20} MiB", source.name
        )
    return Document(source, folds_keys=False)


S = TypeVar("S", bound=Shape)


def read_as(shape: type[S], document: Document, *key: str | int) -> S:
    """The value at this key. Raises `InputError`, with the line of the mistake."""
    data: Any = document.data
    for part in key:
        data = data[part]
    try:
        return shape.model_validate(data)
    except ValidationError as error:
        first = error.errors()[0]
    where: Key = (*key, *first["loc"])
    name = next((part for part in reversed(where) if isinstance(part, str)), "the file")
    if first["type"] == "missing":
        lack = (
            f"the key '{name}' is missing" if where[-1] == name else f"too few values in '{name}'"
        )
        raise document.mistake(where, lack)
    wanted = first["msg"].partition(", unable")[0].partition(" or instance")[0]
    found = brief(str(first["input"]), 40)
    raise document.mistake(where, f"in '{name}', {wanted[0].lower()}{wanted[1:]}: found '{found}'")
