"""Reading the parts of PDDL that have variables: typed lists, conditions and effects."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager

from planmend.errors import InputError, brief, counted, hint, unknown
from planmend.pddl.expressions import (
    LONGEST,
    OPERATIONS,
    RELATIONS,
    Arithmetic,
    Comparison,
    Expression,
    Function,
)
from planmend.pddl.keywords import FOREIGN_FORMULAS, UPDATES
from planmend.pddl.object_fluents import ObjectFluents
from planmend.pddl.sexpr import (
    Group,
    Node,
    Word,
    expected,
    group,
    group_at,
    mistake,
    parse,
    render,
    word,
    word_at,
)
from planmend.pddl.source import Source
from planmend.pddl.task import (
    TRUE,
    Atom,
    Effect,
    Formula,
    Junction,
    Literal,
    Parameter,
    Quantified,
    Signature,
    Update,
)

Scope = Mapping[str, Parameter]
"""The variables in scope, each with the name it has in the model."""

MAX_EXPANSION = 100_000
"""The most bindings that the quantifiers around any one part of a formula may have."""

_PLACES = {
    "?duration": "a durative action",
    "#t": "a durative action's effect, outside any (at ...)",
    "total-time": "the :metric",
}


def unsupported(node: Node, feature: str, name: str) -> InputError:
    return mistake(node, f"{feature} are not supported: {brief(name)}")


def typed_list(nodes: Sequence[Node]) -> Iterator[tuple[Node, tuple[Word, ...]]]:
    """`a b - t c` as (a, (t,)), (b, (t,)), (c, ()). MA-PDDL's `:private` blocks are opened."""
    waiting: list[Node] = []
    stream = iter(nodes)
    for node in stream:
        if isinstance(node, Group) and node.head == ":private":
            yield from typed_list(node[2:])
        elif isinstance(node, Word) and node.startswith("-"):
            kind = word_at(node, node[1:]) if node != "-" else next(stream, None)
            if kind is None:
                raise mistake(node, "expected a type after '-'")
            choices = kind[1:] if isinstance(kind, Group) and kind.head == "either" else [kind]
            if not (types := tuple(word(choice, "a type") for choice in choices)):
                raise expected(kind, "(either TYPES)")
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


def scope_of(node: Node, declared: tuple[Parameter, ...]) -> dict[str, Parameter]:
    scope: dict[str, Parameter] = {}
    for parameter in declared:
        if scope.setdefault(parameter.name, parameter) is not parameter:
            raise mistake(node, f"the variable {parameter.name} is declared twice")
    return scope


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


def conjuncts_of(goal: str) -> list[str]:
    return [render(part) for part in conjunct_nodes(parse(Source("goal", goal)))]


