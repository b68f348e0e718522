"""Turning a topic's messages into facts and numbers."""

from __future__ import annotations

import logging
import math
import re
import time
from collections.abc import Callable
from typing import Any

from planmend.errors import InputError, brief
from planmend.pddl.task import Task, to_atom
from planmend.robots.api import Command, Robots
from planmend.ros import interfaces
from planmend.ros.links import Links, TopicLink
from planmend.ros.templates import ROBOT, substitute

REPEAT_SECONDS = 0.5
"""A fact that has not changed is reported again after this long, in case an action has moved it."""

_OBJECT = re.compile(r"[^\s();?]+")

_log = logging.getLogger("planmend")


class Reading:
    """One topic, for one robot or for all."""

    def __init__(
        self, link: TopicLink, topic: str, robot: str, robots: Robots, task: Callable[[], Task]
    ) -> None:
        """`task` gives the mission's, with the objects that there are now."""
        self.topic = topic
        self.robot = robot if link.is_personal else None
        self.heard = False
        self._link = link
        self._robots = robots
        self._task = task
        self._subject = substitute(link.subject, {ROBOT: robot, link.variable or "": "?x"})
        self._places: tuple[Task, dict[str, tuple[float, float]]] | None = None
        self._last: tuple[object, float] = None, -math.inf
        self._moving = False  # its robot is at an action that changes this fact
        self._meanwhile: dict[str, Any] | None = None  # the latest report since that began
        self._warned = False

    def take(self, message: Any) -> None:
        self.heard = True
        try:
            report = self._report(interfaces.value_at(message, self._link.entry.field))
            if self._moving:
                self._meanwhile = report
            elif report and ("set" in report or self._is_due(report)):
                self._robots.report(**report)
        except InputError as error:
            self._warn(error)

    def _warn(self, error: InputError) -> None:
        if not self._warned:
            _log.warning("warning: a message on %s is left out: %s", self.topic, error.cause)
        self._warned = True

    def _is_due(self, report: object) -> bool:
        (last, then), now = self._last, time.monotonic()
        if due := report != last or now >= then + REPEAT_SECONDS:
            self._last = report, now
        return due

    def _report(self, value: Any) -> dict[str, Any] | None:
        """The arguments for `Robots.report`. ROS says "not measured" with a NaN."""
        link, entry, subject = self._link, self._link.entry, self._subject
        if value is None or value != value:
            return None
        if entry.number:
            scaled = float(value) * (1 if entry.scale is None else entry.scale)
            return {"set": {subject: float(f"{scaled:.7g}")}}  # a float32 has no more digits
        if link.variable:
            if not (name := self._nearest(value) if entry.nearest else value.strip().lower()):
                return None
            if not _OBJECT.fullmatch(name):
                raise InputError(f"{brief(name, 60)!r} is not an object's name")
            return {"add": substitute(subject, {"?x": name}), "remove": subject}
        return {"add" if self._holds(value) else "remove": subject}

    def _holds(self, value: Any) -> bool:
        entry = self._link.entry
        if entry.equals is not None:
            return bool(value == self._link.equals)
        if entry.above is None and entry.below is None:
            return bool(value)
        return (entry.above is None or value > entry.above) and (
            entry.below is None or value < entry.below
        )

    def _nearest(self, pose: Any) -> str | None:
        if self._places is None or self._places[0] is not self._task():
            self._places = self._task(), Links.places_of(self._link, self._task())
        here = interfaces.position_of(pose) or (math.nan, math.nan)
        distances = ((math.dist(here, there), name) for name, there in self._places[1].items())
        distance, name = min(distances, default=(math.nan, None))
        return name if distance <= (self._link.entry.within or math.inf) else None

    def begin_action(self, changed: set[str]) -> None:
        """Its robot sets out to change these predicates. The places that it passes are no news."""
        self._moving = bool(self._link.variable) and to_atom(self._subject.strip())[0] in changed
        self._meanwhile = None

    def end_action(self, command: Command, ok: bool) -> None:
        """After a success the action's effects are believed, until the next message."""
        try:
            if self._moving and self._meanwhile and not ok:
                command.report(**self._meanwhile)
        except InputError as error:
            self._warn(error)
        self._moving, self._last = False, (None, -math.inf)
