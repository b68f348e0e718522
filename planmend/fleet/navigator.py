"""One robot's search for a plan, in which getting from place to place is a single step."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import NamedTuple

from planmend.fleet.errands import Errands
from planmend.fleet.fleet import Fleet
from planmend.fleet.lookup import Lookup
from planmend.fleet.moves import Place
from planmend.fleet.roadmap import Edge, Obstacles, Roadmap, domains_of
from planmend.model.actions import Action
from planmend.model.dijkstra import Budget, dijkstra
from planmend.model.ground import Model
from planmend.model.state import NOTHING, Partial, State
from planmend.pddl.task import bind, to_atom

NODES = 1000

_Node = tuple[State, Place | None]


class Sketch(NamedTuple):
    """A plan without its moves."""

    errands: list[Action]
    end: Place | None  # where the robot is left
    exit: int  # the number of the target that it reaches
    cost: float
    state: State  # after it


class Terrain(NamedTuple):
    """The map as one robot finds it in one state."""

    state: State
    facts: Lookup
    here: Place | None  # none for an agent that does not move, or that is nowhere
    roadmap: Roadmap
    obstacles: Obstacles
    avoid: Collection[str]
    traffic: bool  # its teammates stand where they are. Otherwise it takes them to make way.

    def distance(self, origin: Place | None, target: Place | None) -> float:
        if target is None or origin == target:
            return 0.0
        if origin is None:
            return math.inf
        return self.roadmap.ways_from(origin, self.obstacles).distance.get(target, math.inf)


class Navigator:
    """Plans one robot's errands, and the ways between them."""

    def __init__(self, model: Model, fleet: Fleet, agent: str) -> None:
        self.model = model
        self.fleet = fleet
        self.agent = agent
        self._moves = {move.name: move for move in fleet.moves[agent]}
        self.position = next((move.position for move in self._moves.values()), None)
        travel = [part.predicate for part in (self.position, fleet.lock) if part]
        self._errands = Errands(model, agent, self.position, travel)
        self._roadworthy = [self._vehicle(name) for name in self._moves]

    def _vehicle(self, name: str) -> Partial:
        """What the robot needs for this kind of move, wherever it goes."""
        move, facts = self._moves[name], self.model.facts
        needs = [(bind(n.atom, {move.driver or "": self.agent}), n.positive) for n in move.vehicle]
        ground = [(a, value) for a, value in needs if not any(t[0] in "?=" for t in a)]
        true, false = (facts.mask(a for a, v in ground if v == value) for value in (True, False))
        return Partial(true, false)

    def can_move(self, state: State) -> bool:
        return any(needs.holds(state) for needs in self._roadworthy)

    def terrain(
        self,
        state: State,
        avoid: Collection[str],
        wrecks: Collection[Place] | None = None,
        facts: Lookup | None = None,
    ) -> Terrain:
        """With `wrecks`, only those places are taken: every other robot will make way."""
        facts = facts or Lookup.of(self.model, state)
        roadmap = self.fleet.roadmap(self.agent, facts)
        here = self.where(facts)
        taken = self.taken(facts, roadmap) - {here} if wrecks is None else wrecks
        closed = frozenset(ends for action in avoid if (ends := self.ends(action)))
        obstacles = Obstacles(frozenset(taken), closed)
        return Terrain(state, facts, here, roadmap, obstacles, avoid, wrecks is None)

    def where(self, facts: Lookup) -> Place | None:
        if self.position is None:
            return None
        anywhere = " ".join(f"?{n}" for n, _ in enumerate(next(iter(self._moves.values())).origin))
        found = facts.matching(self.position.fact(self.agent, anywhere))
        return self.position.place(self.agent, found[0]) if found else None

    def taken(self, facts: Lookup, roadmap: Roadmap) -> set[Place]:
        """The places whose lock is held."""
        if (lock := self.fleet.lock) is None:
            return set()
        slots = range(len(facts.task.signature.predicates[lock.predicate]))
        listed = facts.matching((lock.predicate, *(f"?{slot}" for slot in slots)))
        places = {" ".join(atom[1:]) for atom in listed}
        return set(roadmap.entering) - places if lock.free else places

    def ends(self, action: str) -> tuple[Place, Place] | None:
        """Where a move of this robot's begins and ends. None for any other action."""
        call = to_atom(action)
        if not call or (move := self._moves.get(call[0])) is None:
            return None
        binding = self.model.task.schemas[move.name].binding(call)
        return (
            move.ends(binding) if binding.get(move.driver or "", self.agent) == self.agent else None
        )

    def places(self, facts: int) -> list[Place]:
        """The robot's positions among these facts."""
        if self.position is None:
            return []
        found = (self.position.place(self.agent, atom) for atom in self.model.facts.atoms(facts))
        return [place for place in found if place]

    def place_for(self, needs: Partial) -> Place | None:
        """Where the robot must be, if the needs say."""
        return min(self.places(needs.pos), default=None)

    def kept_free(self, needs: Partial) -> set[Place]:
        """Where the robot must not be."""
        found = set(self.places(needs.neg))
        if lock := self.fleet.lock:
            atoms = self.model.facts.atoms(needs.pos if lock.free else needs.neg)
            found.update(" ".join(atom[1:]) for atom in atoms if atom[0] == lock.predicate)
        return found

    def _moved(self, state: State, origin: Place | None, target: Place | None) -> State:
        if origin is None or target is None or origin == target or self.position is None:
            return state
        bit, fact = self.model.facts.bit, self.position.fact
        effect = Partial(bit(fact(self.agent, target)), bit(fact(self.agent, origin)))
        if lock := self.fleet.lock:
            passed_on = Partial(bit(lock.fact(origin)), bit(lock.fact(target)))
            effect = effect.union(passed_on if lock.free else passed_on.negated())
        return effect.apply(state)

    def sketch(self, terrain: Terrain, targets: Sequence[tuple[Partial, float]]) -> Sketch | None:
        """The cheapest way to any target, counting what each says is still to pay after it."""
        wanted = NOTHING
        for needs in (*(kernel for kernel, _ in targets), *self._roadworthy):
            wanted = wanted.union(needs)
        state, facts, here, *_ = terrain
        tried = None
        for restoring in (False, True):
            errands = self._errands.needed(
                state,
                facts,
                wanted,
                terrain.avoid,
                here,
                lambda p: terrain.distance(here, p),
                restoring,
            )
            if errands != tried and (found := self._search(terrain, errands, targets)):
                return found
            tried = errands
        return None

    def _hopeless(
        self,
        terrain: Terrain,
        stops: Sequence[tuple[Action, Place | None]],
        targets: Sequence[tuple[Partial, float]],
    ) -> bool:
        """Whether no target could be reached even if the errands undid nothing."""
        if any(self.places(action.writes.pos) for action, _ in stops):
            return False  # an errand that moves the robot may open ways
        lock, state = self.fleet.lock, terrain.state

        def within_reach(needs: Partial) -> bool:
            return all(
                (lock and atom[0] == lock.predicate)
                or (self.position and self.position.place(self.agent, atom))
                for atom in self.model.facts.atoms(needs.broken(state).pos)
            )

        left = [a for a, place in stops if terrain.distance(terrain.here, place) < math.inf]
        while ready := [action for action in left if within_reach(action.precondition.literals)]:
            for action in ready:
                left.remove(action)
                state = Partial(action.writes.pos).apply(state)
        return not any(within_reach(kernel) for kernel, _ in targets)

    def _search(
        self, terrain: Terrain, errands: list[Action], targets: Sequence[tuple[Partial, float]]
    ) -> Sketch | None:
        model = self.model
        stops = [(action, self.place_for(action.precondition.literals)) for action in errands]
        if self._hopeless(terrain, stops, targets):
            return None
        homes = [self.place_for(kernel) for kernel, _ in targets]
        ends: dict[tuple[_Node, int], _Node] = {}

        def travel(node: _Node, place: Place | None) -> tuple[State, float]:
            state, here = node
            cost = terrain.distance(here, place)
            stuck = place not in (None, here) and not self.can_move(state)
            return self._moved(state, here, place), math.inf if stuck else cost

        def successors(node: _Node) -> Iterator[tuple[Action, _Node, float]]:
            for action, place in stops:
                if model.applicable(action, self._moved(node[0], node[1], place)):
                    state, cost = travel(node, place)
                    effects = model.effects(action, state)
                    after = self.place_for(effects) or place or node[1]
                    if cost < math.inf:
                        yield action, (effects.apply(state), after), cost + action.cost

        def exits(node: _Node) -> Iterator[tuple[int, float]]:
            for number, ((kernel, left), home) in enumerate(zip(targets, homes, strict=True)):
                place = home or self._aside(terrain, node, kernel)
                if kernel.holds(self._moved(node[0], node[1], place)):
                    state, cost = travel(node, place)
                    ends[node, number] = state, place or node[1]
                    if cost < math.inf:
                        yield number, cost + left

        start, least = (terrain.state, terrain.here), min(left for _, left in targets)
        if (route := dijkstra([start], successors, exits, Budget(NODES), least)) is None:
            return None
        node = start
        for action in route.edges:
            node = next(after for taken, after, _ in successors(node) if taken is action)
        state, end = ends[node, route.exit]
        return Sketch(route.edges, end, route.exit, route.cost, state)

    def _aside(self, terrain: Terrain, node: _Node, kernel: Partial) -> Place | None:
        """The nearest place that is out of the kernel's way, if the robot is in it."""
        here = node[1]
        if here is None or kernel.holds(node[0]) or here not in (busy := self.kept_free(kernel)):
            return None
        distance = terrain.roadmap.ways_from(here, terrain.obstacles).distance
        return min((p for p in distance if p not in busy), key=distance.__getitem__, default=None)

    def lasts(self, terrain: Terrain, sketch: Sketch) -> float:
        """How long the sketch would take on empty roads."""
        time, here = sum(action.duration for action in sketch.errands), terrain.here
        for place in (
            *(self.place_for(a.precondition.literals) for a in sketch.errands),
            sketch.end,
        ):
            if here and place and place != here:
                path = terrain.roadmap.ways_from(here, terrain.obstacles).path_to(place)
                time, here = time + sum(edge.duration for edge in path), place
        return time

    def plan(self, terrain: Terrain, sketch: Sketch) -> list[Action] | None:
        """The sketch with its moves. None if one of them turns out to be impossible."""
        model, state, here, plan = self.model, terrain.state, terrain.here, list[Action]()
        stops = [(self.place_for(a.precondition.literals), a) for a in sketch.errands]
        for place, errand in (*stops, (sketch.end, None)):
            if here and place and place != here:
                path = terrain.roadmap.ways_from(here, terrain.obstacles).path_to(place)
                for action, after in self.drive(terrain, state, path):
                    plan.append(action)
                    state, here = after, (self.ends(action.text) or (here, here))[1]
                if here != place:
                    return None
            if errand:
                if not model.applicable(errand, state):
                    return None
                plan.append(errand)
                effects = model.effects(errand, state)
                state, here = effects.apply(state), self.place_for(effects) or here
        return plan

    def drive(
        self, terrain: Terrain, state: State, path: Iterable[Edge]
    ) -> Iterator[tuple[Action, State]]:
        """The moves along a path, each with the state after it, for as far as they can run."""
        for edge in path:
            if (lock := self.fleet.lock) and not terrain.traffic:
                free = Partial(self.model.facts.bit(lock.fact(edge.target)))
                state = (free if lock.free else free.negated()).apply(state)
            if (action := self.move(terrain, state, edge)) is None:
                return
            state = action.effects.apply(state)
            yield action, state

    def move(self, terrain: Terrain, state: State, edge: Edge) -> Action | None:
        """An action that takes the robot along the edge from this state, if there is one."""
        model = self.model
        for other in terrain.roadmap.leaving.get(edge.origin, ()):
            if other.target == edge.target:
                for action in self._instances(state, other):
                    if action.text not in terrain.avoid and model.applicable(action, state):
                        return action
        return None

    def _instances(self, state: State, edge: Edge) -> Iterator[Action]:
        model, move = self.model, edge.move
        domains = domains_of(model.task, move.name)
        rows = [{**edge.binding, move.driver or "": self.agent}]
        if not domains.keys() <= rows[0].keys():  # such as the load that it carries
            needs = [n.atom for n in move.vehicle if n.positive and n.atom[0] != "="]
            rows = [dict(row) for row in Lookup.of(model, state).join(rows[0], needs, domains)]
        for row in rows:
            yield model.instance((move.name, *(row.get(n) or min(o) for n, o in domains.items())))
