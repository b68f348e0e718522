"""The control agent: registration, handing out the problem, the clock, and the end."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Literal

from planmend.agents.control.failure_detector import FailureDetector
from planmend.agents.control.links import Links
from planmend.agents.control.percepts import PerceptRouter
from planmend.agents.control.recorder import Recorder
from planmend.agents.control.supervisor import GoalFeed, Supervisor
from planmend.agents.control.team_view import Announcement, TeamView
from planmend.errors import PlatformError
from planmend.fleet.fleet import Fleet
from planmend.formats import trace
from planmend.formats.base import later
from planmend.formats.scenario.schema import Fault
from planmend.mission import Mission
from planmend.protocol import addresses
from planmend.protocol.addresses import CONTROL, WORLD, execution, planning
from planmend.protocol.frames import (
    Crashed,
    Directive,
    Frame,
    Gone,
    Nudge,
    Outgoing,
    Phase,
    Proceed,
    Register,
    Report,
    Tick,
)
from planmend.protocol.messages import (
    Arrival,
    Breakdown,
    Departure,
    Fired,
    GoalChange,
    Heartbeat,
    Injection,
    Intentions,
    ObjectChange,
    Problem,
    Revival,
    Sensing,
    WorldBriefing,
)
from planmend.protocol.steps import own_intentions
from planmend.rounds.clock import Clock
from planmend.rounds.wall_clock import WallClock

Pacer = Callable[[float], Proceed | None]
"""Is told the time of the next instant, infinite if there is none. None means: ask again later."""


def _from_now(fault: Fault, now: float) -> Fault:
    """A directive's faults have their times counted from the moment that it is given."""
    times = {key: getattr(fault, key, None) for key in ("at", "until")}
    return fault.model_copy(update={k: later(now, t) for k, t in times.items() if t is not None})


