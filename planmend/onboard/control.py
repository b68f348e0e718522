"""The control agent's peer. It opens and ends the mission, and keeps its trace and membership.

No robot waits for it. All that it decides is written in its log, and it acts on its own entries as
on any other's, so a restarted control agent has only to read its journal.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import Literal

from planmend.agents.control.agent import raise_for
from planmend.agents.control.recorder import Recorder
from planmend.agents.goals import MissionGoals
from planmend.formats import trace
from planmend.formats.scenario.schema import CrashFault, Fault, LinkFault, WorldFault, auctioned
from planmend.mission import Mission
from planmend.model.state import true_facts
from planmend.onboard.membership import Membership
from planmend.onboard.peer import Peer, Port
from planmend.onboard.trace_writer import TraceWriter
from planmend.protocol import entries as e
from planmend.protocol import messages as m
from planmend.protocol.addresses import CONTROL, execution, planning, role
from planmend.world.changes import Agenda, Due, change_of, object_change

HELP_SECONDS = 1
"""The least that a robot waits for a teammate's reply, however short a unit of mission time is."""

PROBE_SECONDS = 0.015
"""For each robot: how soon the team is asked again, while lines are waiting to be written."""

RELAY_SECONDS = 0.005
"""For each robot: the time between two batches of a large team's entries."""

MAX_REVIEWS = 3
"""How often in a row a team that has come to a standstill is told to plan again."""

Operator = Callable[[], list[Fault | e.Pause]]
"""Returns what the operator has asked for since it was last called."""


