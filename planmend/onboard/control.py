"""The control agent's peer. It opens and ends the mission, and keeps its trace and membership.

No robot waits for it. All that it decides is written in its log, and it acts on its own entries as
on any other's, so a restarted control agent has only to read its journal.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterable, Sequence
from typing import Literal

from planmend.agents.control.recorder import Recorder
from planmend.agents.control.supervisor import GoalFeed, Supervisor
from planmend.agents.control.team_view import Announcement
from planmend.formats import trace
from planmend.formats.scenario.schema import CrashFault, Fault, LinkFault, WorldFault
from planmend.mission import Mission
from planmend.model.state import true_facts
from planmend.onboard.completeness import Completeness
from planmend.onboard.digests import Digests
from planmend.onboard.logs import is_public
from planmend.onboard.membership import Membership
from planmend.onboard.peer import Peer, Port, PublicNews
from planmend.onboard.trace_writer import TraceWriter
from planmend.protocol import entries as e
from planmend.protocol import messages as m
from planmend.protocol.addresses import CONTROL, execution, planning, robot_of, role
from planmend.protocol.frames import Directive
from planmend.world.changes import Agenda, Due, change_of, object_change

HELP_SECONDS = 1
"""The least that a robot waits for a teammate's reply, however short a unit of mission time is."""

MAX_STANDSTILLS = 3
"""How often in a row a team that has come to a standstill is told to plan again."""

OPERATOR_SECONDS = 0.25
"""The most between two calls of the operator."""

Order = Fault | e.Pause | Directive
Operator = Callable[[], Sequence[Order]]
"""A live page or a service. It returns what has been asked for since it was last called."""


def briefing_of(mission: Mission) -> e.TeamBriefing:
    scenario, problem = mission.scenario, mission.as_problem(wall_clock=True)
    wait = max(scenario.help_timeout, HELP_SECONDS / scenario.time_unit)
    rules = problem.rules.model_copy(update={"help_timeout": wait})
    return e.TeamBriefing(
        problem=problem.model_copy(update={"on_board": True, "rules": rules}),
        settings={name: scenario.settings(name) for name in mission.agents},
        scripts={name: own.as_text() for name, own in mission.programs.items()},
        goals=mission.first_goals(),
        lease=scenario.lease_seconds(),
        time_limit=scenario.time_limit,
        links={n: f for n, f in enumerate(scenario.faults) if isinstance(f, LinkFault)},
        seed=scenario.seed,
    )


