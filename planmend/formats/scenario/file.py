"""Reading and writing scenario files, with errors in the user's terms."""

from __future__ import annotations

import json
import re
from typing import Any

import yaml
from pydantic import ValidationError
from pydantic.json_schema import GenerateJsonSchema
from pydantic_core import ErrorDetails

from planmend.errors import InputError, hint, unknown
from planmend.formats.base import Record
from planmend.formats.document import Document, Key
from planmend.formats.scenario import schema as shapes
from planmend.formats.scenario.chart import Floor, MapSettings
from planmend.formats.scenario.constraints import Constraint
from planmend.formats.scenario.schema import FAULT_KINDS, SCENARIO_VERSION, Scenario
from planmend.formats.scenario.system import RankedGoal, System

_VERBATIM = ("domain", "problem", "plan", "program", "cycle", "description", "jid")
_SHAPES: dict[str | int, type[Record]] = {
    "": Scenario,
    "<world>": shapes.WorldFault,
    **{f"<{key}>": shape for key, shape in FAULT_KINDS.items()},
    "systems": System,
    "constraints": Constraint,
    "map": MapSettings,
    "floors": Floor,
    "strategy": RankedGoal,
    "conversations": shapes.Conversation,
    "<detour>": shapes.Detour,
    "agents": shapes.AgentSettings,
    "expect": shapes.Expect,
}
_FAULT_KEYS = {*shapes.WorldFault.model_fields}.union(
    *(s.model_fields for s in FAULT_KINDS.values())
)
_KINDS = {
    "list_type": "a list, such as [a, b]",
    "dict_type": "a mapping, such as {key: value}",
    "model_type": "a mapping, such as {key: value}",
    "string_type": "text",
    "string_pattern_mismatch": "an XMPP address such as name@example.org",
    "int_parsing": "a whole number",
    "int_type": "a whole number",
    "float_parsing": "a number",
    "float_type": "a number",
}


def read_scenario(document: Document) -> Scenario:
    data = document.data
    if not isinstance(data, dict):
        hint = " (to run PDDL, name both files)" if "(define" in str(data).lower() else ""
        raise document.mistake((), f"expected a scenario with 'domain' and 'problem'{hint}")
    version = data.get("version")
    known = [str(number) for number in range(1, SCENARIO_VERSION + 1)]
    if version is not None and str(version).removesuffix(".0") not in known:
        cause = f"scenario version {version} is unknown: this planmend reads {' and '.join(known)}"
        raise document.mistake(("version",), cause)
    try:
        return Scenario.model_validate(_folded(data))
    except ValidationError as error:
        # A misspelt key also shows as a missing one; the spelling is the cause.
        first = min(error.errors(), key=lambda details: details["type"] != "extra_forbidden")
        raise _explain(document, first) from None


def _folded(data: Any) -> Any:
    """The data with names and PDDL text in lower case, and without keys that have no value."""
    if isinstance(data, dict):
        given = {key: value for key, value in data.items() if value is not None}
        return {k: v if _is_verbatim(k, v) else _folded(v) for k, v in given.items()}
    if isinstance(data, list):
        return [_folded(item) for item in data]
    return data.strip().lower() if isinstance(data, str) else data


def _is_verbatim(key: str, value: Any) -> bool:
    if key == "labels" and isinstance(value, dict):
        return all(isinstance(label, str) for label in value.values())
    return key in _VERBATIM and isinstance(value, str)


def _explain(document: Document, error: ErrorDetails) -> InputError:
    key: Key = tuple(part for part in error["loc"] if not str(part).startswith("<"))
    name = next((part for part in reversed(key) if isinstance(part, str)), "scenario")
    if error["type"] == "extra_forbidden":
        shape = _SHAPES[next((p for p in error["loc"][-2::-1] if p in _SHAPES), "")]
        names = _FAULT_KEYS if shape is shapes.WorldFault else shape.model_fields
        if name in names:
            return document.mistake(key, _misplaced(document, key))
        return document.mistake(key, unknown("key", name, names))
    if error["type"] == "missing":
        return document.mistake(key, f"the key '{name}' is missing")
    if error["type"] == "value_error":
        return document.mistake(key, str(error["ctx"]["error"]))
    if error["type"] == "too_long":
        return document.mistake(key, f"'{name}' has more than {error['ctx']['max_length']} entries")
    if error["type"] == "too_short":
        return document.mistake(key, f"'{name}' needs {error['ctx']['min_length']} entries")
    wanted = _KINDS.get(error["type"], error["msg"].removeprefix("Input should be "))
    if name == "occurrence":
        wanted = "'all' or a whole number from 1"
    given = str(error["input"])[:60]
    near = hint(given, re.findall(r"'([^']+)'", wanted))
    return document.mistake(key, f"'{name}' should be {wanted}, not {given!r}{near}")


def _misplaced(document: Document, key: Key) -> str:
    """The message for a fault that has a key of another kind of fault.

    The likely cause is that the key which says its kind is misspelt or missing.
    """
    data: Any = document.data
    given = data["faults"][key[1]]
    if strange := sorted(set(given) - _FAULT_KEYS):
        return unknown("key", strange[0], _FAULT_KEYS)
    kind = next(kind for kind, shape in FAULT_KINDS.items() if key[-1] in shape.model_fields)
    return f"the key '{kind}' is missing"


def json_schema() -> str:
    schema = Scenario.model_json_schema(schema_generator=_Plain)
    head = {"$schema": _Plain.schema_dialect, "title": "planmend scenario"}
    return json.dumps(head | schema | head, indent=2) + "\n"


class _Plain(GenerateJsonSchema):
    """Generates a JSON Schema without a title for each field."""

    def field_title_should_be_set(self, schema: object) -> bool:
        return False


def write_scenario(scenario: Scenario) -> str:
    """YAML that reads back as the same scenario."""
    data = scenario.model_dump(mode="json", exclude_unset=True, exclude_none=True)
    head = {"version": scenario.version, "domain": scenario.domain, "problem": scenario.problem}
    return yaml.safe_dump(head | data, sort_keys=False, allow_unicode=True, default_flow_style=None)
