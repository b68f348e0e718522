"""`--watch`: the live page, for as long as a mission lasts and somebody looks at it."""

from __future__ import annotations

import contextlib
import os
import sys
import time
import webbrowser
from collections.abc import Iterator
from typing import NamedTuple

from planmend.errors import InputError
from planmend.platform.mission.controls import LiveControls
from planmend.view.wording.words import printable


class WatchOptions(NamedTuple):
    """The command line's options for the live page."""

    port: int
    pace: float
    paused: bool
    linger: float
    listen: str = "127.0.0.1"


def checked_options(watch: bool, options: WatchOptions) -> WatchOptions | None:
    """None without `--watch`."""
    if not watch and (options.port or options.paused):
        raise InputError("--port and --paused are for the live page, which needs --watch")
    if not 0 <= options.pace <= 1e9:
        raise InputError("--pace should be from 0 to 1e9")
    return options if watch else None


def _tell(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)


@contextlib.contextmanager
def watched(watch: WatchOptions | None, title: str) -> Iterator[LiveControls | None]:
    if watch is None:
        yield None
        return
    from planmend.view.live import LiveServer  # aiohttp is slow to import
    from planmend.view.report import write_report

    controls = LiveControls(watch.pace, watch.paused)
    server = LiveServer(controls, title)
    with server.running(watch.listen, watch.port) as address:
        _tell(f"Watch it at {address}")
        desktop = sys.platform != "linux" or {"DISPLAY", "WAYLAND_DISPLAY"} & set(os.environ)
        if desktop and sys.stderr.isatty():
            webbrowser.open(address)
        yield controls
        with contextlib.suppress(KeyboardInterrupt):
            if controls.mission_run and controls.mission_run.out:
                try:
                    _tell(f"Report: {write_report(controls.mission_run.out, title)}")
                except InputError as error:
                    _tell(f"planmend: warning: {error}")
            if watch.linger:
                _tell(f"The page stays up until Ctrl-C, or {watch.linger:g} s after it is closed.")
            server.last_polled = time.monotonic()
            while time.monotonic() - server.last_polled < watch.linger:
                time.sleep(0.1)
