"""The stages of a round of planning, and the ways from one to the next.

In each stage the coordinator waits for one kind of message. What the message holds decides which
of the table's stages comes next: a round with no goal to auction, for example, skips the auction.
"""

from __future__ import annotations

from enum import Enum

from planmend.formats.base import Record
from planmend.protocol import messages as m


class Stage(Enum):
    """What the coordinator is waiting for."""

    STARTING = "starting"  # the mission's goals
    IDLE = "idle"  # a request for a plan
    SURVEYING = "surveying"  # every agent's status
    AUCTIONING = "auctioning"  # bids
    AWARDING = "awarding"  # a winner's plan for the goals that it won
    GRANTING = "granting"  # the plan of an agent with a strategy or a program, for its own goal


_UNDER_WAY = (Stage.AUCTIONING, Stage.AWARDING, Stage.GRANTING)

TRANSITIONS: dict[tuple[Stage, type[Record]], tuple[Stage, ...]] = {
    (Stage.STARTING, m.Goals): (Stage.AUCTIONING, Stage.GRANTING, Stage.IDLE),
    (Stage.IDLE, m.PlanRequest): (Stage.SURVEYING,),
    (Stage.SURVEYING, m.Status): (Stage.SURVEYING, Stage.AUCTIONING, Stage.GRANTING, Stage.IDLE),
    (Stage.AUCTIONING, m.Bids): (*_UNDER_WAY, Stage.IDLE),
    (Stage.AWARDING, m.OwnPlan): (*_UNDER_WAY, Stage.IDLE),
    (Stage.GRANTING, m.OwnPlan): (Stage.GRANTING, Stage.IDLE),
    # A round stalls if an agent that it waits for has crashed. It is then begun again.
    **{(stage, m.Departure): (Stage.IDLE,) for stage in (Stage.SURVEYING, *_UNDER_WAY)},
    **{(stage, m.PlanRequest): (Stage.SURVEYING,) for stage in _UNDER_WAY},
}
"""A message that has no row for the present stage does not move the round on."""
