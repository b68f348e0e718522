"""A robot's place in the team, as the robot itself sees it.

Only the control agent admits a robot or gives it up. A robot reports when it is ready, when it has
stopped, and when it could rejoin. An event that the table lacks for the present state does nothing.
"""

from __future__ import annotations

from enum import Enum, auto
from typing import Literal


class RobotState(Enum):
    """The robot has an execution agent only in the three states of `IN_TEAM`."""

    CATCHING_UP = auto()  # it reads what it has missed
    ABSENT = auto()
    REJOINING = auto()
    PREPARING = auto()
    READY = auto()
    WORKING = auto()
    STOPPING = auto()  # it has broken down, and its action has yet to end
    STOPPED = auto()


class RobotEvent(Enum):
    """The first three come from the logs. The others are conditions that the robot checks."""

    CAUGHT_UP = auto()
    ADMITTED = auto()
    GIVEN_UP = auto()
    BROKEN = auto()  # it has crashed, or has ignored an order to stop
    BEGUN = auto()  # mission time runs
    PREPARED = auto()  # it is connected, and has a plan, a lease and consent
    STILL = auto()  # no action is running
    FIT = auto()  # it is still, and not broken


_S, _E = RobotState, RobotEvent

IN_TEAM = (_S.PREPARING, _S.READY, _S.WORKING)

TRANSITIONS: dict[tuple[RobotState, RobotEvent], RobotState] = {
    (_S.CATCHING_UP, _E.CAUGHT_UP): _S.ABSENT,
    (_S.ABSENT, _E.ADMITTED): _S.PREPARING,
    (_S.ABSENT, _E.FIT): _S.REJOINING,
    (_S.REJOINING, _E.ADMITTED): _S.PREPARING,
    (_S.PREPARING, _E.PREPARED): _S.READY,
    (_S.PREPARING, _E.BEGUN): _S.WORKING,
    (_S.READY, _E.BEGUN): _S.WORKING,
    **{(state, _E.BROKEN): _S.STOPPING for state in IN_TEAM},
    (_S.STOPPING, _E.STILL): _S.STOPPED,
    **{(state, _E.GIVEN_UP): _S.ABSENT for state in (*IN_TEAM, _S.STOPPING, _S.STOPPED)},
}

REPORTS: dict[RobotState, Literal["ready", "stopped", "rejoining"]] = {
    _S.READY: "ready",
    _S.STOPPED: "stopped",
    _S.REJOINING: "rejoining",
}
"""What the robot tells the control agent when it enters a state."""
