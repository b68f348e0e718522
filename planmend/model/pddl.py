"""Reading a domain and a problem into a `Task`, section by section.

What a file uses decides whether it is supported, not what its `:requirements` announce.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import lru_cache

from planmend.errors import InputError, unknown
from planmend.model import sexpr
from planmend.model.formulas import (
    FormulaReader,
    conjunct_nodes,
    known_types,
    number,
    parameters,
    typed_list,
    unsupported,
)
from planmend.model.lifted import (
    TRUE,
    Atom,
    Axiom,
    Effect,
    Parameter,
    Schema,
    Signature,
    Task,
    literals,
    to_text,
)
from planmend.model.sexpr import Group, Node, Word, expected, group, mistake, render, word
from planmend.model.source import Source

_SECTIONS = {
    "domain": (":types", ":constants", ":predicates", ":functions", ":action", ":derived"),
    "problem": (":domain", ":objects", ":init", ":goal", ":metric"),
}
_FOREIGN_SECTIONS = {
    ":durative-action": "durative actions",
    ":process": "PDDL+ processes",
    ":event": "PDDL+ events",
    ":constraints": "trajectory constraints",
    ":task": "hierarchical tasks",
    ":method": "hierarchical methods",
    ":htn": "hierarchical tasks",
}
_REQUIREMENTS = """
    :strips :adl :typing :negation :equality :negative-preconditions :disjunctive-preconditions
    :existential-preconditions :universal-preconditions :quantified-preconditions
    :conditional-effects :derived-predicates :domain-axioms :action-costs :multi-agent
    :unfactored-privacy :fluents :numeric-fluents :object-fluents :durative-actions
    :duration-inequalities :continuous-effects :timed-initial-literals :preferences :constraints
