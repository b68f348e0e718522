"""The `Robots` that a mapping file stands for."""

from __future__ import annotations

import asyncio
import functools
import logging
from collections.abc import AsyncIterator, Callable, Sequence
from pathlib import Path
from typing import Any

from planmend.errors import PlatformError, listing
from planmend.model.grounding.agent_schemas import agent_schemas
from planmend.pddl.task import Task
from planmend.protocol.signals import Outlook
from planmend.robots.api import ActionFailed, Command, Robots
from planmend.ros import diagnostics
from planmend.ros.hub import Hub
from planmend.ros.links import Links, as_token
from planmend.ros.mapping import read_mapping
from planmend.ros.orders import Orders
from planmend.ros.readings import Reading
from planmend.ros.session import RELIABLE, SENSOR, Session, where_it_looked, with_defaults
from planmend.ros.templates import ROBOT, variables_in

FIRST_READING_SECONDS = 2
"""How long the mission's start waits for a message on each topic."""

_log = logging.getLogger("planmend")


class RosRobots(Robots):
    """Its functions are made once the mission's task is known."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self._mapping, self._document = read_mapping(path)
        self._links: Links
        self._connected_before = False
        self._warned: set[str] = set()
        self._outlooks: dict[str, Outlook] = {}  # the latest last
        self._failures: dict[str, str] = {}
        self._observer = self._observe
        self.connection(self._connect)
        self.sensor(self.ros_node)

    def _prepare(self, task: Task, agents: Sequence[str]) -> None:
        links = self._links = Links(self._mapping, self._document, task, agents)
        for warning in (warning for warning in links.warnings if warning not in self._warned):
            self._warned.add(warning)
            _log.warning("warning: %s", warning)
        self._actions = {name: functools.partial(self._act, name) for name in task.schemas}
        timed = [name for name, link in links.actions.items() if link.entry.timeout]
        self._own_deadlines = [*timed, *links.left]

    def _task(self) -> Task:
        return self._mission().task

    async def _connect(self) -> AsyncIterator[None]:
        name = f"planmend_{as_token(self.agents[0])}" if len(self.agents) == 1 else "planmend"
        async with Session.opened(name) as self._session:
            self._orders = Orders(self._session, self._links)
            self._hubs: dict[str, Hub] = {}  # by topic
            self._readings: list[Reading] = []
            self._running: dict[str, str | None] = {}  # each robot's action
            self._equipping = asyncio.Lock()
            self._publisher = await self._diagnostics_publisher()
            await self._find(await self._equip())
            yield
            await self._publish_diagnostics(last=True)

    async def _diagnostics_publisher(self) -> Any:
        if (shape := self._links.diagnostics_type) is None:
            return None
        topic = self._links.name(self._mapping.diagnostics, {ROBOT: self.agents[0]})
        return await self._session.publisher(shape, topic, RELIABLE)

    async def _equip(self) -> dict[str, Callable[[], bool]]:
        """Make what each robot still lacks. Returns a test for each new server, by its title."""
        async with self._equipping:
            servers: dict[str, Callable[[], bool]] = {}
            for robot in [robot for robot in self.agents if robot not in self._running]:
                servers |= await self._make_clients(robot)
                await self._subscribe(robot)
                self._running[robot] = None
            return servers

    async def _make_clients(self, robot: str) -> dict[str, Callable[[], bool]]:
        links, servers = self._links, dict[str, Callable[[], bool]]()
        team = {*links.agents, *self.agents}
        for own in agent_schemas(self._task(), team, [robot]):
            if (link := links.actions.get(own.schema.name)) is None:
                hub = await self._hub(robot)
                servers[f"PlanSys2 action node on {hub.topic}"] = hub.has_listeners
            elif set(variables_in(link.entry.name)) <= {ROBOT}:
                endpoint = await self._orders.endpoint(link, {ROBOT: robot})
                servers[f"{endpoint.title} ({link.entry.type})"] = endpoint.is_ready
        return servers

    async def _hub(self, robot: str) -> Hub:
        entry = self._mapping.plansys2
        assert entry
        if (topic := self._links.name(entry.hub, {ROBOT: robot})) not in self._hubs:
            self._hubs[topic] = Hub(self._session, self._links.hub_type, topic, entry)
            await self._hubs[topic].open()
        return self._hubs[topic]

    async def _subscribe(self, robot: str) -> None:
        for link in self._links.topics:
            if link.is_personal or not self._running:
                topic = self._links.name(link.entry.topic, {ROBOT: robot})
                self._readings.append(reading := Reading(link, topic, robot, self, self._task))
                quality = with_defaults(link.entry.qos, SENSOR)
                await self._session.subscribe(link.interface, topic, quality, reading.take)

    async def _find(self, servers: dict[str, Callable[[], bool]]) -> None:
        """A service that connects again goes on without what it had found before."""
        session, wait = self._session, self._mapping.wait
        await session.until(lambda: all(is_ready() for is_ready in servers.values()), wait)
        absent = await session.call(
            lambda: [title for title, test in servers.items() if not test()]
        )
        if absent and wait:
            cause = f"in {wait:g} s there was no {listing(absent, 6)}. {where_it_looked()}"
            if not self._connected_before:
                raise PlatformError(cause)
            _log.warning("warning: %s", cause)
        self._connected_before = True
        await session.until(lambda: all(r.heard for r in self._readings), FIRST_READING_SECONDS)
        topics = dict.fromkeys(reading.topic for reading in self._readings if not reading.heard)
        if quiet := await session.call(
            lambda: [t for t in topics if not session.node.count_publishers(t)]
        ):
            _log.warning("warning: nothing publishes %s yet", listing(quiet, 6))

    async def ros_node(self) -> None:
        """Sees to robots that join, and to the diagnostics."""
        while not self._session.broken.done():
            await self._equip()
            await self._publish_diagnostics()
            await asyncio.wait([self._session.broken], timeout=diagnostics.PERIOD_SECONDS)
        raise self._session.broken.result()

    def _observe(self, outlook: Outlook) -> None:
        self._outlooks.pop(outlook.agent, None)
        self._outlooks[outlook.agent] = outlook

    async def _publish_diagnostics(self, last: bool = False) -> None:
        if self._publisher is None or self._session.broken.done():
            return
        stamp = self._session.node.get_clock().now().to_msg()
        state = self._outlooks, self._running, self._failures
        message = diagnostics.diagnostics(self._links.diagnostics_type, stamp, *state)
        await self._session.call(lambda: self._publisher.publish(message))
        if last:
            await asyncio.sleep(0.1)  # or it could go with the node

    async def _act(self, name: str, command: Command, *arguments: str) -> Any:
        robot, schema = command.agent, self._links.task.schemas[name]
        await self._equip()
        early = schema.durative.start_effects if schema.durative else ()
        changed = {effect.literal.atom[0] for effect in (*schema.effects, *early)}
        readings = [reading for reading in self._readings if reading.robot == robot]
        for reading in readings:
            reading.begin_action(changed)
        self._running[robot], ok = command.action, False
        try:
            if link := self._links.actions.get(name):
                result = await self._orders.carry_out(link, command, link.binding(robot, arguments))
            else:
                result = await (await self._hub(robot)).perform(command, name, arguments)
            ok = True
        except ActionFailed as failure:
            self._failures[robot] = f"{command.action}: {failure}"
            raise
        finally:
            self._running[robot] = None
            for reading in readings:
                reading.end_action(command, ok)
        return result
