"""A robot's control loop: sense, decide, act.

A signal becomes a percept, a repair and the next order within one `run`, and with no message to
anybody. The team is told afterwards.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable

from planmend.agents.base import Context
from planmend.agents.execution.help.outside import OutsideAgent
from planmend.formats import trace
from planmend.onboard.claims import Claims
from planmend.onboard.digests import USUAL_SECONDS
from planmend.onboard.interlock import Interlock
from planmend.onboard.local_execution import LocalExecution
from planmend.onboard.local_world import LocalWorld
from planmend.onboard.outbox import Outbox
from planmend.onboard.peer import Peer
from planmend.onboard.plan_requests import PlanRequests
from planmend.protocol import entries as e
from planmend.protocol import messages as m
from planmend.protocol import signals
from planmend.protocol.addresses import CONTROL, ROBOTS, WORLD, robot_of
from planmend.protocol.frames import Message, Phase

EARLY_SECONDS = 1
"""An alarm this near is looked at in every step, since the team's clock may have jumped ahead."""

DIVERSION_SECONDS = 0.1
"""How long a move runs before its diversion is worked out. A quicker one is not worth it."""

MOST_RESERVING = 8
"""In a larger team, every robot's reading every reservation would cost more than it saves."""

Signals = deque[tuple[float, Message]]
"""From the robot's driver, each with the time at which it was given."""

_IDLE = {Phase.PREPARE, Phase.TIMED, Phase.AUDIT}
_OWN_LINES = (trace.Abort, trace.Progress, trace.Watch)


