"""Carrying out orders with the user's robots. However an order ends, it is reported once."""

from __future__ import annotations

import asyncio
import contextlib
import contextvars
import math
import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from planmend.capabilities.agent_system import AgentSystem
from planmend.capabilities.systems import read_systems
from planmend.concurrency import race
from planmend.errors import InputError, PlatformError, brief, unknown
from planmend.formats.scenario.schema import Rules
from planmend.pddl.changes import with_objects
from planmend.pddl.task import Task, bind, covers, to_atom, to_text
from planmend.protocol import signals
from planmend.protocol.frames import Message
from planmend.protocol.messages import ObjectChange
from planmend.robots import calls
from planmend.robots.api import Facts, Function, Names, Robots, Values
from planmend.robots.environment import SLACK_SECONDS
from planmend.robots.file import describe_error, functions_for
from planmend.robots.readings import Readings
from planmend.robots.reports import Report, read_report, without_unknown_objects

CONNECT_SECONDS = 60
PROGRESS_SECONDS = 0.1

ACTING = contextvars.ContextVar[str | None]("acting", default=None)
"""The robot whose action's function is running."""

_RESTARTED = "the process that drives the robots was restarted while it ran"


class _Command:
    """The `Command` that an action's function is given."""

    def __init__(self, driver: Driver, order: signals.Order, seconds: float) -> None:
        self.agent, self.action, self.seconds = order.agent, order.action, seconds
        self.reports: list[signals.Sensed] = []
        self._driver = driver
        self._number = order.number
        self._last = -math.inf

    def progress(self, fraction: float | None = None, note: str | None = None) -> None:
        if fraction is not None and not 0 <= fraction <= 1:
            raise ValueError(f"progress should be from 0 to 1, not {fraction}")
        if (now := time.monotonic()) - self._last >= PROGRESS_SECONDS:
            self._last, note = now, note and calls.as_text(note)
            self._driver.tell(signals.Progress(number=self._number, fraction=fraction, note=note))

    def report(self, *, add: Facts = (), remove: Facts = (), set: Values | None = None) -> None:
        self.reports.append(self._driver.sensed(add, remove, set or {}))


