"""The terms of the meta-language: sets of goals and of rules, and conditions on them.

A set keeps its members in order, and a union puts newcomers last. Members rank by the program's
ORDERING and then by that order, so goals take turns unless the program says otherwise.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

from planmend.errors import InputError, brief
from planmend.pddl.source import Source
from planmend.programs.language import terms as t
from planmend.programs.language.checking import Vocabulary
from planmend.programs.language.cycle import ALIASES, GOALS, RULES, compares_sets
from planmend.programs.language.parser import parse
from planmend.programs.language.selections import REGISTERED, Choice
from planmend.programs.language.syntax import Program, Rule, show_rule
from planmend.programs.language.terms import Compound, RunawayError, Term
from planmend.programs.semantics.goals import Goal, Semantics

Members: TypeAlias = tuple[Any, ...]
"""Goals, or else the numbers that rules have in the program as it was written."""


class Sets:
    """The values of a cycle's variables, and the evaluation of its terms and conditions."""

    def __init__(self, program: Program, ordering: Sequence[str], semantics: Semantics) -> None:
        goals = (Goal(name, number, steps) for number, (name, steps) in enumerate(program.goals))
        self.values: dict[str, Members] = {
            GOALS: tuple(goals),
            RULES: tuple(range(len(program.rules))),
        }
        self.library: list[list[Rule]] = [[rule] for rule in program.rules]  # as reconfigured
        self._program = program
        self._semantics = semantics
        self._ranks = {name: rank for rank, name in enumerate(ordering)}

    def assign(self, variable: str, members: Iterable[object]) -> None:
        self.values[ALIASES.get(variable, variable)] = tuple(dict.fromkeys(members))

    def name(self, member: Goal | int) -> str:
        return member.name if isinstance(member, Goal) else self._program.rules[member].name

    def rank(self, member: Goal | int) -> int:
        return self._ranks.get(self.name(member), len(self._ranks))

    def ranked(self, term: Term) -> list[Any]:
        return sorted(self.evaluate(term), key=self.rank)

    def evaluate(self, term: Term) -> Members:
        if isinstance(term, str):
            return self.values.get(ALIASES.get(term, term), ())
        function = term[0]
        if function in (t.SET, "union"):
            return tuple(dict.fromkeys(m for part in term[1:] for m in self.evaluate(part)))
        if function in ("max", "max_g", "max_r"):
            return tuple(self.ranked(term[1])[:1])
        members = self.evaluate(term[1])
        self._semantics.knowledge.spend(len(members))
        if function in ("intersection", "diff"):
            others = set(self.evaluate(term[2]))
            return tuple(m for m in members if (m in others) == (function == "intersection"))
        if function == "named":
            return tuple(member for member in members if self.name(member) == term[2])
        if function in ("executable", "blocked"):
            move = self._semantics.move
            wanted = function == "executable"
            return tuple(goal for goal in members if bool(move(goal.steps)) == wanted)
        if function in ("reactive", "dropping", "revising", "planning"):
            return tuple(m for m in members if self._class(self._program.rules[m]) == function)
        return self._custom(function, members)

    def _class(self, rule: Rule) -> str:
        if rule.head == t.EMPTY:
            return "reactive"
        if rule.body == t.EMPTY:
            return "dropping"
        abstract = t.is_call(rule.head[1]) and not self._semantics.is_action(rule.head[1])
        return "planning" if abstract and len(rule.head) == 2 else "revising"

    def _custom(self, function: str, members: Members) -> Members:
        if function not in REGISTERED:
            raise RunawayError(f"the selection function '{function}' is not loaded in its process")
        rules = self._program.rules
        choices = {
            Choice(self.name(m), m.text if isinstance(m, Goal) else show_rule(rules[m])): m
            for m in members
        }
        try:
            chosen = list(REGISTERED[function](list(choices), self._believes))
        except RunawayError:
            raise
        except Exception as error:  # the user's code: whatever it raises is theirs to hear of
            raise RunawayError(f"{function} raised {brief(repr(error), 200)}") from None
        if not all(isinstance(choice, Choice) and choice in choices for choice in chosen):
            raise RunawayError(f"{function} returned something that it was not given")
        return tuple(dict.fromkeys(choices[choice] for choice in chosen))

    def _believes(self, formula: str) -> bool:
        knowledge = self._semantics.knowledge
        agent = self._semantics.abilities.agent
        try:
            [rule] = parse(Source("", f"RULES {{ <- {formula} | }}"), agent).rules
            Vocabulary(self._program, knowledge.model.task).formula(rule.guard)
        except InputError as error:
            raise RunawayError(f"believes({brief(formula)!r}): {error.cause}") from None
        return knowledge.first(rule.guard, {}) is not None

    def holds(self, condition: Compound) -> bool:
        return self._semantics.knowledge.first(self._compared(condition), {}) is not None

    def _compared(self, formula: Compound) -> Compound:
        if compares_sets(formula):
            left, right = (set(self.evaluate(side)) for side in formula[1:])
            return t.TRUE if left == right else t.FALSE
        if formula[0] in (t.AND, t.OR, t.NOT):
            return (formula[0], *map(self._compared, formula[1:]))
        return formula
