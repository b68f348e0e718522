"""An agent's side of the clock: it holds letters until its turn, and then reports what it did."""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol

from planmend.agents.base import Agent, Context
from planmend.protocol.addresses import CONTROL, ROBOTS
from planmend.protocol.frames import (
    Crashed,
    Frame,
    Gone,
    Letter,
    Message,
    Nudge,
    Outgoing,
    Phase,
    Register,
    Report,
    Sent,
    Turn,
)
from planmend.protocol.messages import Briefing, Kill
from planmend.robots.environment import RealEnvironment


class Node(Protocol):
    """What a transport connects."""

    address: str

    def start(self) -> Outgoing: ...

    def handle(self, sender: str, frame: Frame) -> Outgoing: ...


class _Dead(Agent):
    """Takes the place of an agent that has crashed: it takes its turns, and does nothing."""

    def receive(self, sender: str, message: Message) -> None:
        return

    def on_alarm(self, phase: Phase) -> None:
        return

    def settle(self) -> None:
        return


class Member:
    """Holds one agent's letters, gives it its turns, and reports on each to the control agent.

    The agent itself is made from its briefing, the first thing that the control agent sends.
    """

    def __init__(self, address: str, make: Callable[[Context, Message], Agent], real: bool) -> None:
        """With `real`, it also hears from real robots, and holds their signals for its turn."""
        self._real = real
        self._signals: list[Message] = []
        self._gone: set[str] = set()
        self.address = address
        self._make = make
        self._context = Context(address)
        self.agent: Agent | None = None
        self._held: dict[tuple[str, int], Message] = {}
        self._turn: Turn | None = None
        self._sent = 0
        self._wall_clock = False

    def start(self) -> Outgoing:
        return [(CONTROL, Register(real=self._real))]

    def is_news(self, signal: Letter) -> bool:
        return bool(self._signals or not self.agent or self.agent.is_news(signal.message))

    def handle(self, sender: str, frame: Frame) -> Outgoing:
        if isinstance(frame, Letter) and sender == ROBOTS:
            self._signals.append(frame.message)
            return [(CONTROL, Nudge())] if len(self._signals) == 1 else []
        if isinstance(frame, Gone) and sender == CONTROL:
            self._gone.update(frame.addresses)
        elif isinstance(frame, Letter):
            self._held[sender, frame.number] = frame.message
        elif isinstance(frame, Turn) and sender == CONTROL:
            self._turn = frame
        if self._turn is None or not all(
            letter[:2] in self._held or letter.sender in self._gone for letter in self._turn.letters
        ):
            return []
        turn, self._turn = self._turn, None
        try:
            self._take(turn)
        except Exception as error:  # whatever it is, the mission must end and say why
            return [(CONTROL, Crashed.of(error))]
        return self._report()

    def _take(self, turn: Turn) -> None:
        self._context.now = turn.t
        mail = [(CONTROL, message) for message in turn.mail]
        for sender, number, read, last in turn.letters:
            if read and (message := self._held.get((sender, number))):
                mail.append((sender, message))
            if last:
                self._held.pop((sender, number), None)
        if turn.alarm is Phase.WORLD:
            mail += [(ROBOTS, signal) for signal in self._signals]
            self._signals = []
        if any(isinstance(message, Kill) for _, message in mail):
            self.agent = _Dead(self._context)
            self._context.alarms.clear()
            self._context.watched = None
        if mail and isinstance(mail[0][1], Briefing):  # for the first time, or after a crash
            self.agent, self._context.life = None, mail[0][1].life
            self._wall_clock = mail[0][1].problem.wall_clock
            if self._wall_clock:
                self._context.environment = RealEnvironment()
        if self.agent is None:
            self.agent = self._make(self._context, mail.pop(0)[1])
        for sender, message in mail:
            self.agent.receive(sender, message)
        if turn.alarm is not None:
            self._context.cancel_alarm(turn.alarm)
            self.agent.on_alarm(turn.alarm)
        if Phase.PREPARE in self._context.alarms and not self._wall_clock:
            self.agent.on_alarm(Phase.PREPARE)  # simulated time stands still, so this is free
            self._context.cancel_alarm(Phase.PREPARE)
        self.agent.settle()

    def _report(self) -> Outgoing:
        context = self._context
        outgoing: Outgoing = []
        sent = []
        for to, message, delay in context.letters:
            if to != CONTROL:
                self._sent += 1
                outgoing.append((to, Letter(number=self._sent, message=message)))
                if to != ROBOTS:
                    sent.append(Sent(to=to, number=self._sent, delay=delay))
        report = Report(
            sent=sent,
            mail=[message for to, message, _ in context.letters if to == CONTROL],
            events=context.events,
            alarm=min(
                ((max(t, context.now), phase) for phase, t in context.alarms.items()), default=None
            ),
            watched=context.watched,
            seconds=context.seconds,
            recoveries=context.recoveries,
            planner_calls=context.planner_calls,
        )
        context.planner_calls = 0
        context.letters, context.events, context.seconds, context.recoveries = [], [], {}, []
        return [*outgoing, (CONTROL, report)]
