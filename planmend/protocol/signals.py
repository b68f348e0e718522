"""What passes between the agent that stands for the world and the real robots behind it."""

from __future__ import annotations

from typing import Literal

from pydantic import JsonValue

from planmend.formats.base import Record
from planmend.protocol.messages import Problem


class Connect(Record):
    kind: Literal["connect"] = "connect"
    problem: Problem


class Order(Record):
    kind: Literal["order"] = "order"
    number: int
    agent: str
    action: str
    duration: float


class Halt(Record):
    kind: Literal["halt"] = "halt"
    number: int


class Restart(Record):
    kind: Literal["restart"] = "restart"
    agent: str
    component: str
    duration: float


class Restarted(Record):
    kind: Literal["restarted"] = "restarted"
    agent: str
    component: str
    back: bool
    detail: str | None = None


class Properties(Record):
    kind: Literal["properties"] = "properties"
    agent: str
    violated: list[str]
    holding: list[str]


class Connected(Record):
    kind: Literal["connected"] = "connected"


class Sensed(Record):
    kind: Literal["sensed"] = "sensed"
    add: list[str]
    remove: list[str]  # patterns


class Progress(Record):
    kind: Literal["progress"] = "progress"
    number: int
    fraction: float | None
    note: str | None


class ActionResult(Record):
    kind: Literal["outcome"] = "outcome"
    number: int
    status: Literal["ok", "failed", "stuck"]  # stuck: it goes on although it was cancelled
    detail: str | None = None
    result: JsonValue = None
    reports: list[Sensed] = []  # how things stand after it, whatever its effects say


ToRobots = Connect | Order | Halt | Restart
FromRobots = Connected | Sensed | Progress | ActionResult | Properties | Restarted
