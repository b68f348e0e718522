"""Reading the parts of PDDL that have variables: typed lists, conditions and effects."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Mapping, Sequence

from planmend.errors import InputError, unknown
from planmend.model.lifted import (
    TRUE,
    Atom,
    Effect,
    Formula,
    Junction,
    Literal,
    Parameter,
    Quantified,
    Signature,
)
from planmend.model.sexpr import Group, Node, Word, expected, group, mistake, render, word

Scope = Mapping[str, str]
"""The variables in reach, each with the name it has in the model."""

_COMPARISONS = ("<", "<=", ">", ">=", "=")
_UPDATES = ("increase", "decrease", "assign", "scale-up", "scale-down")
_FOREIGN = {
    "preference": "preferences",
    "oneof": "non-deterministic effects",
    "probabilistic": "probabilistic effects",
    "unknown": "uncertain initial facts",
}


def unsupported(node: Node, feature: str, name: str) -> InputError:
    return mistake(node, f"{feature} are not supported: {name}")


def typed_list(nodes: Sequence[Node]) -> Iterator[tuple[Node, tuple[Word, ...]]]:
    """`a b - t c` as (a, (t,)), (b, (t,)), (c, ()). MA-PDDL's `:private` blocks are opened."""
    waiting: list[Node] = []
    stream = iter(nodes)
    for node in stream:
        if isinstance(node, Group) and node.head == ":private":
            yield from typed_list(node[2:])
        elif node == "-":
            kind = next(stream, None)
            if kind is None:
                raise mistake(node, "expected a type after '-'")
            choices = kind[1:] if isinstance(kind, Group) and kind.head == "either" else [kind]
            types = tuple(word(choice, "a type") for choice in choices)
            yield from ((name, types) for name in waiting)
            waiting = []
        else:
            waiting.append(node)
    yield from ((name, ()) for name in waiting)


def known_types(types: tuple[Word, ...], declared: Collection[str]) -> tuple[str, ...]:
    for name in types:
        if name not in declared:
            raise mistake(name, unknown("type", name, declared))
    return tuple(map(str, types)) or ("object",)


def parameters(nodes: Sequence[Node], types: Collection[str]) -> tuple[Parameter, ...]:
    found = []
    for node, kinds in typed_list(nodes):
        if not isinstance(node, Word) or not node.startswith("?") or node == "?":
            raise expected(node, "a variable such as ?x")
        found.append(Parameter(str(node), known_types(kinds, types)))
    return tuple(found)


def number(node: Node) -> float:
    try:
        value = float(word(node, "a number"))
    except ValueError:
        raise expected(node, "a number") from None
    if not math.isfinite(value):
        raise expected(node, "a number")
    return value


def conjunct_nodes(node: Node) -> list[Node]:
    if isinstance(node, Group) and (node.head == "and" or not node):
        return [inner for part in node[1:] for inner in conjunct_nodes(part)]
    return [node]