def opening_of(mission: Mission) -> e.Opening:
    scenario, problem = mission.scenario, mission.as_problem(wall_clock=True)
    wait = max(scenario.help_timeout, HELP_SECONDS / scenario.time_unit)
    rules = problem.rules.model_copy(update={"help_timeout": wait})
    return e.Opening(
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
    """The control agent of a mission whose robots run on board."""

    def __init__(
        self,
        mission: Mission,
        recorder: Recorder,
        life: int,
        port: Port,
        now: float,
        patience: float,
        operator: Operator | None = None,
    ) -> None:
        """A robot that is needed has `patience` seconds to come back, before the mission ends."""
        super().__init__(CONTROL, life, port, now)
        self.recorder = recorder
        self.faults = list(mission.scenario.faults)
        self.paused: set[str] = set()
        self._mission = mission
        self._operator = operator
        self._first = opening_of(mission)
        self._writer = TraceWriter(recorder, self._first, mission.scenario.constraints)
        self._membership = Membership(self, self._first, patience)
        self._agenda = Agenda()
        self._struck: set[tuple[int, bool]] = set()
        self._goals = MissionGoals(mission.task.goals)
        self._reserved = mission.scenario.reserved()
        self._told = MissionGoals(auctioned(self._goals, self._reserved))  # to the planners
        self._complete: dict[str, int] = {}  # by agent, the stamp up to which its logs are read
        self._probed = self._relayed = -math.inf
        self._relayed_until = 0  # `last_active` at that time
        self._reviews = 0
        self.recorded = mission.start  # the time up to which the trace is whole
        recorder.real = True
        for number, fault in enumerate(self.faults):
            self._agenda.expect(number, fault)

    @property
    def finished(self) -> bool:
        return self.recorder.end is not None

    @property
    def everybody(self) -> list[str]:
        robots = (self.opening or self._first).problem.agents
        return [*map(planning, robots), *map(execution, robots)]

    def _announce(self, news: e.News) -> e.Entry:
        if isinstance(news, e.Opening):
            self.opening = news
        self.follow(entry := self.write(news))
        self.read(entry)
        return entry

    def _patch(self, fault: WorldFault) -> e.Entry:
        """Tell the team of the change. Its patterns match among the facts of the record."""
        world, problem = self._writer.world, (self.opening or self._first).problem
        facts = world.model.facts
        change = change_of(facts, fault.add, fault.remove, true_facts(world.world.state))
        return self._announce(
            e.Patched(
                objects=object_change(problem, fault),
                facts={facts.text(bit): value for bit, value in change.literals()},
                numbers={term: float(value) for term, value in fault.set.items()},
            )
        )

    def read(self, entry: e.Entry) -> None:
        self._membership.read(entry)
        self._writer.hold(entry)
        match entry.news:
            case e.Notes(error=error) if error:
                raise_for(error, entry.writer, self._mission)
            case e.Ended(ok=True):
                self._reviews = 0
            case e.Review():
                self._reviews += 1
            case e.FaultAdded(fault=fault):
                self._agenda.expect(len(self.faults), fault)
                self.faults.append(fault)
            case e.FaultDue(number=number, back=back):
                self._struck.add((number, back))
                self._apply(entry, number)
            case e.Pause(agent=agent, paused=paused):
                (self.paused.add if paused else self.paused.discard)(agent)
                text = f"{agent} is paused" if paused else f"{agent} goes on"
                self._writer.hold_line(entry, trace.Notice(t=0, text=text))
            case e.Said(message=m.Departure(agent=agent)):
                self._reserved.pop(agent, None)
            case e.Said(message=m.GoalChange(add=add, remove=remove)):
                self._told.change(add, remove)

    def _apply(self, entry: e.Entry, number: int) -> None:
        fault = self.faults[number]
        if not isinstance(fault, WorldFault):
            self.recorder.fired.add(number)
            return
        add, remove = self._change_goals(fault)
        if add or remove or fault.changes_objects:
            self.recorder.fired.add(number)
        if add or remove:
            self._writer.hold_line(entry, trace.Goal(t=0, add=add, remove=remove))

    def _change_goals(self, fault: WorldFault) -> tuple[list[str], list[str]]:
        """Returns those that it has added, and those removed."""
        add, remove = self._goals.effect(fault.add_goals, fault.remove_goals)
        self._goals.change(add, remove)
        return add, remove

    def _direct_team(self) -> None:
        """Tell the team what has changed in what is wanted of it."""
        change = m.GoalChange.between(list(self._told), auctioned(self._goals, self._reserved))
        if change.add or change.remove:
            self._announce(e.Said(message=change))

    def work(self) -> float:
        if self.finished:
            return math.inf
        if self.opening is None:
            self._open()
            return math.inf
        for message in self._membership.changes():
            self._announce(e.Said(message=message))
        if self.epoch is None and self._membership.all_ready:
            self._announce(e.Go())
        for order in self._operator() if self._operator else ():
            self._announce(order if isinstance(order, e.Pause) else e.FaultAdded(fault=order))
        while (due := self._next_fault()) and self.epoch is not None:
            if self.moment(due.time) > self.now:
                break
            crash = due.fault.crash if isinstance(due.fault, CrashFault) else None
            if isinstance(due.fault, WorldFault) and due.fault.changes_objects:
                self._patch(due.fault)
            self._announce(e.FaultDue(number=due.number, crash=crash, back=due.back))
        self._direct_team()
        struck = self.moment(due.time) if due and due.time > self.start else math.inf
        return min(self._keep_record(), self._relay(), struck)

    def _open(self) -> None:
        if all(self.contacts[address].life is not None for address in self.everybody):
            self._announce(self._first)

    def _relay(self) -> float:
        """Returns when to do so next."""
        if not self.is_large or self._relayed_until == self.last_active:
            return math.inf
        if self.now < (due := self._relayed + RELAY_SECONDS * len(self.members)):
            return due
        self._relayed, self._relayed_until = self.now, self.last_active
        for robot in self.members:
            self.relay(execution(robot))
        return math.inf

    def _next_fault(self) -> Due | None:
        while (due := self._agenda.first) and (due.number, due.back) in self._struck:
            self._agenda.pop()
        return due

    # The record, and the end.

    def _witnesses(self) -> list[str]:
        """Those whose lines the trace waits for. No planning agent holds it up for long."""
        planners = (address for address in self.everybody if role(address) == "planning")
        busy = [a for a in planners if self.hears(a) and not self._is_idle(a)]
        return [*map(execution, self.members), *busy]

    def _is_idle(self, address: str) -> bool:
        heartbeat = self.contacts[address].heartbeat
        return bool(
            heartbeat and heartbeat.idle_since is not None and self.logs.holds(heartbeat.have)
        )

    def _keep_record(self) -> float:
        witnesses, limit = self._witnesses(), self._first.time_limit
        for address in witnesses if self.logs.all_read else ():
            contact = self.contacts[address]
            if self.logs.holds(contact.have):
                self._complete[address] = contact.stamp
        complete = min((self._complete.get(a, 0) for a in witnesses), default=self.stamp())
        self._writer.write_until(complete, self.time_at(complete))
        self.recorded = self.time_at(complete)
        over = self.moment(limit) if limit is not None and self.epoch is not None else math.inf
        if self.now >= over + (0 if self.time_at(complete) >= (limit or 0) else 2 * self.period):
            self.stop("time_limit")
        elif self._writer.oldest is None and self._at_rest(witnesses):
            self._conclude()
        waiting = self._writer.oldest is not None or self.now >= over
        if not waiting and not all(map(self._is_idle, witnesses)):
            return over
        pause = PROBE_SECONDS * len(self._mission.agents) if waiting else self.period / 4
        if self.now >= self._probed + pause:
            self._probed = self.now
            for address in witnesses:
                if self.contacts[address].heard >= self.contacts[address].asked:
                    self.ask(address)
        return self._probed + pause

    def _at_rest(self, witnesses: list[str]) -> bool:
        """Whether there was one moment at which all were idle, and had read all that there is."""
        if self.epoch is None or not all(map(self._is_idle, witnesses)):
            return False
        contacts = [self.contacts[address] for address in witnesses]
        unread = any(not self.logs.level_with(a, self.contacts[a].have) for a in witnesses)
        since = max((c.heartbeat.idle_since or 0 for c in contacts if c.heartbeat), default=0)
        return not unread and all(since <= contact.stamp for contact in contacts)

    @property
    def _stalled(self) -> bool:
        """Whether a robot is idle, with steps left."""
        heartbeats = (self.contacts[execution(robot)].heartbeat for robot in self.members)
        return any(heartbeat and heartbeat.stalled for heartbeat in heartbeats)

    def _conclude(self) -> None:
        recorder, stalled = self.recorder, self._stalled
        if self._writer.world.awaits_a_change():
            return
        if self.members and (stalled or recorder.unexplained) and self._reviews < MAX_REVIEWS:
            self._announce(e.Review())
        elif not self._next_fault() and not self._membership.expects_somebody(bool(recorder.unmet)):
            self.stop(None)

    def stop(self, why: Literal["time_limit", "interrupted", "error"] | None) -> None:
        if not self.finished:
            limit = self._first.time_limit
            self._writer.write_until(1 << 62, self._writer.t)
            self._writer.close(limit if why == "time_limit" and limit is not None else self.t)
            self._writer.audit()
            self.recorder.close(self._writer.t, why)

    def awaited(self) -> Iterable[str]:
        return self.everybody if self.opening is None else ()

    def heartbeat_for(self, other: str, answering: bool) -> e.Heartbeat:
        member = other in map(execution, self.members)
        return e.Heartbeat(have=self.logs.lengths(other), grants=answering and member)
