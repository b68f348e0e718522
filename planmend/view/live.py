"""The live page's server.

It answers only to a loopback name, so another site cannot reach it by pointing its own name here.
A control also needs the key that the command printed, in a header that no other page can set.
"""

from __future__ import annotations

import contextlib
import json
import re
import secrets
import socketserver
import threading
import time
from collections.abc import Iterator
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from typing import Any, Literal

from pydantic import Field, ValidationError

from planmend.errors import InputError, PlatformError
from planmend.formats.base import Record
from planmend.pddl.task import covers
from planmend.platform.mission.controls import LiveControls
from planmend.view.page import page
from planmend.view.scene.reading import Json
from planmend.view.scene.run import RunScene

MAX_BODY = 16_384
KEY_HEADER = "X-Planmend-Key"

_LOOPBACK = re.compile(r"(localhost|127\.0\.0\.1|\[::1\])(:\d{1,5})?", re.IGNORECASE)


class _Order(Record):
    do: Literal["pause", "play", "step", "pace", "fault", "save"]
    pace: float | None = Field(default=None, ge=0, le=1e9)
    fault: dict[str, Any] = {}


class Live:
    def __init__(self, controls: LiveControls, title: str) -> None:
        self.controls, self.title = controls, title
        self.key = secrets.token_urlsafe(16)
        self.asked = time.monotonic()  # when a page last did
        self._scene: RunScene | None = None
        self._lock = threading.Lock()

    def _current(self) -> RunScene | None:
        if not self._scene and (mission_run := self.controls.mission_run) and mission_run.out:
            self._scene = RunScene(mission_run.out, self.title)
        if self._scene:
            self._scene.refresh()
        return self._scene

    def get(self, path: str) -> str | None:
        with self._lock:
            self.asked, status = time.monotonic(), self.controls.status()
            if not (scene := self._current()):
                return "{}"
            if found := re.fullmatch(r"/scene(?:/(\d{1,12}))?", path):
                fresh = None if found[1] == str(scene.version) else scene.dump()
                return json.dumps({"version": scene.version, "live": status, "scene": fresh})
            found = re.fullmatch(r"/graph/(\d{1,9})", path)
            if found and int(found[1]) < len(scene.incidents.graphs):
                return json.dumps(scene.graph(int(found[1])))
            return None

    def obey(self, order: _Order) -> Json:
        controls = self.controls
        if order.do == "save":
            return {"saved": str(controls.save())}
        if order.do == "fault":
            controls.add(order.fault, self._ordered)
        elif order.do == "step":
            controls.step()
        else:
            controls.steer({"pause": True, "play": False}.get(order.do), order.pace)
        return {}

    def _ordered(self, pattern: str) -> int:
        with self._lock:
            commands = scene.commands.items() if (scene := self._current()) else ()
            return sum(number for action, number in commands if covers([pattern], action))


class _Server(socketserver.ThreadingTCPServer):
    allow_reuse_address = daemon_threads = True
    live: Live

    def handle_error(self, request: object, client_address: object) -> None:
        """A browser that has hung up is no news."""


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    timeout = 10

    def log_message(self, format: str, *args: object) -> None:
        return

    def _reply(self, status: HTTPStatus, body: str, kind: str = "application/json") -> None:
        self.send_response(status)
        for name, value in {
            "Content-Type": f"{kind}; charset=utf-8",
            "Content-Length": str(len(data := body.encode())),
            "Cache-Control": "no-store",
            "Content-Security-Policy": "frame-ancestors 'none'",
            "Cross-Origin-Resource-Policy": "same-origin",
            "X-Content-Type-Options": "nosniff",
        }.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(data)

    def _refuse(self, status: HTTPStatus, why: str) -> None:
        self._reply(status, json.dumps({"error": why}))

    def _is_ours(self) -> bool:
        host = self.headers.get("Host", "")
        origin = self.headers.get("Origin", f"http://{host}")
        if not (ours := bool(_LOOPBACK.fullmatch(host)) and origin == f"http://{host}"):
            self._refuse(HTTPStatus.FORBIDDEN, "this page is served only to itself, on localhost")
        return ours

    def do_GET(self) -> None:
        live = self.server.live
        if not self._is_ours():
            return
        try:
            if self.path.partition("?")[0] == "/":
                self._reply(HTTPStatus.OK, page(live.title, {"kind": "live"}), "text/html")
            elif (body := live.get(self.path)) is None:
                self._refuse(HTTPStatus.NOT_FOUND, "there is nothing here")
            else:
                self._reply(HTTPStatus.OK, body)
        except InputError as error:
            self._refuse(HTTPStatus.INTERNAL_SERVER_ERROR, str(error))

    def do_POST(self) -> None:
        live, length = self.server.live, self.headers.get("Content-Length", "")
        if not self._is_ours():
            return
        if not secrets.compare_digest(self.headers.get(KEY_HEADER, "").encode(), live.key.encode()):
            self._refuse(HTTPStatus.FORBIDDEN, "open the whole address that planmend printed")
        elif self.path != "/control":
            self._refuse(HTTPStatus.NOT_FOUND, "there is nothing here")
        elif not re.fullmatch(r"[0-9]{1,9}", length) or int(length) > MAX_BODY:
            self._refuse(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, f"at most {MAX_BODY} bytes")
        else:
            try:
                order = _Order.model_validate_json(self.rfile.read(int(length)))
                self._reply(HTTPStatus.OK, json.dumps(live.obey(order)))
            except ValidationError as error:
                self._refuse(HTTPStatus.BAD_REQUEST, error.errors()[0]["msg"])
            except InputError as error:
                self._refuse(HTTPStatus.BAD_REQUEST, str(error))


@contextlib.contextmanager
def serving(live: Live, listen: str, port: int) -> Iterator[str]:
    """Yields the page's address, with the key in it."""
    try:
        server = _Server((listen, port), _Handler)
    except (OSError, UnicodeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise PlatformError(f"cannot serve the page on {listen}:{port}: {cause}") from None
    with server:
        server.live = live
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_address[1]}/#{live.key}"
        finally:
            server.shutdown()
