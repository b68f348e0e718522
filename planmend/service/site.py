"""What the world's facts say of the robots: where each is, what it carries, and when it charges."""

from __future__ import annotations

from collections.abc import Iterable

from planmend.fleet.errands import Errands
from planmend.fleet.fleet import Fleet
from planmend.fleet.travel import STATIONARY, Travel
from planmend.model.ground import Model
from planmend.pddl.task import Atom, to_atom
from planmend.service.state_variables import StateVariables


class Site:
    """Without any roadmap, robots have no known place, and nothing counts as a refill."""

    def __init__(self, model: Model, variables: StateVariables, fleet: Fleet | None) -> None:
        self._model = model
        self._variables = variables
        self._travel = dict(fleet.travel) if fleet else {}
        self._refills: dict[str, bool] = {}  # by the action's name

    def _travel_of(self, robot: str) -> Travel:
        """One that has joined travels as one of its type does, once the model has it."""
        if robot not in self._model.agents:
            return STATIONARY
        if robot not in self._travel:
            type_of = self._model.task.signature.type_of
            alike = (own for x, own in self._travel.items() if type_of(x) == type_of(robot))
            self._travel[robot] = next(alike, STATIONARY)
        return self._travel[robot]

    def place(self, robot: str, facts: Iterable[Atom]) -> str | None:
        position = self._travel_of(robot).position
        return min(filter(None, (position.place(robot, atom) for atom in facts)), default=None)

    def place_of_action(self, robot: str, action: str) -> str | None:
        """Where the robot must be for it."""
        needs = self._model.action(action).precondition.literals
        return self.place(robot, self._model.facts.atoms(needs.pos))

    def load(self, robot: str, facts: Iterable[Atom]) -> list[str]:
        """The things that could lie at some place, and are with the robot instead."""
        travel, found = self._travel_of(robot), set[str]()
        for atom in (atom for atom in facts if not travel.configures(robot, atom)):
            for invariant, objects in self._variables.of(atom):
                elsewhere = any(len(other) > 2 and other[0] != atom[0] for other in invariant)
                found.update(name for _, name in objects if elsewhere and name != robot)
        return sorted(found)

    def is_refill(self, robot: str, action: str) -> bool:
        if (name := to_atom(action)[0]) not in self._refills:
            self._refills[name] = Errands(self._model, robot, self._travel_of(robot)).refill(name)
        return self._refills[name]
