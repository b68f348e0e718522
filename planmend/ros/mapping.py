"""The mapping file's shape. `links` checks it against the domain and the installed types."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, ValidationError, model_validator
from pydantic_core import ErrorDetails

from planmend.errors import InputError, unknown
from planmend.formats.base import Record
from planmend.formats.document import MAX_SCENARIO_BYTES, Document, Key
from planmend.pddl.source import Source, read_source

MAPPING_VERSION = 1

PLANSYS2 = "plansys2"
"""In place of a file's name, it sends every action to PlanSys2's action nodes."""

Seconds = Annotated[float, Field(gt=0, le=1e9)]
_Folded = BeforeValidator(lambda text: text.strip().lower() if isinstance(text, str) else text)


class Quality(Record):
    """A topic's quality of service. What is left out has the default of its use."""

    reliability: Annotated[Literal["reliable", "best_effort"], _Folded] | None = None
    durability: Annotated[Literal["volatile", "transient_local"], _Folded] | None = None
    depth: int | None = Field(default=None, ge=1, le=100_000)


def _one_of(record: Record, *keys: str) -> list[str]:
    return [key for key in keys if getattr(record, key) is not None]


def _only_with(record: Record, owner: str, *keys: str) -> None:
    if getattr(record, owner) is None and (given := _one_of(record, *keys)):
        raise ValueError(f"'{given[0]}' goes only with '{owner}'")


class ActionEntry(Record):
    """What one PDDL action becomes: an action's goal, a service's request, or a message."""

    action: str | None = None
    service: str | None = None
    topic: str | None = None
    type: str
    fields: dict[str, Any] = {}
    timeout: Seconds | None = None  # in place of the deadline that its duration gives it
    progress: str | None = None  # a field of the feedback that goes from 0 to 1
    remaining: str | None = None  # or one that falls to 0
    qos: Quality | None = None

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        if len(_one_of(self, "action", "service", "topic")) != 1:
            raise ValueError("give it one of 'action', 'service' and 'topic'")
        _only_with(self, "action", "progress", "remaining")
        _only_with(self, "topic", "qos")
        return self

    @property
    def kind(self) -> str:
        return _one_of(self, "action", "service", "topic")[0]

    @property
    def name(self) -> str:
        return self.action or self.service or self.topic or ""


class TopicEntry(Record):
    """What one field of a topic's messages says of the world."""

    topic: str
    type: str
    field: str
    qos: Quality = Quality()
    number: str | None = None
    scale: float | None = None
    fact: str | None = None
    equals: str | None = None
    above: float | None = None
    below: float | None = None
    nearest: str | None = None  # a table of positions
    within: Seconds | None = None  # metres

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        if len(_one_of(self, "number", "fact")) != 1:
            raise ValueError("give it one of 'number' and 'fact'")
        _only_with(self, "number", "scale")
        _only_with(self, "fact", "equals", "above", "below", "nearest")
        _only_with(self, "nearest", "within")
        tests = _one_of(self, "equals", "nearest") + _one_of(self, "above", "below")[:1]
        if len(tests) > 1:
            raise ValueError(f"'{tests[0]}' does not go with '{tests[1]}'")
        return self


class HubEntry(Record):
    """How to reach PlanSys2's action nodes, which get the actions that have no entry."""

    hub: str = "/actions_hub"
    answer: Seconds = 10  # for one of them to take an action on
    silence: Seconds | None = None  # between two words from the one that has


class Mapping(Record):
    """A whole file."""

    version: int = MAPPING_VERSION
    namespaces: dict[str, str] = {}  # by robot
    wait: float = Field(default=10, ge=0, le=50)  # seconds, for the servers to be found
    tables: dict[str, dict[str, Any]] = {}
    actions: dict[str, ActionEntry] = {}
    topics: list[TopicEntry] = []
    plansys2: HubEntry | None = None
    diagnostics: str = "/diagnostics"  # or "none"


def is_mapping(path: Path) -> bool:
    return path.suffix.lower() in (".yaml", ".yml", ".json") or _is_built_in(path)


def _is_built_in(path: Path) -> bool:
    return str(path).lower() == PLANSYS2 and not path.is_file()


def read_mapping(path: Path) -> tuple[Mapping, Document]:
    """Raises `InputError`."""
    built_in = Source("", f"{PLANSYS2}:")
    document = Document(built_in if _is_built_in(path) else read_source(path, MAX_SCENARIO_BYTES))
    if not isinstance(data := document.data, dict):
        raise document.mistake((), "expected a mapping with 'actions', or with 'plansys2'")
    if (version := str(data.get("version") or MAPPING_VERSION)).removesuffix(".0") != "1":
        cause = f"version {version} is unknown: this planmend reads {MAPPING_VERSION}"
        raise document.mistake(("version",), cause)
    given = {key: value for key, value in data.items() if value is not None}
    try:
        hub: dict[str, Any] = {PLANSYS2: {}} if PLANSYS2 in data else {}
        return Mapping.model_validate(hub | given), document
    except ValidationError as error:
        # A misspelt key also shows as a missing one. The spelling is the cause.
        first = min(error.errors(), key=lambda details: details["type"] != "extra_forbidden")
        raise _explain(document, first) from None


def _explain(document: Document, error: ErrorDetails) -> InputError:
    key: Key = error["loc"]
    name = next((part for part in reversed(key) if isinstance(part, str)), "")
    if error["type"] == "extra_forbidden":
        shapes = {"actions": ActionEntry, "topics": TopicEntry, PLANSYS2: HubEntry}
        shape = shapes.get(str(key[0]), Mapping) if len(key) > 1 else Mapping
        known = (Quality if key[-2:-1] == ("qos",) else shape).model_fields  # type: ignore[attr-defined]
        return document.mistake(key, unknown("key", name, known))
    if error["type"] == "missing":
        return document.mistake(key, f"the key '{name}' is missing")
    if error["type"] == "value_error":
        return document.mistake(key, str(error["ctx"]["error"]))
    wanted = error["msg"].removeprefix("Input should be ").partition(", unable")[0]
    wanted = "a mapping" if error["type"] in ("dict_type", "model_type") else wanted
    return document.mistake(key, f"'{name}' should be {wanted}, not {str(error['input'])[:60]!r}")
