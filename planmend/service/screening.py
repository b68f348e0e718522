"""Telling at once that a goal is out of reach, so that the team need never try it."""

from __future__ import annotations

from collections.abc import Sequence

from planmend.fleet.fleet import Fleet, fleet_in
from planmend.formats import trace
from planmend.model.forecast import Clock
from planmend.pddl.task import atoms_of, to_atom, words_of
from planmend.planning.regions import Regions
from planmend.planning.routing import Navigators, Router
from planmend.service.state_variables import StateVariables
from planmend.world.tracker import WorldTracker


class Screening:
    """A goal may contradict itself, or need a place that no robot of a fleet has a way to.

    A verdict stands until the map or the team changes, or a thing that the goal names is moved.
    """

    def __init__(
        self, tracker: WorldTracker, variables: StateVariables, fleet: Fleet | None
    ) -> None:
        self._tracker = tracker
        self._variables = variables
        self._fleet = fleet
        self.changes = 0  # how often something has happened that may alter a verdict
        self._navigators = Navigators(tracker.model)
        self._verdicts: dict[str, str | None] = {}  # by goal
        self._connected: bool | None = None  # every robot has a way to every place
        self._regions: Regions | None = None  # in the present state
        travels = fleet.travel.values() if fleet else ()
        names = {move.rule.name for x in travels for move in (*x.moves, *x.preparations)}
        schemas = tracker.model.task.schemas
        self._read_by_travel = {atom[0] for name in names for atom in atoms_of(schemas[name])}
        self._places = {p for x in fleet.at_first for p in x.nodes_at} if fleet else set()

    def note(self, event: trace.Event) -> None:
        self._regions = None
        self.changes += isinstance(event, trace.World | trace.Foreseen | trace.Crash | trace.Return)
        match event:
            case trace.World() | trace.Foreseen():
                atoms = [to_atom(text) for text in (*event.add, *event.remove, *event.set)]
                things = {name for atom in atoms for name in atom[1:]} - self._places
                self._verdicts = {
                    goal: reason
                    for goal, reason in self._verdicts.items()
                    if things.isdisjoint(words_of(goal))
                }
                if not self._read_by_travel.isdisjoint(atom[0] for atom in atoms):
                    self._verdicts, self._connected = {}, None
            case trace.Crash() | trace.Return():
                self._verdicts, self._connected = {}, None

    def objection(self, parts: Sequence[str], robots: Sequence[str]) -> str | None:
        """Why these robots cannot reach the goal that has these parts. None if they might."""
        if contradiction := self._variables.contradiction(parts):
            return f"it contradicts itself: {contradiction}"
        if self._fleet is None or self._connected or not robots:
            return None
        for part in (part for part in parts if part not in self._verdicts):
            regions = self._regions = self._regions or self._find_regions(self._fleet, robots)
            self._connected = regions.cover_the_map
            self._verdicts[part] = None if self._connected else regions.why_cut_off(part)
        return next(filter(None, map(self._verdicts.get, parts)), None)

    def _find_regions(self, fleet: Fleet, robots: Sequence[str]) -> Regions:
        model, state = self._tracker.model, self._tracker.state
        fleet = fleet_in(fleet, model) if model.task.earlier else fleet
        navigators = self._navigators.of(fleet, robots)
        router = Router(model, navigators, state, Clock(self._tracker.t, {}), (), {})
        return Regions(fleet, router, state, robots)
