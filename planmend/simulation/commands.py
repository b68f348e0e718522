"""Commands on their way to a simulated robot.

An open-loop command gets no reply: it is taken as done once it should be, whatever became of it.
"""

from __future__ import annotations

from dataclasses import dataclass

from planmend.model.state import NOTHING, Partial
from planmend.protocol.messages import Dispatch
from planmend.simulation.faults import Fate


@dataclass
class SentCommand:
    """A command, with what the faults have in store for it."""

    agent: str
    order: Dispatch
    fate: Fate
    arrives: float
    presumed: float | None  # open loop: when its agent takes it as done, until it has
    open_loop: bool
    end: float | None = None  # as it was due when it started
    started: Partial = NOTHING  # what undoes its start
