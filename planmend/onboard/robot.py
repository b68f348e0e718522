"""A robot's peer: its execution agent, its copy of the world and its driver's signals, together.

A signal becomes a percept, a repair and the next order within one `step`, and with no message to
anybody. The team is told afterwards.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable

from planmend.agents.base import Context
from planmend.agents.execution.help.outside import OutsideAgent
from planmend.formats import trace
from planmend.model.steps import Step
from planmend.onboard.claims import Claims
from planmend.onboard.local_execution import LocalExecution
from planmend.onboard.local_world import LocalWorld
from planmend.onboard.logs import is_public
from planmend.onboard.peer import Peer, Port
from planmend.onboard.permits import Permits
from planmend.onboard.plan_requests import FIRST, PlanRequests
from planmend.onboard.radio import Radio
from planmend.onboard.replica import changes_world
from planmend.protocol import entries as e
from planmend.protocol import messages as m
from planmend.protocol import signals
from planmend.protocol.addresses import CONTROL, ROBOTS, WORLD, execution, robot_of, role
from planmend.protocol.frames import Message, Phase

_RESTARTED = "the robot's process was restarted while it ran"
EARLY_SECONDS = 1
"""An alarm this near is looked at in every step, since the team's clock may have jumped ahead."""

_IDLE = (Phase.PREPARE, Phase.TIMED, Phase.AUDIT)


