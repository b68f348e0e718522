"""Serving an aiohttp application beside a mission, to this machine's own browser.

The server has a thread and an event loop of its own. It answers only to a loopback name, so another
site cannot reach it by pointing its own name here.
"""

from __future__ import annotations

import asyncio
import contextlib
import json
import logging
import re
import socket
import threading
from collections.abc import Iterator, Mapping
from http import HTTPStatus
from typing import TypeVar

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware
from pydantic import ValidationError

from planmend.errors import InputError, PlatformError, brief, unknown
from planmend.formats.base import Record

IDLE_SECONDS = 10  # for a client to send its headers, and again for its body
STOP_SECONDS = 0.1  # for the requests under way when the server stops
MAX_HEADER_BYTES = 65_536  # a browser sends the cookies of every other server on localhost
MAX_HEADERS = 100

R = TypeVar("R", bound=Record)

_LOOPBACK = re.compile(r"(localhost|127\.0\.0\.1|\[::1\])(:[0-9]{1,5})?", re.IGNORECASE)
_SECURITY_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}

_log = logging.getLogger(__name__)  # aiohttp's tracebacks must not interrupt a mission's output
_log.propagate = False
_log.addHandler(logging.NullHandler())


class RequestError(Exception):
    """A request that is refused. The reply has this status, and the cause as JSON."""

    def __init__(
        self, status: HTTPStatus, cause: str, headers: Mapping[str, str] | None = None
    ) -> None:
        super().__init__(cause)
        self.status = status
        self.headers = headers or {}


def json_reply(text: str, status: HTTPStatus = HTTPStatus.OK) -> web.Response:
    return web.Response(text=text, status=status, content_type="application/json")


@web.middleware
async def security_headers(request: web.Request, handler: Handler) -> web.StreamResponse:
    """No reply may be cached, framed, or read by another site."""
    response = await handler(request)
    response.headers.update(_SECURITY_HEADERS)
    return response


def errors_as_json(statuses: Mapping[type[Exception], HTTPStatus]) -> Middleware:
    """An error gets the status of the first kind that it is of. Any other is the server's fault."""

    @web.middleware
    async def middleware(request: web.Request, handler: Handler) -> web.StreamResponse:
        headers: Mapping[str, str] = {}
        try:
            return await handler(request)
        except RequestError as error:
            status, cause, headers = error.status, str(error), error.headers
        except web.HTTPClientError as error:
            status, cause = HTTPStatus(error.status), error.reason.lower()
            headers = {"Allow": error.headers["Allow"]} if "Allow" in error.headers else {}
        except (ConnectionError, TimeoutError):
            raise
        except Exception as error:
            if kinds := [kind for kind in statuses if isinstance(error, kind)]:
                status = statuses[kinds[0]]
                cause = error.cause if isinstance(error, InputError) else str(error)
            else:
                status, cause = HTTPStatus.INTERNAL_SERVER_ERROR, f"internal error: {error!r}"
                where = f"{request.method} {request.rel_url.raw_path}"
                logging.getLogger("planmend").warning("internal error in %s: %r", where, error)
        response = json_reply(json.dumps({"error": cause}), status)
        response.headers.update(headers)
        return response

    return middleware


def _is_same_origin(request: web.Request, public: str | None) -> bool:
    """`Host` must be a loopback name, and any `Origin` must be that same name and port.

    A proxy's `public` origin will do for either, since a proxy may or may not pass the host on.
    """
    host = request.headers.get("Host", "").lower()
    scheme, _, name = (public or "").partition("://")
    default = {"http": ":80", "https": ":443"}.get(scheme, "")
    known = _LOOPBACK.fullmatch(host) or (name and host in (name, name + default))
    return bool(known) and request.headers.get("Origin") in (None, f"http://{host}", public)


def same_origin_only(refusal: str, public: str | None = None) -> Middleware:
    @web.middleware
    async def middleware(request: web.Request, handler: Handler) -> web.StreamResponse:
        if not _is_same_origin(request, public):
            raise RequestError(HTTPStatus.FORBIDDEN, refusal)
        return await handler(request)

    return middleware


