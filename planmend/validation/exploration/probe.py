"""One mission in memory, with the real agents open to view between its instants.

It looks for what no trace says outright: agents that wait for ever or never come to rest, a repair
at a teammate's expense, and whether a central planner could have done better.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterator, Sequence
from typing import cast

from planmend.agents.execution.agent import ExecutionAgent
from planmend.errors import PlatformError
from planmend.formats import trace
from planmend.formats.base import LEVELS
from planmend.formats.exploration import Defect, Outcome
from planmend.formats.scenario.schema import Fault
from planmend.mission import Mission
from planmend.platform.runtime.host import Host
from planmend.platform.runtime.hosted_agents import Answer, HostedAgents
from planmend.platform.runtime.memory import drive
from planmend.protocol.addresses import WORLD, execution
from planmend.protocol.frames import Frame, Outgoing, Proceed
from planmend.rounds.control import ControlAgent
from planmend.simulation.agent import SimulationAgent
from planmend.validation.exploration import coverage
from planmend.validation.exploration.hindsight import Hindsight, broken_promise

PLANS: dict[bytes, Answer] = {}
"""What this process's planners have answered. Most missions ask the same few questions."""


_LASTING = ("message", "crash", "component")  # troubles that take more than an instant
_CALM = ("action_start", "action_end", "command", "reply", "violation", "end")


class _RestlessError(Exception):
    """The agents have used up their rounds without coming to rest."""


class UnpreparedError(Exception):
    """The mission has taken a turn at which the work that was spared might have mattered."""


def with_faults(mission: Mission, faults: Sequence[Fault]) -> Mission:
    scenario = mission.scenario.model_copy(update={"faults": [*mission.scenario.faults, *faults]})
    return dataclasses.replace(mission, scenario=scenario)


class Probe:
    """Runs one mission, and judges it from inside the agents."""

    def __init__(self, mission: Mission, faults: Sequence[Fault], max_rounds: float) -> None:
        self.mission = mission
        self.events: list[trace.Event] = []
        self._spared = False
        self.control = ControlAgent(with_faults(mission, faults), self._record)
        self.address = self.control.address
        self._hosted = HostedAgents(self.control.members, self.control, memo=PLANS)
        self._hosted.nodes[self.address] = self  # to count the rounds
        self._max_rounds = max_rounds
        self._hindsight = Hindsight()

    @property
    def world(self) -> SimulationAgent:
        return cast(SimulationAgent, self._hosted.members[WORLD].agent)

    @property
    def agents(self) -> list[ExecutionAgent]:
        """Those that have not crashed."""
        members = (self._hosted.members[execution(name)].agent for name in self.mission.agents)
        return [agent for agent in members if isinstance(agent, ExecutionAgent)]

    def spare_precomputation(self) -> None:
        """Agents prepare for the next failure, and after the last there is none. So leave that out,
        on the bet that the rest goes to plan. If it does not, it raises `UnpreparedError`."""
        since = len(self.events)

        def needless() -> bool:
            news = self.events[since:]
            self._spared |= all(event.event not in _LASTING for event in news)
            return self._spared

        for agent in self.agents:
            agent.planner.precomputation.should_skip = needless

    def _record(self, event: trace.Event) -> None:
        if self._spared and event.event not in _CALM:
            raise UnpreparedError
        self.events.append(event)

    def start(self) -> Outgoing:
        return self.control.start()

    def handle(self, sender: str, frame: Frame) -> Outgoing:
        if self.control.rounds > self._max_rounds:
            raise _RestlessError
        return self.control.handle(sender, frame)

    def run_to_end(self, between: Callable[[float], Fault | None] | None = None) -> Outcome:
        """After each instant `between` is told the time of the next, and may add a fault."""

        def pause(upcoming: float) -> Proceed:
            self._hindsight.note(self.world, self.events, self.control.faults)
            fault = between(upcoming) if between else None
            return Proceed(faults=[fault] if fault else [])

        self.control.pacer, host = pause, Host(self._hosted)
        found: tuple[Defect, str] | None = None
        try:
            try:
                drive(host, self.control)
            except _RestlessError:
                found = "livelock", f"the agents were still busy after {self._max_rounds:g} rounds"
            except PlatformError as error:
                found = "error", str(error)
            self.control.stop("error")
            return self._outcome(found or next(self._defects(), None))
        finally:
            host.stop()

    def _defects(self) -> Iterator[tuple[Defect, str]]:
        if hurt := broken_promise(self.world.model, self.events):
            yield "promise", hurt
        end = self.control.recorder.end
        for agent in self.agents if end and not end.stopped else ():
            steps = [s.action for s in agent.mind.plan if s.action]
            if agent.ladder.troubled:
                yield "deadlock", f"{agent.name} waits for ever with a failure that is not mended"
            elif steps:
                yield "deadlock", f"{agent.name} waits for ever to do {steps[0]}"

    def _outcome(self, defect: tuple[Defect, str] | None) -> Outcome:
        summary = self.control.recorder.summary(0)
        used = {recovery.by for recovery in summary.recoveries}
        violations = (f"{e.constraint}: {e.reason}" for e in self.events if e.event == "violation")
        details = [*violations, *(f"{goal}: {why}" for goal, why in summary.reasons.items())]
        scenario, recorder = self.mission.scenario, self.control.recorder
        fired = [fault for n, fault in enumerate(self.control.faults) if n in recorder.fired]
        verdict, alive = None, [agent.name for agent in self.agents]
        if summary.unmet and not defect:
            planner, goals = self._hosted.new_planner(scenario), list(recorder.goals)
            verdict = self._hindsight.verdict(
                self.world.model, planner, alive, goals, summary.unmet
            )
        return Outcome(
            faults=self.control.faults[len(self.mission.scenario.faults) :],
            makespan=summary.makespan,
            ended=self.control.now,
            unmet=summary.unmet,
            verdict=verdict,
            violated=summary.violated,
            recovered_by=[level for level in LEVELS if level in used],
            stalled=sorted(summary.stalled),
            defect=defect[0] if defect else None,
            detail=defect[1] if defect else next(iter(details), None),
            targets=sorted({*coverage.reached(scenario, summary, self.agents, self.world, fired)}),
        )
