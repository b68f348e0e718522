"""A planner's child process, held to a time limit and a memory limit."""

from __future__ import annotations

import contextlib
import math
import signal
import subprocess
import sys
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from enum import Enum
from typing import NamedTuple

import psutil

from planmend.errors import PlatformError

POLL_SECONDS = 0.1
MEGABYTE = 2**20
BRIEF_SECONDS = 3


class NoPlan(Enum):
    """Why a planner gave no plan. Journals hold the values."""

    IMPOSSIBLE = "impossible"
    OUT_OF_TIME = "out of time"
    OUT_OF_MEMORY = "out of memory"
    UNDECIDED = "undecided"  # its search ended, but was not of a kind that finds every plan


_SIGNALLED: dict[int, NoPlan] = {}
if sys.platform != "win32":
    _SIGNALLED[-signal.SIGXCPU] = NoPlan.OUT_OF_TIME  # `ulimit -t`
    _SIGNALLED[-signal.SIGKILL] = NoPlan.OUT_OF_MEMORY  # the kernel, or a container's limit


class Limits(NamedTuple):
    """What one planner call may use."""

    seconds: float
    megabytes: int

    def of(self, brief: bool) -> Limits:
        """A `brief` call has another to fall back on, so it gets a tenth of the time."""
        seconds = min(self.seconds, max(self.seconds / 10, BRIEF_SECONDS))
        return self._replace(seconds=seconds) if brief else self

    @property
    def orphan_seconds(self) -> int:
        """After this long a child gives up by itself, in case its parent has been killed."""
        return math.ceil(self.seconds) + 5

    def reached(self, why: NoPlan) -> tuple[str, str]:
        """The limit that a call ran into: its name, and its size."""
        if why is NoPlan.OUT_OF_MEMORY:
            return "memory limit", f"{self.megabytes} MB"
        return "time limit", f"{self.seconds:g} s"


class Exit(NamedTuple):
    """The exit status and the output of a child that kept within its limits."""

    status: int
    output: str
    errors: str

    def crash(self, name: str) -> PlatformError:
        last = (self.errors.strip() or self.output.strip() or "no message").splitlines()[-1]
        return PlatformError(f"{name} crashed with status {self.status}: {last}")


class Launcher:
    """Runs one child at a time.

    It watches the child's resident memory, because an address-space limit holds on Linux alone.
    """

    def __init__(self, name: str, limits: Limits) -> None:
        self._name = name
        self._limits = limits
        self._lock = threading.Lock()
        self._child: subprocess.Popen[str] | None = None
        self._closed = False

    def close(self) -> None:
        """Kill the child and refuse any more. Any thread may call this."""
        with self._lock:
            self._closed = True
            if self._child:
                self._child.kill()

    def run(self, command: list[str], task: str, brief: bool = False) -> Exit | NoPlan:
        """Run the command with `task` as its standard input, until it ends or reaches a limit."""
        deadline = time.monotonic() + self._limits.of(brief).seconds
        try:
            # In this thread, Ctrl-C could come between the child's start and our note of it.
            with ThreadPoolExecutor(1) as starter:
                child = starter.submit(self._start, command, task).result()
            ending = self._watch(child, deadline)
        finally:
            self._reap()
        self._refuse_if_closed()
        if isinstance(ending, NoPlan) or ending.status == 0:
            return ending
        if time.monotonic() > deadline:  # we were suspended, and it gave up by itself
            return NoPlan.OUT_OF_TIME
        return _SIGNALLED.get(ending.status, ending)

    def _reap(self) -> None:
        with self._lock:
            child, self._child = self._child, None
        if child:
            with child:  # which closes its pipes
                child.kill()
                child.wait()

    def _refuse_if_closed(self) -> None:
        if self._closed:
            raise PlatformError(f"{self._name} was stopped")

    def _start(self, command: list[str], task: str) -> subprocess.Popen[str]:
        pipe = subprocess.PIPE
        try:
            # Not a pipe, since `communicate` does not go on writing after a timeout.
            with tempfile.TemporaryFile() as given, self._lock:
                self._refuse_if_closed()
                given.write(task.encode())
                given.seek(0)
                # Its own session keeps the terminal's Ctrl-C from reaching it before us.
                self._child = subprocess.Popen(
                    command,
                    stdin=given,
                    stdout=pipe,
                    stderr=pipe,
                    text=True,
                    start_new_session=True,
                )
                return self._child
        except OSError as error:
            raise PlatformError(f"{self._name} could not be started: {error}") from None

    def _watch(self, child: subprocess.Popen[str], deadline: float) -> Exit | NoPlan:
        while (left := deadline - time.monotonic()) > 0:
            with contextlib.suppress(subprocess.TimeoutExpired):
                output, errors = child.communicate(timeout=min(left, POLL_SECONDS))
                return Exit(child.returncode, output, errors)
            if _resident_bytes(child.pid) > self._limits.megabytes * MEGABYTE:
                return NoPlan.OUT_OF_MEMORY
        return NoPlan.OUT_OF_TIME


def _resident_bytes(pid: int) -> int:
    try:
        family = [psutil.Process(pid)]
        if sys.platform == "win32":  # a virtual environment's python.exe only starts the real one
            family += family[0].children()
        return sum(process.memory_info().rss for process in family)
    except psutil.Error:  # it has just ended
        return 0