class Driver:
    """Calls the user's functions for a mission's orders, and passes on what they report."""

    def __init__(
        self, robots: Robots, listener: Callable[[Message], None], agents: Sequence[str] = ()
    ) -> None:
        """It drives these `agents`, or else all of the mission's."""
        self._agents = agents
        self._robots = robots
        self._listener = listener
        self._loop = asyncio.get_running_loop()
        self._inbox = asyncio.Queue[Message]()
        self._interrupted: dict[str, int] = {}  # each robot's last order before a restart
        self._halts: dict[int, asyncio.Event] = {}
        self._jobs: set[asyncio.Task[None]] = set()
        self._restarts: dict[tuple[str, str], asyncio.Task[None]] = {}
        self._readings = Readings()
        self._written: Task  # the mission's, without the objects that have come since
        self._objects: dict[str, str] = {}
        self._served = False  # it works for a service
        self._unknown: set[str] = set()  # the objects that it has told of
        self._agent_systems: dict[str, AgentSystem]

    @property
    def task(self) -> Task:
        return with_objects(self._written, self._objects)

    def take(self, message: Message, live: bool) -> None:
        """An order that is not `live` comes from the journal, and is never carried out again."""
        if isinstance(message, ObjectChange):
            self._objects = self._objects | message.add
            if not self._agents:
                self._robots.agents = list(dict.fromkeys([*self._robots.agents, *message.robots]))
        elif isinstance(message, signals.Outlook):
            if self._robots._observer:
                self._robots._observer(message)
        elif live or isinstance(message, signals.Connect):
            self._inbox.put_nowait(message)
        elif isinstance(message, signals.Order):
            self._interrupted[message.agent] = message.number

    def tell(self, signal: signals.FromRobots) -> None:
        with contextlib.suppress(RuntimeError):  # the mission is over, and its loop closed
            self._loop.call_soon_threadsafe(self._listener, signal)

    def sensed(self, add: Facts, remove: Facts, values: Values) -> signals.Sensed:
        """A service's objects come and go, so there a report may name one that it does not have."""
        report = Report(list(_listed(add)), list(_listed(remove)), values)
        if self._served:
            report, names = without_unknown_objects(self.task, report)
            if new := sorted(names - self._unknown):
                self._unknown.update(new)
                notices = [
                    f"there is no object '{brief(n)}', so reports on it are left out" for n in new
                ]
                self.tell(signals.Sensed(add=[], remove=[], notices=notices))
        return read_report(self.task, report)

    def report(self, add: Facts, remove: Facts, values: Values) -> None:
        sensed = self.sensed(add, remove, values)
        news = self._readings.news(sensed.set, time.monotonic())
        if sensed.add or sensed.remove or news:
            self.tell(sensed.model_copy(update={"set": news}))

    def _flush_readings(self, action: str) -> None:
        call = to_atom(action)
        schema = self.task.schemas[call[0]]
        changed = [
            to_text(bind(update.function, schema.binding(call))) for update in schema.updates
        ]
        if latest := self._readings.flush(lambda term: covers(changed, term)):
            self.tell(signals.Sensed(add=[], remove=[], set=latest))

    def report_properties(self, agent: str, violated: Names, holding: Names) -> None:
        if (agent_system := self._agent_systems.get(agent.lower())) is None:
            raise InputError(unknown("agent with a system", agent, self._agent_systems))
        if agent_system.agent not in self._robots.agents:
            return  # its own process reports those
        known = agent_system.system_model.system.properties
        bad, good = ([n.lower() for n in _listed(names)] for names in (violated, holding))
        if strange := [name for name in (*bad, *good) if name not in known]:
            raise InputError(unknown("property", strange[0], known))
        self.tell(signals.Properties(agent=agent_system.agent, violated=bad, holding=good))

    async def run(self) -> None:
        """Runs until it is cancelled. Raises if the robots cannot connect, or a sensor breaks."""
        first, robots = await self._inbox.get(), self._robots
        assert isinstance(first, signals.Connect)
        problem = first.problem
        systems = read_systems(problem)
        self._written, self._agent_systems = systems.pddl, systems.by_agent
        self._served = problem.served
        functions = functions_for(robots, self.task, problem.agents)
        robots._listener, robots.agents = self, list(self._agents or problem.agents)
        async with contextlib.AsyncExitStack() as stack:
            stack.callback(self._let_go)
            for connection in robots._connections:
                await self._connect(connection, stack)
            stack.push_async_callback(self._stop_all)
            sensors = [self._watch(sensor) for sensor in robots._sensors]
            await race(self._serve_orders(functions, problem.rules), *sensors)

    def _let_go(self) -> None:
        """The user's code keeps this driver, which must not keep the agents of a past shift."""
        self._listener = lambda signal: None

    async def _connect(
        self, connection: Callable[[], Any], stack: contextlib.AsyncExitStack
    ) -> None:
        """What follows the user's `yield` runs however the mission ends, with or without `try`."""
        manager = connection()
        try:
            async with asyncio.timeout(CONNECT_SECONDS):
                await manager.__aenter__()
        except (Exception, SystemExit) as error:
            cause = error if isinstance(error, PlatformError) else describe_error(error, connection)
            raise PlatformError(f"the robots did not connect: {cause}") from None
        stack.push_async_callback(manager.__aexit__, None, None, None)

    async def _watch(self, sensor: Function) -> None:
        try:
            await sensor()
        except (Exception, SystemExit) as error:  # a monitor that has gone blind must not go on
            raise PlatformError(
                f"sensor '{sensor.__name__}' failed: {describe_error(error, sensor)}"
            ) from None
        await asyncio.Event().wait()

    async def _serve_orders(self, functions: dict[str, Function], rules: Rules) -> None:
        await asyncio.sleep(0)  # what the sensors know at once comes first
        for number in self._interrupted.values():
            self.tell(signals.ActionResult(number=number, status="failed", detail=_RESTARTED))
        robots = self._robots
        self.tell(
            signals.Connected(own_deadlines=robots._own_deadlines, observes=bool(robots._observer))
        )
        while True:
            message = await self._inbox.get()
            if isinstance(message, signals.Order):
                self._halts[message.number] = asyncio.Event()
                function = functions[to_atom(message.action)[0]]
                job = asyncio.create_task(self._carry_out(function, message, rules.time_unit))
                self._jobs.add(job)
                job.add_done_callback(self._jobs.discard)
            elif isinstance(message, signals.Halt) and message.number in self._halts:
                self._halts[message.number].set()
            elif isinstance(message, signals.Restart):
                key = message.agent, message.component
                if key not in self._restarts:
                    self._restarts[key] = asyncio.create_task(self._restart(message, rules))

    async def _restart(self, order: signals.Restart, rules: Rules) -> None:
        agent, component = order.agent, order.component
        result = {"status": "failed", "detail": "the robots have no restart function"}
        if function := self._robots._restart:
            seconds = order.duration * rules.deadline_factor * rules.time_unit + SLACK_SECONDS
            work = asyncio.create_task(calls.call(function, agent, component))
            try:
                await asyncio.wait([work], timeout=seconds)
            finally:
                in_time = await calls.stop(work) and not work.cancelled()
            late = {"status": "failed", "detail": f"its restart took more than {seconds:g} s"}
            result = work.result() if in_time else late
        del self._restarts[agent, component]
        back, detail = result["status"] == "ok", result.get("detail")
        self.tell(signals.Restarted(agent=agent, component=component, back=back, detail=detail))

    async def _carry_out(self, function: Function, order: signals.Order, unit: float) -> None:
        ACTING.set(order.agent)
        command = _Command(self, order, order.duration * unit)
        work = asyncio.create_task(calls.call(function, command, *to_atom(order.action)[1:]))
        halted = asyncio.ensure_future(self._halts[order.number].wait())
        await asyncio.wait([work, halted], return_when=asyncio.FIRST_COMPLETED)
        halted.cancel()
        cut_short = not work.done()
        stopped = await calls.stop(work)
        del self._halts[order.number]
        if not stopped:
            result = {
                "status": "stuck",
                "detail": f"it ignored its cancellation for {calls.STOP_SECONDS} s",
            }
        else:
            result = (
                {"status": "failed", "detail": "cancelled"} if work.cancelled() else work.result()
            )
            if cut_short and result["status"] == "ok":  # it has caught its cancellation
                result |= {"status": "failed", "detail": signals.RETURNED_IN_VAIN}
        self._flush_readings(order.action)
        self.tell(
            signals.ActionResult.model_validate(
                {"number": order.number, "reports": command.reports, **result}
            )
        )

    async def _stop_all(self) -> None:
        for halt in self._halts.values():
            halt.set()
        for restart in self._restarts.values():
            restart.cancel()
        if jobs := [*self._jobs, *self._restarts.values()]:
            await asyncio.wait(jobs)


def _listed(names: Names) -> Iterable[str]:
    return [names] if isinstance(names, str) else names
