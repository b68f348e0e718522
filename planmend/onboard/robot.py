"""A robot's peer: it reads the team's news, and keeps the robot's place in the team.

`control_loop` has the robot's own work, and `robot_states` the table of its states.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator

from planmend.agents.execution.help.outside import OutsideAgent
from planmend.onboard.awaiting import awaited_news
from planmend.onboard.control_loop import ControlLoop, Signals
from planmend.onboard.local_world import changes_world
from planmend.onboard.logs import is_public
from planmend.onboard.peer import Peer, Port
from planmend.onboard.plan_requests import FIRST
from planmend.onboard.robot_states import IN_TEAM, REPORTS, TRANSITIONS, RobotEvent, RobotState
from planmend.protocol import entries as e
from planmend.protocol import messages as m
from planmend.protocol import signals
from planmend.protocol.addresses import CONTROL, execution, robot_of, role
from planmend.protocol.frames import Message

_RESTARTED = "the robot's process was restarted while it ran"


class RobotPeer(Peer):
    """All that runs on one robot."""

    def __init__(
        self, address: str, life: int, port: Port, now: float, outside: OutsideAgent | None = None
    ) -> None:
        super().__init__(address, life, port, now)
        self.robot = robot_of(address)
        self.state = RobotState.CATCHING_UP
        self.loop: ControlLoop  # once it has the briefing
        self._outside = outside
        self._signals = Signals()
        self._crashed = False  # by a fault of the scenario's
        self._stopped: set[str] = set()  # teammates that have stopped of their own accord
        self._awaited: e.Awaited | None = None  # as it has told the control agent
        self._looked: tuple[int, dict[str, int]] | None = None  # when it worked that out

    def signal(self, at: float, signal: Message) -> None:
        """From the robot's driver, which gave it at this time. Any thread may call this."""
        self._signals.append((at, signal))

    @property
    def _caught_up(self) -> bool:
        return self.state is not RobotState.CATCHING_UP

    @property
    def has_urgent_work(self) -> bool:
        """Its robot has ended an action, and waits for the next."""
        heard = list(self._signals)
        return self._caught_up and any(isinstance(x, signals.ActionResult) for _, x in heard)

    @property
    def is_held_up(self) -> bool:
        agent = self.loop.execution.agent if self._caught_up and self.epoch else None
        return bool(agent and len(agent.mind.plan) > 1 and not agent.mind.current)

    @property
    def has_spare_work(self) -> bool:
        return self._caught_up and self.loop.wants_spare_time

    def work(self) -> float:
        if self._caught_up:
            wake = self.loop.run(self._signals, self._check_state)
            self._say_what_it_awaits()
            return wake
        self._try_to_begin()
        return self.now if self._caught_up else math.inf

    def _say_what_it_awaits(self) -> None:
        loop, before = self.loop, self._awaited
        if not self.is_relayed:
            self._awaited, self._looked = None, None
        elif self._looked != (now := (self.last_active, missing := self.logs.missing())):
            self._awaited = awaited_news(loop.execution.agent, loop.interlock, missing)
            self._looked = now
        if self._awaited not in (None, before):
            self.ask(CONTROL)

    # The team's news.

    def is_wanted(self, entry: e.Entry) -> bool:
        match entry.news:
            case e.AgentMessage(message=m.Departure(agent=agent)) if agent not in self._stopped:
                self.loop.interlock.leaving.add(agent)
                return self.now >= self.loop.interlock.leases.runs_out(execution(agent))
        return self._caught_up or is_public(entry.log)

    def read(self, entry: e.Entry) -> None:
        writer, news = robot_of(entry.writer), entry.news
        if isinstance(news, e.TeamBriefing):
            self.loop = ControlLoop(self, news, self._outside)
        loop, local, member = self.loop, self.loop.execution, writer in self.team.members
        if role(entry.writer) == "execution" and is_public(entry.log):
            local.has_past |= writer == self.robot
            loop.interlock.read(entry)
        elif entry.writer == CONTROL and isinstance(news, e.Consent):
            loop.interlock.read(entry)
        elif isinstance(news, e.Digest):
            loop.interlock.read_digest(news)
            loop.world.mirror_digest(news, set(self.team.members))
            return
        if changes_world(entry):
            concerns_it = writer == self.robot or (member and not entry.quiet)
            if concerns_it or not isinstance(news, e.Started):
                loop.world.mirror(entry)
            return
        loop.sense()
        match news:
            case e.Claim() if member:
                local.note_claim(news)
                if writer != self.robot:
                    loop.claims.note(news, local.done)
                    if news.fresh:
                        loop.interlock.owe_consent(writer)
            case e.Reservation() if member and writer != self.robot:
                loop.claims.note_reservation(news)
                loop.interlock.owe_consent(writer)
            case e.NewPlan():
                self._read_plan(entry, news)
            case e.RobotStatus(state="stopped"):
                self._stopped.add(writer)
            case e.FaultDue(crash=self.robot):
                self._crashed = not news.back
            case e.Pause(agent=self.robot) | e.AgentMessage(message=m.Availability()):
                local.tell(self.team.availability_of(self.robot))
            case e.Standstill() if local.agent:
                local.agent.doubt()
            case e.AgentMessage():
                self._read_message(entry, news.message)
        loop.deliver()

    def _read_plan(self, entry: e.Entry, new_plan: e.NewPlan) -> None:
        local, requests = self.loop.execution, self.loop.requests
        if not local.note_plan(new_plan, entry.stamp):
            requests.repeat()
            return
        requests.close(m.PlanRequest, new_plan.answers.get(self.robot))
        if not requests.waiting:
            requests.leader = entry.writer
        if local.agent:
            self.loop.claim(local.agent.intentions())

    def _read_message(self, entry: e.Entry, message: Message) -> None:
        loop, local, world = self.loop, self.loop.execution, self.loop.world
        match message:
            case m.Departure(agent=self.robot):
                local.claims.pop(self.robot, None)
                self._move(RobotEvent.GIVEN_UP)
                return
            case m.Arrival(agent=self.robot):
                self._move(RobotEvent.ADMITTED)
                return
            case m.Departure(agent=agent):
                claim = local.claims.pop(agent, None)
                order = [step.id for step in claim.intentions.steps] if claim else []
                taken = loop.claims.forfeit(agent, order)
                world.later(lambda: world.crash(agent))
                if agent not in self._stopped:
                    world.later(lambda: world.fence(agent, taken, entry.stamp))
            case m.Arrival(agent=agent):
                loop.interlock.leaving.discard(agent)
                self._stopped.discard(agent)
                world.later(lambda: world.revive(agent))
                world.later(lambda: world.unfence(agent, entry.stamp))
            case m.Library():
                loop.requests.close(m.LibraryRequest, message.conversation)
        loop.sense()
        local.tell(message, entry.writer)

    # Its place in the team.

    def _try_to_begin(self) -> None:
        """An earlier life's journal is enough to go on from. Without one, it catches up first."""
        heartbeat = self.contacts[CONTROL].heartbeat
        if not self.restored and not (heartbeat and self.logs.holds(heartbeat.have)):
            return
        if not self.briefing or self.robot not in self.briefing.problem.agents:
            return  # it is yet to be added
        loop = self.loop
        self._move(RobotEvent.CAUGHT_UP)
        self.ask(CONTROL)  # for a lease
        if loop.execution.has_past:
            loop.interlock.leases.promised = self.born
        loop.sense()
        loop.world.later(lambda: loop.world.abandon(self.robot, _RESTARTED))
        loop.sense()
        if self.robot in self.team.members:
            self._move(RobotEvent.ADMITTED)

    def _check_state(self) -> None:
        for event in self._conditions():
            self._move(event)

    def _conditions(self) -> Iterator[RobotEvent]:
        loop, interlock = self.loop, self.loop.interlock
        if broken := self._crashed or loop.world.broken:
            yield RobotEvent.BROKEN
        if self.epoch is not None:
            yield RobotEvent.BEGUN
        if self.robot in loop.world.world.running:
            return
        yield RobotEvent.STILL
        if not broken:
            yield RobotEvent.FIT
        has_plan = self.state is RobotState.PREPARING and loop.execution.basis
        if has_plan and interlock.connected and interlock.cover(loop.claims.latest):
            yield RobotEvent.PREPARED

    def _move(self, event: RobotEvent) -> None:
        if (following := TRANSITIONS.get((self.state, event))) is None:
            return
        before, self.state = self.state, following
        if following is RobotState.PREPARING:
            self._join()
        elif before in IN_TEAM and following not in IN_TEAM:
            self._leave()
        run = self.loop.world.world.running.get(self.robot)
        if following is RobotState.STOPPING and run:
            self.loop.world.receive(self.address, m.Abort(step=run.step))
        if following in REPORTS:
            self.write(e.RobotStatus(state=REPORTS[following]))

    def _join(self) -> None:
        loop, local = self.loop, self.loop.execution
        agent = local.start_agent(self.stamp() // 1000 + 1, loop.world.percept_so_far())
        if not local.basis:
            loop.requests.make(m.PlanRequest(conversation=FIRST, agent=self.robot))
        elif self.robot not in local.claims:
            local.tell(m.Arrival(agent=self.robot))
        else:
            loop.claim(agent.intentions())

    def _leave(self) -> None:
        self.loop.execution.stop_agent()
        self.loop.requests.forget()
        self.loop.claims.release()
        self.loop.outbox.clear()
        self.loop.interlock.leases.surrender()

    # Heartbeats.

    def awaited(self) -> Iterable[str]:
        yield CONTROL
        if self._caught_up and not self.hears(CONTROL, self.born):
            yield from self.loop.interlock.teammates
        if self._caught_up and self.loop.requests.waiting:
            yield self.loop.requests.leader

    def hear_grant(self, grantor: str, asked: float) -> None:
        if self._caught_up:
            self.loop.interlock.leases.receive(grantor, asked)

    def heartbeat_for(self, other: str, answering: bool) -> e.Heartbeat:
        if self._caught_up and other != CONTROL:
            grants = answering and self.loop.interlock.grant(other)
            return e.Heartbeat(have=self.logs.lengths(other), grants=grants)
        if not self._caught_up or not (agent := self.loop.execution.agent):
            return e.Heartbeat(have=self.logs.lengths(other), awaited=self._awaited)
        idle = self.loop.idle and self.logs.all_read and not self.unanswered()
        # Only a full heartbeat, or the next digest, shows that a digest was lost.
        has_news = self.stamp_at(self.now - 2 * self.period) < self.last_active
        brief = self.is_relayed and has_news and not idle and not self._awaited
        return e.Heartbeat(
            have=self.logs.lengths(other, brief),
            idle_since=self.last_active if idle else None,
            stalled=len(agent.mind.plan) > 1,
            brief=brief,
            awaited=self._awaited,
        )
