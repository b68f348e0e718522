"""The few actions, other than getting about, that one robot needs for what it wants.

They are found backwards from the wanted facts. An action's open parameters are filled in from the
facts that hold, so a tote is picked up only where it is, and not at each of a thousand places. That
can miss a plan, as when a tote has to be set aside at a place that no other errand is about.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Collection, Container, Iterable, Iterator

from planmend.fleet.lookup import Lookup, best_known, domains_of, unbound
from planmend.fleet.travel import Place, Travel, changeable
from planmend.model.actions import Action
from planmend.model.conditions import NEVER
from planmend.model.ground import Model
from planmend.model.grounding.agent_schemas import AgentSchema, agent_schemas
from planmend.model.relations import Domains
from planmend.model.state import NOTHING, Partial, State, is_true, true_facts
from planmend.pddl.task import Atom, Binding, Task, bind, match, to_atom

CHOICES = 6
"""Of the ways to bring about one fact, this many are kept: the nearest."""

MOST_ACTIONS = 120
MOST_BINDINGS = 2000

_Call = tuple[Atom, Place | None]
"""An action's name and arguments, and where it is done."""

Nearness = Callable[[Collection[Place]], dict[Place, float]]
"""Gives the distances to the nearest few of some places."""


class Errands:
    """Grounds one agent's errands."""

    def __init__(self, model: Model, agent: str, travel: Travel) -> None:
        self._model = model
        self._agent = agent
        self._travel = travel
        self._moves = {move.rule.name: move for move in travel.moves}
        self._task: Task | None = None  # the one that the schemas are of
        self._own: list[AgentSchema] = []
        self._changeable = changeable(model.task)
        self._near: tuple[State, Nearness] | None = None  # for the errands that are being sought

    @property
    def _schemas(self) -> list[AgentSchema]:
        if self._task is not (task := self._model.task):
            self._task, self._own = (
                task,
                list(agent_schemas(task, self._model.agents, [self._agent])),
            )
        return self._own

    def needed(
        self,
        state: State,
        wanted: Partial,
        avoid: Container[str],
        here: Place | None,
        nearness: Nearness,
        ignored: Callable[[Partial], int],
        restoring: bool,
        supposed: int = 0,
    ) -> list[Action]:
        """The actions for what is false now. With `restoring`, also for what those could undo.

        Nothing is sought for the `ignored` among some literals, which travel sees to. Parameters
        are filled in from the `supposed` facts too.
        """
        model, numbers = self._model, self._model.numbers
        facts = Lookup.of(model, Partial(supposed & ~numbers.directions).apply(state))
        most = 2 * CHOICES if supposed else CHOICES
        self._near = state, nearness
        found, done, undone = dict[Action, None](), NOTHING, NOTHING
        while len(found) < MOST_ACTIONS:
            wanted = wanted.within(~numbers.directions)
            todo = wanted.broken(state)
            if restoring:
                falsified = numbers.moved(wanted.pos, undone.neg)[1]
                todo = todo.union(wanted.intersection(undone)).union(Partial(falsified))
            todo = todo.within(~ignored(todo))
            todo = model.logic.with_directions(todo).within(~numbers.mask).minus(done)
            if todo.empty:
                break
            done = done.union(todo)
            for bit, value in sorted(todo.literals(), key=lambda pair: model.facts.atom(pair[0])):
                calls = _nearest(self._calls(facts, bit, value, here), nearness)
                if is_true(state, bit) == value:  # it is only to be restored: with the same things
                    named = {name for action in found for name in to_atom(action.text)[1:]}
                    calls = [call for call in calls if named.issuperset(call[1:])] or calls
                actions = map(model.instance, calls)
                usable = (a for a in actions if a.text not in avoid and a.precondition != NEVER)
                helpful = (a for a in usable if not bit & numbers.directions & ~a.writes.pos)
                for action in itertools.islice(helpful, 1 if self._towed(bit) else most):
                    found[action] = None
                    wanted = wanted.union(action.reads)
                    undone = undone.union(action.writes.negated())
        return list(found)

    def _towed(self, bit: int) -> bool:
        """Whether the fact may say where something is that a move takes along."""
        atom = self._model.facts.atom(bit)
        shifts = (after for m in self._moves.values() if m.drags for _, after in m.rule.shifts())
        return any(after[0] == atom[0] != self._travel.position.predicate for after in shifts)

    def refills(self, state: State, here: Place | None) -> list[Action]:
        """The actions that may give back what travel uses up, at every place that has one."""
        own = [own for own in self._schemas if self.refill(own.schema.name)]
        facts = Lookup.of(self._model, state) if own else None
        calls = (
            call for each in own if facts for call, _ in self._completed(facts, each, {}, here)
        )
        return [a for a in map(self._model.instance, calls) if a.precondition != NEVER]

    def refill(self, name: str) -> bool:
        """Whether an action of this name may give back what travel uses up."""
        travel, schemas = self._travel, self._model.task.schemas
        if name in self._moves:
            return False
        uses = {(u.function[0], u.operation) for move in self._moves for u in schemas[move].updates}
        changes = {(u.function[0], u.operation) for u in schemas[name].updates}
        if any(function in travel.consumed for function, _ in changes - uses):
            return True
        effects = [effect.literal for effect in schemas[name].effects]
        counted = [x.atom for x in effects if x.atom[0] in travel.counters]
        terms = {term for atom in counted for term in atom[1:]}
        alone = all(terms.issuperset(x.atom[1:]) for x in effects)
        return alone and any(x.positive and x.atom in counted for x in effects)

    def variants(self, action: Action, state: State, fixed: Container[str]) -> Iterator[Action]:
        """The same errand with other objects in place of those that are not `fixed`.

        Which hitch a cart goes on, or how full the robot is by then, depends on the tour.
        """
        call = to_atom(action.text)
        binding = self._model.task.schemas[call[0]].binding(call)
        kept = {name: o for name, o in binding.items() if o in fixed or o == self._agent}
        if len(kept) < len(binding):
            yield from self.instances(state, call[0], kept)

    def instances(self, state: State, name: str, binding: Binding) -> Iterator[Action]:
        """The actions of this name whose other parameters fit the facts that hold."""
        model, domains = self._model, domains_of(self._model.task, name)
        own = next(own for own in self._schemas if own.schema.name == name)
        needs = [need for need in own.requires if unbound(need, binding)]
        among = model.facts.of_predicates(frozenset(need[0] for need in needs))
        for row in Lookup.of(model, state, among).join(binding, needs, domains)[:CHOICES]:
            yield from (model.instance(call) for call in _filled(name, domains, row))

    def _calls(self, facts: Lookup, bit: int, value: bool, here: Place | None) -> Iterator[_Call]:
        """The actions that may give the fact this value, or move the term in this direction."""
        numbers = self._model.numbers
        numeric = bit & numbers.directions
        atom = to_atom(numbers.term_of(bit)) if numeric else self._model.facts.atom(bit)
        for own in self._schemas:
            updated = [update.function for update in own.schema.updates]
            for pattern in updated if numeric else own.changes(atom[0], value):
                if (matched := match(pattern, atom)) is None:
                    continue
                start = {name: o for name, o in matched.items() if name in own.domains}
                if all(o in own.domains[name] for name, o in start.items()):
                    for row in self._from_where_it_is(facts, own, pattern, start):
                        yield from self._completed(facts, own, row, here)

    def _from_where_it_is(
        self, facts: Lookup, own: AgentSchema, effect: Atom, start: Binding
    ) -> Iterable[Binding]:
        """If a move takes a thing along, the errand is its first move. Travel does the rest."""
        move = self._moves.get(own.schema.name)
        for before, after in move.rule.shifts() if move else ():
            if move and after == effect:
                things = {name: o for name, o in start.items() if name not in move.variables}
                return facts.extended(things, before, own.domains)
        return [start]

    def _completed(
        self, facts: Lookup, own: AgentSchema, start: Binding, here: Place | None
    ) -> Iterator[_Call]:
        position, fluent = self._travel.position, self._changeable
        start = {**start, **{name: min(o) for name, o in own.domains.items() if len(o) == 1}}
        needs = [bind(need, start) for need in own.requires]
        where = next((need for need in needs if position.place(self._agent, need)), None)
        rows = facts.join(start, [need for need in needs if need[0] not in fluent], own.domains)
        changing = [need for need in needs if need[0] in fluent and need != where]
        open_rows, left = rows, changing
        while rows and (left := [need for need in left if unbound(need, rows[0])]):
            left.remove(need := best_known(left, rows[0]))
            rows = [more for row in rows for more in facts.extended(row, need, own.domains)] or rows
        # The box that happens to lie there is no better than another, unless it is ready for use.
        things = rows[0].keys() - open_rows[0].keys() - set(where or ()) if rows else set()
        about = [need for need in changing if things.intersection(need)]
        if things and not any(all(facts.matching(bind(n, row)) for n in about) for row in rows):
            kept = ({name: o for name, o in row.items() if name not in things} for row in rows[:1])
            rows = [*rows[: CHOICES // 2], *kept]
        for row in rows[:MOST_BINDINGS]:
            if where and here and unbound(where, row):
                at = zip(position.terms(where), here.split(), strict=True)
                row = {**{t: o for t, o in at if o in own.domains.get(t, ())}, **row}
            for call in _filled(own.schema.name, self._nearest_first(own.domains, row), row):
                place = where and position.place(self._agent, bind(where, own.schema.binding(call)))
                yield call, place or None

    def _nearest_first(self, domains: Domains, row: Binding) -> Domains:
        """Where any box will do, those come first that the robot has with it, or that are near."""
        many = [
            name for name, objects in domains.items() if name not in row and len(objects) > CHOICES
        ]
        if not many or not self._near:
            return domains
        (state, nearness), facts = self._near, self._model.facts
        atoms = facts.atoms(true_facts(state) & facts.of_predicates(self._model.task.fluent))
        things = {o for name in many for o in domains[name]}
        beside = [
            (o, other)
            for a in atoms
            for o in things.intersection(a[1:])
            for other in a[1:]
            if other != o
        ]
        far = nearness({other for _, other in beside}) | {self._agent: 0.0}
        nearest = dict.fromkeys(things, math.inf)
        for thing, other in beside:
            nearest[thing] = min(nearest[thing], far.get(other, math.inf))
        return {
            **domains,
            **{n: dict.fromkeys(sorted(domains[n], key=nearest.__getitem__)) for n in many},
        }


def _filled(name: str, domains: Domains, row: Binding) -> Iterator[Atom]:
    """The first few calls that give the remaining parameters some object."""
    choices = ((row[name],) if name in row else objects for name, objects in domains.items())
    return ((name, *chosen) for chosen in itertools.islice(itertools.product(*choices), CHOICES))


def _nearest(calls: Iterable[_Call], nearness: Nearness) -> list[Atom]:
    listed = list(dict.fromkeys(calls))
    places = {place for _, place in listed if place}
    if len(listed) > CHOICES and len(places) > 1:
        far = nearness(places)
        listed.sort(key=lambda call: far.get(call[1], math.inf) if call[1] else 0)
    return [call for call, _ in listed]
