"""Commands on their way to a simulated robot, and replies on their way back.

Until a reply arrives its command counts as running, and its effects are hidden from the team. An
open-loop command gets no reply: it is taken as done once it should be, whatever became of it.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from planmend.model.facts import Partial
from planmend.protocol.messages import Dispatch
from planmend.simulation.faults import Fate


@dataclass
class Command:
    agent: str
    order: Dispatch
    fate: Fate
    arrives: float
    presumed: float | None  # open loop: when its agent takes it as done, until it has
    open_loop: bool
    end: float | None = None  # as it was due when it started


class Reply(NamedTuple):
    agent: str
    step: str
    ok: bool
    felt: int = 0  # the facts that its agent knows first hand
    sure: bool = True  # that success means the effects asked for
    overdue: bool = False
    unfinished: Partial = Partial()  # turns the state back to just before the action's end
    unstarted: Partial = Partial()  # and from there to before its start


class Replies:
    def __init__(self) -> None:
        self.held: list[tuple[float, Reply]] = []  # in the order that the actions ended

    def due(self, now: float) -> list[Reply]:
        found = [reply for time, reply in self.held if time <= now]
        self.held = [entry for entry in self.held if entry[0] > now]
        return found

    def hide(self, state: int, starts_too: bool) -> int:
        for _, reply in reversed(self.held):
            state = reply.unfinished.apply(state)
            state = reply.unstarted.apply(state) if starts_too else state
        return state
