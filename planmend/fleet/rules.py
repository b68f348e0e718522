"""One robot's action schemas, as plain lists of conditions and effects about that robot."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple

from planmend.fleet.disjuncts import disjuncts
from planmend.model.grounding.agent_schemas import agent_schemas
from planmend.pddl.compression import with_names
from planmend.pddl.expressions import Comparison
from planmend.pddl.task import (
    Atom,
    Effect,
    Formula,
    Literal,
    Parameter,
    Task,
    bind,
    comparisons,
    literals,
)

SELF = "(self)"
"""Stands for the robot, so that robots that are alike share one analysis and one roadmap."""


class Rule(NamedTuple):
    """One of a robot's action schemas, with one alternative of its precondition, about `SELF`."""

    name: str
    driver: str | None  # the parameter that names the robot
    variables: tuple[Parameter, ...]  # all the others
    needs: tuple[Literal, ...]
    tests: tuple[Comparison, ...]
    unread: tuple[Formula, ...]  # the conditions that are neither
    effects: tuple[Literal, ...]
    passing: tuple[Literal, ...]  # what its start does
    conditional: tuple[Literal, ...]  # the effects under a `when` or a `forall`

    def shifts(self) -> Iterator[tuple[Atom, Atom]]:
        """Each fact that it needs and deletes, with one of the same predicate that it adds."""
        for need in self.needs:
            if need.positive and Literal(need.atom, False) in self.effects:
                for effect in self.effects:
                    alike = effect.atom[0] == need.atom[0] and effect.atom != need.atom
                    if effect.positive and alike:
                        yield need.atom, effect.atom

    def written(self) -> list[Atom]:
        return [x.atom for x in (*self.effects, *self.conditional)]


def rules_of(task: Task, agents: Collection[str], agent: str) -> Iterator[Rule]:
    for own in agent_schemas(task, agents, [agent]):
        schema = own.schema
        driver = next(
            (name for name, objects in own.domains.items() if [*objects] == [agent]), None
        )
        names = {agent: SELF, driver or agent: SELF}

        def about_self(
            effects: Iterable[Effect], names: dict[str, str] = names
        ) -> Iterator[Literal]:
            return (Literal(bind(e.literal.atom, names), e.literal.positive) for e in effects)

        plain = [e for e in own.effects if not e.variables and _only_differences(e.condition)]
        effects = tuple(about_self(plain))
        conditional = tuple(about_self(e for e in own.effects if e not in plain))
        passing = tuple(about_self(schema.durative.start_effects if schema.durative else ()))
        parameters = tuple(p for p in schema.parameters if p.name != driver)
        for option in _alternatives(task, with_names(schema.precondition, names)):
            parts = dict.fromkeys(option[0])
            needs = [x for x in parts if isinstance(x, Literal) and x.atom[0] not in task.strata]
            tests = [x for x in parts if isinstance(x, Comparison)]
            unread = [x for x in parts if x not in needs and x not in tests]
            conditions = tuple(needs), tuple(tests), tuple(unread)
            variables = parameters + option[1]
            yield Rule(schema.name, driver, variables, *conditions, effects, passing, conditional)


def _alternatives(
    task: Task, precondition: Formula
) -> Iterator[tuple[tuple[Formula, ...], tuple[Parameter, ...]]]:
    """Compression allows for two variables that are one object. An edge's two ends never are."""
    options = disjuncts(task, precondition)
    for option in options:
        same = [
            x for x in option.parts if isinstance(x, Literal) and x.atom[0] == "=" and x.positive
        ]
        if len(options) == 1 or not any(x.atom[1][0] == x.atom[2][0] == "?" for x in same):
            yield option


def _only_differences(condition: Formula) -> bool:
    """As where a durative action's end would undo its start, were the two places the same."""
    plain = all(part.atom[0] == "=" and not part.positive for part in literals(condition))
    return plain and not comparisons(condition)