"""
_ACTION_FIELDS = (":agent", ":parameters", ":precondition", ":effect")


class _Sections:
    """The sections of both files, by keyword, in whatever order they were written."""

    def __init__(self, domain: Source, problem: Source) -> None:
        self._found: dict[str, list[Group]] = {}
        for kind, source in (("domain", domain), ("problem", problem)):
            for section in self._open(kind, source):
                self._found.setdefault(section.head, []).append(section)
        for name in self.items(":requirements"):
            if word(name, "a requirement") not in _REQUIREMENTS.split():
                cause = unknown("or unsupported requirement", str(name), _REQUIREMENTS.split())
                raise mistake(name, cause)

    @staticmethod
    def _open(kind: str, source: Source) -> Iterator[Group]:
        tree = sexpr.parse(source)
        opening = f"(define ({kind} NAME) ...)"
        if tree.head != "define" or len(tree) < 2 or group(tree[1], opening).head != kind:
            raise expected(tree, opening)
        for node in tree[2:]:
            section = group(node, f"a section of the {kind}")
            if section.head in _FOREIGN_SECTIONS:
                raise unsupported(section, _FOREIGN_SECTIONS[section.head], section.head)
            if section.head not in (allowed := (":requirements", *_SECTIONS[kind])):
                raise mistake(section, unknown(f"{kind} section", section.head, allowed))
            yield section

    def all(self, keyword: str) -> list[Group]:
        return self._found.get(keyword, [])

    def items(self, keyword: str) -> list[Node]:
        return [item for section in self.all(keyword) for item in section[1:]]


@lru_cache(maxsize=8)  # every agent in a process reads the same text, and a task never changes
def read_task(domain: Source, problem: Source) -> Task:
    sections = _Sections(domain, problem)
    signature = _signature(sections)
    reader = FormulaReader(signature)
    axioms = [(node, _axiom(node, reader, signature)) for node in sections.all(":derived")]
    strata = _stratify(axioms)
    schemas: dict[str, Schema] = {}
    for node in sections.all(":action"):
        schema = _schema(node, reader, signature)
        if schemas.setdefault(schema.name, schema) is not schema:
            raise mistake(node, f"action '{schema.name}' is defined twice")
        for effect in schema.effects:
            refuse_derived(node, effect.literal.atom, strata)
    init, numbers = _init(sections.items(":init"), reader, signature, strata)
    if not sections.all(":goal"):
        raise InputError("the problem has no (:goal ...)", problem.name, 1)
    goals = [part for node in sections.items(":goal") for part in conjunct_nodes(node)]
    for goal in goals:
        reader.condition(goal, {})
    for metric in sections.all(":metric"):
        if render(metric) != "(:metric minimize (total-cost))":
            raise unsupported(metric, "metrics other than minimize (total-cost)", render(metric))
    return Task(
        signature=signature,
        schemas=schemas,
        axioms=tuple(axiom for _, axiom in axioms),
        strata=strata,
        init=init,
        numbers=numbers,
        goals=tuple(map(render, goals)),
        minimises_cost=bool(sections.all(":metric")),
    )


def refuse_derived(node: Node, atom: Atom, strata: Mapping[str, int]) -> None:
    if atom[0] in strata:
        raise mistake(node, f"'{atom[0]}' is a derived predicate, so it cannot be set directly")


def _signature(sections: _Sections) -> Signature:
    parents: dict[str, set[str]] = {"object": set()}
    for node, kinds in (pair for s in sections.all(":types") for pair in typed_list(s[1:])):
        parents.setdefault(str(word(node, "a type")), set()).update(map(str, kinds))
        for kind in kinds:
            parents.setdefault(str(kind), set())
    supertypes = {name: _ancestors(name, parents) for name in parents}

    objects: dict[str, frozenset[str]] = {}
    for section in sections.all(":constants") + sections.all(":objects"):
        for node, kinds in typed_list(section[1:]):
            if not isinstance(node, Word) or node.startswith("?"):
                raise expected(node, "an object's name")
            has = (supertypes[kind] for kind in known_types(kinds, supertypes))
            objects[str(node)] = objects.get(node, frozenset()).union(*has)

    functions = []
    for node, kinds in typed_list(sections.items(":functions")):
        if kinds not in ((), ("number",)):
            raise unsupported(node, "object fluents", render(node))
        functions.append(node)
    predicates: list[Node] = []
    for node in sections.items(":predicates"):
        private = isinstance(node, Group) and node.head == ":private"
        predicates += [n for n in node if isinstance(n, Group)] if private else [node]
    return Signature(
        supertypes,
        objects,
        _declarations(predicates, supertypes),
        {"total-cost": (), **_declarations(functions, supertypes)},
    )


def _ancestors(name: str, parents: Mapping[str, set[str]]) -> frozenset[str]:
    found = {name, "object"}
    while more := {parent for kind in found for parent in parents[kind]} - found:
        found |= more
    return frozenset(found)


def _declarations(
    nodes: list[Node], types: Mapping[str, frozenset[str]]
) -> dict[str, tuple[Parameter, ...]]:
    declared: dict[str, tuple[Parameter, ...]] = {}
    for node in nodes:
        if not isinstance(node, Group) or not node.head or node.head.startswith("?"):
            raise expected(node, "(NAME VARIABLES)")
        takes = parameters(node[1:], types)
        if len(declared.setdefault(str(node.head), takes)) != len(takes):
            raise mistake(node, f"'{node.head}' is declared twice, with different arguments")
    return declared


def _scope(node: Node, declared: tuple[Parameter, ...]) -> dict[str, str]:
    names = [parameter.name for parameter in declared]
    for name in names:
        if names.count(name) > 1:
            raise mistake(node, f"the variable {name} is declared twice")
    return {name: name for name in names}


def _schema(node: Group, reader: FormulaReader, signature: Signature) -> Schema:
    if len(node) < 2 or word(node[1], "the action's name").startswith((":", "?")):
        raise expected(node, "(:action NAME ...)")
    fields: dict[str, list[Node]] = {}
    values: list[Node] | None = None
    for item in node[2:]:
        if isinstance(item, Word) and item.startswith(":"):
            if item not in _ACTION_FIELDS:
                raise mistake(item, unknown("or unsupported action field", item, _ACTION_FIELDS))
            if item in fields:
                raise mistake(item, f"the action has {item} twice")
            values = fields[item] = []
        elif values is None or (values and values is not fields.get(":agent")):
            raise expected(item, "one of " + ", ".join(_ACTION_FIELDS))
        else:
            values.append(item)
    for key, given in fields.items():
        if not given:
            raise mistake(node, f"nothing follows {key} in action '{node[1]}'")
    agent = parameters(fields.get(":agent", []), signature.supertypes)
    if len(agent) > 1:
        raise mistake(node, "expected one variable after :agent")
    listed = group(fields[":parameters"][0], "(VARIABLES)") if ":parameters" in fields else []
    declared = agent + parameters(listed, signature.supertypes)
    scope = _scope(node, declared)
    precondition = fields.get(":precondition")
    effects = [e for part in fields.get(":effect", []) for e in reader.effects(part, scope)]
    return Schema(
        name=str(node[1]),
        parameters=declared,
        precondition=reader.condition(precondition[0], scope) if precondition else TRUE,
        effects=tuple(e for e in effects if isinstance(e, Effect)),
        costs=tuple(e for e in effects if not isinstance(e, Effect)),
        names_agent=bool(agent),
        line=node.line,
    )


def _axiom(node: Group, reader: FormulaReader, signature: Signature) -> Axiom:
    head = group(group(node, "(:derived (NAME VARIABLES) CONDITION)", 3)[1], "(NAME VARIABLES)")
    if head.head not in signature.predicates:
        raise mistake(head, unknown("predicate", head.head, signature.predicates))
    declared = parameters(head[1:], signature.supertypes)
    if len(declared) != len(signature.predicates[head.head]):
        raise mistake(head, f"'{head.head}' is declared with another number of arguments")
    return Axiom(str(head.head), declared, reader.condition(node[2], _scope(head, declared)))


def _stratify(axioms: list[tuple[Group, Axiom]]) -> dict[str, int]:
    """Order derived predicates so that each negates only those of lower strata."""
    strata = {axiom.predicate: 0 for _, axiom in axioms}
    settled = False
    while not settled:
        settled = True
        for node, axiom in axioms:
            for literal in literals(axiom.body):
                if literal.atom[0] not in strata:
                    continue
                least = strata[literal.atom[0]] + (not literal.positive)
                if least > len(strata):
                    raise mistake(node, f"'{axiom.predicate}' depends on its own negation")
                if least > strata[axiom.predicate]:
                    strata[axiom.predicate], settled = least, False
    return strata


def _init(
    nodes: list[Node], reader: FormulaReader, signature: Signature, strata: Mapping[str, int]
) -> tuple[tuple[Atom, ...], dict[Atom, float]]:
    truth: dict[Atom, bool] = {}
    numbers: dict[Atom, float] = {}
    for part in nodes:
        node = group(part, "a fact in parentheses")
        if node.head == "=":
            _, term, amount = group(node, "(= (FUNCTION ARGUMENTS) NUMBER)", 3)
            atom, value = reader.atom(term, {}, signature.functions, "function"), number(amount)
            if value < 0:
                raise expected(amount, "a cost of 0 or more")
            if numbers.setdefault(atom, value) != value:
                raise mistake(node, f"{to_text(atom)} is given two values")
        elif node.head == "at" and len(node) == 3 and isinstance(node[2], Group):
            raise unsupported(node, "timed initial literals", render(node))
        else:
            positive = node.head != "not"
            atom = reader.atom(node if positive else group(node, "(not FACT)", 2)[1], {})
            refuse_derived(node, atom, strata)
            if truth.setdefault(atom, positive) != positive:
                raise mistake(node, f"{to_text(atom)} is said to be both true and false")
    return tuple(atom for atom, positive in truth.items() if positive), numbers
