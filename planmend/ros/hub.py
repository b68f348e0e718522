"""PlanSys2's `actions_hub`, spoken as its executor speaks it.

A *request* names an action. Each idle performer that could do it *responds*, and then answers no
other request until it is told its fate. So the first is *confirmed*, and every other is *rejected*,
however late it comes. The chosen one sends *feedback* and a *finish*, unless it gets a *cancel*.

Newer releases add a `request_id` and a `planned_duration`. Without the id, a message belongs to the
request that has its action and arguments.
"""

from __future__ import annotations

import asyncio
import contextlib
import math
import uuid
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from planmend.robots.api import ActionFailed, Command
from planmend.ros.mapping import HubEntry, Quality
from planmend.ros.session import Session

REQUEST, RESPONSE, CONFIRM, REJECT, FEEDBACK, FINISH, CANCEL = range(1, 8)

QUALITY = Quality(reliability="reliable", durability="volatile", depth=100)

REPEAT_SECONDS = 1
UNANSWERED_SECONDS = 2
"""The wait for an answer, where the last request for the same went without one."""

SILENCE_SECONDS = 10
"""Unless the mapping says, a performer may be silent for this long, or twice the planned time."""


@dataclass
class _Request:
    """One order, from its request to its finish."""

    action: str
    arguments: list[str]
    seconds: float
    heard: float  # the last sign that somebody may yet do it, or is doing it
    id: str = field(default_factory=lambda: uuid.uuid4().hex)
    performer: str | None = None
    news: asyncio.Queue[Any] = field(default_factory=asyncio.Queue)

    def owns(self, message: Any) -> bool:
        if own := getattr(message, "request_id", ""):
            return bool(own == self.id)
        words = [word.lower() for word in (message.action, *message.arguments)]
        return words == [self.action, *self.arguments]


class Hub:
    """One node's requests on one hub."""

    def __init__(self, session: Session, shape: Any, topic: str, entry: HubEntry) -> None:
        self.topic = topic
        self._session = session
        self._shape = shape
        self._entry = entry
        self._clock = asyncio.get_running_loop().time
        self._open: list[_Request] = []
        self._closed = deque[_Request](maxlen=100)  # which may still get a response
        self._unanswered: set[tuple[str, ...]] = set()
        self._publisher: Any = None

    async def open(self) -> None:
        self._publisher = await self._session.publisher(self._shape, self.topic, QUALITY)
        await self._session.subscribe(self._shape, self.topic, QUALITY, self._hear)

    def has_listeners(self) -> bool:
        return bool(self._publisher.get_subscription_count() > 1)  # one is its own

    def _send(self, kind: int, request: _Request, node: str) -> asyncio.Future[None]:
        message = self._shape(
            type=kind, node_id=node, action=request.action, arguments=request.arguments
        )
        for name, value in (("request_id", request.id), ("planned_duration", request.seconds)):
            if hasattr(message, name):
                setattr(message, name, value)
        return self._session.call(lambda: self._publisher.publish(message))

    def _hear(self, message: Any) -> None:
        request = next((r for r in (*self._open, *self._closed) if r.owns(message)), None)
        if message.type == RESPONSE and request:
            if request in self._open and request.performer is None:
                request.performer, request.heard = message.node_id, self._clock()
                self._send(CONFIRM, request, message.node_id)
                request.news.put_nowait(message)
            elif request not in self._open or request.performer != message.node_id:
                self._send(REJECT, request, message.node_id)
        elif message.type in (FEEDBACK, FINISH):
            if request in self._open and request and request.performer == message.node_id:
                request.heard = self._clock()
                request.news.put_nowait(message)
            for other in self._open:  # its performer may be this one, and only busy
                if other.performer is None and other.action == message.action.lower():
                    other.heard = self._clock()
                    if message.type == FINISH:
                        other.news.put_nowait(message)

    async def perform(self, command: Command, action: str, arguments: Sequence[str]) -> str | None:
        """Returns the performer's last status, or raises `ActionFailed`."""
        request = _Request(action, list(arguments), float(command.seconds), self._clock())
        self._open.append(request)
        try:
            await self._find_performer(request)
            finish = await self._follow(request, command)
        except (asyncio.CancelledError, ActionFailed):
            if request.performer is not None:
                await self._send(CANCEL, request, request.performer)
            raise
        finally:
            self._open.remove(request)
            self._closed.appendleft(request)
        if not finish.success:
            why = f": {finish.status}" if finish.status else ""
            raise ActionFailed(f"the action node {request.performer} reports failure{why}")
        return finish.status or None

    async def _find_performer(self, request: _Request) -> None:
        call, patience = (request.action, *request.arguments), self._entry.answer
        if call in self._unanswered:
            patience = min(patience, UNANSWERED_SECONDS)
        while request.performer is None:
            if any(r.performer and r.action == request.action for r in self._open):
                request.heard = self._clock()
            if (left := request.heard + patience - self._clock()) <= 0:
                self._unanswered.add(call)
                raise ActionFailed(
                    f"no action node on {self.topic} offered to do '{request.action}'"
                )
            await self._send(REQUEST, request, self._session.node.get_name())
            with contextlib.suppress(TimeoutError):
                if request.performer is None:
                    await asyncio.wait_for(request.news.get(), min(left, REPEAT_SECONDS))
        self._unanswered.discard(call)

    async def _follow(self, request: _Request, command: Command) -> Any:
        """Returns the finish."""
        silence = self._entry.silence or max(SILENCE_SECONDS, 2 * request.seconds)
        while True:
            try:
                message = await asyncio.wait_for(request.news.get(), silence)
            except TimeoutError:
                cause = f"the action node {request.performer} was silent for {silence:g} s"
                raise ActionFailed(cause) from None
            if message.type == FINISH and request.owns(message):
                return message
            if message.type == FEEDBACK:
                done = message.completion
                fraction = round(min(max(done, 0), 1), 3) if math.isfinite(done) else None
                command.progress(fraction, message.status or None)
