"""Reading a domain and a problem into a `Task`, section by section.

What a file uses decides whether it is supported, not what its `:requirements` announce.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache

from planmend.errors import InputError, located, unknown
from planmend.pddl.compression import FALSE
from planmend.pddl.declarations import read_signature
from planmend.pddl.expressions import TOTAL_COST
from planmend.pddl.formulas import (
    FormulaReader,
    conjunct_nodes,
    parameters,
    scope_of,
    unsupported,
)
from planmend.pddl.initial import Initial, refuse_derived
from planmend.pddl.keywords import FIELDS, FOREIGN_KEYWORDS, SECTIONS
from planmend.pddl.numbers import read_metric, unvalued, with_costs
from planmend.pddl.schemas import read_schema
from planmend.pddl.sexpr import Group, Node, expected, group, mistake, render
from planmend.pddl.source import Source
from planmend.pddl.task import (
    Axiom,
    Owner,
    Schema,
    Task,
    literals,
)
from planmend.pddl.tidying.tidy import Tidied, tidy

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
    tidied, task = read_trees(domain, problem)
    warnings = (*tidied.warnings, *task.warnings)
    return dataclasses.replace(task, warnings=warnings, repaired=tidied.repaired)


def read_trees(domain: Source, problem: Source) -> tuple[Tidied, Task]:
    """Names are taken as they stand, unless the files can only be read with some of them split."""
    try:
        tidied = tidy(domain, problem)
        return tidied, task_of(tidied.domain, tidied.problem)
    except InputError:
        tidied = tidy(domain, problem, split_names=True)
        return tidied, task_of(tidied.domain, tidied.problem)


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
    initial = Initial(items(sections[":init"]), reader, strata, amounts)
    if not sections[":goal"]:
        raise mistake(problem, "the problem has no (:goal ...)")
    goals = items(sections[":goal"])
    wanted = [reader.condition(goal, {}) for goal in goals]
    metric = read_metric(sections[":metric"], reader)
    schemas = with_costs(schemas, [*wanted, *(axiom.body for _, axiom in axioms)], metric)
    task = Task(
        signature=reader.signature,
        schemas=dict(sorted(schemas.items())),  # so that their order in the file breaks no tie
        axioms=tuple(axiom for _, axiom in axioms),
        strata=strata,
        init=initial.facts,
        numbers=initial.numbers,
        goals=tuple(map(render, goals)),
        metric=metric,
        timed=tuple(initial.timed),
    )
    warnings = list(misnamed(domain, sections[":domain"]))
    warnings += unvalued(task, wanted, [*sections[":init"], problem][0])
    for schema in (schema for schema in schemas.values() if schema.lasting == FALSE):
        cause = f"action '{schema.name}' can never run: its start undoes something that it needs"
        warnings.append(located(f"{cause} later", schema.file, schema.line))
    return dataclasses.replace(task, warnings=tuple(warnings))


def misnamed(domain: Group, references: Sequence[Group]) -> Iterator[str]:
    """A warning for each `(:domain NAME)` that names another domain than this one."""
    for node in references:
        if node[1:] != domain[1][1:]:
            cause = f"the problem says {render(node)}, but it is read with {render(domain[1])}"
            yield located(cause, node.file, node.line)


def _bare_amounts(schema: Schema) -> list[str]:
    """The functions that are a cost or a duration just as they stand."""
    costs = (update.amount for update in schema.updates if update.function == TOTAL_COST)
    amounts = [*costs, schema.durative and schema.durative.duration]
    return [amount[0] for amount in amounts if isinstance(amount, tuple)]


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
