"""A deliberation cycle: checked, and laid out as a list of instructions with jumps.

The interpreter's whole place in it is then one number, which can be compared and come back to.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

from planmend.errors import counted, unknown
from planmend.pddl.sexpr import mistake
from planmend.pddl.source import Source
from planmend.programs.language import terms as t
from planmend.programs.language.parser import parse
from planmend.programs.language.selections import (
    BUILT_IN,
    OF_GOALS,
    OF_RULES,
    OPERATORS,
    REGISTERED,
)
from planmend.programs.language.syntax import Program, show
from planmend.programs.language.terms import Compound, Name, Term

DEFAULT = """\
DELIBERATION CYCLE = {
  WHILE GOALS != {} or reactive(RULES) != {} DO BEGIN
    selap(RULES, GOALS, R, G);
    IF R != {} THEN BEGIN apply(R, G, G'); GOALS := union(diff(GOALS, G), G') END;
    selex(GOALS, G);
    IF G != {} THEN BEGIN ex(G, G'); GOALS := union(diff(GOALS, G), G') END
  END
}
"""

GOALS, RULES = "goals", "rules"
ALIASES = {"\N{GREEK SMALL LETTER PI}": GOALS, "\N{GREEK SMALL LETTER GAMMA}": RULES}
JUMP = "<jump>"  # go to the instruction's target, unless its condition holds

_STATEMENTS = {  # the kind of each argument, and how many of the last are results
    "selex": ((GOALS, GOALS), 1),
    "ex": ((GOALS, GOALS), 1),
    "selap": ((RULES, GOALS, RULES, GOALS), 2),
    "apply": ((RULES, GOALS, GOALS), 1),
}


class Instruction(NamedTuple):
    """One statement of a compiled cycle, with its line and, for a jump, where it leads."""

    statement: Compound
    line: int
    target: int = 0


def cycle_of(*programs: Program | None) -> Compound:
    """The cycle of the first program that has one, or else the default cycle."""
    cycles = (p.cycle for p in (*programs, parse(Source("", DEFAULT), "self")) if p and p.cycle)
    return next(cycles)


def compiled(cycle: Compound, start: int = 0) -> list[Instruction]:
    """The cycle as instructions, numbered from `start`, with IF and WHILE turned into jumps."""
    code: list[Instruction] = []
    for statement in cycle[1:]:
        here = start + len(code)
        line = statement[0].line
        if statement[0] in (t.IF, t.WHILE):
            first = compiled(statement[2], here + 1)
            after = here + len(first) + 2
            second = compiled(statement[3], after) if statement[0] == t.IF else []
            onward = after + len(second) if statement[0] == t.IF else here
            code += [Instruction((JUMP, statement[1]), line, after), *first]
            code += [Instruction((JUMP, t.FALSE), line, onward), *second]
        elif statement[0] != t.SKIP:
            code.append(Instruction(statement, line))
    return code


def compares_sets(formula: Compound) -> bool:
    return formula[0] == t.EQUAL and not any(map(t.is_variable, formula[1:]))


def comparisons(formula: Compound) -> Iterator[Compound]:
    if compares_sets(formula):
        yield formula
    if formula[0] in (t.AND, t.OR, t.NOT):
        for part in formula[1:]:
            yield from comparisons(part)


class CycleCheck:
    """Type-checks a cycle: each variable holds goals or holds rules, and is assigned somewhere."""

    def __init__(self, cycle: Compound, names: Collection[str]) -> None:
        self._statements = list(t.steps_in(cycle))
        self._names = names
        self._kinds: dict[str, str | None] = {GOALS: GOALS, RULES: RULES}

    def run(self) -> None:
        for statement in self._statements:
            for variable in self._results(statement):
                if not isinstance(variable, str) or t.is_variable(variable):
                    raise mistake(_name(statement), f"{show(variable)} cannot take a result")
                self._kinds.setdefault(ALIASES.get(variable, variable), None)
        known = None
        while known != self._kinds:
            known = dict(self._kinds)
            for statement in self._statements:
                self._statement(statement)

    def _results(self, statement: Term) -> tuple[Term, ...]:
        if isinstance(statement, str) or statement[0] in (t.TEST, t.OFFLINE):
            raise mistake(_name(statement), f"{show(statement)} belongs in a goal, not in a cycle")
        if not t.is_call(statement):
            return statement[1:2] if statement[0] == t.ASSIGN else ()
        if statement[0] not in _STATEMENTS:
            raise mistake(statement[0], unknown("statement", statement[0], _STATEMENTS))
        kinds, results = _STATEMENTS[statement[0]]
        _arity(statement, len(kinds))
        return statement[-results:]

    def _statement(self, statement: Term) -> None:
        if isinstance(statement, str):
            return
        if statement[0] in _STATEMENTS:
            for term, kind in zip(statement[1:], _STATEMENTS[statement[0]][0], strict=True):
                self._kind(term, kind)
        elif statement[0] == t.ASSIGN:
            self._alike(statement[1:], None)
        elif statement[0] in (t.IF, t.WHILE):
            for comparison in comparisons(statement[1]):
                self._alike(comparison[1:], None)

    def _alike(self, terms: tuple[Term, ...], kind: str | None) -> str | None:
        """Require the terms to be all of one kind, and return that kind if it is known yet."""
        for term in terms:
            kind = self._kind(term, kind)
        if kind:
            for term in terms:
                if isinstance(term, str):
                    self._kind(term, kind)
        return kind

    def _kind(self, term: Term, wanted: str | None) -> str | None:
        if isinstance(term, str):
            name = ALIASES.get(term, term)
            if name not in self._kinds:
                raise mistake(_name(term), unknown("set of goals or rules", name, self._kinds))
            kind = self._kinds[name] = self._kinds[name] or wanted
        elif term[0] == t.SET:
            kind = self._alike(term[1:], wanted)
        elif term[0] not in (*BUILT_IN, *REGISTERED):
            cause = unknown("selection function", term[0], [*BUILT_IN, *REGISTERED])
            raise mistake(term[0], cause + "; your own are loaded with --functions")
        elif term[0] == "named":
            _arity(term, 2)
            if term[2] not in self._names:
                raise mistake(term[0], unknown("goal or rule", show(term[2]), self._names))
            kind = self._kind(term[1], wanted)
        else:
            _arity(term, 2 if term[0] in OPERATORS else 1)
            if term[0] in OF_GOALS:
                kind = self._alike(term[1:], GOALS)
            elif term[0] in OF_RULES:
                kind = self._alike(term[1:], RULES)
            else:
                kind = self._alike(term[1:], wanted)
        if wanted and kind != wanted:
            raise mistake(_name(term), f"expected {wanted}, but {show(term)} holds {kind}")
        return kind


def _name(term: Any) -> Name:
    name: Name = term if isinstance(term, Name) else term[0]
    return name


def _arity(term: Compound, count: int) -> None:
    if len(term) - 1 != count:
        takes = counted(count, "argument")
        raise mistake(term[0], f"'{term[0]}' takes {takes}, but {show(term)} has {len(term) - 1}")
