"""What every agent is: messages and alarms in, and everything it does collected in a `Context`."""

from __future__ import annotations

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from planmend.agents.environment import Environment
from planmend.formats import trace
from planmend.formats.base import Level, later
from planmend.formats.summary import RecoveryCost
from planmend.model.steps import Step
from planmend.protocol.addresses import robot_of, traced_name
from planmend.protocol.frames import Message, Phase
from planmend.protocol.messages import FipaMessage


class Context:
    """An agent's only way out: its address, the time, its outbox and its alarms."""

    def __init__(self, address: str) -> None:
        self.address = address
        self.now = 0.0
        self.life = 0  # as `Briefing.life`
        self.letters: list[tuple[str, Message, float]] = []
        self.events: list[trace.Event] = []
        self.seconds: dict[str, float] = {}
        self.recoveries: list[RecoveryCost] = []
        self.planner_calls = 0
        self.watched: list[str] | None = None  # the only facts that it wants, while idle
        self.alarms: dict[Phase, float] = {}
        self.environment = Environment()
        self.lag = 0.0  # how old its news of a teammate may be, once that hears of a change of plan
        self.gate: Callable[[Step], bool] | None = None  # whether its scheduler lets a step start

    @property
    def signature(self) -> str:
        """Begins the names of its steps and conversations, so that no two lives share one."""
        return robot_of(self.address) + (f"~{self.life}" if self.life else "")

    def send(self, to: str, message: Message, delay: float = 0) -> None:
        self.letters.append((to, message, delay))
        sender, recipient = traced_name(self.address), traced_name(to)
        if isinstance(message, FipaMessage) and sender and recipient and to != self.address:
            self.record(
                trace.Message(
                    t=self.now,
                    sender=sender,
                    to=recipient,
                    performative=message.performative,
                    conversation=message.conversation,
                    kind=message.kind,
                    **message.traced_fields(),
                )
            )

    def record(self, event: trace.Event) -> None:
        self.events.append(event)

    def recovered(
        self,
        by: Level,
        since: float,
        actions: list[str],
        helpers: Sequence[str] = (),
        precomputed: bool = False,
    ) -> None:
        """Record a recovery from a failure reported at `since`, by `time.perf_counter`."""
        seconds = round(time.perf_counter() - since, 9)
        common: dict[str, Any] = {
            "t": self.now,
            "agent": robot_of(self.address),
            "by": by,
            "precomputed": precomputed,
        }
        self.record(trace.Recovery(actions=actions, helpers=list(helpers), **common))
        self.recoveries.append(RecoveryCost(seconds=seconds, **common))

    def set_alarm(self, phase: Phase, after: float = 0) -> None:
        """Set the phase's alarm, in place of any earlier one."""
        self.alarms[phase] = later(self.now, after)

    def set_earliest_alarm(self, phase: Phase, times: Sequence[float]) -> None:
        """Set the phase's alarm to the first of these times, or cancel it if there is none."""
        if times:
            self.alarms[phase] = min(times)
        else:
            self.cancel_alarm(phase)

    def cancel_alarm(self, phase: Phase) -> None:
        self.alarms.pop(phase, None)

    @contextmanager
    def timing(self, activity: str) -> Iterator[None]:
        began = time.perf_counter()
        yield
        self.seconds[activity] = self.seconds.get(activity, 0) + time.perf_counter() - began


class Agent(ABC):
    """A state machine. In each turn it receives its messages, then any alarm, and then settles."""

    def __init__(self, context: Context) -> None:
        self.context = context

    @abstractmethod
    def receive(self, sender: str, message: Message) -> None: ...

    @abstractmethod
    def on_alarm(self, phase: Phase) -> None:
        """An alarm that the agent set has gone off."""

    @abstractmethod
    def settle(self) -> None:
        """Called after each batch of messages or alarm: the place to set the next alarms."""

    def is_news(self, message: Message) -> bool:
        """False for a real robot's signal that would change nothing."""
        return True
