"""What a mission declares of its timelines: duration bounds, relations and invariants."""

from __future__ import annotations

from typing import Annotated, Any, Self

from pydantic import AfterValidator, Discriminator, Field, Tag, model_validator

from planmend.formats.base import Moment, Record


def _ordered(bounds: list[float]) -> list[float]:
    if len(bounds) != 2 or bounds[0] > bounds[1]:
        raise ValueError("expected the least and the most, such as [1, 5]")
    return bounds


def _shape(value: Any) -> str:
    return "<range>" if isinstance(value, list) else "<number>"


Bounds = Annotated[list[Moment], AfterValidator(_ordered)]
Delay = Annotated[
    Annotated[Moment, Tag("<number>")] | Annotated[Bounds, Tag("<range>")], Discriminator(_shape)
]


def bounds_of(delay: float | list[float]) -> tuple[float, float]:
    return (delay[0], delay[1]) if isinstance(delay, list) else (delay, delay)


class Constraint(Record):
    """A rule that the mission must keep: an invariant, or a bound or a relation on a token.

    A token is one run of an action, or one stretch of time in which a fact holds.
    """

    name: str | None = None
    token: str | None = Field(default=None, description="A pattern of actions or of facts.")
    duration: Bounds | None = Field(default=None, description="The least and the most it lasts.")
    meets: str | None = Field(default=None, description="A token that begins as it ends.")
    contained_by: str | None = Field(default=None, description="A token that lasts throughout.")
    invariant: str | None = Field(default=None, description="A condition that always holds.")

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        related = bool(self.duration or self.meets or self.contained_by)
        if bool(self.token) != related or bool(self.invariant) == related:
            raise ValueError(
                "a constraint is an 'invariant', or a 'token' with a 'duration', 'meets' or"
                " 'contained_by'"
            )
        return self

    @property
    def title(self) -> str:
        return self.name or self.invariant or self.token or ""