class RobotPeer(Peer):
    """All that runs on one robot."""

    def __init__(
        self, address: str, life: int, port: Port, now: float, outside: OutsideAgent | None = None
    ) -> None:
        super().__init__(address, life, port, now)
        self.robot = robot_of(address)
        self._outside = outside
        self._signals = deque[tuple[float, Message]]()
        self._aboard = False  # it has read enough of the logs to act
        self._lived = False  # it has read an earlier life's entries
        self._connected = self._paused = self._crashed = False
        self._observed = False  # its driver wants to know how it stands
        self._said: str | None = None  # its latest `RobotStatus`, unless the team has acted on that
        self._blocked = False  # a step waits for consent or for the lease
        self._wake = -math.inf  # when its agents' next alarm is
        self._settled = 0  # `last_active`, when they had last dealt with everything
        self._stopped: set[str] = set()  # teammates that have stopped of their own accord

    def _open(self, opening: e.Opening) -> None:
        self._world_context = Context(WORLD)
        self._world = LocalWorld(
            self._world_context, opening, self.robot, self._publish, self.stamp
        )
        self._local = LocalExecution(opening, self.robot, self._may_start, self._outside)
        self._claims = Claims(self._world.model, opening.problem, self.robot)
        self._permits = Permits(self, opening, self._claims)
        self._requests = PlanRequests(self, opening.problem.agents)
        self._radio = Radio(self, opening)
        self._fleet = opening.problem.fleet

    def signal(self, at: float, signal: Message) -> None:
        """From the robot's driver, which gave it at this time. Any thread may call this."""
        self._signals.append((at, signal))

    @property
    def in_a_hurry(self) -> bool:
        """Its robot has ended an action, and waits for the next."""
        heard = list(self._signals)
        return self._aboard and any(isinstance(x, signals.ActionResult) for _, x in heard)

    # The team's news.

    def is_wanted(self, entry: e.Entry) -> bool:
        match entry.news:
            case e.Said(message=m.Departure(agent=agent)) if agent not in self._stopped:
                self._permits.leaving.add(agent)
                return self.now >= self._permits.leases.runs_out(execution(agent))
        return self._aboard or is_public(entry.log)

    def read(self, entry: e.Entry) -> None:
        writer, news = robot_of(entry.writer), entry.news
        if isinstance(news, e.Opening):
            self._open(news)
        if role(entry.writer) == "execution" and is_public(entry.log):
            self._lived |= writer == self.robot
            self._permits.read(entry)
        if changes_world(entry):
            concerns_it = writer == self.robot or (writer in self.members and not entry.quiet)
            if concerns_it or not isinstance(news, e.Started):
                self._world.mirror(entry)
            return
        self._sense()
        match news:
            case e.Claim() if writer in self.members:
                self._local.note_claim(news)
                if writer != self.robot:
                    self._claims.note(news, self._local.done)
            case e.NewPlan():
                self._read_plan(entry, news)
            case e.RobotStatus(state="stopped"):
                self._stopped.add(writer)
            case e.FaultDue(crash=self.robot):
                self._crashed = not news.back
            case e.Pause(agent=self.robot):
                self._paused = news.paused
            case e.Review() if self._local.agent:
                self._local.agent.doubt()
            case e.Said():
                self._read_message(entry, news.message)
        self._pass_on()

    def _read_plan(self, entry: e.Entry, new_plan: e.NewPlan) -> None:
        answered = new_plan.answers.get(self.robot)
        if not self._local.note_plan(new_plan, entry.stamp, self.members):
            self._requests.repeat()
            return
        self._requests.close(m.PlanRequest, answered)
        if not self._requests.waiting:
            self._requests.leader = entry.writer
        if self._local.agent:
            self._claim(self._local.agent.intentions())

    def _read_message(self, entry: e.Entry, message: Message) -> None:
        match message:
            case m.GoalChange():
                self._local.change_goals(message)
            case m.Availability():
                self._local.note_availability(message)
            case m.Departure(agent=self.robot):
                self._local.claims.pop(self.robot, None)
                self._leave()
            case m.Arrival(agent=self.robot):
                self._said = None
                if self._aboard:
                    self._board()
            case m.Departure(agent=agent):
                claim = self._local.claims.pop(agent, None)
                order = [step.id for step in claim.intentions.steps] if claim else []
                taken = self._claims.forfeit(agent, order)
                self._world.later(lambda: self._world.crash(agent))
                if agent not in self._stopped:
                    self._world.later(lambda: self._world.fence(agent, taken, entry.stamp))
                self._sense()
                self._local.tell(message)
            case m.Arrival(agent=agent):
                self._permits.leaving.discard(agent)
                self._stopped.discard(agent)
                self._world.later(lambda: self._world.revive(agent))
                self._world.later(lambda: self._world.unfence(agent, entry.stamp))
                self._sense()
                self._local.tell(message)
            case _:
                if isinstance(message, m.Library):
                    self._requests.close(m.LibraryRequest, message.conversation)
                self._local.tell(message, entry.writer)

    # Joining and leaving.

    def _go_aboard(self) -> None:
        """An earlier life's journal is enough to go on from. Without one, it catches up first."""
        heartbeat = self.contacts[CONTROL].heartbeat
        if not self.restored and not (heartbeat and self.logs.holds(heartbeat.have)):
            return
        if not self.opening or self.robot not in self.opening.problem.agents:
            return  # it is yet to be added
        self._aboard = True
        self.ask(CONTROL)  # for a lease
        self._sense()
        if self._lived:
            self._permits.leases.promised = self.born
        self._world.later(lambda: self._world.abandon(self.robot, _RESTARTED))
        self._sense()
        if self.robot in self.members:
            self._board()

    def _board(self) -> None:
        local, afresh = self._local, self._lived or bool(self._local.basis)
        life = self.stamp() // 1000 + 1 if afresh else 0
        self._lived = True
        local.board(life, self.members, self._world.percept_so_far())
        if not local.basis:
            self._requests.make(m.PlanRequest(conversation=FIRST, agent=self.robot))
        elif self.robot not in local.claims:
            local.tell(m.Arrival(agent=self.robot))
        elif local.agent:
            self._claim(local.agent.intentions())

    def _leave(self) -> None:
        self._local.agent = None
        self._local.context.alarms.clear()
        self._requests.forget()
        self._claims.release()
        self._radio.clear()
        self._permits.leases.surrender()

    def _report_status(self) -> None:
        run = self._world.world.running.get(self.robot)
        down, member = self._crashed or self._world.broken, self.robot in self.members
        if down and self._local.agent:
            self._leave()
            if run:
                self._world.receive(self.address, m.Abort(step=run.step))
        if run:
            return
        state = None
        if not self._local.agent:
            state = "stopped" if member else None if down else "rejoining"
        elif self.epoch is None and self._connected and self._local.basis:
            state = "ready" if self._permits.cover(self._claims.latest) else None
        if state and state != self._said:
            self._said = state
            self.write(e.RobotStatus.model_validate({"state": state}))

    # Its own work.

    def work(self) -> float:
        if self.opening is None:
            return math.inf
        if not self._aboard:
            self._go_aboard()
            return self.now if self._aboard else math.inf
        heard = [self._signals.popleft() for _ in range(len(self._signals))]
        stirred = heard or self._blocked or self.epoch is None or self._settled != self.last_active
        for at, signal in heard:
            if isinstance(signal, signals.Connected):
                self._connected, self._observed = True, signal.observes
            if self._world.is_news(signal):
                self._world.sensed_at = self.stamp_at(at)
                self._world.receive(ROBOTS, signal)
                self._world.later(lambda: None)
        if stirred or self.now >= self._wake - EARLY_SECONDS:  # a mere heartbeat changes nothing
            self._wake = self._run_agents()
            if self._observed:
                self.port.order(
                    self._local.outlook(self.t, self._world.world.settled, self._world.model)
                )
        self._permits.give_consent()
        self._requests.pursue()
        wake, self._settled = min(self._wake, self._radio.transmit()), self.last_active
        return wake

    def _run_agents(self) -> float:
        """Until nothing is due but precomputation, of which one slice is done in an idle step."""
        world, context, idle = self._world_context, self._local.context, True
        while True:
            self.now = self.port.now  # a search may have outlasted the lease
            self._sense()
            self._report_status()
            self._settle()
            alarms = [(t, phase, False) for phase, t in world.alarms.items()]
            alarms += [(t, phase, True) for phase, t in context.alarms.items()]
            due = [alarm for alarm in alarms if self.moment(alarm[0]) <= self.now]
            if not due:
                return min((self.moment(t) for t, *_ in alarms), default=math.inf)
            t, phase, own = min(due, key=lambda alarm: alarm[1:])
            if phase is Phase.PREPARE and not idle:
                return self.now
            idle = False
            world.now = context.now = max(context.now, t)
            (context if own else world).cancel_alarm(phase)
            (self._local.agent if own and self._local.agent else self._world).on_alarm(phase)
            self._pass_on()
            if phase is Phase.PREPARE:
                return self.now

    def _settle(self) -> None:
        """A new claim may let a step start, so the agent looks again after making one."""
        claimed = None
        while self._local.agent and claimed != self._permits.last_claim:
            claimed, self._blocked = self._permits.last_claim, False
            self._local.agent.settle()
            self._pass_on()
        self._world.settle()
        self._pass_on()

    def _sense(self) -> None:
        world, context = self._world_context, self._local.context
        world.now = context.now = max(context.now, self.t)
        if self._world.stirred:
            self._world.on_alarm(Phase.WORLD)
            self._pass_on()

    def _pass_on(self) -> None:
        """Deliver what the world agent and the execution agent have written."""
        world, context = self._world_context, self._local.context
        while world.letters or context.letters:
            self._write_events()
            letters, context.letters = context.letters, []
            # Teammates must know the plan before they read a request about one of its steps.
            for to, message, delay in sorted(letters, key=lambda letter: letter[0] != CONTROL):
                self._post(to, message, delay)
            letters, world.letters = world.letters, []
            for to, message, _ in letters:
                if to == ROBOTS:
                    self.port.order(message)
                elif isinstance(message, m.ObjectChange):
                    self._change_objects(message)
                elif isinstance(message, m.Sensing):
                    self._claims.note_progress(message.percept.running, message.percept.ended)
                    self._local.perceive(message.blind.get(self.robot, message.percept))
        self._write_events()

    def _change_objects(self, change: m.ObjectChange) -> None:
        self._local.change_objects(change)
        if change.robots:
            self._fleet = self._world.problem.fleet
            self._claims.admit(self._world.problem.agents)

    def _write_events(self) -> None:
        """The control agent works out the world's own lines from the robots' entries."""
        world, context = self._world_context, self._local.context
        told = (
            x for x in world.events if isinstance(x, trace.Abort | trace.Progress | trace.Watch)
        )
        context.events += [event for event in told if event.agent == self.robot and self._aboard]
        context.events += [x for x in world.events if isinstance(x, trace.Notice) and self._aboard]
        world.events = []
        self.write_notes(context)

    def _post(self, to: str, message: Message, delay: float) -> None:
        if to == WORLD:
            self._world.receive(self.address, message)
        elif isinstance(message, m.Intentions):
            self._claim(message)
        elif isinstance(message, m.Status):
            self.say(to, self._local.complete(message, self._world.restamped))
        elif isinstance(message, m.PlanRequest | m.LibraryRequest):
            self._radio.hold(delay, lambda: self._requests.make(message))
        elif to != CONTROL:
            self._radio.send(to, message, delay)

    def _claim(self, intentions: m.Intentions) -> None:
        number = self.logs.length(self.logs.name()) + 1
        claim = self._claims.claim(intentions, self._local.basis, number)
        self._permits.last_claim = self.write(claim).number
        self._local.note_claim(claim)

    def _publish(self, news: e.News) -> int:
        """A fleet's robot does not trouble its teammates with what concerns only itself."""
        self._write_events()
        quiet = False
        if self._fleet and not self._fleet.independent and isinstance(news, e.Started | e.Ended):
            step = news.step if isinstance(news, e.Ended) else news.order.step
            facts = news.facts if isinstance(news, e.Ended) else {}
            quiet = self._claims.is_private(step) and not any(map(self._fleet.shared, facts))
        entry = self.write(news, quiet=quiet)
        if isinstance(news, e.Started):
            self._permits.note_start(news.order.step, entry.number)
        return entry.stamp

    def _may_start(self, step: Step) -> bool:
        limit = self.opening.time_limit if self.opening else None
        held = self.epoch is None or self._paused or (limit is not None and self.t >= limit)
        if held or not self._connected or not self._permits.has_permit(step.id):
            self._blocked = True
            return False
        return self._permits.has_its_turn(step.id, self._world.world.settled)

    # Heartbeats.

    def awaited(self) -> Iterable[str]:
        yield CONTROL
        if self._aboard and not self.hears(CONTROL, self.born):
            yield from self._permits.teammates
        if self._aboard and self._requests.waiting:
            yield self._requests.leader

    def hear_grant(self, grantor: str, asked: float) -> None:
        if self._aboard:
            self._permits.leases.receive(grantor, asked)

    def heartbeat_for(self, other: str, answering: bool) -> e.Heartbeat:
        have = self.logs.lengths(other)
        if not self._aboard:
            return e.Heartbeat(have=have)
        if other == CONTROL:
            stalled = bool(self._local.agent and len(self._local.agent.mind.plan) > 1)
            return e.Heartbeat(
                have=have, idle_since=self.last_active if self._idle else None, stalled=stalled
            )
        return e.Heartbeat(have=have, grants=answering and self._permits.grant(other))

    @property
    def _idle(self) -> bool:
        alarms = {*self._world_context.alarms, *self._local.context.alarms}
        waiting = self._blocked or self._requests.waiting or self._radio.busy or self.unanswered()
        return bool(self._local.agent) and self.logs.all_read and not waiting and alarms <= {*_IDLE}
