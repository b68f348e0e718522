"""The service's page, and the routes under `/page` that only it uses. They are not the API."""

from __future__ import annotations

import asyncio
import json
import secrets
import threading
from collections import Counter

from aiohttp import web
from pydantic import Field

from planmend.formats.base import Record
from planmend.formats.service import GOAL_STATES, GoalState
from planmend.service import requests
from planmend.service.figures import figures_of
from planmend.service.http.overview import Overview
from planmend.service.http.present import PresentMap, RecentIncidents
from planmend.service.service import Service
from planmend.service.state import ServiceState
from planmend.view.completion import completions
from planmend.view.page import page
from planmend.view.scene.reading import Json
from planmend.view.web import json_reply, read_query

PAGE_ROWS = 25
MOST_WORDS = 10
MOST_WAITS = 500
"""Of the places where robots have waited."""


class _SceneQuery(Record):
    """What the page has already, and what its user has chosen."""

    run: str = ""
    layout: int | None = None
    incidents: int | None = None
    robot: str = ""
    state: GoalState | None = None
    search: str = Field(default="", max_length=1000)
    page: int = Field(default=0, ge=0, le=10_000)


class _NamesQuery(Record):
    """A goal, as far as it has been typed."""

    text: str = Field(max_length=10_000)


class PageRoutes:
    """Nothing is worked out for the page until somebody opens it."""

    def __init__(self, service: Service, title: str) -> None:
        self._service = service
        self._title = title
        self._id = secrets.token_hex(8)  # versions count anew after a restart
        self._lock = threading.Lock()
        self._map: PresentMap | None = None
        self._incidents = RecentIncidents(service)
        self.table = [
            web.get("/", self._get_page),
            web.get("/page/scene", self._get_scene),
            web.get("/page/names", self._get_names),
        ]

    async def _get_page(self, request: web.Request) -> web.Response:
        text = page(self._title, {"kind": "service", "title": self._title})
        return web.Response(text=text, content_type="text/html")

    async def _get_names(self, request: web.Request) -> web.Response:
        text = read_query(request, _NamesQuery).text

        def work() -> list[str]:
            with self._service.reading() as state:
                return completions(requests.task_now(state, self._service.written).signature, text)

        return json_reply(json.dumps({"names": await asyncio.to_thread(work)}))

    async def _get_scene(self, request: web.Request) -> web.Response:
        query = read_query(request, _SceneQuery)
        if query.run != self._id:
            query = query.model_copy(update={"layout": None, "incidents": None})
        return json_reply(await asyncio.to_thread(self._scene, query))

    def _scene(self, query: _SceneQuery) -> str:
        service, first = self._service, query.page * PAGE_ROWS
        with self._lock:
            self._map = self._map or PresentMap(service.written)
            incidents = self._incidents.dump(query.incidents)
            with service.reading() as state:
                t, count = service.t, state.count()
                overview = Overview(state, service.recorder, t)
                words = query.search.split()[:MOST_WORDS]
                records = service.search(query.state, words, first + PAGE_ROWS + 1)[first:]
                self._map.follow(state, service.recorder, t)
                scene = {
                    "run": self._id,
                    "now": t,
                    "counts": {name: count[name] for name in GOAL_STATES},
                    "trouble": service.trouble,
                    "stopping": service.stopping,
                    "robots": self._robots(state, overview, query.robot),
                    "goals": [overview.goal(record).model_dump() for record in records[:PAGE_ROWS]],
                    "more": len(records) > PAGE_ROWS,
                    "figures": figures_of(
                        state, t, service.written.scenario.time_unit
                    ).model_dump(),
                    "waits": Counter(state.waits).most_common(MOST_WAITS),
                }
            return json.dumps(scene | {"map": self._map.dump(query.layout), "failures": incidents})

    def _robots(self, state: ServiceState, overview: Overview, chosen: str) -> list[Json]:
        """Only the `chosen` one comes with its plan and its goals."""
        robots, recorder = [], self._service.recorder
        for agent in overview.robots():
            wait = recorder.progress[agent.name].wait if recorder else None
            robot = agent.model_dump(include={"name", "state", "action", "waiting_for"})
            robot["waits_for"] = wait.agents if wait else []
            if agent.name == chosen:
                own = (x for x in state.open.values() if (x.state, x.agent) == ("active", chosen))
                robot |= {"plan": agent.plan, "goals": [record.goal for record in own]}
            robots.append(robot)
        return robots
