"""The service's HTTP server: its key, its refusals, and its routes."""

from __future__ import annotations

import contextlib
import ipaddress
import secrets
import time
from collections.abc import Callable, Iterator
from http import HTTPStatus
from typing import NamedTuple

from aiohttp import web
from aiohttp.typedefs import Handler
from yarl import URL

from planmend.errors import DiskError, InputError, PlatformError, brief
from planmend.service.client import FOLDER_HEADER, is_asked_from
from planmend.service.http.bodies import MAX_BODY
from planmend.service.http.page import PageRoutes
from planmend.service.http.routes import Routes
from planmend.service.requests import ConflictError
from planmend.service.service import BusyError, Service
from planmend.view.web import (
    RequestError,
    errors_as_json,
    same_origin_only,
    security_headers,
    serving,
)

LINGER_SECONDS = 1
"""For readers of the events to get the last of them."""

_STATUSES = {
    ConflictError: HTTPStatus.CONFLICT,
    InputError: HTTPStatus.UNPROCESSABLE_ENTITY,
    BusyError: HTTPStatus.TOO_MANY_REQUESTS,
    DiskError: HTTPStatus.INSUFFICIENT_STORAGE,
    PlatformError: HTTPStatus.SERVICE_UNAVAILABLE,
}


class Address(NamedTuple):
    """Where the service listens, and where a proxy in front of it does."""

    listen: str
    port: int
    public: str | None = None  # as `public_origin` gives it


def public_origin(url: str) -> str:
    """The URL as a browser writes it in `Origin`. Raises `InputError`."""
    try:
        parsed = URL(url)
        if parsed.scheme in ("http", "https") and parsed.raw_host and parsed.path_qs in ("", "/"):
            return str(parsed.origin())
    except ValueError:
        pass
    raise InputError(f"--public-url should be like https://fleet.example, not '{brief(url)}'")


@contextlib.contextmanager
def served(
    service: Service, title: str, address: Address, key: str, stop: Callable[[], None]
) -> Iterator[str]:
    """Yields the service's URL."""
    listen, port, public = address

    @web.middleware
    async def key_required(request: web.Request, handler: Handler) -> web.StreamResponse:
        right = secrets.compare_digest(_key_in(request).encode(errors="replace"), key.encode())
        if f"{request.path}/".startswith(("/v1/", "/page/")) and not right:
            cause = "send the key from service.json, as 'Authorization: Bearer KEY'"
            raise RequestError(HTTPStatus.UNAUTHORIZED, cause, {"WWW-Authenticate": "Bearer"})
        if not is_asked_from(service.store.folder, request.headers.get(FOLDER_HEADER)):
            cause = "this folder is a copy, or out of date: the service that it names uses another"
            raise RequestError(HTTPStatus.CONFLICT, cause)
        return await handler(request)

    stranger = "this name is not the service's: behind a proxy, start it with --public-url"
    guards = [same_origin_only(stranger, public)] if _is_loopback(listen) else []
    middlewares = [security_headers, errors_as_json(_STATUSES), *guards, key_required]
    app = web.Application(middlewares=middlewares, client_max_size=MAX_BODY)
    routes = Routes(service, stop)
    app.add_routes(PageRoutes(service, title).table)
    for route in routes.table:
        for method in ("GET", "HEAD") if route.method == "GET" else (route.method,):
            app.router.add_route(method, route.path.replace("{id}", "{id:[^/]+}"), route.handler)
    with serving(app, listen, port) as bound:
        host = {"0.0.0.0": "127.0.0.1", "::": "::1", "": "127.0.0.1"}.get(listen, listen)
        yield f"http://{f'[{host}]' if ':' in host else host}:{bound}"
        routes.stream.ended, deadline = True, time.monotonic() + LINGER_SECONDS
        routes.stream.wake()
        while routes.stream.has_readers and time.monotonic() < deadline:
            time.sleep(0.01)


def _key_in(request: web.Request) -> str:
    """A browser's `EventSource` sets no headers, so the events take the key in the query too."""
    scheme, _, given = request.headers.get("Authorization", "").partition(" ")
    if scheme.lower() == "bearer":
        return given.strip()
    return request.query.get("key", "") if request.path == "/v1/events" else ""


def _is_loopback(listen: str) -> bool:
    """If so, a request that names any other host comes from a page that has no business here."""
    try:
        return ipaddress.ip_address(listen) in map(ipaddress.ip_address, ("127.0.0.1", "::1"))
    except ValueError:
        return listen == "localhost"
