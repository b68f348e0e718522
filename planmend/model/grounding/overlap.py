"""Recognising a problem that compression cannot plan for: one whose actions must overlap.

Deletes are ignored. A goal that is then in reach when the starts and ends of actions are steps of
their own, and out of reach when each action is taken whole, has *required concurrency*.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Sequence

from planmend.errors import InputError
from planmend.model.conditions import NEVER, Condition
from planmend.model.ground import Action, Model
from planmend.model.grounding.grounder import Grounder
from planmend.model.grounding.relevance import Focus, focus
from planmend.model.state import Partial
from planmend.pddl.task import (
    TRUE,
    Effect,
    Junction,
    Literal,
    Schema,
    Task,
    literals,
    to_atom,
    to_text,
)

REFUSAL = "actions that must overlap (required concurrency) are not supported"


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


def refuse_required_concurrency(task: Task, agents: Sequence[str]) -> None:
    """Raise `InputError` if a goal is within reach only when actions overlap."""
    if not could_gain(task):
        return
    whole = Grounder(Model(task, agents), agents)
    if _reach(whole, whole.model.goal(task.goals)):
        return
    halves = {half.name: half for schema in task.schemas.values() for half in _halves(schema)}
    split = Grounder(Model(dataclasses.replace(task, schemas=halves), agents), agents)
    for goal in task.goals:
        if _reach(whole, whole.model.goal([goal])):
            continue
        if way := _reach(split, split.model.goal([goal])):
            for needy, fact, supplier in _dependencies(whole, split.model, way):
                schema = task.schemas[to_atom(needy)[0]]
                cause = f"{REFUSAL}: for {goal}, {needy} needs {fact} from {supplier} in mid-run"
                raise InputError(cause, schema.file, schema.line)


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
        effects=action.latched_effects + action.end_effects,
    )


def _whole(half: Action) -> str:
    """The text of the action that this is the start or the end of."""
    name, *arguments = to_atom(half.text)
    return to_text((name.partition("?")[0], *arguments))


def _dependencies(whole: Grounder, split: Model, way: Focus) -> Iterator[tuple[str, str, str]]:
    """Each action on the way that lacks a fact when taken whole, that fact, and its supplier."""
    model = whole.model
    for half in way.actions:
        action = model.action(_whole(half))
        if _reach(whole, action.precondition):
            continue
        phases = model.phases(action)
        only_at_end = phases.at_end.mentions().minus(phases.over_all.mentions())
        for bit, value in half.reads.literals():
            literal = Partial(bit, 0) if value else Partial(0, bit)
            [fact] = split.facts.texts(literal)
            ours = model.facts.partial([fact])
            spoilt = action.precondition == NEVER and ours.overlaps(only_at_end)
            if spoilt or not _reach(whole, Condition(ours)):
                for other in way.actions:
                    if literal.overlaps(other.writes) and _whole(other) != action.text:
                        yield action.text, fact, _whole(other)
