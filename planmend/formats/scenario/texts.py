"""Reading the facts, patterns and terms that a fault or a robot's report gives as text."""

from __future__ import annotations

import math
from collections.abc import Iterable

from planmend.errors import InputError, brief, counted, unknown
from planmend.pddl import sexpr
from planmend.pddl.formulas import FormulaReader, Scope
from planmend.pddl.initial import refuse_derived
from planmend.pddl.source import Source
from planmend.pddl.task import MAX_FACTS, Parameter, Task, bind, to_atom, to_text

MAX_NUMBER = 1e15


def displaced(task: Task, facts: Iterable[str]) -> list[str]:
    """Patterns of the values that object fluents lose when these facts become true."""
    values = (atom for atom in map(to_atom, facts) if atom[0] in task.signature.object_fluents)
    return list(dict.fromkeys(to_text((*atom[:-1], "?")) for atom in values))


def read_fact(task: Task, tree: sexpr.Group) -> str:
    if variables_of(tree):
        raise InputError(f"a fact to add cannot have variables: {brief(sexpr.render(tree))}")
    return read_pattern(task, tree)


def read_pattern(task: Task, tree: sexpr.Group) -> str:
    reader = FormulaReader(task.signature)
    atom = reader.atom(reader.object_fluents.fact(tree), variables_of(tree))
    refuse_derived(tree, atom, task.strata)
    return to_text(atom)


def variables_of(tree: sexpr.Group) -> Scope:
    names = (str(term) for term in sexpr.words_in(tree) if term[0] == "?")
    return {name: Parameter(name, ("object",)) for name in names}


def read_setting(
    task: Task, term: str, value: object, objects: bool = True
) -> tuple[list[str], dict[str, float]]:
    """What gives a function a value: a fact for an object fluent, or else numbers by term.

    A numeric term may be a pattern.
    """
    signature = task.signature
    tree = sexpr.parse(Source("", term if "(" in term else f"({term})"))
    if objects and tree.head in signature.object_fluents:
        if (arity := len(signature.predicates[tree.head]) - 1) != len(tree) - 1:
            raise InputError(f"'{tree.head}' takes {counted(arity, 'argument')}, and one value")
        equation = sexpr.parse(Source("", f"(= {sexpr.render(tree)} {value})"))
        return [read_fact(task, equation)], {}
    if tree.head not in signature.functions:
        known = [*signature.functions, *(signature.object_fluents if objects else ())]
        raise InputError(unknown("function", tree.head, known))
    atom = FormulaReader(signature).function(tree, variables_of(tree))
    places = zip(atom[1:], signature.functions[atom[0]], strict=True)
    free = {name: Parameter(name, p.types) for name, p in places if name.startswith("?")}
    if math.prod(len(signature.members(p.types)) for p in free.values()) > MAX_FACTS:
        raise InputError(f"{to_text(atom)} matches more than {MAX_FACTS:,} numbers")
    terms = (to_text(bind(atom, b)) for b in signature.bindings(tuple(free.values()), {}))
    return [], dict.fromkeys(terms, _number(to_text(atom), value))


def _number(term: str, value: object) -> float:
    try:
        number = math.nan if isinstance(value, bool) else float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not abs(number) <= MAX_NUMBER:
        raise InputError(f"{term} needs a number, not {brief(str(value))!r}")
    return round(number, 9)
