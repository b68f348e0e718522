"""A mapping's entries, checked against the domain and against the installed types."""

from __future__ import annotations

import contextlib
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from planmend.errors import InputError, hint, listing, located, unknown
from planmend.formats.document import Document, Key
from planmend.formats.scenario.texts import read_pattern, read_setting
from planmend.pddl import sexpr
from planmend.pddl.source import Source
from planmend.pddl.task import Binding, Schema, Task
from planmend.ros import interfaces
from planmend.ros.mapping import PLANSYS2, ActionEntry, Mapping, TopicEntry
from planmend.ros.templates import ROBOT, fill, lookups, substitute, variables_in

HUB_TYPE = "plansys2_msgs/msg/ActionExecution"
DIAGNOSTICS_TYPE = "diagnostic_msgs/msg/DiagnosticArray"

_NAME = re.compile(r"/?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", re.ASCII)


def as_token(name: str) -> str:
    """An object's name as a part of a ROS name, which has no hyphen and no leading digit."""
    token = re.sub(r"\W", "_", name, flags=re.ASCII)
    return f"_{token}" if token[:1].isdigit() else token


@dataclass(frozen=True)
class ActionLink:
    """An action's entry, with its schema and the class of its type."""

    entry: ActionEntry
    schema: Schema
    interface: Any

    @property
    def shape(self) -> Any:
        """The class of what is sent."""
        part = {"action": "Goal", "service": "Request"}.get(self.entry.kind)
        return getattr(self.interface, part) if part else self.interface

    def binding(self, robot: str, arguments: Sequence[str]) -> Binding:
        return {ROBOT: robot} | self.schema.binding((self.schema.name, *arguments))


@dataclass(frozen=True)
class TopicLink:
    """A topic's entry, with the class of its type."""

    entry: TopicEntry
    interface: Any
    subject: str  # the fact or the term
    variable: str | None  # of the fact, for the object that a message names or is nearest to
    equals: Any
    places: dict[str, tuple[float, float]]

    @property
    def is_personal(self) -> bool:
        """Whether each robot has its own."""
        return not self.entry.topic.startswith("/") or ROBOT in variables_in(self.entry.topic)


