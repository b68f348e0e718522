"""The control agent: registration, handing out the problem, the clock, and the end."""

from __future__ import annotations

from collections.abc import Callable
from typing import Literal

from planmend.agents.clock import Clock
from planmend.agents.ledger import Ledger
from planmend.agents.links import Links
from planmend.agents.roll_call import RollCall
from planmend.errors import InputError, PlatformError
from planmend.protocol import addresses, trace
from planmend.protocol.addresses import CONTROL, SIMULATION, execution, planning
from planmend.protocol.frames import PROTOCOL_VERSION, Crashed, Frame, Outgoing, Register, Report
from planmend.protocol.messages import (
    Briefing,
    Departure,
    Fired,
    GoalChange,
    Goals,
    Heartbeat,
    Intentions,
    Problem,
    Standing,
    WorldBriefing,
)
from planmend.protocol.mission import Mission


class ControlAgent:
    address = CONTROL

    def __init__(self, mission: Mission, sink: Callable[[trace.Event], None]) -> None:
        """`sink` is given each line of the trace as it happens."""
        self.ledger = Ledger(mission, sink)
        self._mission = mission
        self._clock = Clock()
        self._links = Links(mission.scenario, self.ledger.record, self.ledger.fired.add)
        self._roll_call = RollCall(mission.agents, mission.scenario.silence_limit)
        self._chair = addresses.chair(mission.agents)
        self._awaited = set(addresses.members(mission.agents))
        self._reports: dict[str, Report] = {}
        self._briefed = False

    @property
    def finished(self) -> bool:
        return self.ledger.end is not None

    @property
    def awaited(self) -> list[str]:
        """The agents that the mission is waiting for."""
        return sorted(self._awaited)

    def start(self) -> Outgoing:
        return []

    def handle(self, sender: str, frame: Frame) -> Outgoing:
        if sender not in self._awaited or self.finished:
            return []
        if isinstance(frame, Crashed):
            if frame.bad_input:
                raise InputError(frame.cause, self._mission.domain.name, frame.line)
            raise PlatformError(f"{addresses.describe(sender)} failed: {frame.cause}")
        if isinstance(frame, Register) and not self._briefed:
            if frame.version != PROTOCOL_VERSION:
                raise PlatformError(f"{addresses.describe(sender)} speaks protocol {frame.version}")
        elif isinstance(frame, Report) and self._briefed:
            self._reports[sender] = frame
        else:
            return []
        self._awaited.remove(sender)
        return [] if self._awaited else self._next_round()

    def stop(self, why: Literal["time_limit", "interrupted", "error"] | None) -> None:
        if not self.finished:
            self.ledger.close(self._clock.now, why)

    def _next_round(self) -> Outgoing:
        if not self._briefed:
            self._brief()
        for sender in sorted(self._reports):
            self._read(sender, self._reports.pop(sender))
        while True:
            self._clock.set_alarm(CONTROL, self._roll_call.alarm)
            upcoming, limit = self._clock.upcoming(), self._mission.scenario.time_limit
            if upcoming is None:
                self.stop(None)
                return []
            if limit is not None and upcoming[0] > limit:
                self._clock.now = limit
                self.stop("time_limit")
                return []
            turns = self._clock.next_round()
            if CONTROL not in turns:
                self._awaited = set(turns)
                return list(turns.items())
            for name in self._roll_call.strike_silent(self._clock.now):
                self.ledger.record(trace.Silent(t=self._clock.now, agent=name))
                self._tell_team(Departure(agent=name))

    def _tell_team(self, message: Departure | GoalChange) -> None:
        for address in (self._chair, *map(execution, self._roll_call.present)):
            self._clock.post(address, message)

    def _brief(self) -> None:
        self._briefed = True
        mission, scenario = self._mission, self._mission.scenario
        problem = Problem(
            domain=mission.domain.text,
            problem=mission.problem.text,
            agents=list(mission.agents),
            unaware_of={name: scenario.settings(name).unaware_of for name in mission.agents},
            rules=scenario.rules(),
        )
        self._clock.post(
            SIMULATION,
            WorldBriefing(problem=problem, faults=scenario.faults, seed=scenario.seed),
        )
        for name in mission.agents:
            briefing = Briefing(problem=problem, settings=scenario.settings(name))
            self._clock.post(planning(name), briefing)
            self._clock.post(execution(name), briefing)
        given = {goal: name for name, own in scenario.agents.items() for goal in own.goals}
        plan = mission.plan.actions if mission.plan else None
        self._clock.post(self._chair, Goals(given=given, plan=plan))

    def _read(self, sender: str, report: Report) -> None:
        clock = self._clock
        self.ledger.note(report)
        clock.set_alarm(sender, report.alarm)
        for sent in report.sent:
            for letter, delay in self._links.carry(sender, sent, clock.now):
                clock.carry(sent.to, letter, delay)
        for message in report.mail:
            if isinstance(message, Standing):
                self.ledger.unmet = message.unmet
                self._roll_call.call(clock.now)
            elif isinstance(message, Fired):
                self.ledger.fired.update(message.faults)
            elif isinstance(message, Heartbeat):
                self._roll_call.heard(addresses.party(sender))
            elif isinstance(message, GoalChange):
                self._tell_team(message)
            elif isinstance(message, Intentions):
                for name in self._roll_call.present:
                    if name != message.agent:
                        clock.post(execution(name), message)
