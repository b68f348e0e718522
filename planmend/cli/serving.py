"""What `planmend serve` does."""

from __future__ import annotations

import contextlib
import functools
import math
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from planmend.cli import commands
from planmend.mission import Mission
from planmend.platform.files import replace, writing
from planmend.platform.mission.folder import touch
from planmend.platform.mission.robots_file import load_robots
from planmend.robots.file import functions_for
from planmend.service import folder, running
from planmend.service.history import Retention
from planmend.service.http.server import Address, served
from planmend.view.wording.words import count, printable

if TYPE_CHECKING:
    from planmend.platform.xmpp.endpoint import Endpoint


def serve(
    mission: Mission,
    out: Path,
    address: Address,
    pace: float,
    robots_file: Path | None,
    place: Endpoint | None,
    health: Path | None,
    ended: Path | None,
    rebuild: bool,
    retention: Retention,
) -> None:
    """With a `place`, the robots' agents meet on that server."""
    began, dismissed = time.perf_counter(), threading.Event()
    commands.advise(mission)
    commands.warn(folder.check_servable(mission))
    with folder.opened(out, mission, rebuild, retention) as service:
        if place:
            team_kind = _remote(place, out, health, dismissed.is_set)
        elif robots_file:
            robots = load_robots(robots_file, service.robots)
            functions_for(robots, mission.task, service.robots)
            team_kind = running.in_this_process(robots)
        else:
            team_kind = running.simulated(pace)

        def dismiss() -> None:
            dismissed.set()
            service.stop()

        key, title = folder.key_of(service.store), commands.title(mission)
        with (
            served(service, title, address, key, dismiss) as url,
            _stopped_by_signal(service.stop),
        ):
            folder.announce(out, url, key)
            _tell(f"{title}: {count(len(service.robots), 'robot')}, taking goals at {url}")
            _tell(f"Key, trace and state: {out}")
            _tell(f"Console: {address.public or url}/#{key if sys.stdout.isatty() else 'KEY'}")
            with _showing_health(None if place else health):
                running.keep_working(service, team_kind)
            summary = folder.conclude(service, time.perf_counter() - began)
    if ended and dismissed.is_set():
        with writing(ended):
            replace(ended, _container())
    done, left = count(summary.done, "goal"), len(summary.unmet)
    _tell(f"Stopped with {done} done and {left} unmet. In the same folder, it resumes.")


def _container() -> str:
    """Docker's name for it. It lasts through restarts and reboots."""
    return os.environ.get("HOSTNAME", "this container")


def wait_if_stopped(ended: Path) -> None:
    """Docker starts a container again however it ended, and a request to stop must still hold."""
    if ended.exists() and ended.read_text("utf-8", "replace") == _container():
        _tell("It was told to stop. To go on, run: docker compose up --detach --force-recreate")
        with contextlib.suppress(KeyboardInterrupt):
            threading.Event().wait()
        sys.exit(0)


def _tell(text: str) -> None:
    with contextlib.suppress(BrokenPipeError):
        print(printable(text), flush=True)


def _remote(
    place: Endpoint, out: Path, health: Path | None, dismisses: Callable[[], bool]
) -> running.TeamKind:
    from planmend.platform.deployment.process import HostSettings
    from planmend.service.teams.remote import lead

    work = functools.partial(lead, HostSettings(place, out, math.inf, health), dismisses)
    return running.TeamKind(True, running.REAL_SHIFT._replace(needs_everybody=True), work)


@contextlib.contextmanager
def _stopped_by_signal(stop: Callable[[], None]) -> Iterator[None]:
    """The first Ctrl-C or SIGTERM lets the running actions end. A second does not wait."""

    def on_signal(*_: object) -> None:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        threading.Thread(target=stop).start()  # this one may hold what that needs

    before = signal.signal(signal.SIGINT, on_signal)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)


@contextlib.contextmanager
def _showing_health(path: Path | None) -> Iterator[None]:
    over = threading.Event()

    def show(path: Path) -> None:
        while not over.wait(1):
            touch(path)

    if path:
        touch(path)
        threading.Thread(target=show, args=[path], daemon=True).start()
    try:
        yield
    finally:
        over.set()
