"""Types that the formats share."""

from __future__ import annotations

import functools
import operator
from typing import Annotated, Literal, TypeVar

from pydantic import BaseModel, ConfigDict, Field, PlainSerializer

_T = TypeVar("_T")

Level = Literal["reactive", "help", "handover", "replan"]
LEVELS: tuple[Level, ...] = ("reactive", "help", "handover", "replan")

PlannerName = Literal["auto", "fast-downward", "pyperplan", "kairos"]

Composition = Literal["separate", "combined", "shared_monitor"]

Time = Annotated[float, PlainSerializer(lambda t: int(t) if t == int(t) else t)]
"""Mission time. Whole numbers are written without a fraction."""

Number = Time
"""The value of a numeric function."""

Moment = Annotated[Time, Field(ge=0, le=1e9)]
Span = Annotated[Time, Field(ge=1e-6, le=1e9)]


def later(now: float, delay: float) -> float:
    """The time `delay` after `now`, rounded so that 0.1 + 0.2 and 0.3 are the same instant."""
    return round(now + delay, 9)


class Record(BaseModel):
    """The base of every stored or sent structure: immutable, and with no unknown keys."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, populate_by_name=True, defer_build=True
    )


def omitted(default: _T, description: str | None = None) -> _T:
    """A field that is not written while it has its default.

    A journal has a digest of what each agent said. So a field that an earlier release lacked must
    not appear in the missions that it could run.
    """
    is_default = functools.partial(operator.eq, default)  # quicker than a lambda
    return Field(default=default, description=description, exclude_if=is_default)


class MonitorParameter(Record):
    """A need of a plan: the fact must have this value from `start` to `end`, if all goes well."""

    fact: str
    value: bool
    start: Time
    end: Time


JID_PATTERN = r"^[^@/\s]+@[^@/\s]+(/.+)?$"
