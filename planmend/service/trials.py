"""*Trials*: planning for doubtful and blocked goals in a process of its own, beside the team.

A trial is the first round of planning that a new shift would have, if it had only those goals.
The team never waits for it, so what a goal's planners and its reason cost falls on that goal alone.
"""

from __future__ import annotations

import contextlib
import logging
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple

from planmend.formats.world import WorldSnapshot
from planmend.mission import Mission

END_SECONDS = 2
"""For the process to end its planner and itself."""

_log = logging.getLogger("planmend")


class TrialRequest(NamedTuple):
    """What the process is asked."""

    world: WorldSnapshot  # with the goals
    robots: list[str]


Reasons = dict[str, str]
"""For each of a trial's goals that has no plan."""


class TrialProcess:
    """Runs one at a time. The process is started by the first."""

    def __init__(self, written: Mission, on_result: Callable[[], None]) -> None:
        self._written = written
        self._on_result = on_result
        self._thread = ThreadPoolExecutor(1)
        self._lock = threading.Lock()
        self._child: subprocess.Popen[bytes] | None = None
        self._closed = False

    def start(self, trial: TrialRequest) -> Future[Reasons]:
        result = self._thread.submit(self._run, trial)
        result.add_done_callback(lambda _: self._on_result())
        return result

    def _run(self, trial: TrialRequest) -> Reasons:
        try:
            child, is_new = self._running_child()
            assert child.stdin
            assert child.stdout
            for request in (self._written, trial) if is_new else (trial,):
                pickle.dump(request, child.stdin)
            child.stdin.flush()
            answer: Reasons | str = pickle.load(child.stdout)
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            self._end_child()
            answer = "its process has ended"
        if not isinstance(answer, str):
            return answer
        if not self._closed:
            _log.warning("planning for blocked goals failed: %s", answer)
        return dict.fromkeys(trial.world.goals, f"planning for it failed: {answer}")

    def _running_child(self) -> tuple[subprocess.Popen[bytes], bool]:
        """And whether it has just been started."""
        with self._lock:
            if self._closed:
                raise EOFError
            if self._child:
                return self._child, False
            # Its own session keeps the terminal's Ctrl-C from reaching it before us.
            self._child = subprocess.Popen(
                [sys.executable, "-P", "-m", "planmend.service.trial_child"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                start_new_session=True,
            )
            return self._child, True

    def _end_child(self) -> None:
        with self._lock:
            child, self._child = self._child, None
        if child is None:
            return
        child.terminate()
        with contextlib.suppress(subprocess.TimeoutExpired):
            child.wait(END_SECONDS)
        child.kill()
        with contextlib.suppress(OSError), child:  # which closes its pipes
            child.wait()

    def close(self) -> None:
        self._closed = True
        self._end_child()
        self._thread.shutdown(cancel_futures=True)
