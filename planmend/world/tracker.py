"""How a mission stands, worked out from its trace alone, so that it can go on from there."""

from __future__ import annotations

import math
from collections.abc import Iterator

from planmend.agents.goals import MissionGoals
from planmend.formats import trace
from planmend.formats.scenario.schema import (
    ActionFault,
    ComponentFault,
    CrashFault,
    Fault,
    LinkFault,
    WorldFault,
)
from planmend.formats.world import WorldSnapshot
from planmend.mission import Mission
from planmend.model.ground import Model
from planmend.model.state import Partial, State, true_facts
from planmend.pddl.task import covers, to_atom, to_text
from planmend.world.true_state import TrueState

INTERRUPTED = "planmend was restarted while it ran"


class WorldTracker:
    """The world, the goals and the faults still to come, after the events so far."""

    def __init__(self, mission: Mission) -> None:
        self.t = mission.start
        self.model = Model(mission.task, mission.agents, mission.scenario.durations)
        self.goals = MissionGoals(mission.task.goals)
        self.faults = list(mission.scenario.faults)
        self._world = TrueState(self.model)
        origin = mission.origin or WorldSnapshot(t=0, facts=[])
        self.objects, self.removed = dict(origin.objects), list(origin.removed)

    @property
    def running(self) -> dict[str, str]:
        """Each busy agent's action."""
        return {agent: run.action.text for agent, run in self._world.running.items()}

    @property
    def state(self) -> State:
        """As it would be if every running action failed."""
        return self._world.settled

    @property
    def facts(self) -> int:
        """Those that would hold if every running action failed."""
        return true_facts(self._world.settled)

    @property
    def numbers(self) -> dict[str, float]:
        """The same for the terms that do not have their first values."""
        return self.model.values(self._world.settled).changed

    def holds(self, goal: str) -> bool:
        """Whether it does now, and would if every running action failed."""
        return all(self.model.met(goal, s) for s in (self._world.state, self._world.settled))

    def take(self, event: trace.Event) -> None:
        world = self._world
        self.t = max(self.t, event.t)
        world.advance(self.t)
        match event:
            case trace.ActionStart(agent=agent):
                action = self.model.action(event.action, event.duration)
                world.start(agent, "", action, math.inf, fails=False)
                self.faults = [left for f in self.faults for left in _counted(f, event.action)]
            case trace.ActionEnd(agent=agent):
                world.running[agent].fails = event.status != "ok"
                world.finish(agent)
            case trace.World() | trace.Foreseen():
                if isinstance(event, trace.World):
                    self.faults = [*self.faults, *self._undoing(event)]
                add, remove = (self._mask(texts) for texts in (event.add, event.remove))
                world.impose(Partial(add, remove, self.model.numbers.setting(event.set)))
            case trace.Objects():
                self._change_objects(event)
            case trace.Goal():
                self.goals.change(event.add, event.remove)
            case trace.Return(agent=agent):
                self.faults = [f for f in self.faults if not self._has_crashed(f, agent)]

    def _has_crashed(self, fault: Fault, agent: str) -> bool:
        return isinstance(fault, CrashFault) and fault.crash == agent and fault.at <= self.t

    def _mask(self, texts: list[str]) -> int:
        known = self.model.task.signature.predicates  # and not a system's own
        return self.model.facts.mask(atom for atom in map(to_atom, texts) if atom[0] in known)

    def _change_objects(self, event: trace.Objects) -> None:
        self.model.change_objects(event.add, event.remove, event.agents)
        self.removed = [name for name in self.removed if name not in event.add]
        self.removed += [name for name in event.remove if name not in self.objects | event.add]
        self.objects = {
            n: k for n, k in (self.objects | event.add).items() if n not in event.remove
        }

    def _undoing(self, event: trace.World) -> Iterator[WorldFault]:
        """For each passing fault that has made this change, a fault that takes it back."""
        values = self.model.values(self._world.state)
        for fault in self.faults:
            if isinstance(fault, WorldFault) and fault.until is not None and fault.at == event.t:
                own = {t: value for t, value in event.set.items() if t in fault.set | fault.change}
                add = [fact for fact in event.remove if covers(fault.remove, fact)]
                remove = [fact for fact in event.add if fact in fault.add]
                change = {term: values.of(term) - value for term, value in own.items()}
                if add or remove or change:
                    yield WorldFault(at=fault.until, add=add, remove=remove, change=change)

    def pass_faults(self, horizon: float) -> None:
        """The faults before this time have struck. Those whose effects last are kept."""
        if any(self._is_over(fault, horizon) for fault in self.faults):
            self.faults = [fault for fault in self.faults if not self._is_over(fault, horizon)]

    def _is_over(self, fault: Fault, horizon: float) -> bool:
        if isinstance(fault, LinkFault):
            return fault.until is not None and fault.until <= self.t
        if isinstance(fault, CrashFault):
            return fault.until is not None and fault.until < horizon
        if isinstance(fault, ComponentFault):
            return fault.restart == "works" and fault.at < horizon
        return isinstance(fault, WorldFault) and fault.at < horizon

    def interruptions(self) -> list[trace.Event]:
        """The lines that end the running actions, when no word of them is to be expected."""
        return [interrupted(self.t, *running) for running in self.running.items()]

    def world(self) -> WorldSnapshot:
        task, has = self.model.task, self.model.task.signature.has
        atoms = self.model.facts.atoms(self.facts)
        numbers = {to_text(term): value for term, value in task.numbers.items()} | self.numbers
        return WorldSnapshot(
            t=self.t,
            objects=self.objects,
            removed=self.removed,
            facts=[to_text(atom) for atom in atoms if all(map(has, atom[1:]))],
            numbers={t: value for t, value in numbers.items() if all(map(has, to_atom(t)[1:]))},
            goals=list(self.goals),
        )


def interrupted(t: float, agent: str, action: str) -> trace.ActionEnd:
    return trace.ActionEnd(t=t, agent=agent, action=action, status="failed", detail=INTERRUPTED)


def _counted(fault: Fault, action: str) -> Iterator[Fault]:
    """The fault as it is once this action has started, unless it is used up."""
    if (
        not isinstance(fault, ActionFault)
        or not covers([fault.action], action)
        or fault.occurrence == "all"
    ):
        yield fault
    elif fault.occurrence > 1:
        yield fault.model_copy(update={"occurrence": fault.occurrence - 1})
