"""Checking other people's YAML and JSON against the few keys that we read."""

from __future__ import annotations

from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from planmend.errors import brief
from planmend.formats.document import Document, Key

Coordinate = Annotated[float, Field(ge=-1e8, le=1e8)]
Length = Annotated[float, Field(ge=1e-6, le=1e6)]


class Shape(BaseModel):
    """Other keys are ignored, and a key without a value counts as absent."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _without_nulls(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        return {key: value for key, value in data.items() if value is not None}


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
