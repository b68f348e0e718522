"""Checking a program's names against each other and against the task."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping

from planmend.errors import InputError, located, unknown
from planmend.pddl.formulas import FormulaReader
from planmend.pddl.sexpr import group_at, mistake
from planmend.pddl.task import ANYONE, Parameter, Task, to_text
from planmend.programs.language import terms as t
from planmend.programs.language.cycle import CycleCheck
from planmend.programs.language.syntax import BLOCKED, Program, Rule, atom_of, show
from planmend.programs.language.terms import Compound, Name, RunawayError


def same_arity(term: Compound, known: dict[str, Compound]) -> None:
    """Require as many arguments as the first use of the name had. `known` records first uses."""
    first = known.setdefault(term[0], term)
    if len(first) != len(term):
        cause = f"{show(term)} has other arguments than {show(first)} on line {first[0].line}"
        raise mistake(term[0], cause)


def require_flat(atom: Compound) -> None:
    """Require that no argument of the atom is a compound term."""
    for term in atom[1:]:
        if isinstance(term, tuple):
            raise mistake(atom[0], f"in {show(atom)}, {show(term)} is no object of the world")


class Vocabulary:
    """The predicates that a program may use: the world's, and those of its private beliefs."""

    def __init__(self, program: Program, task: Task) -> None:
        self._task = task
        self.world = task.signature.predicates
        self.private: dict[str, Compound] = {}
        posts = (literal for clause in program.updates for literal in clause.post[1:])
        for atom in map(atom_of, (*(belief.literal for belief in program.beliefs), *posts)):
            if atom[0] not in self.world:
                same_arity(atom, self.private)

    def typed(self, atom: Compound, declared: Mapping[str, tuple[Parameter, ...]]) -> None:
        require_flat(atom)
        scope = {name: Parameter(name, ("object",)) for name in t.variables(atom)}
        FormulaReader(self._task.signature).atom(group_at(atom[0], *atom), scope, declared)

    def formula(self, formula: Compound, guard: bool = False) -> None:
        """Check each atom of the formula. Only a `guard` may use the built-in `blocked`."""
        for atom in t.atoms(formula):
            if atom[0] in self.world and not (guard and atom == BLOCKED and self.world[atom[0]]):
                self.typed(atom, self.world)
            elif atom[0] in self.private:
                same_arity(atom, self.private)
            elif not (guard and atom == BLOCKED):
                cause = unknown("predicate", atom[0], [*self.world, *self.private])
                raise mistake(atom[0], f"{cause}; a new one goes in PERCEPTS or the BELIEF BASE")


