"""The trace as server-sent events. An event's id is its line's number, over all the parts.

Each reader reads the file for itself, at its own pace. So a slow one holds nobody up, and costs
one buffer.
"""

from __future__ import annotations

import asyncio
import contextlib
from http import HTTPStatus

from aiohttp import web

from planmend.service.service import OpenEvents, Service
from planmend.view.web import RequestError

STREAM = "text/event-stream"
MAX_READERS = 100
CHUNK_BYTES = 1 << 16

HEARTBEAT_SECONDS = 10
STALL_SECONDS = 60
"""A reader that takes nothing for this long is hung up on. It can resume."""


class EventStream:
    """The readers of one service's trace."""

    def __init__(self, service: Service) -> None:
        self._service = service
        self._readers: set[asyncio.Event] = set()
        self._loop: asyncio.AbstractEventLoop | None = None
        self.ended = False  # the trace is whole
        service.listeners.append(self.wake)

    @property
    def has_readers(self) -> bool:
        return bool(self._readers)

    def wake(self) -> None:
        """Any thread may call this."""
        if self._readers and self._loop:
            with contextlib.suppress(RuntimeError):  # the server has gone
                self._loop.call_soon_threadsafe(self._wake_all)

    def _wake_all(self) -> None:
        for reader in self._readers:
            reader.set()

    async def serve(self, request: web.Request, after: int) -> web.StreamResponse:
        if len(self._readers) >= MAX_READERS:
            cause = f"the events have {MAX_READERS} readers already"
            raise RequestError(HTTPStatus.TOO_MANY_REQUESTS, cause)
        self._loop, woken = asyncio.get_running_loop(), asyncio.Event()
        response = web.StreamResponse(headers={"Content-Type": STREAM, "Cache-Control": "no-store"})
        if request.method == "HEAD":
            return response
        self._readers.add(woken)
        try:
            await response.prepare(request)
            await self._follow(response, after, woken)
        except (ConnectionError, TimeoutError):
            if request.transport:
                request.transport.abort()
        finally:
            self._readers.discard(woken)
        return response

    async def _follow(self, response: web.StreamResponse, after: int, woken: asyncio.Event) -> None:
        """Through one part of the trace after another."""
        while True:
            part = await asyncio.to_thread(self._service.open_events, after)
            with part.file:
                after = await self._follow_part(response, part, max(after, part.earlier), woken)
            if self.ended and after >= self._service.store.events:
                return

    async def _follow_part(
        self, response: web.StreamResponse, part: OpenEvents, after: int, woken: asyncio.Event
    ) -> int:
        """Returns the id of its last event, once it can grow no more."""
        store, (file, number, earlier), begun = self._service.store, part, b""
        while True:
            woken.clear()
            whole, size = self.ended, store.trace_bytes
            if store.earlier != earlier:
                whole, size = True, file.tell() + CHUNK_BYTES
            if not (data := file.read(max(min(CHUNK_BYTES, size - file.tell()), 0))):
                if whole:
                    return max(number, after)
                await self._wait(response, woken)
                continue
            *lines, begun = (begun + data).split(b"\n")
            numbered = enumerate(lines, number + 1)
            number += len(lines)
            events = (b"id: %d\ndata: %b\n\n" % pair for pair in numbered if pair[0] > after)
            await _send(response, b"".join(events))

    async def _wait(self, response: web.StreamResponse, woken: asyncio.Event) -> None:
        try:
            await asyncio.wait_for(woken.wait(), HEARTBEAT_SECONDS)
        except TimeoutError:
            await _send(response, b": still here\n\n")


async def _send(response: web.StreamResponse, data: bytes) -> None:
    async with asyncio.timeout(STALL_SECONDS):
        if data:
            await response.write(data)
    await asyncio.sleep(0)  # a long way to catch up must leave room for other requests