class ControlLoop:
    """Runs the robot's copy of the world and its execution agent, and carries their letters."""

    def __init__(self, peer: Peer, briefing: e.TeamBriefing, outside: OutsideAgent | None) -> None:
        self._peer = peer
        self._robot = robot = robot_of(peer.address)
        self.world = LocalWorld(Context(WORLD), briefing, robot, self._publish, peer.stamp)
        self.claims = Claims(self.world.model, briefing.problem, robot)
        self.interlock = Interlock(peer, briefing, self.claims, self.world.world)
        self.execution = LocalExecution(
            briefing, robot, peer.team, self.interlock.may_start, outside
        )
        self.requests = PlanRequests(peer, briefing.problem.agents)
        self.outbox = Outbox(peer, briefing)
        self._live = False  # until its first run, it only goes through what has happened
        self._observed = False  # its driver wants to know how it stands
        self._wake = -math.inf  # when the next alarm is
        self._started = -math.inf  # when the robot was given its last order
        self._settled = 0  # the peer's `last_active`, when it had last dealt with everything

    @property
    def idle(self) -> bool:
        alarms = {*self.world.context.alarms, *self.execution.context.alarms}
        return alarms <= _IDLE and not (
            self.interlock.blocked or self.requests.waiting or self.outbox.busy
        )

    @property
    def wants_spare_time(self) -> bool:
        """A search would keep it from reading the consent that it waits for."""
        asked = Phase.PREPARE in self.execution.context.alarms
        wanted = asked or self._diversion_time <= self._peer.now
        return wanted and not self.interlock.awaits_consent

    @property
    def _diversion_time(self) -> float:
        """When to work out the diversion for the running move."""
        agent, peer = self.execution.agent, self._peer
        if agent is None or agent.ladder.troubled or len(peer.team.members) > MOST_RESERVING:
            return math.inf
        return self._started + DIVERSION_SECONDS if agent.ladder.diversion.due else math.inf

    @property
    def _lag(self) -> float:
        peer = self._peer
        relayed = USUAL_SECONDS * len(peer.team.members) if peer.has_relay else 0
        return (2 * peer.round_trip + relayed) / self.world.problem.rules.time_unit

    def run(self, arrived: Signals, check_state: Callable[[], None]) -> float:
        """Returns when to run it next. `check_state` may take the agent away."""
        peer, self._live = self._peer, True
        if not arrived and self.interlock.give_consent():
            return peer.now  # a teammate stands still until that has been sent
        news = arrived or self._settled != peer.last_active  # a mere heartbeat changes nothing
        soon = peer.now >= self._wake - EARLY_SECONDS
        needed = bool(news or soon or self.interlock.blocked or peer.epoch is None)
        for _ in range(len(arrived)):
            self._take(*arrived.popleft())
        if needed:
            self.execution.context.lag = self._lag
            self._wake = self._run_agents(check_state)
            if self._observed:
                state, model = self.world.world.settled, self.world.model
                peer.port.order(self.execution.outlook(peer.t, state, model))
        if self.wants_spare_time and peer.port.idle and not news:
            self._use_spare_time()
            self._wake = self._run_agents(check_state)
        self.interlock.give_consent()
        self.requests.repeat_if_unanswered()
        wake, self._settled = min(self._wake, self.outbox.transmit()), peer.last_active
        return min(wake, due) if (due := self._diversion_time) > peer.now else wake

    # Sensing.

    def _take(self, at: float, signal: Message) -> None:
        if isinstance(signal, signals.Connected):
            self.interlock.connected, self._observed = True, signal.observes
        if self.world.is_news(signal):
            self.world.sensed_at = self._peer.stamp_at(at)
            self.world.later(lambda: None)
            self.world.receive(ROBOTS, signal)

    def sense(self) -> None:
        """Turn what has changed in the world into a percept for the agent."""
        context = self.execution.context
        self.world.context.now = context.now = max(context.now, self._peer.t)
        if self.world.has_changes:
            self.world.on_alarm(Phase.WORLD)
            self.deliver()

    # Deciding.

    def _run_agents(self, check_state: Callable[[], None]) -> float:
        """Until nothing is due but the work for spare time. Returns when more will be."""
        peer, world, context = self._peer, self.world.context, self.execution.context
        while True:
            peer.now = peer.port.now  # a search may have outlasted the lease
            self.sense()
            check_state()
            self._settle()
            alarms = [(t, phase, False) for phase, t in world.alarms.items()]
            alarms += [(t, p, True) for p, t in context.alarms.items() if p is not Phase.PREPARE]
            due = [alarm for alarm in alarms if peer.moment(alarm[0]) <= peer.now]
            if not due:
                if self.execution.agent and self.claims.has_stale_reservation:
                    self.claim(self.execution.agent.intentions())
                return min((peer.moment(t) for t, *_ in alarms), default=math.inf)
            t, phase, own = min(due, key=lambda alarm: alarm[1:])
            world.now = context.now = max(context.now, t)
            (context if own else world).cancel_alarm(phase)
            (self.execution.agent if own and self.execution.agent else self.world).on_alarm(phase)
            if phase is Phase.DECIDE and context.letters:
                self._settle()  # so that a changed plan is claimed before a reply tells of it
            self.deliver()

    def _use_spare_time(self) -> None:
        """For one small search."""
        self.sense()
        agent = self.execution.agent
        if agent and self._diversion_time <= self._peer.now:
            self._reserve(agent.ladder.diversion.prepare())
            return
        self.execution.context.cancel_alarm(Phase.PREPARE)
        if agent:
            agent.on_alarm(Phase.PREPARE)
            self.deliver()

    def _reserve(self, reservation: e.Reservation | None) -> None:
        logs = self._peer.logs
        if reservation and self.claims.reserve(reservation, logs.length(logs.name()) + 1):
            self._peer.write(reservation)

    def _settle(self) -> None:
        """A new claim may let a step start, so the agent looks again after making one."""
        claimed = None
        while self.execution.agent and claimed != self.interlock.last_claim:
            claimed = self.interlock.last_claim
            self.interlock.blocked = self.interlock.awaits_consent = False
            self.execution.agent.settle()
            self.deliver()
        self.world.settle()
        self.deliver()

    # Acting, and telling the team.

    def deliver(self) -> None:
        """Pass on what the world agent and the execution agent have written."""
        world, context = self.world.context, self.execution.context
        while world.letters or context.letters:
            self._write_events()
            letters, context.letters = context.letters, []
            # Teammates must know the plan before they read a request about one of its steps.
            for to, message, delay in sorted(letters, key=lambda letter: letter[0] != CONTROL):
                self._send(to, message, delay)
            letters, world.letters = world.letters, []
            for to, message, _ in letters:
                if to == ROBOTS:
                    self._peer.port.order(message)
                elif isinstance(message, m.ObjectChange):
                    self.execution.change_objects(message)
                    if message.robots:
                        self.claims.admit(self.world.problem)
                elif isinstance(message, m.Sensing):
                    self.claims.note_progress(message.percept.running, message.percept.ended)
                    self.execution.perceive(message.blind.get(self._robot, message.percept))
        self._write_events()

    def _send(self, to: str, message: Message, delay: float) -> None:
        if to == WORLD:
            self.world.receive(self._peer.address, message)
        elif isinstance(message, m.Intentions):
            self.claim(message)
        elif isinstance(message, m.Status):
            self._peer.send_to(to, self.execution.complete(message, self.world.restamped))
        elif isinstance(message, m.PlanRequest | m.LibraryRequest):
            self.outbox.hold(delay, lambda: self.requests.make(message))
        elif to != CONTROL:
            self.outbox.send(to, message, delay)

    def claim(self, intentions: m.Intentions) -> None:
        logs = self._peer.logs
        claim = self.claims.claim(intentions, self.execution.basis, logs.length(logs.name()) + 1)
        self.interlock.last_claim = self._peer.write(claim).number
        self.execution.note_claim(claim)

    def _write_events(self) -> None:
        """The control agent works out the world's own lines from the robots' entries."""
        world, context = self.world.context, self.execution.context
        for event in world.events if self._live else ():
            own = isinstance(event, _OWN_LINES) and event.agent == self._robot
            if own or isinstance(event, trace.Notice):
                context.record(event)
        world.events = []
        self._peer.report_events(context)

    def _publish(self, news: e.News) -> int:
        """A fleet's robot does not trouble its teammates with what concerns only itself."""
        self._write_events()
        fleet, quiet = self.execution.fleet, False
        if fleet and not fleet.independent and isinstance(news, e.Started | e.Ended):
            step = news.step if isinstance(news, e.Ended) else news.order.step
            facts = news.facts if isinstance(news, e.Ended) else {}
            quiet = self.claims.is_private(step) and not any(map(fleet.shared, facts))
        entry = self._peer.write(news, quiet=quiet)
        if isinstance(news, e.Started):
            self._started = self._peer.now
            self.interlock.note_start(news.order.step, entry.number)
        return entry.stamp
