"""Checking what is asked of the service against the mission, as it stands."""

from __future__ import annotations

import math
import re
from collections.abc import Collection

from planmend.errors import InputError, brief, unknown
from planmend.formats.scenario.check import Checker
from planmend.formats.scenario.schema import WorldFault
from planmend.formats.service import GoalRecord
from planmend.mission import Mission
from planmend.pddl import sexpr
from planmend.pddl.changes import with_objects
from planmend.pddl.formulas import FormulaReader, conjunct_nodes
from planmend.pddl.source import Source
from planmend.pddl.task import Formula, Junction, Quantified, Task, atoms_of, words_of
from planmend.service.state import ServiceState

MAX_NESTING = 20
MAX_CONDITIONS = 10_000
"""In one goal, once its quantifiers are written out."""

MAX_PATTERNS = 100
MAX_OBJECTS = 50_000
MAX_ROBOTS = 500


class ConflictError(InputError):
    """A request that is sound, but not as things stand."""


def task_now(state: ServiceState, written: Mission) -> Task:
    """It has the present objects, though not the present state."""
    return with_objects(written.task, state.objects, state.removed)


def _checker(state: ServiceState, written: Mission, task: Task) -> Checker:
    checker = Checker(written.task, written.scenario.agent_types, None)
    checker.newcomers = tuple(name for name in state.robots if name not in checker.agents)
    checker.use(task)
    return checker


def read_goal(
    state: ServiceState, written: Mission, text: str, leaving: Collection[str]
) -> list[str]:
    """The goal's conjuncts. It may not name an object that is `leaving`."""
    tree = sexpr.parse(Source("", text))
    if _depth(tree) > MAX_NESTING:
        raise InputError(f"a goal's parentheses may be nested at most {MAX_NESTING} deep")
    task = task_now(state, written)
    parts = list(dict.fromkeys(_checker(state, written, task).conjuncts(text)))
    if _size(task, FormulaReader(task.signature).condition(tree, {})) > MAX_CONDITIONS:
        raise InputError(f"a goal may have at most {MAX_CONDITIONS:,} ground conditions")
    if gone := set(leaving).intersection(sexpr.words_in(tree)):
        raise InputError(f"the object '{min(gone)}' has been removed")
    if not parts:
        raise InputError("the goal is empty")
    return parts


def read_reset(state: ServiceState, written: Mission, facts: list[str]) -> list[str]:
    """Facts, or patterns with variables."""
    return read_patch(state, written, WorldFault(at=0, remove=facts)).remove if facts else []


def repeated(known: GoalRecord, text: str) -> GoalRecord:
    """The record, if the text is its goal again. Its objects may have gone since."""
    parts = map(sexpr.render, conjunct_nodes(sexpr.parse(Source("", text))))
    if set(parts) != set(known.parts):
        cause = f"the id '{brief(known.id)}' belongs to another goal, {brief(known.goal)}"
        ours = re.fullmatch(r"g\d+x*", known.id)
        raise ConflictError(cause + (": the service gives such ids itself" if ours else ""))
    return known


def _depth(node: sexpr.Node) -> int:
    return 1 + max(map(_depth, node), default=0) if isinstance(node, sexpr.Group) else 0


def _size(task: Task, formula: Formula) -> int:
    if isinstance(formula, Junction):
        return max(1, sum(_size(task, part) for part in formula.parts))
    if isinstance(formula, Quantified):
        choices = (len(task.signature.members(variable.types)) for variable in formula.variables)
        return math.prod(choices) * _size(task, formula.body)
    return 1


def read_robot(state: ServiceState, name: str) -> str:
    if (robot := name.strip().lower()) not in state.robots or state.robots[robot].leaving:
        raise InputError(unknown("agent", robot, state.robots))
    return robot


def read_removal(state: ServiceState, written: Mission, fault: WorldFault) -> list[str]:
    """The robots that the patch removes."""
    leaving = list(dict.fromkeys(fault.remove_objects))
    more = fault.add or fault.remove or fault.set or fault.add_objects
    if more or not state.robots.keys() >= set(leaving):
        raise InputError("a patch that removes robots can do nothing else")
    if written.scenario.systems:
        raise InputError("a robot cannot leave a mission that has 'systems'")
    if all(robot.leaving or name in leaving for name, robot in state.robots.items()):
        raise ConflictError("the last robot cannot be removed")
    named_by_domain = {x for s in written.task.schemas.values() for a in atoms_of(s) for x in a[1:]}
    if constants := named_by_domain.intersection(leaving):
        raise InputError(f"'{min(constants)}' cannot be removed, since the domain names it")
    _require_no_goal_names(state, set(leaving))
    return leaving


def _require_no_goal_names(state: ServiceState, leaving: set[str]) -> None:
    for record in state.open.values() if leaving else ():
        words = words_of(" ".join([record.goal, record.asked or "", *record.reset]))
        if named := leaving.intersection(words):
            raise ConflictError(f"goal '{record.id}' names '{min(named)}': cancel it first")


def read_patch(state: ServiceState, written: Mission, fault: WorldFault) -> WorldFault:
    if sum("?" in text for text in (*fault.remove, *fault.set)) > MAX_PATTERNS:
        raise InputError(f"a patch may have at most {MAX_PATTERNS} patterns with variables")
    checker = _checker(state, written, task_now(state, written))
    before, fault = checker.newcomers, checker.change(fault)
    if checker.newcomers != before and written.scenario.systems:
        raise InputError("a robot cannot join a mission that has 'systems'")
    if checker.newcomers != before and len(checker.agents + checker.newcomers) > MAX_ROBOTS:
        raise InputError(f"a service takes at most {MAX_ROBOTS} robots")
    if checker.newcomers != before and (fleet := written.as_problem().fleet):
        fleet.check_size(len(checker.agents + checker.newcomers))
    if len(state.objects | fault.add_objects) > MAX_OBJECTS:
        raise InputError(f"a service takes at most {MAX_OBJECTS:,} more objects: remove some")
    leaving = set(fault.remove_objects)
    _require_no_goal_names(state, leaving)
    for robot, action in state.running.items():
        if named := leaving.intersection(words_of(action)):
            raise ConflictError(f"'{min(named)}' is in use: {robot} is at {action}")
    return fault