async def read_json(
    request: web.Request,
    shape: type[R],
    limit: int,
    wrong: HTTPStatus = HTTPStatus.UNPROCESSABLE_ENTITY,
) -> R:
    """JSON of another shape is refused with the status `wrong`."""
    data = await _read_body(request, limit)
    try:
        return shape.model_validate_json(data.decode(json.detect_encoding(data)))
    except UnicodeError:
        raise RequestError(HTTPStatus.BAD_REQUEST, "Invalid JSON: it is not UTF-8") from None
    except ValidationError as error:
        unreadable = error.errors()[0]["type"] == "json_invalid"
        status = HTTPStatus.BAD_REQUEST if unreadable else wrong
        raise RequestError(status, _cause(error, shape)) from None


def read_query(request: web.Request, shape: type[R]) -> R:
    if len(given := dict(request.query)) != len(request.query):
        raise RequestError(HTTPStatus.BAD_REQUEST, "a parameter is given twice")
    try:
        return shape.model_validate(given)
    except ValidationError as error:
        raise RequestError(HTTPStatus.BAD_REQUEST, _cause(error, shape)) from None


def _cause(error: ValidationError, shape: type[Record]) -> str:
    """A misspelt key also shows as a missing one. The spelling is the cause."""
    first = min(error.errors(), key=lambda details: details["type"] != "extra_forbidden")
    key = str(first["loc"][0]) if first["loc"] else ""
    if first["type"] == "extra_forbidden":
        return unknown("key", key, shape.model_fields)
    message = first["msg"].removeprefix("Value error, ")
    return f"'{brief(key)}': {message}" if key else message


async def _read_body(request: web.Request, limit: int) -> bytes:
    """It may have at most `limit` bytes. One that says that it has more is not read at all."""
    too_large = RequestError(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, f"at most {limit} bytes")
    if (request.content_length or 0) > limit:
        raise too_large
    try:
        async with asyncio.timeout(IDLE_SECONDS):
            body = b""
            while more := await request.content.read(limit + 1 - len(body)):
                if len(body := body + more) > limit:
                    raise too_large
            return body
    except TimeoutError:
        request.protocol.force_close()
        raise


@contextlib.contextmanager
def serving(app: web.Application, listen: str, port: int) -> Iterator[int]:
    """Yields the port, which is a free one if `port` is 0."""
    with _listener(listen, port) as listener:
        port = listener.getsockname()[1]
        loop, stop = asyncio.new_event_loop(), asyncio.Event()

        def work() -> None:
            with asyncio.Runner(loop_factory=lambda: loop) as runner:
                runner.run(_serve(app, listener, stop))

        thread = threading.Thread(target=work, daemon=True)
        thread.start()
        try:
            yield port
        finally:
            loop.call_soon_threadsafe(stop.set)
            thread.join()


def _listener(listen: str, port: int) -> socket.socket:
    """Bound in the caller's thread, so that a port that is taken stops the command at once."""
    listener = socket.socket(socket.AF_INET6 if ":" in listen else socket.AF_INET)
    try:
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind((listen, port))
        listener.listen()
    except (OSError, UnicodeError) as error:
        listener.close()
        cause = getattr(error, "strerror", None) or error
        raise PlatformError(f"cannot serve the page on {listen}:{port}: {cause}") from None
    return listener


async def _serve(app: web.Application, listener: socket.socket, stop: asyncio.Event) -> None:
    runner = web.AppRunner(
        app,
        logger=_log,
        access_log=None,
        auto_decompress=False,  # or a small body could unpack to more than its limit
        keepalive_timeout=IDLE_SECONDS,
        shutdown_timeout=STOP_SECONDS,
        max_line_size=MAX_HEADER_BYTES,
        max_field_size=MAX_HEADER_BYTES,
        max_headers=MAX_HEADERS,
    )
    await runner.setup()
    try:
        await web.SockSite(runner, listener).start()
        await stop.wait()
    finally:
        await runner.cleanup()