class FormulaReader:
    """Reads formulas over one signature, and says what is wrong with one that does not fit."""

    def __init__(self, signature: Signature) -> None:
        self.signature = signature
        self.object_fluents = ObjectFluents(signature)
        self._expansion = 1
        self._special: Collection[Function] = ()

    @contextmanager
    def allowing(self, *special: Function) -> Iterator[None]:
        """Within the block, an expression may use these too: `?duration`, `#t` or `total-time`."""
        outer, self._special = self._special, (*self._special, *special)
        try:
            yield
        finally:
            self._special = outer

    def atom(
        self,
        node: Node,
        scope: Scope,
        declared: Mapping[str, tuple[Parameter, ...]] | None = None,
        kind: str = "predicate",
    ) -> Atom:
        """An application of one of the `declared` names; by default, of a predicate."""
        declared = self.signature.predicates if declared is None else declared
        node = group(node, f"({kind.upper()} ARGUMENTS)")
        name = node.head
        if name not in declared:
            if name in FOREIGN_FORMULAS:
                raise unsupported(node, FOREIGN_FORMULAS[name].feature, name)
            if not name:
                raise expected(node, f"({kind.upper()} ARGUMENTS)")
            raise mistake(node, unknown(kind, name, declared))
        if len(node) - 1 != (arity := len(declared[name])):
            takes = counted(arity, "argument")
            given = f"{brief(render(node))} has {len(node) - 1}"
            raise mistake(node, f"'{name}' takes {takes}, but {given}")
        atom = (str(name), *(self._term(term, scope) for term in node[1:]))
        for term, parameter in zip(node[1:], declared[name], strict=True):
            self._check_type(node, word(term, "a name"), scope, parameter.types)
        return atom

    def _check_type(self, node: Group, term: Word, scope: Scope, wanted: tuple[str, ...]) -> None:
        """A variable may be of a wider type than is wanted, as long as some value could fit."""
        signature = self.signature
        if term in scope:
            fits = signature.overlap(scope[term].types, wanted)
        else:
            fits = not signature.objects[term].isdisjoint(wanted)
        if fits:
            return
        near = "" if term in scope else hint(term, signature.members(wanted))
        cause = f"in {brief(render(node))}, '{term}' is not of type {' or '.join(wanted)}"
        raise mistake(term, cause + near)

    def _term(self, node: Node, scope: Scope) -> str:
        name = word(node, "an object or a variable")
        if name in scope:
            return scope[name].name
        if name.startswith("?"):
            raise mistake(name, unknown("variable", name, scope))
        if name not in self.signature.objects:
            raise mistake(name, unknown("object", name, self.signature.objects))
        return str(name)

    def condition(self, node: Node, scope: Scope, positive: bool = True) -> Formula:
        """The formula in negation normal form, or its negation if not `positive`."""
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
            with self._quantify(node, scope) as (variables, inner):
                body = self.condition(node[2], inner, positive)
            return Quantified((head == "forall") == positive, variables, body)
        if (
            self.signature.object_fluents
            and (plain := self.object_fluents.condition(node)) is not node
        ):
            return self.condition(plain, scope, positive)
        if head == "=" and all(self._is_term(term) for term in node[1:]):
            _, left, right = group(node, "(= TERM TERM)", 3)
            return Literal(("=", self._term(left, scope), self._term(right, scope)), positive)
        if head in RELATIONS:
            sides = group(node, f"({head} NUMBER NUMBER)", 3)[1:]
            first_side, second_side = (self.expression(side, scope) for side in sides)
            return Comparison(str(head), first_side, second_side, positive)
        return Literal(self.atom(node, scope), positive)

    def _is_term(self, node: Node) -> bool:
        known = isinstance(node, Word) and node in self.signature.objects
        if known or not isinstance(node, Word):
            return known
        numeric = node in self.signature.functions or (node,) in self._special
        return not numeric and not re.match(r"-?\.?\d", node)

    @contextmanager
    def _quantify(self, node: Group, scope: Scope) -> Iterator[tuple[tuple[Parameter, ...], Scope]]:
        """The quantifier's variables, renamed where they would hide an outer one."""
        group(node, f"({node.head} (VARIABLES) BODY)", 3)
        declared = parameters(group(node[1], "(VARIABLES)"), self.signature.supertypes)
        inner = {
            name: p._replace(name=scope[name].name + "?") if name in scope else p
            for name, p in scope_of(node, declared).items()
        }
        outer = self._expansion
        try:
            for parameter in declared:
                self._expansion *= len(self.signature.members(parameter.types)) or 1
                if self._expansion > MAX_EXPANSION:
                    raise mistake(node, f"this {node.head} has more than {MAX_EXPANSION:,} cases")
            yield tuple(inner.values()), {**scope, **inner}
        finally:
            self._expansion = outer

    def expression(self, node: Node, scope: Scope) -> Expression:
        functions = self.signature.functions
        name = node if isinstance(node, Word) else node.head
        if (name,) in self._special and node in (name, [name]):
            return (str(name),)
        if name in _PLACES and name not in functions:
            raise mistake(node, f"{name} has a meaning only in {_PLACES[name]}")
        if isinstance(node, Word) and node not in functions:
            return number(node)
        if isinstance(node, Word) or node.head not in OPERATIONS:
            return self.function(node, scope)
        operands = tuple(self.expression(operand, scope) for operand in node[1:])
        if len(operands) == 1 and node.head == "-":
            return Arithmetic("-", (0.0, *operands))
        if len(operands) < 2 or (len(operands) > 2 and node.head in "-/"):
            raise expected(node, f"({node.head} NUMBER NUMBER)")
        return Arithmetic(str(node.head), operands)

    def amount(self, node: Node, scope: Scope, what: str) -> Expression:
        amount = self.expression(node, scope)
        if isinstance(amount, float) and not 0 <= amount <= LONGEST:
            raise expected(node, f"a {what} from 0 to {LONGEST:,.0f}")
        return amount

    def effects(
        self,
        node: Node,
        scope: Scope,
        variables: tuple[Parameter, ...] = (),
        condition: Formula = TRUE,
    ) -> Iterator[Effect | Update]:
        for part in conjunct_nodes(node):
            part = group(part, "an effect in parentheses")
            if part.head == "forall":
                with self._quantify(part, scope) as (more, inner):
                    yield from self.effects(part[2], inner, variables + more, condition)
            elif part.head == "when":
                _, test, result = group(part, "(when CONDITION EFFECT)", 3)
                both = Junction(True, (condition, self.condition(test, scope)))
                yield from self.effects(result, scope, variables, both)
            elif part.head in UPDATES and part.head not in self.signature.predicates:
                _, target, amount = group(part, f"({part.head} FUNCTION AMOUNT)", 3)
                function, by = self.function(target, scope), self.expression(amount, scope)
                yield Update(variables, condition, str(part.head), function, by)
            else:
                positive = part.head != "not"
                fact = part if positive else group(part, "(not FACT)", 2)[1]
                yield Effect(variables, condition, Literal(self.atom(fact, scope), positive))

    def function(self, node: Node, scope: Scope) -> Atom:
        """A numeric function with its arguments. One that has none may go without parentheses."""
        node = group_at(node, node) if isinstance(node, Word) else node
        return self.atom(node, scope, self.signature.functions, "function")
