"""Actions of several agents that bring about a fact only if they run together.

One agent's action has the fact as its effect. It needs a literal that another's action *lends*: one
that holds only while that action runs, as a jack holds a rover up. That action may need another in
turn. The actions are found from the schemas, since no grounder takes such a literal to be in reach.
"""

from __future__ import annotations

import itertools
from collections.abc import Collection, Iterator, Sequence
from functools import reduce

from planmend.model.actions import Action
from planmend.model.conditions import NEVER
from planmend.model.durations import duration_range
from planmend.model.ground import Model
from planmend.model.grounding.agent_schemas import AgentSchema, agent_schemas
from planmend.model.relations import Relations
from planmend.model.state import NOTHING, Partial, State, true_facts
from planmend.pddl.task import Atom, Literal, Schema, Task, literals, match

MAX_MEMBERS = 4
MAX_CANDIDATES = 200  # instances of one schema

_Kind = tuple[str, bool]  # a predicate, and a value


def _lent_by(schema: Schema) -> list[Literal]:
    """The literals that the action's start brings about and its end takes back."""
    if schema.durative is None:
        return []
    ending = {effect.literal for effect in schema.durative.end_effects}
    begun = (effect.literal for effect in schema.durative.start_effects)
    return [x for x in begun if Literal(x.atom, not x.positive) in ending]


def _lendable(task: Task) -> set[_Kind]:
    """The kinds of literal that one action lends and another needs."""
    schemas = task.schemas.values()
    lent = {(x.atom[0], x.positive) for schema in schemas for x in _lent_by(schema)}
    return lent & {(x.atom[0], x.positive) for s in schemas for x in literals(s.precondition)}


def takes_teamwork(task: Task) -> bool:
    """False if no action needs what another lends."""
    return bool(_lendable(task))


def lent_to(action: Action, group: Sequence[Action]) -> Partial:
    """What the other actions of the group lend to this one."""
    passing = (other.passing for other in group if other.text != action.text)
    return reduce(Partial.union, passing, NOTHING).intersection(action.precondition.literals)


def groups(
    model: Model,
    agent: str,
    wanted: Partial,
    state: State,
    team: Collection[str],
    avoid: Collection[str],
) -> Iterator[list[Action]]:
    """Each has its actions in the order of their starts, and ends with one of the agent's.

    Those that lack the least in this state come first.
    """
    if not (lendable := _lendable(model.task)):
        return
    finder = _Finder(model, state, lendable, avoid)
    for literal in finder.literals(wanted.broken(state)):
        for action in finder.actions([agent], literal, lending=False):
            for group in finder.completions([action], [name for name in team if name != agent]):
                if len(group) > 1:
                    yield group


class _Finder:
    """Matches schemas against one state."""

    def __init__(
        self, model: Model, state: State, lendable: set[_Kind], avoid: Collection[str]
    ) -> None:
        self._model = model
        self._state = state
        self._lendable = lendable
        self._avoid = avoid
        self._facts = Relations(model.facts.atoms(true_facts(state)))

    def literals(self, partial: Partial) -> list[Literal]:
        plain = partial.within(~self._model.numbers.mask)
        return [Literal(self._model.facts.atom(bit), value) for bit, value in plain.literals()]

    def completions(self, group: list[Action], idle: Sequence[str]) -> Iterator[list[Action]]:
        """The group with a lender for each literal that one of its actions has to borrow."""
        for action in group:
            lack = action.precondition.literals.broken(self._state).minus(lent_to(action, group))
            for literal in self.literals(lack):
                if (literal.atom[0], literal.positive) not in self._lendable:
                    continue
                for lender in self.actions(idle, literal, True) if len(group) < MAX_MEMBERS else ():
                    if lasting := self._outlasting(lender, action):
                        others = [name for name in idle if name != lender.agent]
                        yield from self.completions([lasting, *group], others)
                return
        yield group

    def _outlasting(self, lender: Action, borrower: Action) -> Action | None:
        """The lender, if it can go on for longer than the borrower needs it."""
        model, needed = self._model, self._model.lasts(borrower, self._state)
        if lender.undecided and (limits := duration_range(lender, model.values(self._state))):
            lender = model.action(lender.text, min(max(1.1 * needed, limits[0]), limits[1]))
        phases = model.phases(borrower, needed)
        later = phases.over_all.mentions().union(phases.at_end.mentions())
        enough = model.lasts(lender, self._state) > needed or not lender.passing.overlaps(later)
        return lender if enough else None

    def actions(self, agents: Collection[str], literal: Literal, lending: bool) -> list[Action]:
        """The agents' actions that lend the literal, or else that leave it."""
        model, calls = self._model, dict[Atom, None]()
        for own in agent_schemas(model.task, model.agents, agents):
            effects = _lent_by(own.schema) if lending else [e.literal for e in own.effects]
            for effect in (effect for effect in effects if effect.positive == literal.positive):
                if (known := match(effect.atom, literal.atom)) is not None:
                    calls |= dict.fromkeys(
                        itertools.islice(self._calls(own, known), MAX_CANDIDATES)
                    )
        found = [
            action
            for action in map(model.instance, calls)
            if action.agent in agents and action.text not in self._avoid
            if action.precondition != NEVER and not action.precondition.choices
        ]
        return sorted(found, key=self._lack)

    def _lack(self, action: Action) -> tuple[int, int, str]:
        """What is not about its own agent counts first, since no drive will mend that."""
        lack = self.literals(action.precondition.literals.broken(self._state))
        return sum(action.agent not in literal.atom for literal in lack), len(lack), action.text

    def _calls(self, own: AgentSchema, known: dict[str, str]) -> Iterator[Atom]:
        """Bound by what the agent could not change by going there: first all that, then the map."""
        task = self._model.task
        if any(value not in own.domains.get(name, [value]) for name, value in known.items()):
            return
        actor = next(
            (n for n, members in own.domains.items() if self._model.agents.issuperset(members)), ""
        )
        fixed = [atom for atom in own.requires if atom[0] not in task.fluent]
        foreign = [a for a in own.requires if actor not in a and (a[0], True) not in self._lendable]
        for patterns in ([*dict.fromkeys(fixed + foreign)], fixed):
            for binding in self._facts.join(known, patterns, own.domains):
                values = ([binding[n]] if n in binding else all_ for n, all_ in own.domains.items())
                yield from (
                    (own.schema.name, *arguments) for arguments in itertools.product(*values)
                )