class Links:
    """A whole mapping, ready to use. Making it raises `InputError`, with the file and the line."""

    def __init__(
        self, mapping: Mapping, document: Document, task: Task, agents: Sequence[str]
    ) -> None:
        self.mapping, self.task, self.agents = mapping, task, agents
        self.warnings = list(document.warnings)
        self._document = document
        interfaces.ros_module("rclpy")
        self._check_namespaces()
        self.actions = dict(map(self._action, mapping.actions))
        self.topics = [self._topic(("topics", n), entry) for n, entry in enumerate(mapping.topics)]
        self.hub_type = self.diagnostics_type = None
        self.left = [name for name in task.schemas if name not in self.actions]  # for the hub
        if mapping.plansys2:
            with self._at(PLANSYS2, "hub"):
                self.hub_type = interfaces.interface(HUB_TYPE, "topic")
                self.name(mapping.plansys2.hub, {ROBOT: agents[0]})
        elif self.left:
            raise document.mistake(("actions",), f"there is no entry for action '{self.left[0]}'")
        if mapping.diagnostics.lower() != "none":
            self._check_diagnostics()

    @contextlib.contextmanager
    def _at(self, *key: str | int) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise self._document.mistake(key, error.cause) from None

    def _warn(self, key: Key, cause: str) -> None:
        self.warnings.append(located(cause, self._document.file, self._document.line(key)))

    def name(self, template: str, binding: Binding) -> str:
        """The whole ROS name. One that does not begin with `/` is in the robot's namespace."""
        name = substitute(template.strip(), {key: as_token(v) for key, v in binding.items()})
        if not _NAME.fullmatch(name):
            raise InputError(f"'{name}' is not a ROS name, which has letters, digits, '_' and '/'")
        return name if name.startswith("/") else f"{self._namespace(binding[ROBOT])}/{name}"

    def _namespace(self, robot: str) -> str:
        usual = as_token(robot) if robot in self.task.signature.objects else ""
        return f"/{self.mapping.namespaces.get(robot, usual).strip(' /')}".rstrip("/")

    def _check_namespaces(self) -> None:
        for robot in self.mapping.namespaces:
            if robot not in self.agents:  # it may join later
                self._warn(("namespaces", robot), unknown("robot", robot, self.agents))
            with self._at("namespaces", robot):
                self.name(f"{self._namespace(robot)}/topic".replace("?", "??"), {})

    def _check_diagnostics(self) -> None:
        with self._at("diagnostics"):
            self.name(self.mapping.diagnostics, {ROBOT: self.agents[0]})
            try:
                self.diagnostics_type = interfaces.interface(DIAGNOSTICS_TYPE, "topic")
            except InputError as error:
                if "diagnostics" in self.mapping.model_fields_set:
                    raise
                self._warn((), f"there will be no diagnostics: {error.cause}")

    # Actions.

    def _action(self, given: str) -> tuple[str, ActionLink]:
        key, entry, schemas = ("actions", given), self.mapping.actions[given], self.task.schemas
        if (schema := schemas.get(given) or schemas.get(given.replace("_", "-"))) is None:
            raise self._document.mistake(key, unknown("action", given, schemas))
        with self._at(*key, "type"):
            link = ActionLink(entry, schema, interfaces.interface(entry.type, entry.kind))
        choices = {p.name: self.task.signature.members(p.types) for p in schema.parameters}
        choices = {ROBOT: tuple(self.agents)} | choices
        with self._at(*key, entry.kind):
            self.name(entry.name, dict.fromkeys(choices, "x"))
        for path, template in entry.fields.items():
            self._check_field((*key, "fields", path), link, template, choices)
        for field in ("progress", "remaining"):
            with self._at(*key, field):
                if path := getattr(entry, field):
                    _require_number(link.interface.Feedback, path)
        return schema.name, link

    def _check_field(
        self, key: Key, link: ActionLink, template: Any, choices: dict[str, tuple[str, ...]]
    ) -> None:
        """Build the field once with each entry of the tables that it may use."""
        tables, usable = self.mapping.tables, dict(choices)
        for table, variable in lookups(template):
            if table in tables and variable in choices:
                usable[variable] = tuple(name for name in usable[variable] if name in tables[table])
                lacking = [name for name in choices[variable] if name not in tables[table]]
                if lacking and self.task.signature.members(("object",)) != choices[variable]:
                    near = hint(lacking[0], tables[table].keys() - choices[variable])
                    cause = f"the table '{table}' has no entry for {listing(lacking)}{near}"
                    self._warn(("tables", table), f"{cause}, so '{link.schema.name}' would fail")
                usable[variable] = usable[variable] or tuple(tables[table])
        first = {variable: next(iter(names), "x") for variable, names in usable.items()}
        looked_up = {variable for _, variable in lookups(template)} & usable.keys()
        for binding in [first, *(first | {v: name} for v in looked_up for name in usable[v])]:
            with self._at(*key):
                value = fill(template, binding, tables)
            origin = next((("tables", t, binding[v]) for t, v in lookups(template)), None)
            try:
                interfaces.build(link.shape, {str(key[-1]): value})
            except InputError as error:
                used = (
                    f" (with {origin[1]}[{origin[2]}], on line {self._document.line(origin)})"
                    if origin
                    else ""
                )
                raise self._document.mistake(key, error.cause + used) from None

    # Topics.

    def _topic(self, key: Key, entry: TopicEntry) -> TopicLink:
        with self._at(*key, "topic"):
            self.name(entry.topic, {ROBOT: self.agents[0]})
        with self._at(*key, "type"):
            shape = interfaces.interface(entry.type, "topic")
        subject = (entry.fact or entry.number or "").lower()
        variables = [name for name in dict.fromkeys(variables_in(subject)) if name != ROBOT]
        with self._at(*key, "field"):
            owner, kind = interfaces.kind_at(shape, entry.field)
            _check_reading(entry, shape, kind, names_object=bool(variables and entry.fact))
        equals = None
        with self._at(*key, "equals"):
            if entry.equals is not None:
                equals = interfaces.convert(owner, entry.field, kind, entry.equals)
        places = self._places((*key, "nearest"), entry.nearest.lower()) if entry.nearest else {}
        link = TopicLink(entry, shape, subject, next(iter(variables), None), equals, places)
        with self._at(*key, "fact" if entry.fact else "number"):
            self._check_subject(link, variables)
        return link

    def _check_subject(self, link: TopicLink, variables: list[str]) -> None:
        entry = link.entry
        if ROBOT in variables_in(link.subject) and not link.is_personal:
            raise InputError(f"{ROBOT} needs a topic of each robot's own, without a leading '/'")
        if entry.nearest and not variables:
            raise InputError("with 'nearest', the fact needs a variable for the place")
        if extra := variables[1:] if entry.fact else variables:
            raise InputError(f"nothing gives {extra[0]} a value")
        if entry.number:
            read_setting(self.task, link.subject, 0, objects=False)
            return
        read_pattern(self.task, sexpr.parse(Source("", link.subject)))
        if link.places and not self.places_of(link, self.task):
            raise InputError(f"no entry of the table '{entry.nearest}' fits {link.variable}")

    @staticmethod
    def places_of(link: TopicLink, task: Task) -> dict[str, tuple[float, float]]:
        """The table's entries that are objects which the fact can name."""
        fitting = {}
        for name, position in link.places.items():
            text = substitute(link.subject, {ROBOT: ROBOT, link.variable or "": name})
            with contextlib.suppress(InputError):
                read_pattern(task, sexpr.parse(Source("", text)))
                fitting[name] = position
        return fitting

    def _places(self, key: Key, table: str) -> dict[str, tuple[float, float]]:
        if table not in self.mapping.tables:
            raise self._document.mistake(key, unknown("table", table, self.mapping.tables))
        places = {}
        for name, entry in self.mapping.tables[table].items():
            if (position := _position(entry)) is None:
                raise self._document.mistake(
                    ("tables", table, name), f"'{name}' needs an x and a y"
                )
            places[name] = position
        return places