class FormulaReader:
    """Reads formulas over one signature, and says what is wrong with one that does not fit."""

    def __init__(self, signature: Signature) -> None:
        self._signature = signature

    def atom(
        self,
        node: Node,
        scope: Scope,
        declared: Mapping[str, tuple[Parameter, ...]] | None = None,
        kind: str = "predicate",
    ) -> Atom:
        """An application of one of the `declared` names; by default, of a predicate."""
        declared = self._signature.predicates if declared is None else declared
        node = group(node, f"({kind.upper()} ARGUMENTS)")
        name = node.head
        if name not in declared:
            if name in _FOREIGN:
                raise unsupported(node, _FOREIGN[name], name)
            if not name:
                raise expected(node, f"({kind.upper()} ARGUMENTS)")
            raise mistake(node, unknown(kind, name, declared))
        if len(node) - 1 != (arity := len(declared[name])):
            takes = f"{arity} argument{'s' * (arity != 1)}"
            raise mistake(node, f"'{name}' takes {takes}, but {render(node)} has {len(node) - 1}")
        return (str(name), *(self._term(term, scope) for term in node[1:]))

    def _term(self, node: Node, scope: Scope) -> str:
        name = word(node, "an object or a variable")
        if name in scope:
            return scope[name]
        if name.startswith("?"):
            raise mistake(name, unknown("variable", name, scope))
        if name not in self._signature.objects:
            raise mistake(name, unknown("object", name, self._signature.objects))
        return str(name)

    def condition(self, node: Node, scope: Scope, positive: bool = True) -> Formula:
        node = group(node, "a condition in parentheses")
        head = node.head
        if head in ("and", "or") or not node:
            parts = tuple(self.condition(part, scope, positive) for part in node[1:])
            return Junction((head != "or") == positive, parts)
        if head == "not":
            return self.condition(group(node, "(not CONDITION)", 2)[1], scope, not positive)
        if head == "imply":
            _, premise, result = group(node, "(imply CONDITION CONDITION)", 3)
            first = self.condition(premise, scope, not positive)
            return Junction(not positive, (first, self.condition(result, scope, positive)))
        if head in ("forall", "exists"):
            variables, scope = self._quantify(node, scope)
            body = self.condition(node[2], scope, positive)
            return Quantified((head == "forall") == positive, variables, body)
        if head == "=" and all(isinstance(term, Word) for term in node):
            _, left, right = group(node, "(= TERM TERM)", 3)
            return Literal(("=", self._term(left, scope), self._term(right, scope)), positive)
        if head in _COMPARISONS:
            raise unsupported(node, "numeric conditions", render(node))
        return Literal(self.atom(node, scope), positive)

    def _quantify(self, node: Group, scope: Scope) -> tuple[tuple[Parameter, ...], Scope]:
        """The quantifier's variables, renamed where they would hide an outer one."""
        group(node, f"({node.head} (VARIABLES) BODY)", 3)
        declared = parameters(group(node[1], "(VARIABLES)"), self._signature.supertypes)
        names = {p.name: scope[p.name] + "?" if p.name in scope else p.name for p in declared}
        return tuple(Parameter(names[p.name], p.types) for p in declared), {**scope, **names}

    def effects(
        self,
        node: Node,
        scope: Scope,
        variables: tuple[Parameter, ...] = (),
        condition: Formula = TRUE,
    ) -> Iterator[Effect | float | Atom]:
        """The effects, and among them each amount added to total-cost."""
        for part in conjunct_nodes(node):
            part = group(part, "an effect in parentheses")
            if part.head == "forall":
                more, inner = self._quantify(part, scope)
                yield from self.effects(part[2], inner, variables + more, condition)
            elif part.head == "when":
                _, test, result = group(part, "(when CONDITION EFFECT)", 3)
                both = Junction(True, (condition, self.condition(test, scope)))
                yield from self.effects(result, scope, variables, both)
            elif part.head in _UPDATES and part.head not in self._signature.predicates:
                amount = self._cost(part, scope)
                if variables or condition is not TRUE:
                    raise unsupported(part, "conditional costs", render(part))
                yield amount
            else:
                positive = part.head != "not"
                fact = part if positive else group(part, "(not FACT)", 2)[1]
                yield Effect(variables, condition, Literal(self.atom(fact, scope), positive))

    def _cost(self, node: Group, scope: Scope) -> float | Atom:
        _, target, amount = group(node, f"({node.head} FUNCTION AMOUNT)", 3)
        if node.head != "increase" or render(target) != "(total-cost)":
            raise unsupported(node, "numeric fluents that actions change", render(target))
        if isinstance(amount, Word):
            if number(amount) < 0:
                raise expected(amount, "a cost of 0 or more")
            return number(amount)
        if amount.head in ("+", "-", "*", "/"):
            raise unsupported(amount, "arithmetic expressions", render(amount))
        return self.atom(amount, scope, self._signature.functions, "function")
