"""One robot on its roadmap: where it is, what stands in its way, and the actions along an edge."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import NamedTuple

from planmend.fleet.configurations import Edge, Node
from planmend.fleet.consumption import passes
from planmend.fleet.crossings import Crossing, Passage
from planmend.fleet.errands import Errands
from planmend.fleet.fleet import Fleet, fleet_in
from planmend.fleet.lookup import Lookup, domains_of, unbound
from planmend.fleet.operators import Operator
from planmend.fleet.roadmap import Destination, Obstacles, Roadmap
from planmend.fleet.rules import SELF
from planmend.fleet.travel import Move, Place
from planmend.model.actions import Action
from planmend.model.bits import bits
from planmend.model.ground import Model
from planmend.model.state import NOTHING, Partial, State, true_facts
from planmend.model.steps import Step
from planmend.pddl.expressions import Comparison, Function, applications
from planmend.pddl.task import Atom, bind, match, to_atom, to_text


class Terrain(NamedTuple):
    """The map as one robot finds it in one state."""

    state: State
    facts: Lookup
    roadmap: Roadmap
    here: Node
    avoid: Collection[str]
    unusable: frozenset[Operator]  # their roads are gone, or they keep failing
    taken: frozenset[Atom]  # the locks that it cannot have
    alone: bool  # it takes its teammates to make way. Otherwise they stand where they are.
    now: float = 0.0
    ready: float = 0.0  # when it can set off


class Navigator:
    """Translates between one robot's ground model and its roadmap."""

    def __init__(self, model: Model, fleet: Fleet, agent: str, reserve: bool = False) -> None:
        """With a `reserve`, the robot's tours leave it enough to reach a refill."""
        self.model = model
        self.fleet = fleet
        self.agent = agent
        self.travel = travel = fleet.travel[agent]
        self.keeps_reserve = reserve and bool(travel.consumed or travel.counters)
        self.errands = Errands(model, agent, travel)
        self._named = {SELF: agent}
        self._moving = {move.rule.name for move in travel.moves}
        self.vehicle = {move: self._vehicle(move) for move in (*travel.moves, *travel.preparations)}
        self._sorted = self._configuration = self._locks = self._consumable = 0  # sets of bits
        self._dragged = 0
        self._roadmap: Roadmap | None = None  # the one that the rest is about
        self._watched = 0
        self._obstacles: dict[object, Obstacles] = {}
        self._destinations: dict[Partial, Destination] = {}
        self._at: dict[Node, tuple[int, Partial]] = {}

    def follow_objects(self) -> None:
        """The model's objects have changed, and with them perhaps its places or its robots."""
        self.fleet = fleet_in(self.fleet, self.model)

    def _vehicle(self, move: Move) -> Partial:
        """What the robot needs for this kind of move wherever it goes, and does not use up."""
        equipment = self.model.task.equipment.needs.get((move.rule.name, self.agent), ())
        needs = [
            (self.named(need.atom), need.positive)
            for need in (*move.vehicle, *equipment)
            if not unbound(need.atom, {}) and need.atom[0] not in ("=", *self.travel.counters)
        ]
        true, false = ([atom for atom, v in needs if v == value] for value in (True, False))
        return Partial(self.model.facts.mask(true), self.model.facts.mask(false))

    def named(self, atom: Atom) -> Atom:
        return bind(atom, self._named) if SELF in atom else atom

    # What kind of thing each bit of the model is.

    def _sort(self, mask: int) -> None:
        travel, numbers = self.travel, self.model.numbers
        for bit in bits(mask & ~self._sorted):
            atom = self.model.facts.atom(bit)
            if bit & (numbers.mask | numbers.directions):
                names = (to_atom(term)[0] for term in numbers.terms(bit))
                self._consumable |= 0 if travel.consumed.isdisjoint(names) else bit
            elif travel.configures(self.agent, atom):
                self._configuration |= bit
            elif atom[0] in self.fleet.locks:
                self._locks |= bit
            elif atom[0] in travel.counters:
                self._consumable |= bit
            elif self._goes_along(atom):
                self._dragged |= bit
        self._sorted |= mask

    def _goes_along(self, atom: Atom) -> bool:
        for rule in (move.rule for move in self.travel.moves if move.drags):
            types, objects = dict(rule.variables), self.model.task.signature.objects
            for pattern in rule.written():
                found = match(self.named(pattern), atom)
                typed = (
                    not objects[o].isdisjoint(types[v])
                    for v, o in (found or {}).items()
                    if v in types
                )
                if found is not None and all(typed):
                    return True
        return False

    def dragged(self, literals: Partial) -> int:
        """Those among them that moves may change along the way, such as where a trailer is."""
        self._sort(literals.mask)
        return literals.mask & self._dragged

    def left_to_travel(self, literals: Partial) -> int:
        """Those among them that getting about may change."""
        self._sort(literals.mask)
        return literals.mask & (
            self._configuration | self._locks | self._consumable | self._dragged
        )

    def positional(self, literals: Partial) -> int:
        """Those among them that are about the robot's configuration, or about locks."""
        self._sort(literals.mask)
        return literals.mask & (self._configuration | self._locks)

    def configuration(self, literals: Partial) -> int:
        """Those among them that are about the robot's configuration."""
        self._sort(literals.mask)
        return literals.mask & self._configuration

    def consumable(self, literals: Partial) -> int:
        """Those among them that are about what travel uses up."""
        self._sort(literals.mask)
        return literals.mask & self._consumable

    # The map in one state.

    def terrain(
        self,
        state: State,
        avoid: Collection[str],
        wrecks: Collection[Atom] | None = None,
        facts: Lookup | None = None,
    ) -> Terrain:
        """With `wrecks`, only those locks are taken: every other robot will make way."""
        facts, numbers = facts or Lookup.of(self.model, state), self.model.numbers
        values = self.model.values(state)
        changed = {to_atom(t): values.of(t) for t in numbers.released if t in values.changed}
        roadmap = self.fleet.roadmap(self.agent, facts, changed)
        here = roadmap.node[self.fleet.configuration(self.agent, facts)]
        self._follow(roadmap)
        taken = self.taken(facts, roadmap) if wrecks is None else set(wrecks)
        taken.difference_update(roadmap.locks[here])
        unusable = [each for action in avoid for each in self.operators(roadmap, action)]
        unusable += self._off_their_roads(facts, roadmap)
        alone = wrecks is not None
        return Terrain(
            state, facts, roadmap, here, avoid, frozenset(unusable), frozenset(taken), alone
        )

    def _off_their_roads(self, facts: Lookup, roadmap: Roadmap) -> Iterator[Operator]:
        fluent, own = self.model.task.fluent, {self.agent: SELF}
        for atoms, value in ((facts.removed, True), (facts.added, False)):
            for atom in (atom for atom in atoms if atom[0] not in fluent):
                yield from roadmap.resting_on.get((bind(atom, own), value), ())

    def _follow(self, roadmap: Roadmap) -> None:
        if roadmap is not self._roadmap:
            self._roadmap, self._obstacles, self._destinations, self._at = roadmap, {}, {}, {}
            self._watched = self.model.facts.mask(map(self.named, roadmap.facilities))
            self._watched |= self.model.timeline.all_due
            for needs in self.vehicle.values():
                self._watched |= needs.mask

    def taken(self, facts: Lookup, roadmap: Roadmap) -> set[Atom]:
        """The locks that are not free."""
        found = set()
        for name, free in self.travel.locks:
            slots = range(len(facts.task.signature.predicates[name]))
            true = set(facts.matching((name, *(f"?{slot}" for slot in slots))))
            found |= {a for a in roadmap.taking if a[0] == name and a not in true} if free else true
        return found

    def value_of(self, state: State, term: Function) -> float:
        return self.model.values(state).of(to_text(self.named(term)))

    def obstacles(self, terrain: Terrain, state: State) -> Obstacles:
        """In a state that errands may have changed since the terrain's."""
        roadmap = terrain.roadmap
        self._follow(roadmap)
        limits = tuple(self.value_of(state, term) for term in roadmap.limiting)
        key = true_facts(state) & self._watched, limits, terrain.unusable, terrain.taken
        if key not in self._obstacles:
            self._obstacles[key] = self._find_obstacles(terrain, state)
        return self._obstacles[key]

    def _find_obstacles(self, terrain: Terrain, state: State) -> Obstacles:
        roadmap, unusable = terrain.roadmap, terrain.unusable
        every = (*roadmap.moves, *roadmap.preparations)
        if unfit := [move for move, needs in self.vehicle.items() if not needs.holds(state)]:
            unusable = unusable.union(e for e in every if any(e.move is move for move in unfit))
        if roadmap.limiting:
            failed = {
                c for c in roadmap.consumptions if not self._within_limits(roadmap, c.tests, state)
            }
            unusable = unusable.union(each for each in every if each.consumption in failed)
        closed = roadmap.closing(unusable, terrain.taken)
        for crossing, edges in roadmap.crossings.items():
            if not self.passage(crossing, state, unusable):
                closed.update(edges)
        return Obstacles(frozenset(closed), unusable)

    def _within_limits(self, roadmap: Roadmap, tests: Iterable[Comparison], state: State) -> bool:
        """Only the comparisons count that travel does not change."""
        return all(
            passes(test, lambda term: self.value_of(state, term))
            for test in tests
            if {*applications(test.left), *applications(test.right)} <= {*roadmap.limiting}
        )

    def holding(self, atoms: Iterable[Atom], state: State) -> frozenset[Atom]:
        """Those of a roadmap's atoms that are true."""
        true, bit = true_facts(state), self.model.facts.bit
        return frozenset(atom for atom in atoms if true & bit(self.named(atom)))

    def passage(
        self, crossing: Crossing, state: State, unusable: frozenset[Operator]
    ) -> Passage | None:
        """From the state as it is, or else as the timed changes that are due will make it."""
        true, timeline = self.holding(crossing.facts, state), self.model.timeline
        if (found := crossing.passage(true, unusable)) or not timeline.changes:
            return found
        due = true_facts(state) & timeline.all_due
        texts = {atom: to_text(self.named(atom)) for atom in crossing.facts}
        changing = (a for a in texts if due & timeline.due_fact(texts[a], a not in true))
        return crossing.passage(true.symmetric_difference(changing), unusable)

    # Nodes, and the facts that they stand for.

    def at(self, roadmap: Roadmap, node: Node) -> tuple[int, Partial]:
        """The facts of a node's configuration, and the literals that say its locks are taken."""
        self._follow(roadmap)
        if node not in self._at:
            facts = self.model.facts.mask(map(self.named, roadmap.configurations[node]))
            self._at[node] = facts, self.freeing(roadmap.locks[node]).negated()
        return self._at[node]

    def freeing(self, locks: Collection[Atom]) -> Partial:
        free, mask = self.fleet.locks, self.model.facts.mask
        return Partial(
            mask(a for a in locks if free[a[0]]), mask(a for a in locks if not free[a[0]])
        )

    def moved(self, roadmap: Roadmap, state: State, origin: Node, target: Node) -> State:
        if origin == target:
            return state
        (left, given), (entered, taken) = self.at(roadmap, origin), self.at(roadmap, target)
        return Partial(given.neg, left | given.pos).then(Partial(entered).union(taken)).apply(state)

    def destination(self, roadmap: Roadmap, needs: Partial) -> Destination | None:
        """Where the robot must be for these needs. None if they do not say."""
        self._sort(needs.pos)
        if not (wanted := needs.pos & self._configuration):
            return None
        self._follow(roadmap)
        if (key := Partial(wanted, needs.neg & self.positional(needs))) not in self._destinations:
            place = self.place_for(needs)
            nodes = roadmap.nodes_at.get(place, ()) if place else range(len(roadmap.places))
            own, atoms = {self.agent: SELF}, self.model.facts.atoms
            true, false = ({bind(atom, own) for atom in atoms(mask)} for mask in key[:2])
            fitting = ((node, roadmap.configurations[node]) for node in nodes)
            self._destinations[key] = tuple(n for n, c in fitting if true <= c and not false & c)
        return self._destinations[key]

    def place_for(self, needs: Partial) -> Place | None:
        self._sort(needs.pos)
        atoms = self.model.facts.atoms(needs.pos & self._configuration)
        return min(
            filter(None, (self.travel.position.place(self.agent, a) for a in atoms)), default=None
        )

    def last_place(self, steps: Sequence[Step]) -> Place | None:
        """Where the last move among them leads."""
        return next(filter(None, (self.place_for(step.effects) for step in reversed(steps))), None)

    def kept_free(self, needs: Partial) -> set[Atom]:
        """The locks that must be free for these needs."""
        self._sort(needs.mask)
        free, atoms = self.fleet.locks, self.model.facts.atoms
        true, false = atoms(needs.pos & self._locks), atoms(needs.neg & self._locks)
        return {a for a in true if free[a[0]]} | {a for a in false if not free[a[0]]}

    # Actions, and the operators that they stand for.

    def operators(self, roadmap: Roadmap, action: str) -> list[Operator]:
        """Nothing for an action that is neither a move nor a preparation of this robot's."""
        call = to_atom(action)
        if not call or call[0] not in roadmap.called:
            return []
        binding, found = self.model.task.schemas[call[0]].binding(call), list[Operator]()
        for names, index in roadmap.called[call[0]].items():
            found += index.get(tuple([binding[name] for name in names]), ())
        return [e for e in found if binding.get(e.move.rule.driver or "", self.agent) == self.agent]

    def is_move(self, action: str) -> bool:
        return action[1:-1].partition(" ")[0] in self._moving

    def only_moves(self, step: Step) -> bool:
        """Whether the step is a move that no teammate's door or lift is any the different for."""
        facts = step.effects.within(~self.positional(step.effects) & ~self.consumable(step.effects))
        places = self.place_for(step.needs), self.place_for(step.effects)
        return self.is_move(step.action) and facts.empty and (all(places) or not any(places))

    def is_travel(self, roadmap: Roadmap, action: str) -> bool:
        """Whether it is a move, or a preparation that is made where its move begins."""
        return self.is_move(action) or not roadmap.on_the_spot.isdisjoint(
            self.operators(roadmap, action)
        )

    def after(self, roadmap: Roadmap, node: Node, action: str) -> Node:
        """Where the robot is once it has done the action from this node."""
        if not self.is_move(action):
            return node
        operators = self.operators(roadmap, action)
        return next((e.target for e in roadmap.leaving[node] if e.operator in operators), node)

    def drive(
        self, terrain: Terrain, state: State, path: Iterable[Edge]
    ) -> Iterator[tuple[Edge, list[Action], State]]:
        """Each edge of a path with its actions and the state after it, as far as they can run."""
        roadmap = terrain.roadmap
        for edge in path:
            if terrain.alone and self.travel.locks:
                held = roadmap.locks[edge.origin]
                needed = [a for a in (*roadmap.locks[edge.target], *edge.passing) if a not in held]
                state = self.freeing(needed).apply(state)
            if (found := self.cross(terrain, state, edge)) is None:
                return
            yield edge, *found
            state = found[1]

    def cross(
        self, terrain: Terrain, state: State, edge: Edge
    ) -> tuple[list[Action], State] | None:
        """The actions from one end of the edge to the other, and the state after them.

        Of several such moves it prefers one that takes along what the robot has with it.
        """
        parallel = [e for e in terrain.roadmap.leaving[edge.origin] if e.target == edge.target]
        if parallel[1:]:
            parallel.sort(key=lambda e: (not e.operator.move.drags, e is not edge))
        for each in parallel:
            operators: Iterable[Operator] = (each.operator,)
            if each.crossing:
                unusable = self.obstacles(terrain, state).operators
                if not (passage := self.passage(each.crossing, state, unusable)):
                    continue
                operators = passage.operators
            if found := self._run(terrain, state, operators):
                return found
        return None

    def _run(
        self, terrain: Terrain, state: State, operators: Iterable[Operator]
    ) -> tuple[list[Action], State] | None:
        model, actions = self.model, []
        for operator in operators:
            usable = (a for a in self._instances(state, operator) if a.text not in terrain.avoid)
            if (action := next((a for a in usable if model.applicable(a, state)), None)) is None:
                return None
            actions.append(action)
            state = model.effects(action, state).apply(state)
        return actions, state

    def _instances(self, state: State, operator: Operator) -> Iterator[Action]:
        rule = operator.move.rule
        binding = {**operator.binding, rule.driver or "": self.agent}
        names = domains_of(self.model.task, rule.name)
        if names.keys() <= binding.keys():
            yield self.model.instance((rule.name, *map(binding.__getitem__, names)))
        else:  # such as the load that it carries, or its battery's level
            yield from self.errands.instances(state, rule.name, binding)

    def variants(self, action: Action, state: State, fixed: Collection[str]) -> Iterator[Action]:
        """As `Errands.variants`, at the same place."""
        place = self.place_for(action.precondition.literals) or ""
        yield from self.errands.variants(action, state, {*fixed, *place.split()})

    def can_move(self, terrain: Terrain) -> bool:
        """Whether the robot could get to another place, were nobody in its way."""
        alone = terrain._replace(taken=frozenset(), alone=True)
        ways = terrain.roadmap.neighbours(terrain.here, self.obstacles(alone, terrain.state))
        return any(
            len(list(self.drive(alone, terrain.state, way))) == len(way) for way in ways.values()
        )

    def prepared(self) -> int:
        """The facts that preparations set, which a robot can put right where it stands."""
        names = {atom[0] for move in self.travel.preparations for atom in move.rule.written()}
        return self.model.facts.of_predicates(frozenset(names))

    def fitness(self) -> Partial:
        """All that the robot needs to make every kind of move."""
        found = NOTHING
        for needs in self.vehicle.values():
            found = found.union(needs)
        return found
