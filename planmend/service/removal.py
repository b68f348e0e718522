"""Taking a robot out of a service's state, between two shifts."""

from __future__ import annotations

from planmend.fleet.navigator import Navigator
from planmend.formats import trace
from planmend.formats.scenario.schema import Fault
from planmend.mission import Mission
from planmend.model.ground import Model
from planmend.pddl.task import to_atom, to_text, words_of
from planmend.service.state import ServiceState


def remove_robot(state: ServiceState, mission: Mission, robot: str) -> None:
    """Its facts and faults go with it, and what it held is free. `mission` begins in this state."""
    facts = {fact: False for fact in sorted(state.facts) if robot in to_atom(fact)[1:]}
    facts |= _freeing(mission, robot)
    add, remove = ([fact for fact in facts if facts[fact] == value] for value in (True, False))
    state.add_line(trace.World(t=state.t, add=add, remove=remove))
    state.add_line(trace.Objects(t=state.t, add={}, remove=[robot]))
    state.change_world(facts, {})
    state.remove_robot(robot)
    state.set_faults([fault for fault in state.faults if not _names(fault, robot)])


def _freeing(mission: Mission, robot: str) -> dict[str, bool]:
    """The literals that give back the robot's locks, such as its cell."""
    if (fleet := mission.as_problem().abstraction.roadmaps) is None:
        return {}
    model = Model(mission.task, mission.agents, mission.scenario.durations)
    terrain = Navigator(model, fleet, robot).terrain(model.initial, (), wrecks=())
    return {to_text(lock): fleet.locks[lock[0]] for lock in terrain.roadmap.locks[terrain.here]}


def _names(fault: Fault, robot: str) -> bool:
    return robot in words_of(fault.model_dump_json().replace('"', " "))
