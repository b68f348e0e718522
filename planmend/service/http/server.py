"""The service's HTTP server: its key, its refusals, and its console."""

from __future__ import annotations

import contextlib
import ipaddress
import json
import logging
import secrets
import time
from collections.abc import Callable, Iterator
from http import HTTPStatus

from aiohttp import web
from aiohttp.typedefs import Handler

from planmend.errors import DiskError, InputError, PlatformError
from planmend.service.http.bodies import MAX_BODY
from planmend.service.http.routes import Routes
from planmend.service.requests import ConflictError
from planmend.service.service import BusyError, Service
from planmend.view.page import page
from planmend.view.web import RequestError, json_reply, same_origin_only, security_headers, serving

LINGER_SECONDS = 1
"""For readers of the events to get the last of them."""

_STATUSES = {
    ConflictError: HTTPStatus.CONFLICT,
    InputError: HTTPStatus.UNPROCESSABLE_ENTITY,
    BusyError: HTTPStatus.TOO_MANY_REQUESTS,
    DiskError: HTTPStatus.INSUFFICIENT_STORAGE,
    PlatformError: HTTPStatus.SERVICE_UNAVAILABLE,
}

_log = logging.getLogger("planmend")


@contextlib.contextmanager
def served(
    service: Service, title: str, listen: str, port: int, key: str, stop: Callable[[], None]
) -> Iterator[str]:
    """Yields the service's URL."""

    @web.middleware
    async def key_required(request: web.Request, handler: Handler) -> web.StreamResponse:
        scheme, _, given = request.headers.get("Authorization", "").partition(" ")
        right = secrets.compare_digest(given.strip().encode(errors="replace"), key.encode())
        if f"{request.path}/".startswith("/v1/") and not (right and scheme.lower() == "bearer"):
            cause = "send the key from service.json, as 'Authorization: Bearer KEY'"
            return _refusal(HTTPStatus.UNAUTHORIZED, cause, {"WWW-Authenticate": "Bearer"})
        return await handler(request)

    async def console(request: web.Request) -> web.Response:
        return web.Response(
            text=page(title, {"kind": "console", "title": title}), content_type="text/html"
        )

    guards = [same_origin_only] if _is_loopback(listen) else []
    middlewares = [security_headers, _refusals_as_json, *guards, key_required]
    app, routes = (
        web.Application(middlewares=middlewares, client_max_size=MAX_BODY),
        Routes(service, stop),
    )
    app.router.add_get("/", console)
    for route in routes.table:
        app.router.add_route(route.method, route.path.replace("{id}", "{id:[^/]+}"), route.handler)
    with serving(app, listen, port) as bound:
        host = {"0.0.0.0": "127.0.0.1", "::": "::1", "": "127.0.0.1"}.get(listen, listen)
        yield f"http://{f'[{host}]' if ':' in host else host}:{bound}"
        routes.stream.ended, deadline = True, time.monotonic() + LINGER_SECONDS
        routes.stream.wake()
        while routes.stream.has_readers and time.monotonic() < deadline:
            time.sleep(0.01)


def _is_loopback(listen: str) -> bool:
    """If so, a request that names any other host comes from a page that has no business here."""
    try:
        return ipaddress.ip_address(listen) in map(ipaddress.ip_address, ("127.0.0.1", "::1"))
    except ValueError:
        return listen == "localhost"


def _refusal(status: HTTPStatus, cause: str, headers: dict[str, str] | None = None) -> web.Response:
    response = json_reply(json.dumps({"error": cause}), status)
    response.headers.update(headers or {})
    return response


@web.middleware
async def _refusals_as_json(request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        return await handler(request)
    except RequestError as error:
        return _refusal(error.status, str(error))
    except (InputError, PlatformError) as error:
        status = next(status for kind, status in _STATUSES.items() if isinstance(error, kind))
        return _refusal(status, error.cause if isinstance(error, InputError) else str(error))
    except web.HTTPClientError as error:
        allowed = {"Allow": error.headers["Allow"]} if "Allow" in error.headers else None
        return _refusal(HTTPStatus(error.status), error.reason.lower(), allowed)
    except (ConnectionError, TimeoutError):
        raise
    except Exception as error:
        _log.warning("internal error in %s %s: %r", request.method, request.rel_url.raw_path, error)
        return _refusal(HTTPStatus.INTERNAL_SERVER_ERROR, f"internal error: {error!r}")
