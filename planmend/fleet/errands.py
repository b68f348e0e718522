"""The few actions, other than getting about, that one robot needs for what it wants.

They are found backwards from the wanted facts. An action's open parameters are filled in from the
facts that hold, so a tote is picked up only where it is, and not at each of a thousand places. That
can miss a plan, as when one tote has to be set aside somewhere else for another.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Collection, Container, Iterator

from planmend.fleet.lookup import Lookup, best_known, unbound
from planmend.fleet.moves import Place, Position
from planmend.model.actions import Action
from planmend.model.conditions import NEVER
from planmend.model.ground import Model
from planmend.model.grounding.agent_schemas import AgentSchema, agent_schemas
from planmend.model.state import NOTHING, Partial, State
from planmend.pddl.task import Atom, Binding, Task, bind, match

CHOICES = 6
"""Of the ways to bring about one fact, this many are kept: the nearest."""

MOST_ACTIONS = 120
MOST_BINDINGS = 2000


class Errands:
    """Grounds one agent's errands."""

    def __init__(
        self, model: Model, agent: str, position: Position | None, travel: Collection[str]
    ) -> None:
        """`travel` are the predicates that are seen to by moving, and not by an errand."""
        self._model = model
        self._agent = agent
        self._position = position
        self._travel = travel
        self._task: Task | None = None  # the one that the schemas are of
        self._schemas: list[AgentSchema] = []

    def needed(
        self,
        state: State,
        facts: Lookup,
        wanted: Partial,
        avoid: Container[str],
        here: Place | None,
        distance: Callable[[Place], float],
        restoring: bool,
    ) -> list[Action]:
        """The actions for what is false now. With `restoring`, also for what those could undo."""
        model, found, done = self._model, dict[Action, None](), NOTHING
        if self._task is not model.task:
            self._task = model.task
            self._schemas = list(agent_schemas(model.task, model.agents, [self._agent]))
        todo, undone = wanted.broken(state), NOTHING
        while todo.mask and len(found) < MOST_ACTIONS:
            done = done.union(todo)
            atoms = sorted((model.facts.atom(bit), value) for bit, value in todo.literals())
            for atom, value in atoms:
                calls = sorted(self._calls(facts, atom, value, here), key=self._by(distance))
                actions = (model.instance(call) for call, _ in calls)
                usable = (a for a in actions if a.text not in avoid and a.precondition != NEVER)
                for action in itertools.islice(usable, CHOICES):
                    found[action] = None
                    wanted = wanted.union(action.reads)
                    undone = undone.union(action.writes.negated())
            todo = wanted.broken(state)
            todo = (todo.union(wanted.intersection(undone)) if restoring else todo).minus(done)
        return list(found)

    @staticmethod
    def _by(distance: Callable[[Place], float]) -> Callable[[tuple[Atom, Place | None]], float]:
        return lambda call: 0 if call[1] is None else distance(call[1])

    def _calls(
        self, facts: Lookup, atom: Atom, value: bool, here: Place | None
    ) -> Iterator[tuple[Atom, Place | None]]:
        """The actions that may give the fact this value, each with where it is done."""
        if atom[0] in self._travel and not self._anothers(atom):
            return
        for own in self._schemas:
            for pattern in own.changes(atom[0], value):
                if (matched := match(pattern, atom)) is None:
                    continue
                start = {name: o for name, o in matched.items() if name in own.domains}
                if all(o in own.domains[name] for name, o in start.items()):
                    start |= {name: min(o) for name, o in own.domains.items() if len(o) == 1}
                    yield from self._completed(facts, own, start, here)

    def _anothers(self, atom: Atom) -> bool:
        """One predicate may say where robots are, and where things are too."""
        position = self._position
        shares = position is not None and atom[0] == position.predicate
        return shares and position is not None and position.place(self._agent, atom) is None

    def _completed(
        self, facts: Lookup, own: AgentSchema, start: Binding, here: Place | None
    ) -> Iterator[tuple[Atom, Place | None]]:
        position, fluent = self._position, self._model.task.fluent
        needs = [bind(need, start) for need in own.requires]
        where = next((n for n in needs if position and position.place(self._agent, n)), None)
        rows = facts.join(start, [need for need in needs if need[0] not in fluent], own.domains)
        left = [need for need in needs if need[0] in fluent and need != where]
        while rows and (left := [need for need in left if unbound(need, rows[0])]):
            left.remove(need := best_known(left, rows[0]))
            rows = [more for row in rows for more in facts.extended(row, need, own.domains)] or rows
        for row in rows[:MOST_BINDINGS]:
            if position and where and here and unbound(where, row):
                at = zip(position.terms(where), here.split(), strict=True)
                row = {**{t: o for t, o in at if o in own.domains.get(t, ())}, **row}
            free = [name for name in own.domains if name not in row]
            choices = itertools.product(*(own.domains[name] for name in free))
            for chosen in itertools.islice(choices, CHOICES):
                binding = {**row, **dict(zip(free, chosen, strict=True))}
                place = position and where and position.place(self._agent, bind(where, binding))
                yield (own.schema.name, *map(binding.__getitem__, own.domains)), place or None
