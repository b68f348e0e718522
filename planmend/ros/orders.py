"""Carrying an order out as a ROS action's goal, a service's request, or a message."""

from __future__ import annotations

import asyncio
import contextlib
import math
from collections.abc import Callable
from typing import Any, NamedTuple, NoReturn

from planmend.concurrency import race
from planmend.errors import InputError
from planmend.pddl.task import Binding
from planmend.robots.api import ActionFailed, Command
from planmend.robots.calls import STOP_SECONDS
from planmend.ros import interfaces
from planmend.ros.links import ActionLink, Links
from planmend.ros.mapping import ActionEntry
from planmend.ros.session import RELIABLE, Session, with_defaults
from planmend.ros.templates import fill

SUCCEEDED = 4
_STATUSES = {5: "cancelled", 6: "aborted"}  # as in action_msgs/GoalStatus

CANCEL_SECONDS = 2
"""For a server to answer a cancel. One that does not is taken to have died."""

WATCH_SECONDS = 0.25
MISSING_SECONDS = 2
"""How long an order waits for a server, other than the first order for it."""


class Endpoint(NamedTuple):
    """An action's or a service's client, or a publisher."""

    kind: str
    name: str
    handle: Any

    def is_ready(self) -> bool:
        if self.kind == "topic":
            return bool(self.handle.get_subscription_count())
        return bool(
            getattr(
                self.handle, "server_is_ready" if self.kind == "action" else "service_is_ready"
            )()
        )

    @property
    def title(self) -> str:
        who = {"action": "action server", "service": "service", "topic": "subscriber to"}
        return f"{who[self.kind]} {self.name}"


class Orders:
    """One node's clients, each made when it is first wanted."""

    def __init__(self, session: Session, links: Links) -> None:
        self._session = session
        self._links = links
        self._endpoints: dict[tuple[str, str, Any], Endpoint] = {}
        self._used: set[str] = set()

    async def endpoint(self, link: ActionLink, binding: Binding) -> Endpoint:
        session, entry = self._session, link.entry
        name = self._links.name(entry.name, binding)
        if (key := (entry.kind, name, link.interface)) not in self._endpoints:
            if entry.kind == "topic":
                quality = with_defaults(entry.qos, RELIABLE)
                handle = await session.publisher(link.interface, name, quality)
            else:
                make = session.action_client if entry.kind == "action" else session.service_client
                handle = await make(link.interface, name)
            self._endpoints.setdefault(key, Endpoint(entry.kind, name, handle))
        return self._endpoints[key]

    async def carry_out(self, link: ActionLink, command: Command, binding: Binding) -> Any:
        """Returns the result, or raises `ActionFailed`."""
        entry, mapping = link.entry, self._links.mapping
        try:
            message = interfaces.build(link.shape, fill(entry.fields, binding, mapping.tables))
            endpoint = await self.endpoint(link, binding)
        except InputError as error:
            raise ActionFailed(error.cause) from None
        wait = (
            MISSING_SECONDS if endpoint.name in self._used else max(mapping.wait, MISSING_SECONDS)
        )
        self._used.add(endpoint.name)
        if not await self._session.until(endpoint.is_ready, wait):
            raise ActionFailed(f"there is no {endpoint.title}")
        if entry.kind == "topic":
            return await self._session.call(lambda: endpoint.handle.publish(message))
        try:
            async with asyncio.timeout(entry.timeout):
                if entry.kind == "action":
                    return await self._pursue(endpoint, message, _progress(entry, command))
                reply = self._session.request(lambda: endpoint.handle.call_async(message))
                return _outcome(endpoint, await self._while_alive(endpoint, reply))
        except TimeoutError:
            raise ActionFailed(f"the {endpoint.title} took more than {entry.timeout:g} s") from None

    async def _while_alive(self, endpoint: Endpoint, reply: asyncio.Future[Any]) -> Any:
        """The reply is still to be had if this is cancelled."""

        async def watch() -> NoReturn:
            while await self._session.call(endpoint.is_ready):
                await asyncio.sleep(WATCH_SECONDS)
            await asyncio.sleep(WATCH_SECONDS)  # its last word may be on the way
            raise ActionFailed(f"the {endpoint.title} has gone")

        return await race(asyncio.shield(reply), watch())

    async def _pursue(self, endpoint: Endpoint, goal: Any, show: Callable[[Any], None]) -> Any:
        session = self._session
        answer = session.request(
            lambda: endpoint.handle.send_goal_async(goal, session.in_loop(show))
        )
        try:
            if not (handle := await self._while_alive(endpoint, answer)).accepted:
                raise ActionFailed(f"the {endpoint.title} rejected the goal")
            reply = await self._while_alive(endpoint, session.request(handle.get_result_async))
        except asyncio.CancelledError:
            await self._cancel(endpoint, answer)
            raise
        if reply.status != SUCCEEDED:
            fate = _STATUSES.get(reply.status, "lost")
            raise ActionFailed(f"the {endpoint.title} {fate} the goal{_why(reply.result)}")
        return _outcome(endpoint, reply.result)

    async def _cancel(self, endpoint: Endpoint, answer: asyncio.Future[Any]) -> None:
        """Returns once the robot has stopped, or its server has turned out to be dead."""
        session = self._session
        try:
            async with asyncio.timeout(CANCEL_SECONDS):
                if not (handle := await asyncio.shield(answer)).accepted:
                    return
                await session.request(handle.cancel_goal_async)
        except TimeoutError:
            if not answer.done():  # a goal that is accepted later still must not run
                answer.add_done_callback(
                    lambda late: session.call(lambda: _withdraw(late.result()))
                )
            return
        with contextlib.suppress(ActionFailed, TimeoutError):
            async with asyncio.timeout(2 * STOP_SECONDS):  # an abort gives the robot up before
                await self._while_alive(endpoint, session.request(handle.get_result_async))


def _withdraw(handle: Any) -> None:
    if handle.accepted:
        handle.cancel_goal_async()


def _outcome(endpoint: Endpoint, result: Any) -> Any:
    if getattr(result, "success", True) is False:
        raise ActionFailed(f"the {endpoint.title} reports no success{_why(result)}")
    return interfaces.as_data(result) or None


def _why(result: Any) -> str:
    """From the fields in which it is customary to say so."""
    said = [str(getattr(result, name, "") or "") for name in ("error_msg", "message")]
    said += [f"error_code {code}"] if (code := getattr(result, "error_code", 0)) else []
    return "".join(f": {part}" for part in said if part)


def _progress(entry: ActionEntry, command: Command) -> Callable[[Any], None]:
    """A function that shows each feedback. Its plain fields are the note."""
    longest = 0.0

    def show(message: Any) -> None:
        nonlocal longest
        feedback, path = message.feedback, entry.progress or entry.remaining
        fraction = interfaces.value_at(feedback, path) if path else None
        if fraction is not None and not math.isfinite(fraction := float(fraction)):
            fraction = None
        if fraction is not None and entry.remaining:
            longest = max(longest, fraction)
            fraction = 1 - fraction / longest if longest else 0
        values = ((name, getattr(feedback, name)) for name in feedback.get_fields_and_field_types())
        plain = [
            (n, f"{v:.3g}" if isinstance(v, float) else v)
            for n, v in values
            if isinstance(v, str | int | float)
        ]
        note = ", ".join(f"{name} {value}" for name, value in plain)
        command.progress(fraction and round(min(max(fraction, 0), 1), 3), note or None)

    return show
