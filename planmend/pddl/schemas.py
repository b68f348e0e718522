"""Reading one action of a domain, classical or durative."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace

from planmend.errors import unknown
from planmend.pddl.compression import compress
from planmend.pddl.expressions import DURATION, ELAPSED, RELATIONS, Expression, functions_in
from planmend.pddl.formulas import (
    FormulaReader,
    Scope,
    conjunct_nodes,
    parameters,
    scope_of,
    unsupported,
)
from planmend.pddl.keywords import FIELDS, MOMENTS
from planmend.pddl.object_fluents import ObjectFluents
from planmend.pddl.sexpr import (
    Group,
    Node,
    Word,
    expected,
    group,
    group_at,
    mistake,
    render,
    word,
    words_in,
)
from planmend.pddl.task import (
    TRUE,
    Durative,
    Effect,
    Formula,
    Junction,
    Schema,
    Update,
    comparisons,
)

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
        effects = body.effects(fields.get(":effect", []), "end")
        updates = tuple(body.updates)
        given = fields.get(":precondition")
        precondition = reader.condition(given[0], body.scope) if given else TRUE
    else:
        with reader.allowing(DURATION):
            durative = body.durative(node, fields)
        precondition, lasting, effects, updates = compress(durative, declared, reader.signature)
    return Schema(
        name=str(node[1]),
        parameters=declared,
        precondition=precondition,
        effects=effects,
        costs=(),
        names_agent=bool(agent),
        file=node.file,
        line=node.line,
        durative=durative,
        lasting=lasting,
        updates=updates,
    )


def _without_object_fluents(fields: _Fields, fluents: ObjectFluents) -> Node:
    """The action's effect. An old value that the precondition gives is deleted by name."""
    needs = (part for node in fields.get(":precondition", []) for part in conjunct_nodes(node))
    equations = filter(None, map(fluents.equation, needs))
    known = {render(term): value for term, value in equations if not fluents.term(value)}
    return fluents.effect(fields[":effect"][0], known)


class _Body:
    """Reads the formulas of one action, and collects its updates from among the effects."""

    def __init__(self, reader: FormulaReader, scope: Scope) -> None:
        self._reader = reader
        self.scope = scope
        self.updates: list[Update] = []

    def effects(self, nodes: Iterable[Node], moment: str) -> tuple[Effect, ...]:
        found = [effect for node in nodes for effect in self._reader.effects(node, self.scope)]
        self.updates += [replace(u, moment=moment) for u in found if isinstance(u, Update)]
        return tuple(effect for effect in found if isinstance(effect, Effect))

    def durative(self, node: Group, fields: _Fields) -> Durative:
        changes = [pair for part in fields.get(":effect", []) for pair in _timed_effects(part)]
        start, latched, end = (
            self.effects((part for when, part in changes if when == moment), moment)
            for moment in ("start", "latched", "end")
        )
        with self._reader.allowing(ELAPSED):
            self.effects((part for when, part in changes if when == "flow"), "flow")
        needs = [pair for part in fields.get(":condition", []) for pair in _timed_conditions(part)]
        at_start, over_all, at_end = (
            Junction(
                True, tuple(self._reader.condition(n, self.scope) for m, n in needs if m == at)
            )
            for at in ("start", "all", "end")
        )
        if ":duration" not in fields:
            raise mistake(node, f"action '{node[1]}' has no :duration (= ?duration NUMBER)")
        duration, bounds = self._duration(fields[":duration"][0])
        if bounds:
            at_start = Junction(True, (*at_start.parts, *bounds))
        action = Durative(
            duration, at_start, over_all, at_end, start, latched, end, (*self.updates,)
        )
        _check_early_updates(node, action)
        return action

    def _duration(self, node: Node) -> tuple[Expression | None, list[Formula]]:
        """The duration if the domain gives it, or else its bounds."""
        shape = "(= ?duration NUMBER), or the same with <= or >="
        parts = [group(_timed(part)[1], shape, 3) for part in conjunct_nodes(node)]
        for part in parts:
            if part.head not in RELATIONS or "?duration" not in part[1:]:
                raise expected(part, shape)
        exact = [part for part in parts if part.head == "="][:1]
        bounds = [self._reader.condition(part, self.scope) for part in parts if part not in exact]
        for _, left, right in exact:
            amount = right if left == "?duration" else left
            return self._reader.amount(amount, self.scope, "duration"), bounds
        return None, bounds


def _check_early_updates(node: Group, action: Durative) -> None:
    """A number cannot be regressed through an update that may or may not have happened."""
    early = (u for u in action.updates if u.moment in ("start", "flow") and u.condition != TRUE)
    unsure = {update.function[0] for update in early}
    later = [update for update in action.updates if update.moment != "start"]
    tests = (action.over_all, action.at_end, *(e.condition for e in action.end_effects))
    read = [update.amount for update in later]
    read += [side for test in tests for c in comparisons(test) for side in (c.left, c.right)]
    for name in (name for amount in read for name in functions_in(amount) if name in unsure):
        feature = "numbers that an action's start changes on a condition and its later part reads"
        raise unsupported(node, feature, f"'{name}' in '{node[1]}'")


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
        elif part.head in ("increase", "decrease") and "#t" in map(str, words_in(part)):
            yield "flow", part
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
        elif moment == "flow" and moments <= {"start", "all"}:
            pass  # it flows while the condition holds
        elif not moments <= {moment}:
            raise unsupported(node, "effects with conditions at several moments", render(node))
        yield moment, group_at(node, "when", test, effect)
