"""Keeping a service at work: one shift after another, until it is stopped."""

from __future__ import annotations

import asyncio
import gc
import logging
import time
from collections.abc import Callable
from typing import NamedTuple

from planmend.errors import AgentError, DiskError, PlatformError
from planmend.pddl.caches import clear_caches
from planmend.robots.api import Robots
from planmend.service.service import Service
from planmend.service.shift_controller import ShiftController, ShiftLength, refuse_patches
from planmend.service.teams.on_board import OnBoardTeam
from planmend.service.teams.simulated import SimulatedTeam

RETRY_SECONDS = 0.5
"""Between two looks for room on a disk that is full."""

MAX_FAILURES = 3
"""Of shifts in a row, with no goal to blame."""

_log = logging.getLogger("planmend")


class TeamKind(NamedTuple):
    """What kind of team a service has."""

    on_board: bool
    length: ShiftLength
    work: Callable[[ShiftController], None]  # for one shift


def simulated(pace: float) -> TeamKind:
    def work(controller: ShiftController) -> None:
        with controller.with_team(team := SimulatedTeam(controller, pace)):
            team.run()

    return TeamKind(False, ShiftLength(500, 3000), work)


REAL_SHIFT = ShiftLength(2000, 10_000, most_a_robot=500)
"""It is longer, since its end makes the robots wait for each other, and connect again."""


def in_this_process(robots: Robots) -> TeamKind:
    def work(controller: ShiftController) -> None:
        team = OnBoardTeam(controller)
        with team.hosted(), controller.with_team(team):
            asyncio.run(team.run_here(robots))

    return TeamKind(True, REAL_SHIFT, work)


def keep_working(service: Service, team_kind: TeamKind) -> None:
    """Returns once the service has been stopped, and its robots are still."""
    failures = 0
    try:
        while True:
            try:
                if service.trouble:
                    service.check_room()
                failures = _work_a_shift(service, team_kind, failures)
            except DiskError as error:
                service.note_trouble(str(error))
                refuse_patches(service, error)
                if service.stopping:
                    raise
                time.sleep(RETRY_SECONDS)
            if service.stopping:
                return
            clear_caches()
            gc.collect()
    finally:
        service.stop()
        service.trials.close()
        refuse_patches(service, PlatformError("the service has stopped"))


def _work_a_shift(service: Service, team_kind: TeamKind, failures: int) -> int:
    """Returns how many have now failed in a row."""
    controller = ShiftController(service, team_kind.on_board, team_kind.length)
    try:
        team_kind.work(controller)
    except AgentError as error:
        _log.warning("the agents begin again: %s", error)
        refuse_patches(service, error)
        failures += not controller.abandon(str(error))
        if failures >= MAX_FAILURES:
            raise
        return failures
    return 0
