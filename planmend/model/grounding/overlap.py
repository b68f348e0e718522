"""Recognising a problem that compression cannot plan for: one whose actions must overlap.

Deletes are ignored. A goal that is then in reach when the starts and ends of actions are steps of
their own, and out of reach when each action is taken whole, has *required concurrency*.
"""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from planmend.errors import located
from planmend.model.conditions import NEVER, Condition
from planmend.model.ground import Model
from planmend.model.grounding.grounder import Grounder
from planmend.model.grounding.relevance import Focus, focus
from planmend.model.state import Partial
from planmend.pddl.expressions import Comparison
from planmend.pddl.task import (
    ANYONE,
    TRUE,
    Effect,
    Formula,
    Junction,
    Literal,
    Quantified,
    Schema,
    Task,
    literals,
    to_atom,
    to_text,
)


class Overlap(NamedTuple):
    """An action that needs a fact from another while one of the two is running."""

    needy: str
    fact: str
    supplier: str

    def alone(self, model: Model) -> bool:
        """Whether the same agent would have to do both."""
        return model.action(self.needy).agent == model.action(self.supplier).agent != ANYONE

    def explain(self, model: Model) -> str:
        need = f"{self.needy} needs {self.fact} from {self.supplier} in mid-run"
        if self.alone(model):
            return f"{need}, and {model.action(self.needy).agent} runs one action at a time"
        return need


def could_gain(task: Task) -> bool:
    """False if letting actions overlap can certainly reach nothing more."""
    positive = {x.atom[0] for s in task.schemas.values() for x in _conditions(s) if x.positive}
    negative = {x.atom[0] for s in task.schemas.values() for x in _conditions(s) if not x.positive}
    beneath = {x.atom[0] for axiom in task.axioms for x in literals(axiom.body)}
    return any(
        set(literals(action.at_end)) - set(literals(action.over_all))
        or any(
            e.literal.atom[0] in beneath | (positive if e.literal.positive else negative)
            for e in action.start_effects
        )
        for schema in task.schemas.values()
        if (action := schema.durative)
    )


def _conditions(schema: Schema) -> list[Literal]:
    action = schema.durative
    parts = (action.at_start, action.over_all, action.at_end) if action else (schema.precondition,)
    return literals(Junction(True, parts))


def check_concurrency(task: Task, agents: Sequence[str]) -> Iterator[str]:
    """A warning for each goal that is within reach only if one agent does two things at once."""
    if not could_gain(task):
        return
    task = _logical(task)
    whole = Grounder(Model(task, agents), agents)
    if _reach(whole, whole.model.goal(task.goals)):
        return
    halves = Grounder(Model(split(task), agents), agents)
    for goal in task.goals:
        if _reach(whole, whole.model.goal([goal])):
            continue
        way = _reach(halves, halves.model.goal([goal]))
        found = list(itertools.islice(_dependencies(whole, halves.model, way), 1000)) if way else []
        for overlap in sorted(found, key=lambda overlap: overlap.alone(whole.model))[:1]:
            schema = task.schemas[to_atom(overlap.needy)[0]]
            cause = f"{goal} needs actions to overlap: {overlap.explain(whole.model)}"
            if overlap.alone(whole.model):
                yield located(cause, schema.file, schema.line)


def split(task: Task) -> Task:
    """The task with the start and the end of each durative action as actions of their own."""
    task = _logical(task)
    halves = {half.name: half for schema in task.schemas.values() for half in _halves(schema)}
    whole_names = {name: name.partition("?")[0] for name in halves}
    owners = {name: task.owners[of] for name, of in whole_names.items() if of in task.owners}
    needs = {
        (name, agent): needs
        for (of, agent), needs in task.equipment.needs.items()
        for name in (of, f"{of}?start")
    }
    equipment = task.equipment._replace(needs=needs)
    return dataclasses.replace(task, schemas=halves, owners=owners, equipment=equipment)


def _logical(task: Task) -> Task:
    """The task with every comparison taken to hold, and every timed fact there from the start."""
    if not (task.updated or task.timed):
        return task

    def schema_of(schema: Schema) -> Schema:
        parts = schema.durative and dataclasses.replace(
            schema.durative,
            duration=1.0,
            at_start=_uncompared(schema.durative.at_start),
            over_all=_uncompared(schema.durative.over_all),
            at_end=_uncompared(schema.durative.at_end),
            updates=(),
        )
        needs, lasting = _uncompared(schema.precondition), _uncompared(schema.lasting)
        return dataclasses.replace(
            schema, precondition=needs, lasting=lasting, updates=(), durative=parts
        )

    init = dict.fromkeys([*task.init, *(c.atom for c in task.timed if c.value is True)])
    schemas = {name: schema_of(schema) for name, schema in task.schemas.items()}
    return dataclasses.replace(task, schemas=schemas, init=tuple(init), timed=(), metric=None)


def _uncompared(formula: Formula) -> Formula:
    if isinstance(formula, Junction):
        return Junction(formula.every, tuple(map(_uncompared, formula.parts)))
    if isinstance(formula, Quantified):
        return dataclasses.replace(formula, body=_uncompared(formula.body))
    return TRUE if isinstance(formula, Comparison) else formula


def _reach(team: Grounder, condition: Condition) -> Focus | None:
    """The actions that matter for the condition, or None if it is out of reach without deletes."""
    narrowed = focus(team, team.model.initial, team.model.logic.reads(condition), ())
    return narrowed if narrowed.allows(condition) else None


def _halves(schema: Schema) -> Iterator[Schema]:
    """A durative schema as two, its start and its end. A classical one stays whole."""
    if (action := schema.durative) is None:
        yield schema
        return
    begun = Literal((f"{schema.name}?begun", *(p.name for p in schema.parameters)))
    over = Literal(begun.atom, positive=False)
    yield dataclasses.replace(
        schema,
        name=f"{schema.name}?start",
        precondition=action.at_start,
        effects=(*action.start_effects, Effect((), TRUE, begun)),
    )
    yield dataclasses.replace(
        schema,
        name=f"{schema.name}?end",
        precondition=Junction(True, (begun, action.over_all, action.at_end)),
        effects=(*action.latched_effects, *action.end_effects, Effect((), TRUE, over)),
    )


def is_start(half: str) -> bool:
    return to_atom(half)[0].endswith("?start")


def whole_text(half: str) -> str:
    """The text of the action that this is the start or the end of."""
    name, *arguments = to_atom(half)
    return to_text((name.partition("?")[0], *arguments))


def _dependencies(whole: Grounder, halves: Model, way: Focus) -> Iterator[Overlap]:
    """Each action on the way that lacks a fact when taken whole, that fact, and its supplier."""
    model = whole.model
    for half in way.actions:
        action = model.action(whole_text(half.text))
        if _reach(whole, action.precondition):
            continue
        phases = model.phases(action)
        only_at_end = phases.at_end.mentions().minus(phases.over_all.mentions())
        for bit, value in half.reads.literals():
            literal = Partial(bit, 0) if value else Partial(0, bit)
            [fact] = halves.facts.texts(literal)
            ours = model.facts.partial([fact])
            spoilt = action.precondition == NEVER and ours.overlaps(only_at_end)
            if spoilt or not _reach(whole, Condition(ours)):
                for other in way.actions:
                    if literal.overlaps(other.writes) and whole_text(other.text) != action.text:
                        yield Overlap(action.text, fact, whole_text(other.text))
