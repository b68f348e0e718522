"""What passes between the *bridge*, which stands in for the world's agent, and real robots.

The *driver* runs the user's robot code, and speaks for the robots.
"""

from __future__ import annotations

from typing import Literal

from pydantic import JsonValue

from planmend.formats.base import Record, omitted
from planmend.protocol.messages import Problem

RETURNED_IN_VAIN = "it returned, but had been aborted or had lost a condition"


class Connect(Record):
    """From the bridge to the driver: the mission begins, so connect to the robots."""

    kind: Literal["connect"] = "connect"
    problem: Problem


class Order(Record):
    """From the bridge to the driver: have this agent's robot carry out an action."""

    kind: Literal["order"] = "order"
    number: int
    agent: str
    action: str
    duration: float


class Halt(Record):
    """From the bridge to the driver: cancel the order with this number."""

    kind: Literal["halt"] = "halt"
    number: int


class Restart(Record):
    """From the bridge to the driver: restart a component of this agent's robot."""

    kind: Literal["restart"] = "restart"
    agent: str
    component: str
    duration: float


class Restarted(Record):
    """From the driver to the bridge: a restart has ended, and the component is `back` or is not."""

    kind: Literal["restarted"] = "restarted"
    agent: str
    component: str
    back: bool
    detail: str | None = None


class Properties(Record):
    """From the driver to the bridge: which of a robot's properties are violated, and which hold."""

    kind: Literal["properties"] = "properties"
    agent: str
    violated: list[str]
    holding: list[str]


class Connected(Record):
    """From the driver to the bridge: it has started, or started again, and takes orders."""

    kind: Literal["connected"] = "connected"
    own_deadlines: list[str] = omitted([])  # the actions that need none unless the scenario says
    observes: bool = omitted(False)  # it wants each robot's `Outlook`


class Outlook(Record):
    """On board, from a robot's peer to its driver: how the robot and the mission stand."""

    kind: Literal["outlook"] = "outlook"
    agent: str
    t: float
    in_team: bool
    troubled: bool = False
    plan: list[str] = []
    goals: list[str] = []  # its own
    wanted: int = 0  # the number of the mission's
    unmet: list[str] = []
    lost: list[str] = []  # of those, the ones that no robot has


class Sensed(Record):
    """From the driver to the bridge: the robots have sensed that these facts and numbers are so."""

    kind: Literal["sensed"] = "sensed"
    add: list[str]
    remove: list[str]  # patterns
    set: dict[str, float] = omitted({})
    notices: list[str] = omitted([])  # about what was left out of the report


class Progress(Record):
    """From the driver to the bridge: how far the order with this number has got."""

    kind: Literal["progress"] = "progress"
    number: int
    fraction: float | None
    note: str | None


class ActionResult(Record):
    """From the driver to the bridge: how the order with this number ended."""

    kind: Literal["outcome"] = "outcome"
    number: int
    status: Literal["ok", "failed", "stuck"]  # stuck: it goes on although it was cancelled
    detail: str | None = None
    result: JsonValue = None
    reports: list[Sensed] = []  # how things stand after it, whatever its effects say


ToRobots = Connect | Order | Halt | Restart | Outlook
FromRobots = Connected | Sensed | Progress | ActionResult | Properties | Restarted
