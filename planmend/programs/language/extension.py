"""Writing programs' basic actions into the PDDL, so that the whole platform knows them.

The simulator, the monitor, helpers and planners then need nothing of their own for programs, and
the run's folder has files that any PDDL validator can check the trace against. Extending a domain
a second time changes nothing, so such a folder can be run again.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence

from planmend.pddl.reader import by_keyword, read_task, read_trees, task_of
from planmend.pddl.sexpr import Group, Node, Word, group_at, mistake, render
from planmend.pddl.source import Source
from planmend.programs.language import terms as t
from planmend.programs.language.checking import require_flat, same_arity
from planmend.programs.language.parser import parse
from planmend.programs.language.syntax import Clause, Program, atom_of, show
from planmend.programs.language.terms import Compound

_SELF = "?self"
_HEADS = {t.AND: "and", t.OR: "or", t.NOT: "not"}
_ORDER = (":requirements", ":types", ":constants", ":predicates", ":domain", ":objects", ":init")


def extend(
    domain: Source, problem: Source, programs: Mapping[str, Source]
) -> tuple[str, str] | None:
    """The extended domain and problem as text. None if the programs, by agent, add nothing."""
    extension = _Extension(domain, problem)
    parsed = {agent: parse(source, _SELF) for agent, source in programs.items()}
    for program in parsed.values():
        extension.declare(program)
    for agent, program in parsed.items():
        extension.add(agent, program)
    return extension.texts()


class _Extension:
    """A parsed domain and problem, to which programs' predicates, facts and actions are added."""

    def __init__(self, domain: Source, problem: Source) -> None:
        self._task = read_task(domain, problem)
        self._domain, self._problem, *_ = read_trees(domain, problem)[0]
        sections = by_keyword(self._domain, self._problem)
        self._actions = {str(node[1]): node for node in sections[":action"]}
        self._predicates: dict[str, Compound] = {}  # the new ones
        self._objects = dict.fromkeys(self._task.signature.objects)
        self._facts = set(self._task.init)
        self._changed = False

    def _append(self, tree: Group, keyword: str, node: Node) -> None:
        self._changed = True
        section = next((s for s in tree[2:] if isinstance(s, Group) and s.head == keyword), None)
        if section is None:
            section = group_at(tree, keyword)
            tree.insert(_place(tree, keyword), section)
        if keyword == ":constants":  # after any typed ones, so that it gets no type of theirs
            section += group_at(node, node, "-", "object")
        else:
            section.append(node)

    def _predicate(self, atom: Compound) -> None:
        require_flat(atom)
        if atom[0] not in self._task.signature.predicates:
            if atom[0] not in self._predicates:
                places = (f"?x{number}" for number in range(1, len(atom)))
                self._append(self._domain, ":predicates", group_at(atom[0], atom[0], *places))
            same_arity(atom, self._predicates)
            self._constants(atom)

    def _constants(self, atom: Compound) -> None:
        for term in atom[1:]:
            if isinstance(term, Word) and not t.is_variable(term) and term not in self._objects:
                self._objects[term] = None
                self._append(self._domain, ":constants", term)

    def _fact(self, place: Word, *atom: str) -> None:
        if atom not in self._facts:
            self._facts.add(atom)
            self._append(self._problem, ":init", group_at(place, *atom))

    def declare(self, program: Program) -> None:
        """Declare the program's predicates, and the objects that it names with them."""
        formulas = [part for clause in program.actions for part in (clause.pre, clause.post)]
        for atom in (*program.percepts, *(a for formula in formulas for a in t.atoms(formula))):
            self._predicate(atom)
        goals = [*(goal for _, goal in program.goals), *(rule.body for rule in program.rules)]
        calls = [step for goal in goals for step in t.steps_in(goal) if isinstance(step, tuple)]
        own = {clause.call[0] for clause in program.actions}
        for call in (*(clause.call for clause in program.actions), *calls):
            if call[0] in own:
                self._constants(call)

    def add(self, agent: str, program: Program) -> None:
        """Add the initial facts that an agent's program believes, and its basic actions."""
        for literal, condition in program.beliefs:
            atom = atom_of(literal)
            if atom[0] in self._predicates:
                self._predicate(atom)
                if literal is atom and condition == t.TRUE and {*t.variables(atom)} <= {_SELF}:
                    self._fact(atom[0], *t.substitute(atom, {_SELF: agent}))
        clauses: dict[Word, list[Clause]] = {}
        for clause in program.actions:
            clauses.setdefault(clause.call[0], []).append(clause)
        for name, own in clauses.items():
            action = _action(own)
            if name not in self._task.schemas and name not in self._actions:
                self._actions[name] = action
                self._domain.append(action)
                self._append(self._domain, ":predicates", group_at(name, f"able-{name}", _SELF))
            elif name not in self._actions or render(self._actions[name]) != render(action):
                cause = f"the domain or another program has a different action called '{name}'"
                raise mistake(name, cause)
            self._fact(name, f"able-{name}", agent)

    def texts(self) -> tuple[str, str] | None:
        if not self._changed:
            return None
        task_of(self._domain, self._problem)  # for mistakes, while they still have their lines
        return _text(self._domain), _text(self._problem)


