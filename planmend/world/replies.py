"""Replies on their way back from a robot.

Until a reply arrives its command counts as running, and its effects are hidden from the team.
"""

from __future__ import annotations

from typing import NamedTuple

from planmend.model.state import Partial, State


class Reply(NamedTuple):
    """A robot's word on how a command ended."""

    agent: str
    step: str
    ok: bool
    felt: int = 0  # the facts that its agent knows first hand
    sure: bool = True  # that success means the effects asked for
    overdue: bool = False
    unfinished: Partial = Partial()  # turns the state back to just before the action's end
    unstarted: Partial = Partial()  # and from there to before its start


class Replies:
    """The replies that are delayed, each with the time at which it arrives."""

    def __init__(self) -> None:
        self.held: list[tuple[float, Reply]] = []  # in the order that the actions ended

    def due(self, now: float) -> list[Reply]:
        found = [reply for time, reply in self.held if time <= now]
        self.held = [entry for entry in self.held if entry[0] > now]
        return found

    def hide(self, state: State, starts_too: bool) -> State:
        for _, reply in reversed(self.held):
            state = reply.unfinished.apply(state)
            state = reply.unstarted.apply(state) if starts_too else state
        return state
