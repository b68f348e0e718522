"""The live page's routes: the page itself, the mission so far, and the controls.

A control needs the key that the command printed, in a header that no other page can set. Whatever
reads the trace or checks a fault runs in a thread, so that other requests are answered meanwhile.
"""

from __future__ import annotations

import contextlib
import json
import secrets
import threading
import time
from collections.abc import Callable, Iterator
from http import HTTPStatus
from typing import Any, Literal, NoReturn

from aiohttp import web
from aiohttp.typedefs import Handler
from pydantic import Field

from planmend.concurrency import in_daemon_thread
from planmend.errors import InputError
from planmend.formats.base import Record
from planmend.formats.scenario.schema import ActionFault, Fault
from planmend.pddl.task import covers
from planmend.platform.mission.controls import LiveControls
from planmend.view.page import page
from planmend.view.scene.reading import Json
from planmend.view.scene.run import RunScene
from planmend.view.web import (
    RequestError,
    errors_as_json,
    json_reply,
    read_json,
    same_origin_only,
    security_headers,
    serving,
)
from planmend.view.wording.faults import confirmation

MAX_BODY = 16_384
KEY_HEADER = "X-Planmend-Key"


class _Control(Record):
    """The body of a request to `/control`."""

    do: Literal["pause", "play", "step", "pace", "fault", "save"]
    pace: float | None = Field(default=None, ge=0, le=1e9)
    fault: dict[str, Any] = {}
    agent: str | None = None  # the one real robot to pause, or to let go on


class LiveServer:
    """The HTTP server of one mission's live page."""

    def __init__(self, controls: LiveControls, title: str) -> None:
        self.last_polled = time.monotonic()
        self._controls = controls
        self._title = title
        self._key = secrets.token_urlsafe(16)
        self._id = secrets.token_hex(8)  # so that a page notices another run on the same port
        self._scene: RunScene | None = None
        self._scene_lock = threading.Lock()

    @contextlib.contextmanager
    def running(self, listen: str, port: int) -> Iterator[str]:
        """Yields the page's address, with the key in it."""
        app = web.Application(
            middlewares=[
                _get_and_post_only,
                security_headers,
                errors_as_json({}),
                same_origin_only("this page is served only to itself, on localhost"),
                self._key_required,
                self._exact_paths_only,
            ]
        )
        app.add_routes(
            [
                web.get("/", self._get_page),
                web.get("/scene", self._get_scene),
                web.get("/scene/{version:[0-9]{1,12}}", self._get_scene),
                web.get("/scene/{version:[0-9]{1,12}}/{layout:[0-9]{1,12}}", self._get_scene),
                web.get("/graph/{number:[0-9]{1,9}}", self._get_graph),
                web.post("/control", self._post_control),
            ]
        )
        with serving(app, listen, port) as bound:
            yield f"http://127.0.0.1:{bound}/#{self._key}"

    @web.middleware
    async def _key_required(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        given = request.headers.get(KEY_HEADER, "").encode(errors="replace")
        if request.method == "POST" and not secrets.compare_digest(given, self._key.encode()):
            raise RequestError(HTTPStatus.FORBIDDEN, "open the whole address that planmend printed")
        return await handler(request)

    @web.middleware
    async def _exact_paths_only(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        """Only the page itself takes a query, and no path has a second spelling."""
        exact = request.path in ("/", request.raw_path)
        if exact and not request.match_info.http_exception:
            return await handler(request)
        if request.method == "GET":
            return await self._reply_from_scene(_not_found)
        return _not_found()

    async def _get_page(self, request: web.Request) -> web.Response:
        text = await in_daemon_thread(lambda: page(self._title, {"kind": "live"}))
        return web.Response(text=text, content_type="text/html")

    async def _get_scene(self, request: web.Request) -> web.Response:
        """The page says which versions it has, of the scene and of the map's layout."""
        known, layout = (
            int(request.match_info[key]) if key in request.match_info else None
            for key in ("version", "layout")
        )

        def read(scene: RunScene, status: Json) -> Json:
            fresh = None if known == scene.version else scene.dump(known, layout)
            added = [confirmation(*each) for each in self._controls.added()]
            live = status | {"added": added}
            return {"run": self._id, "version": scene.version, "live": live, "scene": fresh}

        return await self._reply_from_scene(read)

    async def _get_graph(self, request: web.Request) -> web.Response:
        number = int(request.match_info["number"])

        def read(scene: RunScene, status: Json) -> Json:
            return scene.graph(number) if number < len(scene.incidents.graphs) else _not_found()

        return await self._reply_from_scene(read)

    async def _post_control(self, request: web.Request) -> web.Response:
        if request.content_length is None:
            raise RequestError(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, f"at most {MAX_BODY} bytes")
        control = await read_json(request, _Control, MAX_BODY, HTTPStatus.BAD_REQUEST)
        try:
            return json_reply(json.dumps(await in_daemon_thread(lambda: self._apply(control))))
        except InputError as error:
            raise RequestError(HTTPStatus.BAD_REQUEST, str(error)) from None

    async def _reply_from_scene(self, read: Callable[[RunScene, Json], Json]) -> web.Response:
        """`read` is given the scene and the controls' status. Before the mission, it is `{}`."""

        def work() -> str:
            with self._scene_lock:
                self.last_polled, status = time.monotonic(), self._controls.status()
                scene = self._current_scene()
                return json.dumps(read(scene, status) if scene else {})

        try:
            return json_reply(await in_daemon_thread(work))
        except InputError as error:
            raise RequestError(HTTPStatus.INTERNAL_SERVER_ERROR, str(error)) from None

    def _current_scene(self) -> RunScene | None:
        mission_run = self._controls.mission_run
        if not self._scene and mission_run and mission_run.out:
            self._scene = RunScene(mission_run.out, self._title)
        if self._scene:
            self._scene.refresh()
        return self._scene

    def _apply(self, control: _Control) -> Json:
        controls = self._controls
        if control.do == "save":
            return {"saved": str(controls.save())}
        if control.do == "fault":
            return self._add(control.fault)
        if control.agent is not None and control.do in ("pause", "play"):
            controls.hold(control.agent, paused=control.do == "pause")
        elif control.do == "step":
            controls.step()
        else:
            controls.steer({"pause": True, "play": False}.get(control.do), control.pace)
        return {}

    def _add(self, given: dict[str, Any]) -> Json:
        """The reply says why the fault can do nothing, if that is so."""
        reply: Json = {}

        def review(fault: Fault) -> Fault:
            with self._scene_lock:
                if (scene := self._current_scene()) is None:
                    return fault
                if futile := scene.why_futile(fault):
                    reply["futile"] = futile
                return _counted_from_now(fault, scene)

        self._controls.add(given, review)
        return reply


def _counted_from_now(fault: Fault, scene: RunScene) -> Fault:
    """An action's occurrences begin with the next."""
    if not isinstance(fault, ActionFault):
        return fault
    before = sum(n for action, n in scene.commands.items() if covers([fault.action], action))
    ahead = 1 if fault.occurrence == "all" else fault.occurrence
    return fault.model_copy(update={"occurrence": before + ahead})


@web.middleware
async def _get_and_post_only(request: web.Request, handler: Handler) -> web.StreamResponse:
    if request.method not in ("GET", "POST"):
        raise web.HTTPNotImplemented
    return await handler(request)


def _not_found(*_: object) -> NoReturn:
    raise RequestError(HTTPStatus.NOT_FOUND, "there is nothing here")