def _place(tree: Group, keyword: str) -> int:
    before = _ORDER[: _ORDER.index(keyword)]
    places = (n for n, node in enumerate(tree) if isinstance(node, Group) and node.head in before)
    return max(places, default=1) + 1


def _text(tree: Group) -> str:
    return "\n  ".join([f"(define {render(tree[1])}", *map(render, tree[2:])]) + ")\n"


def _action(clauses: Sequence[Clause]) -> Group:
    """One PDDL action for all the clauses of a basic action.

    Its parameters are the agent, the call's arguments, and then the variables that only a
    precondition binds.
    """
    name = clauses[0].call[0]
    first: dict[str, Compound] = {}
    for one, other in itertools.combinations(clauses, 2):
        if t.unify(t.apart(one.call, other.call), other.call, {}) is not None:
            cause = f"{show(other.call)} overlaps with the clause on line {one.call[0].line}"
            raise mistake(other.call[0], cause)
    for clause in clauses:
        same_arity(clause.call, first)
        require_flat(clause.call)
    rows = [[*clause.call[1:], *_hidden(clause)] for clause in clauses]
    parameters = [f"?arg{number + 1}" for number in range(max(map(len, rows)))]
    cases = [_case(clause, row, parameters) for clause, row in zip(clauses, rows, strict=True)]
    able = group_at(name, f"able-{name}", _SELF)
    if len(cases) == 1:
        [(fits, pre, post)] = cases
        needs, effects = [*fits, *pre], post
    else:
        options = (group_at(name, "and", *fits, *pre) for fits, pre, _ in cases)
        needs = [group_at(name, "or", *options)]
        effects = [
            group_at(name, "when", group_at(name, "and", *fits), group_at(name, "and", *post))
            for fits, _, post in cases
        ]
    return group_at(
        name,
        *(":action", name, ":parameters", group_at(name, _SELF, *parameters)),
        *(":precondition", group_at(name, "and", able, *needs)),
        *(":effect", group_at(name, "and", *effects)),
    )


def _hidden(clause: Clause) -> list[str]:
    """The variables that only the clause's precondition binds."""
    given = [_SELF, *t.variables(clause.call)]
    bound = [name for name in t.outer_variables(clause.pre) if name not in given]
    for name in t.variables(clause.post):
        if name not in (*given, *bound):
            raise mistake(clause.call[0], f"nothing gives {name} a value")
    return bound


def _case(
    clause: Clause, row: Sequence[str], parameters: Sequence[str]
) -> tuple[list[Group], list[Group], list[Group]]:
    """In PDDL: the equalities under which the clause applies, its precondition, and its effects."""
    place = clause.call[0]
    names = {_SELF: _SELF}
    fits = []
    for parameter, term in itertools.zip_longest(parameters, row, fillvalue=_SELF):
        if t.is_variable(term) and term not in names:
            names[term] = parameter
        else:
            fits.append(group_at(place, "=", parameter, names.get(term, term)))

    def nodes(formula: Compound) -> Iterator[Group]:
        return (_formula(part, names, place) for part in t.conjuncts(formula))

    return fits, list(nodes(clause.pre)), list(nodes(clause.post))


def _formula(formula: Compound, names: Mapping[str, str], place: Word) -> Group:
    """The formula in PDDL. A variable that occurs only under a negation stands for any value."""
    if formula[0] not in _HEADS:
        require_flat(formula)
        return group_at(formula[0], formula[0], *(names.get(term, term) for term in formula[1:]))
    inner = t.outer_variables(formula[1]) if formula[0] == t.NOT else []
    local = {name: f"?any-{name[1:]}" for name in inner if name not in names}
    parts = [_formula(part, {**names, **local}, place) for part in formula[1:]]
    if local:
        parts = [group_at(place, "exists", group_at(place, *local.values()), *parts)]
    return group_at(place, _HEADS[formula[0]], *parts)
