"""The hosts of robots and planning agents on board, and the driver of a process's robots."""

from __future__ import annotations

import asyncio
import functools
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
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
from planmend.platform.runtime.priority import Priority, PriorityScheduler
from planmend.protocol import entries, messages, signals
from planmend.protocol.addresses import execution, planning, robot_of, role
from planmend.protocol.frames import Message
from planmend.robots.api import Robots
from planmend.robots.driver import ACTING, Driver

MAX_RECIPIENTS = 12
"""Up to this many robots in one process all get a report that concerns none in particular."""

RESULT_SECONDS = 0.002
"""An action that reports something often fails next. Its report waits this long, so that the
robot's agent takes in both in one turn."""


def _build_records() -> None:
    """Pydantic would build each at its first use, which may be while a robot waits for a repair."""
    for module in (entries, messages, signals, summary, trace):
        for shape in vars(module).values():
            if (
                isinstance(shape, type)
                and issubclass(shape, Record)
                and shape.__module__.startswith(module.__name__)
            ):
                shape.model_rebuild()


class Hosts:
    """The peers of one process, apart from the control agent's."""

    def __init__(
        self,
        addresses: Sequence[str],
        robots: Robots | None,
        outside_agents: Mapping[str, OutsideAgent],
        journal_of: Callable[[str], Journal | None] = lambda address: None,
        control: PeerHost[Any] | None = None,
    ) -> None:
        """`control` is the control agent's host, if that is in this process too."""
        self.all: dict[str, PeerHost[Any]] = {}
        self._robots: dict[str, PeerHost[RobotPeer]] = {}
        self._priority = control.priority if control else PriorityScheduler()
        self._with_control = control is not None
        self._file = robots
        self._orders: dict[int, str] = {}  # the robots, by the numbers of their running orders
        self._task: Task | None = None
        self._outside_agents = outside_agents
        self._journal_of = journal_of
        self._added = asyncio.Queue[PeerHost[Any]]()  # and not yet running
        self._driver: Driver | None = None
        self._connected: signals.Connected | None = None
        for address in addresses:
            self.add(address)
        if self._robots:
            _build_records()

    def add(self, address: str) -> PeerHost[Any]:
        """Host one more agent. While the others run, call this in their event loop."""
        host: PeerHost[Any]
        if role(address) == "planning":
            planners = HostedAgents([])
            host = PeerHost(
                functools.partial(PlannerPeer, address, new_planner=planners.new_planner)
            )
            host.interrupt = planners.interrupt
        else:
            outside = self._outside_agents.get(robot := robot_of(address))
            make = functools.partial(RobotPeer, address, outside=outside)
            host = self._robots[robot] = PeerHost(make, self._journal_of(address))
            host.interrupt = outside.hang_up if outside else host.interrupt
            if self._connected:
                host.peer.signal(time.monotonic(), self._connected)
            if self._file and self._driver:
                self._file.agents = list(self._robots)
        host.priority, host.is_with_control = self._priority, self._with_control
        self.all[address] = host
        self._added.put_nowait(host)
        return host

    @classmethod
    def of_team(
        cls,
        agents: Sequence[str],
        robots: Robots | None,
        outside_agents: Mapping[str, OutsideAgent],
        control: PeerHost[Any],
        journal_of: Callable[[str], Journal | None] = lambda address: None,
    ) -> Hosts:
        """A whole team, in the control agent's process."""
        addresses = [*map(planning, agents), *map(execution, agents)]
        return cls(addresses, robots, outside_agents, journal_of, control)

    async def run(self) -> None:
        """Until it is cancelled. Raises if the robots cannot connect, or a sensor breaks."""
        jobs = [self._run_hosts()]
        if self._file and self._robots:
            self._driver = Driver(self._file, self._hear, list(self._robots))
            jobs.append(self._driver.run())
        with quick_switching():
            await race(*jobs)

    async def _run_hosts(self) -> None:
        """Each time that one is added, it runs beside a wait for the next."""
        hosts = [await self._added.get()]
        hosts += [self._added.get_nowait() for _ in range(self._added.qsize())]
        loop = asyncio.get_running_loop()
        for host in (host for host in hosts if self._driver and isinstance(host.peer, RobotPeer)):
            order = functools.partial(self._order, host.peer.robot)
            host.drive = functools.partial(loop.call_soon_threadsafe, order)  # type: ignore[assignment]
        await race(*(host.run() for host in hosts), self._run_hosts())

    def _order(self, robot: str, signal: Message) -> None:
        if isinstance(signal, signals.Order):
            self._orders[signal.number] = robot
        elif isinstance(signal, signals.Connect):
            if self._task:
                return
            self._task = signal.problem.task
        if self._driver:
            self._driver.take(signal, live=True)

    def _hear(self, signal: Message) -> None:
        now = time.monotonic()
        if isinstance(signal, signals.Connected):
            self._connected = signal
        for robot in self._concerned(signal):
            host = self._robots[robot]
            host.peer.signal(now, signal)
            if isinstance(signal, signals.ActionResult):
                host.post(lambda: None, Priority.URGENT)
            elif isinstance(signal, signals.Sensed) and ACTING.get():
                asyncio.get_running_loop().call_later(RESULT_SECONDS, host.post, lambda: None)
            else:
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
                return self._recipients(signal)
        return list(self._robots)

    def _recipients(self, report: signals.Sensed) -> list[str]:
        """A fact that an action may change goes to one robot, which knows if its own does so."""
        atoms = [to_atom(text) for text in (*report.add, *report.remove, *report.set)]
        fixed = self._task and not report.set and all(a[0] not in self._task.fluent for a in atoms)
        if fixed and atoms and not ACTING.get() and len(self._robots) <= MAX_RECIPIENTS:
            return list(self._robots)
        named = (name for atom in atoms for name in atom[1:] if name in self._robots)
        return [next(named, ACTING.get() or next(iter(self._robots)))]


class MemoryLink:
    """Carries datagrams from thread to thread, with no server."""

    def __init__(self, hosts: Iterable[PeerHost[Any]]) -> None:
        self._hosts: dict[str, PeerHost[Any]] = {}
        for host in hosts:
            self.join(host)

    def join(self, host: PeerHost[Any]) -> None:
        self._hosts[host.peer.address] = host
        host.transmit = functools.partial(self._carry, host.peer.address)

    def _carry(self, sender: str, to: str, datagram: entries.Datagram) -> None:
        if host := self._hosts.get(to):
            host.arrive(sender, datagram)


async def run_in_memory(control: PeerHost[Any], others: Hosts) -> None:
    """Until the mission ends."""
    MemoryLink([control, *others.all.values()])
    await race(control.run(), others.run())