class ControlAgent:
    """Gives the other agents their turns, in rounds, and records what they report."""

    address = CONTROL

    def __init__(
        self,
        mission: Mission,
        sink: Callable[[trace.Event], None] | None,
        pacer: Pacer | None = None,
        feed: GoalFeed | None = None,
    ) -> None:
        """`sink` is given each line of the trace as it happens.

        With a `pacer`, it holds between instants of simulated time, and its host asks that.
        """
        self.recorder = Recorder(mission, sink)
        self._mission = mission
        self.clock = Clock(mission.start)
        faults = dict(enumerate(mission.scenario.faults))
        self._links = Links(
            faults, mission.scenario.seed, self.recorder.record, self.recorder.fired.add
        )
        self._detector = FailureDetector()  # an agent owes a heartbeat for each percept
        self._percepts = PerceptRouter()
        self._told = TeamView()
        self.supervisor = Supervisor(mission, self.recorder, self._told, feed)
        self._coordinator = addresses.coordinator(mission.agents)
        self.members = addresses.members(mission.everybody)
        self.hosts = addresses.hosts(mission.everybody, mission.scenario.composition)
        self.time_unit = mission.scenario.time_unit
        self._awaited = set(self.members)
        self._gone: set[str] = set()
        self._wall: WallClock | None = None
        self._reports: dict[str, Report] = {}
        self._briefed = False
        self.faults = self.supervisor.faults
        self._fleet: Fleet | None = None
        self._problem: Problem
        self.rounds = 0
        self.pacer = pacer
        self.held: float | None = None  # the time of the instant that it holds back
        self._cleared = -math.inf  # the last one that it was allowed to begin

    @property
    def finished(self) -> bool:
        return self.recorder.end is not None

    @property
    def awaited(self) -> list[str]:
        """The agents that the mission is waiting for."""
        return sorted(self._awaited)

    @property
    def now(self) -> float:
        return self.clock.now

    @property
    def due(self) -> float | None:
        """On the wall clock, the mission time at which it wants a `Tick`."""
        return self._wall.due if self._wall and not self._awaited else None

    def _inject(self, fault: Fault) -> None:
        """For a time still to come, the mission goes on as if its scenario had ended with this."""
        number = self.supervisor.add_fault(fault)
        self._links.expect(number, fault)
        self.clock.send(WORLD, Injection(number=number, fault=fault))

    def _holds(self) -> bool:
        """Whether to wait for the pacer. The first wait is after the first plans, before time 0."""
        if self.pacer and not self._wall and not self.clock.has_mail:
            upcoming = self.clock.upcoming()
            t = upcoming[0] if upcoming else math.inf
            if self._cleared < 0:
                t = self._mission.start
            self.held = t if t > self._cleared else None
        return self.held is not None

    def start(self) -> Outgoing:
        return []

    def handle(self, sender: str, frame: Frame) -> Outgoing:
        news: Outgoing = []
        if self.finished:
            return news
        if isinstance(frame, Crashed) and sender in self._awaited:
            self.supervisor.raise_for(frame, sender)
        if isinstance(frame, Register) and sender in self._awaited and not self._briefed:
            self._awaited.remove(sender)
            if frame.real and sender == WORLD:
                self._wall = WallClock(self.clock, self._mission.scenario.time_limit)
                self.recorder.real = True
        elif isinstance(frame, Report) and sender in self._awaited and self._briefed:
            self._awaited.remove(sender)
            self._reports[sender] = frame
        elif isinstance(frame, Nudge) and sender == WORLD and self._wall:
            self._wall.nudge()
        elif isinstance(frame, Tick) and sender == CONTROL and self._wall and not self._awaited:
            if self._past_limit(frame.t, inclusive=True):
                return news
            self._wall.tick(frame.t)
        elif isinstance(frame, Proceed) and sender == CONTROL and self.held is not None:
            self._cleared = self._cleared if frame.faults else self.held
            for fault in frame.faults:
                self._inject(fault)
        elif isinstance(frame, Directive) and sender == CONTROL and self.held is not None:
            self.clock.now = self._cleared = max(self.clock.now, frame.t)
            for fault in frame.faults:
                self._inject(_from_now(fault, self.clock.now))
            self.supervisor.obey(frame)
            self._direct_team()
        elif isinstance(frame, Gone) and sender == CONTROL:
            news = self._give_up(frame.addresses)
        else:
            return news
        return news if self._awaited else news + self._next_round()

    def _give_up(self, silent: list[str]) -> Outgoing:
        """A robot that has lost either of its agents has crashed, as far as the mission goes."""
        for address in silent:
            if address in (WORLD, self._coordinator):
                raise PlatformError(f"{addresses.describe(address)} is gone, and has no stand-in")
        names = sorted({addresses.robot_of(address) for address in silent})
        gone = sorted({*silent, *map(execution, names)})
        self._gone.update(gone)
        self._awaited -= self._gone
        for name in names:
            self.clock.send(WORLD, Breakdown(agent=name))
        return [(a, Gone(addresses=gone)) for a in self.members if a not in self._gone]

    def _past_limit(self, t: float, inclusive: bool = False) -> bool:
        """If so, the mission is stopped."""
        limit = self._mission.scenario.time_limit
        if limit is not None and (t > limit or (inclusive and t == limit)):
            self.clock.now = limit
            self.stop("time_limit")
        return self.finished

    def stop(self, why: Literal["time_limit", "interrupted", "error"] | None) -> None:
        if not self.finished:
            self.recorder.close(self.clock.now, why)

    def _next_round(self) -> Outgoing:
        self.held = None
        if not self._briefed:
            self._brief()
        for sender in sorted(self._reports):
            self._read(sender, self._reports.pop(sender))
        for address in self._gone:
            self.clock.set_alarm(address, None)
        limit = self._mission.scenario.silence_limit
        while True:
            deadline = self._detector.deadline(limit)
            self.clock.set_alarm(CONTROL, None if deadline is None else (deadline, Phase.DECIDE))
            if self._wall and not self._wall.allows_round():
                return []
            if self._holds():
                return []
            self.rounds += 1
            if (upcoming := self.clock.upcoming()) is None:
                self.stop(None)
            if upcoming is None or self._past_limit(upcoming[0]):
                return []
            turns = self.clock.next_round()
            self._awaited = set(turns) - self._gone - {CONTROL}
            if self._awaited:
                return [
                    (to, self._percepts.caught_up(to, turns[to])) for to in sorted(self._awaited)
                ]
            if CONTROL in turns:
                for name in self._detector.silent(self.clock.now, limit):
                    self._announce_departure(name)

    def _announce(self, message: Announcement) -> None:
        self.supervisor.note(message)
        for address in (self._coordinator, *map(execution, self._told.members)):
            self.clock.send(address, message)

    def _direct_team(self) -> None:
        for message in self.supervisor.announcements():
            self._announce(message)

    def _announce_departure(self, name: str) -> None:
        """The goals of its strategy or program go to the planners."""
        self._detector.heard(name)
        self.recorder.record(trace.Silent(t=self.clock.now, agent=name))
        self._announce(Departure(agent=name))
        self._direct_team()

    def _welcome_back(self, revival: Revival) -> None:
        """The agent starts afresh, and is told all that has changed since the mission began."""
        name, address = revival.agent, execution(revival.agent)
        if address in self._gone:
            return
        if name in self._told.members:
            self._announce_departure(name)
        self._percepts.forget(address)
        self.clock.discard_mail(address)
        briefing = self._mission.briefing(self._problem, name, life=self.rounds)
        absences = self._told.absences(name, self._problem.agents)
        for message in (briefing, self._told.goal_change, *absences, revival.percept):
            self.clock.send(address, message)
        self._announce(Arrival(agent=name))

    def _change_objects(self, change: ObjectChange) -> None:
        """A new robot's execution agent is briefed when its first percept comes."""
        for address in (
            *map(planning, self._problem.agents),
            *map(execution, self._told.members),
        ):
            self.clock.send(address, change)
        self._problem = self._problem.after(change)
        self._fleet = self._problem.fleet
        for name in change.robots:
            self.clock.send(planning(name), self._mission.briefing(self._problem, name))

    def _brief(self) -> None:
        self._briefed = True
        mission, scenario = self._mission, self._mission.scenario
        problem = self._problem = mission.as_problem(self._wall is not None)
        self._fleet = problem.fleet
        self._told.begin(problem)
        self.clock.send(
            WORLD,
            WorldBriefing(
                problem=problem,
                faults=scenario.faults,
                seed=scenario.seed,
                wiring=scenario.wiring(),
                constraints=scenario.constraints,
            ),
        )
        for name in mission.agents:
            briefing = mission.briefing(problem, name)
            self.clock.send(planning(name), briefing)
            self.clock.send(execution(name), briefing)
        self.clock.send(self._coordinator, mission.first_goals())

    def _read(self, sender: str, report: Report) -> None:
        clock = self.clock
        self.recorder.note(report)
        clock.set_alarm(sender, report.alarm)
        self._percepts.watch(sender, report.watched)
        for sent in report.sent:
            for letter, delay in self._links.carry(sender, sent, clock.now):
                clock.carry(sent.to, letter, delay)
        for message in report.mail:
            if isinstance(message, Sensing):
                self.recorder.unmet = message.unmet
                for name, percept in self._percepts.share(message, self._told.members, self._fleet):
                    clock.send(execution(name), percept)
                    self._detector.expect(name, clock.now)
            elif isinstance(message, Revival):
                self._welcome_back(message)
            elif isinstance(message, Fired):
                self.recorder.fired.update(message.faults)
            elif isinstance(message, Heartbeat):
                self._detector.heard(addresses.robot_of(sender))
            elif isinstance(message, GoalChange):
                self.supervisor.feed.change(message.add, message.remove)
                self._direct_team()
            elif isinstance(message, ObjectChange):
                self._change_objects(message)
            elif isinstance(message, Intentions):
                teammates = [name for name in self._told.members if name != message.agent]
                for name, news in own_intentions(self._fleet, message, teammates).items():
                    clock.send(execution(name), news)
