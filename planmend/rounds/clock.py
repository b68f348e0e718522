"""Simulated time, in rounds.

A round gives a turn to each agent that has something to read, or else to those whose alarm is
next. It ends when all of them have reported. Time jumps only when nothing is left of the present
instant, and reports are taken in address order, so a mission runs the same on any transport.
"""

from __future__ import annotations

from collections import defaultdict

from planmend.formats.base import later
from planmend.protocol.frames import Delivery, Message, Phase, Turn

_IDLE = (Phase.PREPARE, Phase.TIMED)


class Clock:
    """The mission's time, with the letters and alarms that are still to come."""

    def __init__(self, now: float = 0.0) -> None:
        self.now = now
        self._mail: dict[str, list[Message]] = defaultdict(list)
        self._due: dict[str, list[Delivery]] = defaultdict(list)
        self._delayed: dict[float, list[tuple[str, Delivery]]] = defaultdict(list)
        self._alarms: dict[str, tuple[float, Phase]] = {}

    def send(self, to: str, message: Message) -> None:
        """Send a message of the control agent's own with the next round."""
        self._mail[to].append(message)

    def discard_mail(self, to: str) -> None:
        self._mail.pop(to, None)

    def carry(self, to: str, letter: Delivery, delay: float) -> None:
        if delay:
            self._delayed[later(self.now, delay)].append((to, letter))
        else:
            self._due[to].append(letter)

    def set_alarm(self, address: str, moment: tuple[float, Phase] | None) -> None:
        self._alarms.pop(address, None)
        if moment:
            self._alarms[address] = moment

    @property
    def has_mail(self) -> bool:
        return bool(self._mail or self._due)

    @property
    def quiet(self) -> bool:
        """Whether no letter is on its way."""
        return not (self.has_mail or self._delayed)

    def upcoming(self) -> tuple[float, Phase] | None:
        """When the next round is; None if nothing more will happen."""
        if self.has_mail:
            return self.now, Phase.WORLD
        if not self._delayed and all(phase in _IDLE for _, phase in self._alarms.values()):
            return None  # there is nothing left to prepare for
        arrivals = ((t, Phase.MAIL) for t in self._delayed)
        return min(map(self._no_earlier, (*self._alarms.values(), *arrivals)))

    def _no_earlier(self, moment: tuple[float, Phase]) -> tuple[float, Phase]:
        """On the wall clock, all that is overdue belongs to the present instant."""
        return max(moment[0], self.now), moment[1]

    def next_round(self) -> dict[str, Turn]:
        moment = self.upcoming()
        if moment is None:
            return {}
        self.now, phase = moment
        for due in sorted(t for t in self._delayed if t <= self.now and phase is Phase.MAIL):
            for to, letter in self._delayed.pop(due):
                self._due[to].append(letter)
        if readers := sorted({*self._mail, *self._due}):
            return {
                to: Turn(t=self.now, mail=self._mail.pop(to, []), letters=self._due.pop(to, []))
                for to in readers
            }
        woken = sorted(a for a, alarm in self._alarms.items() if self._no_earlier(alarm) == moment)
        # One at a time, each seeing what the last one changed, so that two repairs cannot cross.
        # And so that a robot's news never waits for more than one agent's precomputation.
        alone = phase in (Phase.DECIDE, Phase.DEADLINE, Phase.PREPARE)
        return {to: Turn(t=self.now, alarm=phase) for to in (woken[:1] if alone else woken)}
