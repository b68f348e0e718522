"""An execution agent's care of its components: diagnose, restart the suspects, give some up."""

from __future__ import annotations

import math
from collections import defaultdict

from planmend.agents.base import Context
from planmend.agents.execution.mental_state import MentalState
from planmend.capabilities.agent_system import AgentSystem
from planmend.capabilities.diagnosis import diagnose
from planmend.formats import trace
from planmend.model.steps import Step
from planmend.pddl.task import to_text
from planmend.protocol.addresses import WORLD
from planmend.protocol.messages import ComponentReport, Percept


class ComponentManager:
    """Keeps track of which of one robot's components work, and restarts those that do not."""

    def __init__(self, context: Context, mind: MentalState, agent_system: AgentSystem) -> None:
        self._context = context
        self._mind = mind
        self._agent_system = agent_system
        self._system_model = agent_system.system_model
        self._system = agent_system.system_model.system
        self._working = set(agent_system.components)
        self._restarting: set[str] = set()
        self._restarted: dict[str, list[float]] = defaultdict(list)  # when

    @property
    def restarting(self) -> bool:
        return bool(self._restarting)

    @property
    def standby(self) -> bool:
        return self.restarting and self._system.during_restart == "standby"

    def examine(self, percept: Percept) -> frozenset[str]:
        """Returns the capabilities that are lost as of now. Call it before `perceive`."""
        if (symptoms := percept.symptoms.get(self._agent_system.agent)) is None:
            return frozenset()
        derive = self._system_model.capabilities.derive
        before = derive(self._working)
        for name, trouble in sorted(symptoms.restarted.items()):
            self._restarting.remove(name)
            if trouble:
                self._record(name, "gone", trouble)
            else:
                self._working.add(name)
                self._record(name, "back")
        down = set(self._system.components) - self._working
        diagnoses, suspects = diagnose(self._system_model.properties, symptoms.violated, down)
        if not suspects and not symptoms.restarted:
            return frozenset()
        if suspects:
            self._context.record(
                trace.Diagnosis(
                    t=self._context.now,
                    agent=self._agent_system.agent,
                    violated=symptoms.violated,
                    diagnoses=diagnoses,
                    suspects=suspects,
                )
            )
        self._working -= set(suspects)
        after = derive(self._working)
        done = {ending.step for ending in percept.ended if ending.ok}
        steps = [s for s in self._mind.board.plan(self._agent_system.agent) if s.id not in done]
        self._publish([name for name in suspects if self._restart(name, after, steps)])
        if before != after:
            lost, gained = sorted(before - after), sorted(after - before)
            agent, now = self._agent_system.agent, self._context.now
            self._context.record(trace.Capabilities(t=now, agent=agent, lost=lost, gained=gained))
        return before - after

    def _restart(self, name: str, able: frozenset[str], steps: list[Step]) -> bool:
        """False if it has been restarted too often, and is given up instead."""
        now, system = self._context.now, self._system
        recent = [
            t for t in self._restarted[name] if now - t <= (system.restart_window or math.inf)
        ]
        if len(recent) >= system.max_restarts:
            self._record(name, "gone", "it failed too often" if recent else "it gets no restart")
            return False
        self._restarted[name] = [*recent, now]
        self._restarting.add(name)
        lacking = self._system_model.capabilities.resting_on[name] - able
        supplied = self._mind.model.facts.mask(self._agent_system.facts_of(lacking))
        waiting = [step.action for step in steps if step.action and step.needs.pos & supplied]
        self._record(name, "restarting", waiting=waiting, standby=self.standby)
        return True

    def _record(
        self,
        name: str,
        status: trace.ComponentStatus,
        reason: str | None = None,
        waiting: list[str] | None = None,
        standby: bool | None = None,
    ) -> None:
        self._context.record(
            trace.Component(
                t=self._context.now,
                agent=self._agent_system.agent,
                component=name,
                status=status,
                reason=reason,
                waiting=waiting,
                standby=standby,
            )
        )

    def _publish(self, restart: list[str]) -> None:
        """The world passes it on with everything else that the team senses."""
        status = self._agent_system.status(self._working, self._restarting)
        facts = {to_text(atom): value for atom, value in status.items()}
        off = sorted(set(self._system.components) - self._working)
        self._context.send(WORLD, ComponentReport(facts=facts, off=off, restart=restart))