def _position(entry: Any) -> tuple[float, float] | None:
    while isinstance(entry, dict) and "x" not in entry:
        entry = entry.get("pose") or entry.get("position")
    try:
        position = float(entry["x"]), float(entry["y"])
    except (TypeError, KeyError, ValueError):
        return None
    return position if all(map(math.isfinite, position)) else None


def _require_number(shape: Any, path: str) -> None:
    if not interfaces.is_number(kind := interfaces.kind_at(shape, path)[1]):
        raise InputError(f"'{path}' is a {kind}, and not a number")


def _check_reading(entry: TopicEntry, shape: Any, kind: str, names_object: bool) -> None:
    """Whether the field is of the kind that the entry reads it as."""
    if entry.number or entry.above is not None or entry.below is not None:
        _require_number(shape, entry.field)
    if entry.nearest:
        is_message = re.fullmatch(r"\w+/\w+", kind)
        if not (is_message and interfaces.position_of(interfaces.interface(kind, "topic")())):
            raise InputError(f"'{entry.field}' is a {kind}, and not a point or a pose")
    elif names_object:
        if not interfaces.is_text(kind) or entry.equals is not None:
            raise InputError(
                "the fact's variable needs a field with an object's name, or 'nearest'"
            )
    elif (
        entry.fact and kind != "boolean" and (entry.equals, entry.above, entry.below) == (None,) * 3
    ):
        raise InputError(f"'{entry.field}' is a {kind}: add 'equals', 'above' or 'below'")