class ProgramCheck:
    """Checks one agent's program: its beliefs, updates, goals, rules, ordering and cycle."""

    def __init__(self, program: Program, task: Task, agent: str, agents: Collection[str]) -> None:
        self._program = program
        self._agents = agents
        self._task = task
        self._agent = agent
        self._vocabulary = Vocabulary(program, task)
        self._own = {clause.call[0]: clause.call for clause in program.actions}
        self._updates: dict[str, Compound] = {}
        self._abstract = {
            (step[0], len(step))
            for rule in program.rules
            for step in t.steps_in(rule.head)
            if t.is_call(step)
        }

    def run(self, cycle: Program | None) -> list[str]:
        """Check the program, and any file that replaces its cycle. Return warnings.

        Raises `InputError` at the first mistake.
        """
        program = self._program
        warnings = list(self._beliefs())
        for clause in program.updates:
            self._update(*clause)
        for _, goal in program.goals:
            self._goal(goal, [])
        for rule in program.rules:
            self._rule(rule)
        if cycle and (others := cycle.sections.keys() - {"cycle", "ordering"}):
            cause = "a cycle's file holds only a DELIBERATION CYCLE and an ORDERING"
            raise InputError(cause, cycle.source.name, min(cycle.sections[n] for n in others))
        if cycle and not cycle.sections:
            raise InputError("expected a DELIBERATION CYCLE, found nothing", cycle.source.name, 1)
        for part in filter(None, (program, cycle)):
            self._ordering_and_cycle(part)
        if not program.goals and not program.rules:
            raise InputError("expected a GOAL BASE or RULES, found none", program.source.name, 1)
        return warnings

    def _ordering_and_cycle(self, part: Program) -> None:
        names = {name for name, _ in self._program.goals} | {r.name for r in self._program.rules}
        for place, name in enumerate(part.ordering):
            if name not in names:
                raise mistake(name, unknown("goal or rule", name, names))
            if name in part.ordering[:place]:
                raise mistake(name, f"'{name}' is in the ordering twice")
        if part.cycle:
            CycleCheck(part.cycle, names).run()
            for statement in t.steps_in(part.cycle):
                if isinstance(statement, tuple) and statement[0] in (t.IF, t.WHILE):
                    self._vocabulary.formula(statement[1])

    def _beliefs(self) -> Iterator[str]:
        init = set(self._task.init)
        for literal, condition in self._program.beliefs:
            atom = atom_of(literal)
            self._vocabulary.formula((t.AND, atom, condition))
            if atom[0] not in self._vocabulary.world:
                continue
            if condition != t.TRUE or t.variables(atom):
                cause = f"'{atom[0]}' is a fact of the world: it cannot have a rule or a variable"
                raise mistake(atom[0], cause)
            if (atom in init) != (literal is atom) and atom[0] not in self._task.strata:
                truth = "true" if atom in init else "false"
                cause = f"{to_text(atom)} is {truth} at the start, and {self._agent} senses that"
                yield located(cause, atom[0].file, atom[0].line)

    def _update(self, pre: Compound, call: Compound, post: Compound) -> None:
        if call[0] in self._task.schemas:
            raise mistake(call[0], f"'{call[0]}' is an action already")
        same_arity(call, self._updates)
        self._vocabulary.formula(pre)
        for atom in t.atoms(post):
            if atom[0] in self._vocabulary.world:
                cause = f"'{atom[0]}' is a fact of the world, which only a basic action can change"
                raise mistake(atom[0], cause)

    def _rule(self, rule: Rule) -> None:
        file = self._program.source.name
        if rule.head == t.EMPTY == rule.body:
            raise InputError("a rule needs a head or a body", file, rule.line)
        self._goal(rule.head, t.variables(rule.head))
        self._vocabulary.formula(rule.guard, guard=rule.head != t.EMPTY)
        self._goal(rule.body, t.variables(rule.head))
        if rule.post is None:
            return
        self._vocabulary.formula(rule.post)
        bound = t.variables((t.AND, rule.head, rule.guard, rule.body))
        for atom in t.atoms(rule.post):
            if atom[0] not in self._vocabulary.world:
                raise mistake(atom[0], f"a postcondition is about the world, not '{atom[0]}'")
            for name in t.variables(atom):
                if name not in bound:
                    raise mistake(atom[0], f"nothing gives {name} a value")
        for step in rule.body[1:]:
            if step[0] != t.SKIP and step[0] not in self._task.schemas:
                cause = f"a plan with a postcondition holds only actions, not {show(step)}"
                raise InputError(cause, file, rule.line)

    def _goal(self, goal: Compound, allowed: list[str]) -> None:
        for step in t.steps_in(goal):
            if isinstance(step, Name):
                if step not in allowed:
                    raise mistake(step, f"the goal variable {step} is not in a rule's head")
            elif isinstance(step, tuple):
                self._step(step)
        try:
            t.size(goal)
        except RunawayError as error:
            first = goal[1] if isinstance(goal[1], Name) else goal[1][0]
            raise mistake(first, str(error)) from None

    def _step(self, step: Compound) -> None:
        name = step[0]
        schemas = self._task.schemas
        if name == t.ASSIGN:
            raise mistake(name, "an assignment belongs in the DELIBERATION CYCLE")
        if name in (t.TEST, t.IF, t.WHILE):
            self._vocabulary.formula(step[1])
        elif name in self._own:
            same_arity(step, self._own)
            require_flat(step)
        elif name in self._updates:
            same_arity(step, self._updates)
        elif name in schemas:
            self._vocabulary.typed(step, self._task.calls)
            owner = self._task.owner(tuple(map(str, step)), self._agents)
            if owner not in (self._agent, ANYONE) and not t.variables(step):
                raise mistake(name, f"{show(step)} is not an action of {self._agent}")
        elif t.is_call(step) and (name, len(step)) not in self._abstract:
            heads = {head for head, _ in self._abstract}
            if name in heads:
                raise mistake(name, f"no rule's head has the arguments of {show(step)}")
            known = [*schemas, *self._updates, *heads]
            raise mistake(name, f"{unknown('action or goal', name, known)}: no rule has it as head")
