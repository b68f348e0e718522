"""ROS's message types, looked up by name in the user's own installation, and their fields.

Generated classes check little of what they are given, and a wrong value can end the process once it
is sent. So every value is checked here, against the field's declared type.
"""

from __future__ import annotations

import importlib
import math
import re
import sys
from types import ModuleType
from typing import Any

from planmend.errors import InputError, brief, unknown

FOLDERS = {"topic": "msg", "service": "srv", "action": "action"}

_TYPE_NAME = re.compile(r"([a-z][a-z0-9_]*)/(?:(msg|srv|action)/)?([A-Z][A-Za-z0-9]*)")
_LIST = re.compile(r"sequence<(.+?)(?:, (\d+))?>|(.+)\[(\d+)\]")
_INTEGER = re.compile(r"(u?)int(\d+)")
_STRING = re.compile(r"w?string(?:<(\d+)>)?")
_TRUTHS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def ros_module(name: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except ImportError as error:
        python = ".".join(map(str, sys.version_info[:2]))
        advice = (
            f"source your ROS 2 setup file, and run planmend on ROS's Python (this is {python})"
        )
        cause = str(error).splitlines()[0]
        raise InputError(f"cannot import {name} ({cause}): {advice}") from None


def interface(name: str, kind: str) -> Any:
    """The class of a topic's, a service's or an action's type. Raises `InputError`."""
    folder, parts = FOLDERS[kind], _TYPE_NAME.fullmatch(name.strip())
    if not parts or parts[2] not in (None, folder):
        raise InputError(
            f"the type of this {kind} should be like PACKAGE/{folder}/Name, not '{name}'"
        )
    try:
        module = importlib.import_module(f"{parts[1]}.{folder}")
    except ImportError as error:
        raise InputError(f"the type '{name}' is not installed: {error}") from None
    if not hasattr(found := getattr(module, parts[3], None), "_TYPE_SUPPORT"):
        known = (own for own in vars(module) if own[0].isupper() and "_" not in own)
        raise InputError(f"{unknown('type', parts[3], known)} in {parts[1]}")
    return found


def _fields(message: Any) -> dict[str, str]:
    return dict(message.get_fields_and_field_types())


def _title(message: Any) -> str:
    return type(message).__name__.replace("_", " ")


def build(shape: Any, values: Any) -> Any:
    """A message with these values. A key may be a path, such as `header.frame_id`."""
    _assign(message := shape(), values)
    return message


def _assign(message: Any, values: Any) -> None:
    if not isinstance(values, dict):
        raise InputError(f"a {_title(message)} needs its fields, not {brief(str(values), 60)!r}")
    fields = _fields(message)
    for path, value in _spelt_out(message, values).items():
        name, _, rest = path.partition(".")
        if name not in fields:
            raise InputError(f"{unknown('field', name, fields)} in {_title(message)}")
        if hasattr(inner := getattr(message, name), "get_fields_and_field_types"):
            _assign(inner, {rest: value} if rest else value)
        elif rest:
            raise InputError(f"'{name}' is a {fields[name]}, and has no field '{rest}'")
        else:
            setattr(message, name, convert(message, name, fields[name], value))


def _spelt_out(message: Any, values: dict[str, Any]) -> dict[str, Any]:
    """A pose may be given as `x`, `y` and `yaw`."""
    fields, short = _fields(message), {"x", "y", "z", "yaw"}
    if fields.keys() == {"position", "orientation"}:
        parts = {key: "orientation" if key == "yaw" else "position" for key in short}
        return {f"{parts[key]}.{key}" if key in short else key: v for key, v in values.items()}
    if fields.keys() == {*"xyzw"} and values.keys() == {"yaw"}:
        half = convert(message, "yaw", "double", values["yaw"]) / 2
        return {"x": 0, "y": 0, "z": math.sin(half), "w": math.cos(half)}
    if fields.keys() == {*"xyz"}:
        return {key: value for key, value in values.items() if key != "yaw"}
    return values


def convert(message: Any, name: str, kind: str, value: Any) -> Any:
    """The value as a field of this kind takes it. It may name one of the message's constants."""
    if listed := _LIST.fullmatch(kind):
        most, exactly = int(listed[2] or sys.maxsize), listed[4]
        if (
            not isinstance(value, list)
            or len(value) > most
            or int(exactly or len(value)) != len(value)
        ):
            raise _unfit(name, kind, value)
        return [convert(message, name, listed[1] or listed[3], item) for item in value]
    if "/" in kind:
        return build(interface(kind, "topic"), value)
    if value is None or isinstance(value, dict | list):
        raise _unfit(name, kind, value)
    text = str(value)
    if string := _STRING.fullmatch(kind):
        if len(text) > int(string[1] or len(text)) or "\0" in text:
            raise _unfit(name, kind, value)
        return text
    if re.fullmatch(r"[A-Z][A-Z0-9_]*", text) and hasattr(type(message), text):
        constant = getattr(type(message), text)
        text = str(constant[0] if isinstance(constant, bytes) else constant)
    try:
        return _scalar(kind, text.strip().lower())
    except (KeyError, ValueError, OverflowError):
        raise _unfit(name, kind, value) from None


def _scalar(kind: str, text: str) -> bool | bytes | float:
    if kind == "boolean":
        return _TRUTHS[text]
    if kind == "octet":
        return bytes([int(text)])
    if integer := _INTEGER.fullmatch(kind):
        int(text).to_bytes(int(integer[2]) // 8, signed=not integer[1])
        return int(text)
    if not abs(number := float(text)) <= (3.4e38 if kind == "float" else sys.float_info.max):
        raise ValueError(text)
    return number


def _unfit(name: str, kind: str, value: Any) -> InputError:
    return InputError(f"'{name}' takes a {kind}, not {brief(str(value), 60)!r}")


def kind_at(shape: Any, path: str) -> tuple[Any, str]:
    """The message that has the path's last field, and that field's kind. Raises `InputError`."""
    owner, kind = None, ""
    for name in path.split("."):
        if index := (_LIST.fullmatch(kind) if name.isdigit() else None):
            kind = index[1] or index[3]
            continue
        if owner is not None and ("/" not in kind or _LIST.fullmatch(kind)):
            raise InputError(f"'{path}' goes into a {kind}, which has no field '{name}'")
        owner = interface(kind, "topic")() if kind else shape()
        if name not in _fields(owner):
            raise InputError(f"{unknown('field', name, _fields(owner))} in {_title(owner)}")
        kind = _fields(owner)[name]
    return owner, kind


def is_number(kind: str) -> bool:
    return kind in ("float", "double") or bool(_INTEGER.fullmatch(kind))


def is_text(kind: str) -> bool:
    return bool(_STRING.fullmatch(kind))


def value_at(message: Any, path: str) -> Any:
    """None if a list is too short for it."""
    for name in path.split("."):
        if name.isdigit() and int(name) >= len(message):
            return None
        message = message[int(name)] if name.isdigit() else getattr(message, name)
    return message


def position_of(message: Any) -> tuple[float, float] | None:
    """Of a point, or of a pose however it is wrapped."""
    while not (hasattr(message, "x") and hasattr(message, "y")):
        inner = (getattr(message, name, None) for name in ("pose", "position", "point"))
        if (message := next((part for part in inner if part is not None), None)) is None:
            return None
    return float(message.x), float(message.y)


def as_data(value: Any) -> Any:
    """A message as JSON could hold it."""
    if hasattr(value, "get_fields_and_field_types"):
        return {name: as_data(getattr(value, name)) for name in _fields(value)}
    if isinstance(value, bytes):
        return value[0] if len(value) == 1 else list(value)
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list):
        return list(map(as_data, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value