class ControlPeer(Peer):
    """The control agent of a mission or a service whose robots run on board."""

    def __init__(
        self,
        mission: Mission,
        recorder: Recorder,
        life: int,
        port: Port,
        now: float,
        patience: float,
        operator: Operator | None = None,
        feed: GoalFeed | None = None,
        absent: Collection[str] = (),
    ) -> None:
        """A robot that is needed has `patience` seconds to come back, before the mission ends.

        A service opens without waiting for the robots that it knows to be `absent`.
        """
        super().__init__(CONTROL, life, port, now)
        self.recorder = recorder
        self.supervisor = Supervisor(mission, recorder, self.team, feed)
        self.faults = self.supervisor.faults
        self.patches: list[e.Entry] = []  # for the directives' faults
        self.idle = False  # in this step, it found that every agent is
        self._operator = operator
        self._orders: list[Order] = []
        self._absent = absent
        self._first = briefing_of(mission)
        self.writer = TraceWriter(recorder, self._first, mission.scenario.constraints)
        self._membership = Membership(self, self._first, patience)
        self._agenda = Agenda()
        self._applied: set[tuple[int, bool]] = set()
        self._completeness = Completeness(self)
        self._digests = Digests(self, self.writer.world.is_watch)
        self._standstills = 0
        self._claimers: dict[str, None] = {}  # the robots that wait for its consent
        self.recorded = mission.start  # the time up to which the trace is whole
        recorder.real = True
        for number, fault in enumerate(self.faults):
            self._agenda.expect(number, fault)

    @property
    def finished(self) -> bool:
        return self.recorder.end is not None

    @property
    def everybody(self) -> list[str]:
        robots = (self.briefing or self._first).problem.agents
        return [*map(planning, robots), *map(execution, robots)]

    def _announce(self, news: e.News) -> e.Entry:
        if isinstance(news, e.TeamBriefing):
            self.briefing = news
        self.follow(entry := self.write(news))
        self.read(entry)
        return entry

    def _patch(self, fault: WorldFault) -> e.Entry:
        """Tell the team of the change. Its patterns match among the facts of the record."""
        world, problem = self.writer.world, (self.briefing or self._first).problem
        facts = world.model.facts
        change = change_of(facts, fault.add, fault.remove, true_facts(world.world.state))
        return self._announce(
            e.WorldPatch(
                objects=object_change(problem, fault),
                facts={facts.text(bit): value for bit, value in change.literals()},
                numbers={term: float(value) for term, value in fault.set.items()},
            )
        )

    def note(self, message: Announcement) -> None:
        self.supervisor.note(message)

    def read(self, entry: e.Entry) -> None:
        self._membership.read(entry)
        self._completeness.read(entry)
        self._digests.read(entry)
        self.writer.hold(entry)
        match entry.news:
            case e.TraceReport(error=error) if error:
                self.supervisor.raise_for(error, entry.writer)
            case e.Ended(ok=True) | e.AgentMessage(message=m.GoalChange() | m.Availability()):
                self._standstills = 0
            case e.Claim(fresh=True) | e.Reservation() if self.has_relay:
                self._claimers[entry.writer] = None
            case e.Changed(facts=facts) if self.has_relay:
                for robot in self._digests.resting_on(facts):
                    self.push(robot)
            case e.Standstill():
                self._standstills += 1
            case e.FaultAdded(fault=fault):
                self._agenda.expect(self.supervisor.add_fault(fault), fault)
            case e.FaultDue(number=number, back=back):
                self._applied.add((number, back))
                self._apply(entry, number)
            case e.Pause(agent=agent, paused=paused):
                self.writer.hold_line(entry, trace.Notice.of_pause(0, agent, paused))

    def _apply(self, entry: e.Entry, number: int) -> None:
        fault = self.faults[number]
        if not isinstance(fault, WorldFault):
            self.recorder.fired.add(number)
            return
        add, remove = self.supervisor.feed.change(fault.add_goals, fault.remove_goals)
        if add or remove or fault.changes_objects:
            self.recorder.fired.add(number)
        if add or remove:
            self.writer.hold_line(entry, trace.Goal(t=0, add=add, remove=remove))

    def work(self) -> float:
        if self.finished:
            return math.inf
        self.idle, wake = False, math.inf
        if self.briefing is None:
            self._open()
        else:
            for message in self._membership.changes():
                self._announce(e.AgentMessage(message=message))
            if self.epoch is None and self._membership.all_ready:
                self._announce(e.MissionStart())
            self._give_consent()
            wake = min(self._apply_due_faults(), self._keep_record())
        if self._direct_team():
            return self.now
        wake = min(wake, self._digests.push_awaited())
        if self.idle:
            self._conclude()
        return min(wake, self.now + OPERATOR_SECONDS) if self._operator else wake

    def _open(self) -> None:
        heard = [address for address in self.everybody if self.contacts[address].life is not None]
        missing = [robot for robot in self._first.problem.agents if execution(robot) not in heard]
        if self.supervisor.feed.ends:
            ready = heard == self.everybody
        else:
            some = set(map(role, heard)) == {"planning", "execution"}
            ready = some and self._membership.may_open_without(missing, self._absent)
        if ready:
            self._announce(self._first)
            for robot in missing:
                self._announce(e.AgentMessage(message=m.Departure(agent=robot)))

    def _apply_due_faults(self) -> float:
        """Returns when the next one is due."""
        while (due := self.next_fault()) and self.epoch is not None:
            if self.moment(due.time) > self.now:
                return self.moment(due.time)
            crash = due.fault.crash if isinstance(due.fault, CrashFault) else None
            if isinstance(due.fault, WorldFault) and due.fault.changes_objects:
                self._patch(due.fault)
            self._announce(e.FaultDue(number=due.number, crash=crash, back=due.back))
        return math.inf

    def _direct_team(self) -> bool:
        """Pass on what has changed in what is wanted of the team. False if nothing has."""
        self._orders += self._operator() if self._operator else ()
        if self.briefing is None or self.finished:
            return False
        before, orders, self._orders = self.last_active, self._orders, []
        for order in orders:
            if isinstance(order, Directive):
                self._obey(order)
            else:
                self._announce(order if isinstance(order, e.Pause) else e.FaultAdded(fault=order))
        for message in self.supervisor.announcements():
            self._announce(e.AgentMessage(message=message))
        return self.last_active != before

    def _obey(self, directive: Directive) -> None:
        self._membership.stopping = directive.stopping
        if self.epoch is not None:
            faults = directive.faults[len(self.patches) :]
            self.patches += [self._patch(x) for x in faults if isinstance(x, WorldFault)]
            self.supervisor.obey(directive)

    def _give_consent(self) -> None:
        """In a relayed team: see `claims`. A robot reads it only after the entries before it."""
        claimers, self._claimers = self._claimers, {}
        for robot in claimers:
            self.write(e.Consent(), robot)

    def next_fault(self) -> Due | None:
        while (due := self._agenda.first) and (due.number, due.back) in self._applied:
            self._agenda.pop()
        return due

    # The record, and the end.

    def _keep_record(self) -> float:
        completeness, limit = self._completeness, self._first.time_limit
        completeness.update()
        awaited = completeness.awaited(writers := completeness.writers())
        complete = completeness.until(awaited)
        self.writer.write_until(complete, self.time_at(complete))
        self.recorded = max(self.recorded, self.time_at(complete))
        over = self.moment(limit) if limit is not None and self.epoch is not None else math.inf
        if self.now >= over + (0 if self.time_at(complete) >= (limit or 0) else 2 * self.period):
            self.stop("time_limit")
        elif self.writer.oldest is None and completeness.at_rest(writers):
            self.idle = True
        if self.now >= over:
            return completeness.probe(awaited, math.inf)
        if self.writer.oldest is not None:
            return min(over, completeness.probe(awaited, self.writer.oldest))
        if all(map(completeness.is_idle, writers)):
            return min(over, completeness.survey(writers))
        return over

    def _stalled(self) -> set[str]:
        """The robots that are idle, with steps left."""
        beats = {robot: self.contacts[execution(robot)].heartbeat for robot in self.team.members}
        return {robot for robot, heartbeat in beats.items() if heartbeat and heartbeat.stalled}

    @property
    def at_a_standstill(self) -> bool:
        """Whether an idle team is to plan again."""
        undone = self._stalled() or self.supervisor.has_open_goals
        return bool(self.team.members and undone) and self._standstills < MAX_STANDSTILLS

    def _conclude(self) -> None:
        held = self.team.availability.held or self._stalled() & self.team.held
        if held or self.writer.world.awaits_a_change():
            return
        if self.at_a_standstill:
            self._announce(e.Standstill())
            return
        expected = self._membership.expects_somebody(needed=bool(self.recorder.unmet))
        if self.supervisor.feed.ends and not self.next_fault() and not expected:
            self.stop(None)

    def stop(self, why: Literal["time_limit", "interrupted", "error"] | None) -> None:
        if not self.finished:
            limit = self._first.time_limit
            self.writer.close(limit if why == "time_limit" and limit is not None else self.t)
            self.recorder.close(self.writer.t, why)

    def awaited(self) -> Iterable[str]:
        return self.everybody if self.briefing is None else ()

    def hear_heartbeat(self, sender: str, heartbeat: e.Heartbeat) -> None:
        self._completeness.hear(sender)
        if role(sender) == "execution":
            self._digests.hear(sender, heartbeat)

    def heartbeat_for(self, other: str, answering: bool) -> e.Heartbeat:
        """A full one lets a robot pass on a teammate's entries that have not come."""
        member = role(other) == "execution" and robot_of(other) in self.team.members
        lacks = not self.logs.all_read or self._completeness.is_ahead(other)
        brief = self._by_digest(other) and not lacks
        have = self.logs.lengths(other, brief)
        return e.Heartbeat(have=have, grants=answering and member, brief=brief)

    # In a relayed team, news goes at once only to those whom it concerns.

    def _by_digest(self, address: str) -> bool:
        return self.has_relay and role(address) == "execution"

    @property
    def _manager(self) -> str | None:
        fleet = (self.briefing or self._first).problem.fleet
        return fleet.manager(self.team.members) if fleet else None

    def readers(self, entry: e.Entry) -> Iterable[str]:
        match entry.news if self.has_relay else None:
            case e.AgentMessage(message=m.GoalChange(add=[], remove=goals)):
                return self._digests.owners(goals)
            case e.AgentMessage(message=m.GoalChange(remove=goals)) if manager := self._manager:
                return [execution(manager), *self._digests.owners(goals)]
            case e.WorldPatch(objects=m.ObjectChange(robots=[])) as patch if not patch.numbers:
                return self._digests.resting_on(patch.facts)
        return super().readers(entry)

    def public_news(self, other: str, pushed: bool) -> PublicNews:
        if self._by_digest(other):
            return self._digests.news_for(other, pushed)
        return super().public_news(other, pushed)

    def lacking(self, other: str, before: float) -> list[e.Entry]:
        if not self._by_digest(other):
            return super().lacking(other, before)
        letters = self.logs.lacking(
            other, self.contacts[other].have, before - self.period / 4, True
        )
        return [entry for entry in letters if not is_public(entry.log)]
