"""What each route of the service does. Whatever takes the service's lock runs in a thread."""

from __future__ import annotations

import asyncio
import contextlib
import functools
import json
from collections.abc import Callable, Iterable, Iterator
from http import HTTPStatus

from aiohttp import web
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4

import planmend
from planmend.errors import brief, unknown
from planmend.formats.base import Record
from planmend.formats.scenario.schema import WorldFault
from planmend.formats.service import GOAL_STATES, GoalRecord
from planmend.service import requests
from planmend.service.figures import figures_of
from planmend.service.http import bodies as b
from planmend.service.http.openapi import JSON, Route, document
from planmend.service.http.overview import Overview
from planmend.service.http.stream import STREAM, EventStream
from planmend.service.service import Service
from planmend.view.web import RequestError, json_reply, read_json, read_query

MAX_PATCHES = 100
"""That are waiting for their turn."""

_CHANGES = (503, 507)


class Routes:
    """The handlers, and the table of them."""

    def __init__(self, service: Service, stop: Callable[[], None]) -> None:
        self._service = service
        self._stop = stop
        self._patches = 0
        self._patching = asyncio.Lock()  # so that waiting patches hold no thread
        self.stream = EventStream(service)
        goal = {"goal": next(iter(service.written.task.goals), "(and)")}
        created = {201: "It is on disk.", 200: "This goal was there already, with this id."}
        self.table = [
            Route("POST", "/v1/goals", self.add_goal, b.Goal, (409, 429, *_CHANGES), b.NewGoal,
                  example=goal, successes=created),
            Route("GET", "/v1/goals", self.list_goals, b.Goals, query=b.GoalQuery),
            Route("GET", "/v1/goals/{id}", self.get_goal, b.Goal, (404,)),
            Route("DELETE", "/v1/goals/{id}", self.cancel_goal, b.Goal, (404, 409, *_CHANGES)),
            Route("GET", "/v1/world", self.get_world, b.World),
            Route("PATCH", "/v1/world", self.patch_world, b.World, (409, 429, *_CHANGES), b.Patch),
            Route("GET", "/v1/agents", self.list_agents, b.Agents),
            Route("POST", "/v1/agents/{name}/pause", self.pause, b.Agent, (404, *_CHANGES)),
            Route("POST", "/v1/agents/{name}/resume", self.resume, b.Agent, (404, *_CHANGES)),
            Route("GET", "/v1/status", self.get_status, b.Status),
            Route("GET", "/v1/events", self.events, STREAM, (410, 429), query=b.EventQuery),
            Route("POST", "/v1/stop", self.stop, b.Health),
            Route("GET", "/healthz", self.health, b.Health),
            Route("GET", "/metrics", self.metrics, "text/plain"),
            Route("GET", "/openapi.json", self.openapi, JSON),
        ]  # fmt: skip

    async def add_goal(self, request: web.Request) -> web.Response:
        """Add a goal."""
        new = await read_json(request, b.NewGoal, b.MAX_BODY)
        terms = new.id, new.priority, new.deadline, new.agent, new.reset
        times = new.model_dump(include={"due", "not_before", "every"})
        add = functools.partial(self._service.add_goal, new.goal, *terms, **times)
        record, is_new = await asyncio.to_thread(add)
        return _reply(await self._goal(record), HTTPStatus.CREATED if is_new else HTTPStatus.OK)

    @contextlib.contextmanager
    def _overview(self) -> Iterator[Overview]:
        with self._service.reading() as state:
            yield Overview(state, self._service.recorder, self._service.t)

    def _goals(self, records: Iterable[GoalRecord]) -> list[b.Goal]:
        with self._overview() as overview:
            return list(map(overview.goal, records))

    async def _goal(self, record: GoalRecord) -> b.Goal:
        return (await asyncio.to_thread(self._goals, [record]))[0]

    async def list_goals(self, request: web.Request) -> web.Response:
        """List the open goals, and the latest of those that are closed."""
        query = read_query(request, b.GoalQuery)

        def work() -> web.Response:
            records = self._service.goal_records(query.state, query.before, query.closed)
            return _reply(b.Goals.model_construct(goals=self._goals(records)))

        return await asyncio.to_thread(work)

    async def get_goal(self, request: web.Request) -> web.Response:
        """Get one goal, however long ago it was closed."""
        return _reply(await self._goal(await self._goal_record(request, self._service.find)))

    async def cancel_goal(self, request: web.Request) -> web.Response:
        """Cancel a goal. Its robot stops after the action that it is at."""
        record = await self._goal_record(request, self._service.cancel)
        if record.state == "done":
            raise RequestError(HTTPStatus.CONFLICT, f"goal '{record.id}' is done already")
        return _reply(await self._goal(record))

    async def _goal_record(
        self, request: web.Request, find: Callable[[str], GoalRecord | None]
    ) -> GoalRecord:
        id = request.match_info["id"].encode(errors="replace").decode()
        if record := await asyncio.to_thread(find, id):
            return record
        raise RequestError(HTTPStatus.NOT_FOUND, f"there is no goal '{brief(id)}'")

    async def get_world(self, request: web.Request) -> web.Response:
        """Get the facts, the numbers and the objects."""
        return await asyncio.to_thread(self._world)

    def _world(self) -> web.Response:
        with self._service.reading() as state:
            signature = requests.task_now(state, self._service.written).signature
            facts, numbers = sorted(state.facts), dict(state.numbers)
        objects = {name: signature.type_of(name) for name in signature.members(("object",))}
        t = self._service.t
        return _reply(b.World.model_construct(t=t, facts=facts, numbers=numbers, objects=objects))

    async def patch_world(self, request: web.Request) -> web.Response:
        """Change facts, numbers and objects, all or none. The reply is the world afterwards."""
        patch = await read_json(request, b.Patch, b.MAX_BODY)
        if not any(dict(patch).values()):
            cause = f"this patch changes nothing: give it one of {', '.join(b.Patch.model_fields)}"
            raise RequestError(HTTPStatus.UNPROCESSABLE_ENTITY, cause)
        if self._patches >= MAX_PATCHES:
            raise RequestError(HTTPStatus.TOO_MANY_REQUESTS, f"{MAX_PATCHES} patches are waiting")
        names = {
            "add_objects": {
                n.lower(): kind.strip().lower() for n, kind in patch.add_objects.items()
            },
            "remove_objects": [name.strip().lower() for name in patch.remove_objects],
        }
        fault = WorldFault.model_validate({"at": 0, **dict(patch), **names})
        self._patches += 1
        try:
            async with self._patching:
                await asyncio.to_thread(self._service.patch, fault)
        finally:
            self._patches -= 1
        return await asyncio.to_thread(self._world)

    async def list_agents(self, request: web.Request) -> web.Response:
        """List the robots."""
        return _reply(b.Agents(agents=await asyncio.to_thread(self._agents)))

    def _agents(self) -> list[b.Agent]:
        with self._overview() as overview:
            return overview.robots()

    async def pause(self, request: web.Request) -> web.Response:
        """Have a robot start no more actions. Its goals go to others where they can."""
        return await asyncio.to_thread(self._pause, request.match_info["name"].lower(), True)

    async def resume(self, request: web.Request) -> web.Response:
        """Let a robot go on."""
        return await asyncio.to_thread(self._pause, request.match_info["name"].lower(), False)

    def _pause(self, name: str, paused: bool) -> web.Response:
        if name not in (robots := self._service.robots):
            raise RequestError(HTTPStatus.NOT_FOUND, unknown("agent", name, robots))
        self._service.pause(name, paused)
        return _reply(next(agent for agent in self._agents() if agent.name == name))

    async def get_status(self, request: web.Request) -> web.Response:
        """Get the time, the count of goals in each state, and the robots."""
        return await asyncio.to_thread(self._status)

    def _status(self) -> web.Response:
        service = self._service
        with service.reading() as state:
            count = state.count()
            status = b.Status(
                version=planmend.__version__,
                t=service.t,
                goals={name: count[name] for name in GOAL_STATES},
                agents=self._agents(),
                figures=figures_of(state, service.t, service.written.scenario.time_unit),
                events=service.store.events,
                stopping=service.stopping,
                trouble=service.trouble,
            )
        return _reply(status)

    async def events(self, request: web.Request) -> web.StreamResponse:
        """Follow the trace. The header Last-Event-ID resumes after that event."""
        after = read_query(request, b.EventQuery).after
        if last := request.headers.get("Last-Event-ID", "").strip():
            if not (last.isascii() and last.isdigit() and len(last) < 16):
                raise RequestError(HTTPStatus.BAD_REQUEST, "Last-Event-ID should be a whole number")
            after = int(last)
        if after > (lines := self._service.store.events):
            cause = f"there is no event {after}: the last is {lines}, so this may be another trace"
            raise RequestError(HTTPStatus.BAD_REQUEST, cause)
        store = self._service.store
        if (
            0
            < after
            < (gone := min((x.first - 1 for x in store.history.parts()), default=store.earlier))
        ):
            raise RequestError(HTTPStatus.GONE, f"the events up to {gone} are no longer kept")
        return await self.stream.serve(request, after)

    async def stop(self, request: web.Request) -> web.Response:
        """Let the running actions end, write the summary, and exit."""
        self._stop()
        return await self.health(request)

    async def health(self, request: web.Request) -> web.Response:
        """Tell whether the process is up."""
        if self._service.stopping:
            return _reply(b.Health(status="stopping"))
        return _reply(b.Health(status="read-only" if self._service.trouble else "ok"))

    async def metrics(self, request: web.Request) -> web.Response:
        """Get the figures, as Prometheus reads them."""
        service = self._service

        def work() -> bytes:
            with service.reading() as state:
                robots = [agent.state for agent in self._agents()]
                figures = figures_of(state, service.t, service.written.scenario.time_unit)
                return service.metrics.text(state, robots, figures, service.t, not service.trouble)

        headers = {"Content-Type": CONTENT_TYPE_PLAIN_0_0_4}
        return web.Response(body=await asyncio.to_thread(work), headers=headers)

    async def openapi(self, request: web.Request) -> web.Response:
        """Get this document."""
        return json_reply(json.dumps(await asyncio.to_thread(document, self.table)))


def _reply(body: Record, status: HTTPStatus = HTTPStatus.OK) -> web.Response:
    return json_reply(body.model_dump_json(), status)
