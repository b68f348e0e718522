"""Reading a domain and a problem into a `Task`, section by section.

What a file uses decides whether it is supported, not what its `:requirements` announce.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache

from planmend.errors import InputError, located, unknown
from planmend.pddl import sexpr
from planmend.pddl.compression import FALSE
from planmend.pddl.declarations import read_signature
from planmend.pddl.formulas import (
    FormulaReader,
    conjunct_nodes,
    number,
    parameters,
    scope_of,
    unsupported,
)
from planmend.pddl.keywords import FIELDS, FOREIGN_KEYWORDS, SECTIONS
from planmend.pddl.schemas import read_schema
from planmend.pddl.sexpr import Group, Node, expected, group, mistake, render
from planmend.pddl.source import Source
from planmend.pddl.task import (
    MAX_FACTS,
    Atom,
    Axiom,
    Owner,
    Schema,
    Task,
    functions_in,
    literals,
    to_text,
)
from planmend.pddl.tidying.tidy import tidy

Sections = dict[str, list[Group]]
"""The sections of a domain and a problem by keyword, in whatever order they were written."""


def sections_of(kind: str, tree: Group) -> Iterator[Group]:
    """The sections of a tree, whose `kind` is "domain" or "problem". Raises `InputError`."""
    opening = f"(define ({kind} NAME) ...)"
    if tree.head != "define" or len(tree) < 2 or group(tree[1], opening, 2).head != kind:
        raise expected(tree, opening)
    for node in tree[2:]:
        section = group(node, f"a section of the {kind}")
        if foreign := FOREIGN_KEYWORDS.get(section.head):
            raise unsupported(section, foreign.feature, section.head)
        if section.head not in (allowed := (":requirements", *SECTIONS[kind])):
            raise mistake(section, unknown(f"{kind} section", section.head, allowed))
        yield section


def by_keyword(domain: Group, problem: Group) -> Sections:
    found: Sections = {keyword: [] for keywords in SECTIONS.values() for keyword in keywords}
    for section in (*sections_of("domain", domain), *sections_of("problem", problem)):
        found.setdefault(section.head, []).append(section)
    return found


def items(sections: Sequence[Group]) -> list[Node]:
    return [part for section in sections for node in section[1:] for part in conjunct_nodes(node)]


def read_task(domain: Source, problem: Source, owners: Mapping[str, Owner] | None = None) -> Task:
    task = _read_task(domain, problem)
    return with_owners(task, tuple(owners.items())) if owners else task


@lru_cache(maxsize=8)  # every agent in a process reads the same text, and a task never changes
def _read_task(domain: Source, problem: Source) -> Task:
    tidied = tidy(domain, problem)
    task = task_of(tidied.domain, tidied.problem)
    warnings = (*tidied.warnings, *task.warnings)
    return dataclasses.replace(task, warnings=warnings, repaired=tidied.repaired)


@lru_cache(maxsize=8)
def with_owners(task: Task, owners: tuple[tuple[str, Owner], ...]) -> Task:
    return dataclasses.replace(task, owners=dict(owners))


def task_of(domain: Group, problem: Group) -> Task:
    sections = by_keyword(domain, problem)
    if ":factored-privacy" in items(sections.get(":requirements", [])):
        cause = "this is one agent's part of factored MA-PDDL: name the folder that holds them all"
        raise mistake(sections[":requirements"][0], cause)
    reader = FormulaReader(read_signature(sections))
    axioms = [(node, _axiom(node, reader)) for node in sections[":derived"]]
    strata = _stratify(axioms)
    schemas: dict[str, Schema] = {}
    for node in (node for keyword in FIELDS for node in sections[keyword]):
        schema = read_schema(node, reader)
        if schemas.setdefault(schema.name, schema) is not schema:
            cause = f"action '{schema.name}' is defined twice, here and on line "
            raise mistake(node, f"{cause}{schemas[schema.name].line}: keep one, or rename one")
        _check_derived(node, schema, [axiom for _, axiom in axioms], strata)
    amounts = {name for schema in schemas.values() for name in _bare_amounts(schema)}
    init, numbers = _init(items(sections[":init"]), reader, strata, amounts)
    if not sections[":goal"]:
        raise mistake(problem, "the problem has no (:goal ...)")
    goals = items(sections[":goal"])
    for goal in goals:
        reader.condition(goal, {})
    minimises_cost = "total-cost" in [_metric(node) for node in sections[":metric"]]
    valued = {atom[0] for atom in numbers}
    warnings = list(misnamed(domain, sections[":domain"]))
    for schema in schemas.values():
        for why in _why_never(schema, valued, minimises_cost):
            cause = f"action '{schema.name}' can never run: {why}"
            warnings.append(located(cause, schema.file, schema.line))
    return Task(
        signature=reader.signature,
        schemas=dict(sorted(schemas.items())),  # so that their order in the file breaks no tie
        axioms=tuple(axiom for _, axiom in axioms),
        strata=strata,
        init=init,
        numbers=numbers,
        goals=tuple(map(render, goals)),
        minimises_cost=minimises_cost,
        warnings=tuple(warnings),
    )


def _metric(node: Group) -> str:
    for name in ("total-cost", "total-time"):
        if node[1:] in (["minimize", [name]], ["minimize", name]):
            return name
    raise unsupported(node, "metrics other than the least total-cost or total-time", render(node))


def misnamed(domain: Group, references: Sequence[Group]) -> Iterator[str]:
    """A warning for each `(:domain NAME)` that names another domain than this one."""
    for node in references:
        if node[1:] != domain[1][1:]:
            cause = f"the problem says {render(node)}, but it is read with {render(domain[1])}"
            yield located(cause, node.file, node.line)


def _why_never(schema: Schema, valued: set[str], costs: bool) -> Iterator[str]:
    """The reasons why the action can never run. `valued` are the functions that have values."""
    amounts = [*(schema.costs if costs else ()), schema.durative.duration if schema.durative else 0]
    for name in sorted({name for amount in amounts for name in functions_in(amount)} - valued):
        yield f"the problem gives '{name}' no value"
    if schema.lasting == FALSE:
        yield "its start undoes something that it needs later"


def _bare_amounts(schema: Schema) -> list[str]:
    """The functions that are a cost or a duration just as they stand."""
    amounts = [*schema.costs, schema.durative.duration if schema.durative else 0]
    return [amount[0] for amount in amounts if isinstance(amount, tuple)]


def refuse_derived(node: Node, atom: Atom, strata: Mapping[str, int]) -> None:
    if atom[0] in strata:
        raise mistake(node, f"'{atom[0]}' is a derived predicate, so it cannot be set directly")


def _check_derived(
    node: Group, schema: Schema, axioms: Sequence[Axiom], strata: Mapping[str, int]
) -> None:
    """Refuse an action that sets a derived fact, or later reads one that its start changes.

    A derived fact cannot be regressed through the start effects.
    """
    for effect in schema.effects:
        refuse_derived(node, effect.literal.atom, strata)
    if not (action := schema.durative) or not axioms:
        return
    moved = {effect.literal.atom[0] for effect in action.start_effects}
    while more := {
        a.predicate for a in axioms if any(x.atom[0] in moved for x in literals(a.body))
    }.difference(moved):
        moved |= more
    for formula in (action.over_all, action.at_end, *(e.condition for e in action.end_effects)):
        for name in (literal.atom[0] for literal in literals(formula)):
            if name in moved and name in strata:
                feature = "derived facts that an action's start changes and its later part reads"
                raise unsupported(node, feature, f"'{name}' in '{schema.name}'")


def _axiom(node: Group, reader: FormulaReader) -> Axiom:
    signature = reader.signature
    head = group(group(node, "(:derived (NAME VARIABLES) CONDITION)", 3)[1], "(NAME VARIABLES)")
    if head.head not in signature.predicates:
        raise mistake(head, unknown("predicate", head.head, signature.predicates))
    declared = parameters(head[1:], signature.supertypes)
    if len(declared) != len(signature.predicates[head.head]):
        raise mistake(head, f"'{head.head}' is declared with another number of arguments")
    return Axiom(str(head.head), declared, reader.condition(node[2], scope_of(head, declared)))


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
                least = strata[literal.atom[0]]
                if not literal.positive:
                    least += 1
                if least > len(strata):
                    raise mistake(node, f"'{axiom.predicate}' depends on its own negation")
                if least > strata[axiom.predicate]:
                    strata[axiom.predicate] = least
                    settled = False
    return strata


def _init(
    nodes: list[Node], reader: FormulaReader, strata: Mapping[str, int], amounts: set[str]
) -> tuple[tuple[Atom, ...], dict[Atom, float]]:
    truth: dict[Atom, bool] = {}
    numbers: dict[Atom, float] = {}
    objects: dict[Atom, str] = {}  # the values of object fluents
    for part in nodes:
        node = group(part, "a fact in parentheses")
        if len(truth) > MAX_FACTS:
            raise mistake(node, f"there are more than {MAX_FACTS:,} facts")
        if equation := reader.object_fluents.equation(node):
            atom = reader.atom(reader.object_fluents.fact(node), {})
            if (first := objects.setdefault(atom[:-1], atom[-1])) != atom[-1]:
                raise _two_values(equation[0], atom[:-1], first, atom[-1])
            truth[atom] = True
        elif node.head == "=":
            _, term, amount = group(node, "(= (FUNCTION ARGUMENTS) NUMBER)", 3)
            term = term if isinstance(term, Group) else sexpr.group_at(term, term)
            atom = reader.atom(term, {}, reader.signature.functions, "function")
            value = number(amount)
            if value < 0 and atom[0] in amounts:
                raise expected(amount, "a cost or a duration of 0 or more")
            if numbers.setdefault(atom, value) != value:
                raise _two_values(node, atom, f"{numbers[atom]:g}", f"{value:g}")
        elif node.head == "at" and len(node) == 3 and isinstance(node[2], Group):
            raise unsupported(node, "timed initial literals", render(node))
        else:
            positive = node.head != "not"
            fact = node if positive else group(group(node, "(not FACT)", 2)[1], "(not FACT)")
            atom = reader.atom(reader.object_fluents.fact(fact), {})
            refuse_derived(node, atom, strata)
            if truth.setdefault(atom, positive) != positive:
                raise mistake(node, f"{to_text(atom)} is said to be both true and false: keep one")
    return tuple(atom for atom, positive in truth.items() if positive), numbers


def _two_values(node: Node, term: Atom, first: str, second: str) -> InputError:
    return mistake(node, f"{to_text(term)} is given two values, {first} and {second}: keep one")
