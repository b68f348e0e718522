"""Reading one action of a domain, classical or durative."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from planmend.errors import unknown
from planmend.pddl.compression import compress
from planmend.pddl.formulas import (
    FormulaReader,
    Scope,
    conjunct_nodes,
    parameters,
    scope_of,
    unsupported,
)
from planmend.pddl.keywords import FIELDS, MOMENTS, UPDATES
from planmend.pddl.object_fluents import ObjectFluents
from planmend.pddl.sexpr import Group, Node, Word, expected, group, group_at, mistake, render, word
from planmend.pddl.task import TRUE, Durative, Effect, Expression, Formula, Junction, Schema

_Fields = dict[str, list[Node]]


def action_fields(node: Group) -> _Fields:
    """What follows each keyword: one node, or for `:agent` a typed variable."""
    if len(node) < 2 or word(node[1], "the action's name").startswith((":", "?")):
        raise expected(node, f"({node.head} NAME ...)")
    allowed = FIELDS[node.head]
    fields: _Fields = {}
    values: list[Node] | None = None
    for item in node[2:]:
        if isinstance(item, Word) and item.startswith(":"):
            if item not in allowed:
                raise mistake(item, unknown("or unsupported action field", item, allowed))
            if item in fields:
                raise mistake(item, f"the action has {item} twice")
            values = fields[item] = []
        elif values is None or (values and values is not fields.get(":agent")):
            raise expected(item, "one of " + ", ".join(allowed))
        else:
            values.append(item)
    for key, given in fields.items():
        if not given:
            raise mistake(node, f"nothing follows {key} in action '{node[1]}'")
    return fields


def read_schema(node: Group, reader: FormulaReader) -> Schema:
    fields = action_fields(node)
    types = reader.signature.supertypes
    agent = parameters(fields.get(":agent", []), types)
    if len(agent) > 1:
        raise mistake(node, "expected one variable after :agent")
    listed = group(fields[":parameters"][0], "(VARIABLES)") if ":parameters" in fields else []
    declared = agent + parameters(listed, types)
    if reader.signature.object_fluents and ":effect" in fields:
        fields[":effect"] = [_without_object_fluents(fields, reader.object_fluents)]
    body = _Body(reader, scope_of(node, declared))
    durative = None
    lasting: Formula = TRUE
    if node.head == ":action":
        effects = body.effects(fields.get(":effect", []))
        given = fields.get(":precondition")
        precondition = reader.condition(given[0], body.scope) if given else TRUE
    else:
        durative = body.durative(node, fields)
        precondition, lasting, effects = compress(durative, declared, reader.signature)
    return Schema(
        name=str(node[1]),
        parameters=declared,
        precondition=precondition,
        effects=effects,
        costs=tuple(body.costs),
        names_agent=bool(agent),
        file=node.file,
        line=node.line,
        durative=durative,
        lasting=lasting,
    )


def _without_object_fluents(fields: _Fields, fluents: ObjectFluents) -> Node:
    """The action's effect. An old value that the precondition gives is deleted by name."""
    needs = (part for node in fields.get(":precondition", []) for part in conjunct_nodes(node))
    equations = filter(None, map(fluents.equation, needs))
    known = {render(term): value for term, value in equations if not fluents.term(value)}
    return fluents.effect(fields[":effect"][0], known)


class _Body:
    """Reads the formulas of one action, and collects its costs from among the effects."""

    def __init__(self, reader: FormulaReader, scope: Scope) -> None:
        self._reader = reader
        self.scope = scope
        self.costs: list[Expression] = []

    def effects(self, nodes: Iterable[Node]) -> tuple[Effect, ...]:
        found = [effect for node in nodes for effect in self._reader.effects(node, self.scope)]
        self.costs += [cost for cost in found if not isinstance(cost, Effect)]
        return tuple(effect for effect in found if isinstance(effect, Effect))

    def durative(self, node: Group, fields: _Fields) -> Durative:
        changes = [pair for part in fields.get(":effect", []) for pair in _timed_effects(part)]
        start, latched, end = (
            self.effects(part for when, part in changes if when == moment)
            for moment in ("start", "latched", "end")
        )
        needs = [pair for part in fields.get(":condition", []) for pair in _timed_conditions(part)]
        at_start, over_all, at_end = (
            Junction(
                True, tuple(self._reader.condition(n, self.scope) for m, n in needs if m == at)
            )
            for at in ("start", "all", "end")
        )
        if ":duration" not in fields:
            raise mistake(node, f"action '{node[1]}' has no :duration (= ?duration NUMBER)")
        duration = self._duration(fields[":duration"][0])
        return Durative(duration, at_start, over_all, at_end, start, latched, end)

    def _duration(self, node: Node) -> Expression:
        parts = [_timed(part)[1] for part in conjunct_nodes(node)]
        if any(isinstance(part, Group) and part.head in ("<", "<=", ">", ">=") for part in parts):
            raise unsupported(node, "duration inequalities", render(node))
        if len(parts) != 1 or not isinstance(parts[0], Group) or parts[0][:2] != ["=", "?duration"]:
            raise expected(node, "(= ?duration NUMBER)")
        amount = group(parts[0], "(= ?duration NUMBER)", 3)[2]
        return self._reader.amount(amount, self.scope, "duration")


def _timed(node: Node) -> tuple[str, Node]:
    """The moment and the body of `(at start BODY)` and its like. Anything else has no moment."""
    if isinstance(node, Group) and len(node) == 3 and node[:2] in MOMENTS:
        return (str(node[1]), node[2]) if isinstance(node[2], Group) else ("", node)
    return "", node


def _timed_conditions(node: Node) -> Iterator[tuple[str, Node]]:
    for part in conjunct_nodes(node):
        moment, body = _timed(part)
        if moment:
            yield moment, body
        elif isinstance(part, Group) and part.head == "forall" and len(part) == 3:
            yield from ((m, group_at(part, *part[:2], n)) for m, n in _timed_conditions(part[2]))
        elif isinstance(part, Group) and part.head == "preference":
            raise unsupported(part, "preferences", render(part))
        else:
            raise expected(part, "(at start ...), (over all ...) or (at end ...)")


def _timed_effects(node: Node) -> Iterator[tuple[str, Node]]:
    for part in conjunct_nodes(node):
        moment, body = _timed(part)
        part = group(part, "an effect in parentheses")
        if moment in ("start", "end"):
            yield moment, body
        elif part.head == "forall" and len(part) == 3:
            yield from ((m, group_at(part, *part[:2], n)) for m, n in _timed_effects(part[2]))
        elif part.head == "when" and len(part) == 3:
            yield from _conditional(part)
        elif part.head in UPDATES:  # continuous change, which the reader refuses by its function
            yield "end", part
        else:
            raise expected(part, "(at start EFFECT) or (at end EFFECT)")


def _conditional(node: Group) -> Iterator[tuple[str, Node]]:
    """The timed effects of a `when`. An end effect with a condition at the start is *latched*."""
    tests = list(_timed_conditions(node[1]))
    moments = {moment for moment, _ in tests}
    test = group_at(node, "and", *(n for _, n in tests))
    for moment, effect in _timed_effects(node[2]):
        if moments == {"start"} and moment == "end" and "(when " not in render(effect):
            moment = "latched"
        elif not moments <= {moment}:
            raise unsupported(node, "effects with conditions at several moments", render(node))
        yield moment, group_at(node, "when", test, effect)
