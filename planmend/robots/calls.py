"""Calling one of the user's async functions, and stopping it, whatever it does."""

from __future__ import annotations

import asyncio
import contextlib
import json
from collections.abc import Coroutine
from typing import Any

from pydantic import JsonValue, TypeAdapter

from planmend.errors import brief
from planmend.robots.api import ActionFailed, Function
from planmend.robots.file import describe_error

STOP_SECONDS = 5
"""For a cancelled function to return. After that its robot counts as crashed."""

MAX_RESULT = 65_536  # characters of JSON


async def stop(work: asyncio.Task[Any]) -> bool:
    """Cancel it, unless it is done. False if it would not stop, and has been abandoned."""
    if work.cancel():
        await asyncio.wait([work], timeout=STOP_SECONDS)
    if not (done := work.done()):
        _abandon(work)
    return done


def _abandon(work: asyncio.Task[Any]) -> None:
    """End a task that swallows cancellations, or it would keep the loop from ever closing."""
    with contextlib.suppress(RuntimeError):
        if isinstance(coroutine := work.get_coro(), Coroutine):
            coroutine.close()
    work.cancel()
    work.add_done_callback(lambda done: done.cancelled() or done.exception())


async def call(function: Function, *arguments: object) -> dict[str, Any]:
    try:
        result = await function(*arguments)
    except ActionFailed as failure:
        return {"status": "failed", "detail": as_text(failure) or None}
    except (Exception, SystemExit) as error:
        return {"status": "failed", "detail": as_text(describe_error(error, function))}
    if result is False:
        return {"status": "failed", "detail": "it returned False"}
    return {"status": "ok", "result": _plain(result)}


def as_text(value: object) -> str:
    return brief(str(value), 1000).encode(errors="replace").decode()


def _plain(result: object) -> object:
    """The result as JSON data, or as text if it is not JSON or is very long."""
    with contextlib.suppress(TypeError, ValueError, RecursionError):
        text = json.dumps(result, allow_nan=False, ensure_ascii=False, default=repr)
        if len(text) <= MAX_RESULT:
            return TypeAdapter(JsonValue).validate_json(text)
    return as_text(result)
