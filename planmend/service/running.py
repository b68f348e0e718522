"""Keeping a service at work: one shift after another, until it is stopped."""

from __future__ import annotations

import asyncio
import gc
import logging
import time
from collections.abc import Callable
from typing import NamedTuple

from planmend.errors import AgentError, DiskError, PlatformError
from planmend.fleet.fleet import forget_fleets
from planmend.robots.api import Robots
from planmend.service.foreman import Foreman, ShiftLength, refuse_amendments
from planmend.service.service import Service
from planmend.service.teams.on_board import OnBoardTeam
from planmend.service.teams.simulated import SimulatedTeam

RETRY_SECONDS = 0.5
"""Between two looks for room on a disk that is full."""

MAX_FAILURES = 3
"""Of shifts in a row, with no goal to blame."""

_log = logging.getLogger("planmend")


class Staffing(NamedTuple):
    """What kind of team a service has."""

    on_board: bool
    length: ShiftLength
    work: Callable[[Foreman], None]  # for one shift


def simulated(pace: float) -> Staffing:
    def work(foreman: Foreman) -> None:
        with foreman.staffed(team := SimulatedTeam(foreman, pace)):
            team.run()

    return Staffing(False, ShiftLength(500, 3000), work)


REAL_SHIFT = ShiftLength(2000, 10_000)
"""It is longer, since its end makes the robots wait for each other, and connect again."""


def in_this_process(robots: Robots) -> Staffing:
    def work(foreman: Foreman) -> None:
        team = OnBoardTeam(foreman)
        with team.hosted(), foreman.staffed(team):
            asyncio.run(team.run_here(robots))

    return Staffing(True, REAL_SHIFT, work)


def keep_working(service: Service, staffing: Staffing) -> None:
    """Returns once the service has been stopped, and its robots are still."""
    failures = 0
    try:
        while True:
            try:
                if service.trouble:
                    service.check_room()
                failures = _work_a_shift(service, staffing, failures)
            except DiskError as error:
                service.note_trouble(str(error))
                refuse_amendments(service, error)
                if service.stopping:
                    raise
                time.sleep(RETRY_SECONDS)
            if service.stopping:
                return
            forget_fleets()
            gc.collect()
    finally:
        service.stop()
        refuse_amendments(service, PlatformError("the service has stopped"))


def _work_a_shift(service: Service, staffing: Staffing, failures: int) -> int:
    """Returns how many have now failed in a row."""
    foreman = Foreman(service, staffing.on_board, staffing.length)
    try:
        staffing.work(foreman)
    except AgentError as error:
        _log.warning("the agents begin again: %s", error)
        refuse_amendments(service, error)
        failures += not foreman.abandon(str(error))
        if failures >= MAX_FAILURES:
            raise
        return failures
    return 0
