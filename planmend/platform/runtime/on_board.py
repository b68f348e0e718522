"""The hosts of robots and planning agents on board, and the driver of a process's robots."""

from __future__ import annotations

import asyncio
import functools
import time
from collections.abc import Mapping, Sequence
from typing import Any

from planmend.agents.execution.help.outside import OutsideAgent
from planmend.concurrency import race
from planmend.formats import summary, trace
from planmend.formats.base import Record
from planmend.onboard.planner import PlannerPeer
from planmend.onboard.robot import RobotPeer
from planmend.pddl.task import Task, to_atom
from planmend.platform.runtime.hosted_agents import HostedAgents
from planmend.platform.runtime.journal import Journal
from planmend.platform.runtime.peer_host import PeerHost, quick_switching
from planmend.platform.runtime.precedence import Precedence
from planmend.protocol import entries, messages, signals
from planmend.protocol.addresses import execution, planning, robot_of, role
from planmend.protocol.frames import Message
from planmend.robots.api import Robots
from planmend.robots.driver import ACTING, Driver

MAX_WITNESSES = 12
"""Up to this many robots in one process all get a report that concerns none in particular."""


def _build_records() -> None:
    """Pydantic would build each at its first use, which may be while a robot waits for a repair."""
    for module in (entries, messages, signals, summary, trace):
        for shape in vars(module).values():
            if (
                isinstance(shape, type)
                and issubclass(shape, Record)
                and shape.__module__ == module.__name__
            ):
                shape.model_rebuild()


class Hosts:
    """The peers of one process, apart from the control agent's."""

    def __init__(
        self,
        addresses: Sequence[str],
        robots: Robots | None,
        outside_agents: Mapping[str, OutsideAgent],
        journal: Journal | None = None,
    ) -> None:
        self.all: dict[str, PeerHost[Any]] = {}
        self._robots: dict[str, PeerHost[RobotPeer]] = {}
        self.precedence = Precedence()
        self._file = robots
        self._orders: dict[int, str] = {}  # the robots, by the numbers of their running orders
        self._task: Task | None = None
        for address in addresses:
            if role(address) == "planning":
                planners = HostedAgents([])
                make = functools.partial(PlannerPeer, address, new_planner=planners.new_planner)
                host = self.all[address] = PeerHost(make)
                host.interrupt = planners.interrupt
            else:
                outside = outside_agents.get(robot := robot_of(address))
                own = PeerHost(functools.partial(RobotPeer, address, outside=outside), journal)
                own.interrupt = outside.hang_up if outside else own.interrupt
                self.all[address] = self._robots[robot] = own
            self.all[address].precedence = self.precedence
        if self._robots:
            _build_records()

    @classmethod
    def of_team(
        cls,
        agents: Sequence[str],
        robots: Robots | None,
        outside_agents: Mapping[str, OutsideAgent],
    ) -> Hosts:
        return cls([*map(planning, agents), *map(execution, agents)], robots, outside_agents)

    async def run(self) -> None:
        """Until it is cancelled. Raises if the robots cannot connect, or a sensor breaks."""
        jobs, loop = [host.run() for host in self.all.values()], asyncio.get_running_loop()
        if self._file and self._robots:
            driver = Driver(self._file, self._hear, list(self._robots))
            jobs.append(driver.run())
            for robot, host in self._robots.items():
                order = functools.partial(self._order, driver, robot)
                host.drive = functools.partial(loop.call_soon_threadsafe, order)  # type: ignore[assignment]
        with quick_switching():
            await race(*jobs)

    def _order(self, driver: Driver, robot: str, signal: Message) -> None:
        if isinstance(signal, signals.Order):
            self._orders[signal.number] = robot
        elif isinstance(signal, signals.Connect):
            if self._task:
                return
            self._task = signal.problem.task
        driver.take(signal, live=True)

    def _hear(self, signal: Message) -> None:
        now = time.monotonic()
        for robot in self._concerned(signal):
            host = self._robots[robot]
            if isinstance(signal, signals.ActionResult):
                self.precedence.hurry(host)
            host.peer.signal(now, signal)
            host.post(lambda: None)

    def _concerned(self, signal: Message) -> list[str]:
        match signal:
            case signals.ActionResult(number=number):
                return [self._orders.pop(number)]
            case signals.Progress(number=number):
                return [self._orders[number]] if number in self._orders else []
            case signals.Properties(agent=agent) | signals.Restarted(agent=agent):
                return [agent]
            case signals.Sensed():
                return self._witnesses(signal)
        return list(self._robots)

    def _witnesses(self, report: signals.Sensed) -> list[str]:
        """A fact that an action may change goes to one robot, which knows if its own does so."""
        atoms = [to_atom(text) for text in (*report.add, *report.remove, *report.set)]
        fixed = self._task and not report.set and all(a[0] not in self._task.fluent for a in atoms)
        if fixed and not ACTING.get() and len(self._robots) <= MAX_WITNESSES:
            return list(self._robots)
        named = (name for atom in atoms for name in atom[1:] if name in self._robots)
        return [next(named, ACTING.get() or next(iter(self._robots)))]


async def run_in_memory(control: PeerHost[Any], others: Hosts) -> None:
    """Until the mission ends. Parcels go from thread to thread, with no server."""
    hosts = {control.peer.address: control, **others.all}
    for address, host in hosts.items():
        host.transmit = lambda to, parcel, sender=address: hosts[to].arrive(sender, parcel)  # type: ignore[misc]
    await race(control.run(), others.run())
