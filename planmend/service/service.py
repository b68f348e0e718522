"""The service as its users see it: its state behind a lock, and what may be asked of them.

Any thread may call it. A request is answered only once its change is on disk, and never waits for
a planner, unless it changes the world.
"""

from __future__ import annotations

import contextlib
import io
import itertools
import logging
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from typing import Any, NamedTuple, Protocol

from planmend.errors import DiskError, PlatformError
from planmend.formats import trace
from planmend.formats.scenario.schema import CrashFault, Fault, WorldFault
from planmend.formats.service import GoalRecord, GoalState
from planmend.mission import Mission
from planmend.platform.mission.folder import TRACE
from planmend.service import requests
from planmend.service.archive import SEARCHED
from planmend.service.blocked import BlockedGoals
from planmend.service.history import Retention, marks
from planmend.service.metrics import Metrics
from planmend.service.preamble import preamble
from planmend.service.shift import ShiftRecorder
from planmend.service.state import ServiceState
from planmend.service.store import Store
from planmend.service.trials import TrialProcess

MAX_QUEUE = 10_000
POLL_SECONDS = 0.02

_log = logging.getLogger("planmend")


class BusyError(PlatformError):
    """The queue is full."""


class Team(Protocol):
    """The agents of the present shift."""

    def wake(self) -> None:
        """Have it report at once."""

    def clock(self) -> float:
        """The mission's time."""

    def recorded(self) -> float:
        """A time that none of its events to come will be before."""


class PendingPatch(NamedTuple):
    """A change to the world that a request is waiting for."""

    fault: Fault
    done: Future[None]


class OpenEvents(NamedTuple):
    """A part of the trace, ready to be read on from."""

    file: io.BufferedIOBase | io.FileIO
    number: int  # the id of the line before its position. A preamble counts up to its first event.
    earlier: int  # the events before this part


class Service:
    """One service's state, behind a lock."""

    def __init__(
        self, written: Mission, store: Store, state: ServiceState, retention: Retention
    ) -> None:
        """`written` is the mission as its files have it."""
        self.written = written
        self.store = store
        self._retention = retention
        self.metrics = Metrics()
        self.listeners: list[Callable[[], None]] = []  # told when the trace has grown
        self.trouble: str | None = None  # why nothing can be kept
        self.stopping = False
        self._state = state
        self._lock = threading.RLock()
        self._patching = threading.Lock()  # so that each patch is checked against all before it
        self.team: Team | None = None
        self.trials = TrialProcess(written, self._wake_team)
        self.blocked = BlockedGoals(written.task, self.trials.start)
        self.recorder: ShiftRecorder | None = None
        self.patches: list[PendingPatch] = []  # of this shift

    @contextlib.contextmanager
    def reading(self) -> Iterator[ServiceState]:
        with self._lock:
            yield self._state

    @contextlib.contextmanager
    def changing(self, sync: bool = True) -> Iterator[ServiceState]:
        """Raises `DiskError` if the change cannot be kept, and it is then undone."""
        with self._lock:
            lines, number = self.store.trace_lines, self._state.number
            yield self._state
            try:
                self.store.keep(self._state, sync)
            except DiskError as error:
                self._state = self.store.reread()
                self.note_trouble(str(error))
                raise
            if self._state.number != number:
                self.note_trouble(None)
        if self.store.trace_lines != lines:
            self.tell_listeners()

    def tell_listeners(self) -> None:
        for listener in self.listeners:
            listener()

    def check_room(self) -> None:
        """Raises `DiskError` if the disk is still full."""
        with self._lock:
            self.store.probe()
            self.note_trouble(None)

    def tidy_trace(self) -> None:
        """Between two shifts, when no action is running."""
        with self._lock:
            store, state = self.store, self._state
            if store.trace_bytes > self._retention.part_bytes and store.events > store.earlier:
                store.begin_part(
                    state, preamble(self.written, state.as_snapshot(0, 0), store.events)
                )
        if store.earlier:
            store.history.tidy(self._retention.days)

    def open_events(self, after: int) -> OpenEvents:
        """The file that has the next event after this one, or else the oldest that is kept."""
        with self._lock:
            store = self.store
            for part in store.history.parts() if after < store.earlier else ():
                with contextlib.suppress(OSError):
                    if part.last > after:
                        file = store.history.open(part)
                        _, skipped = marks(file.readline())
                        file.seek(0)
                        return OpenEvents(file, part.first - 1 - skipped, part.first - 1)
            lines, offset = store.archive.mark(max(after - store.earlier + store.preamble, 0))
            (trace_file := (store.folder / TRACE).open("rb", buffering=0)).seek(offset)
            return OpenEvents(trace_file, store.earlier - store.preamble + lines, store.earlier)

    @contextlib.contextmanager
    def _request(self) -> Iterator[ServiceState]:
        with self.changing() as state:
            self._require_running()
            state.t = max(state.t, self.team.recorded() if self.team else 0)
            yield state
        self._wake_team()

    def _wake_team(self) -> None:
        if team := self.team:
            team.wake()

    def _require_running(self) -> None:
        if self.stopping:
            raise PlatformError("the service is stopping")

    def note_trouble(self, trouble: str | None) -> None:
        if bool(trouble) != bool(self.trouble):
            _log.warning(
                "%s", f"{trouble}: all changes are refused" if trouble else "there is room again"
            )
        self.trouble = trouble

    # What users ask.

    @property
    def t(self) -> float:
        team = self.team
        return max(self._state.t, team.clock() if team else 0)

    @property
    def robots(self) -> list[str]:
        with self._lock:
            return list(self._state.robots)

    def find(self, id: str) -> GoalRecord | None:
        with self.reading() as state:
            return state.open.get(id) or state.closed.get(id) or self.store.archive.find(id)

    def goal_records(
        self, only: GoalState | None, before: int | None, most: int
    ) -> list[GoalRecord]:
        """In order of arrival: every open one, and the latest `most` of those that are closed."""
        with self.reading() as state:
            last = state.totals.tickets + 1 if before is None else before
            known = {t.id: t for t in self.store.archive.latest(only, last, most)} | state.closed
            fitting = [
                record
                for record in (known | state.open).values()
                if only in (None, record.state) and record.number < last
            ]
        fitting.sort(key=lambda record: record.number)
        closed = [record.id for record in fitting if record.closed is not None]
        left_out = set(closed[: max(0, len(closed) - most)])
        return [record for record in fitting if record.id not in left_out]

    def search(self, only: GoalState | None, words: Sequence[str], most: int) -> list[GoalRecord]:
        """The goals that have all the words: open ones as they are queued, then the latest."""

        def fits(record: GoalRecord) -> bool:
            if only not in (None, record.state):
                return False
            text = " ".join(getattr(record, field) or "" for field in SEARCHED).lower()
            return all(word.lower() in text for word in words)

        with self.reading() as state:
            found = list(itertools.islice(filter(fits, state.queue()), most))
            archived = self.store.archive.search(only, words, most - len(found))
            closed = {x.id: x for x in (*archived, *filter(fits, state.closed.values()))}
        return [*found, *sorted(closed.values(), key=lambda record: -record.number)][:most]

    def add_goal(
        self,
        text: str,
        id: str | None,
        priority: int,
        deadline: float | None,
        agent: str | None,
        reset: Sequence[str] = (),
        **times: Any,
    ) -> tuple[GoalRecord, bool]:
        """Its record, and whether it is new. Raises `InputError` or `PlatformError`.

        The other `times` are named as in a record.
        """
        if id is not None and (known := self.find(id)):
            return requests.repeated(known, text), False
        with self._request() as state:
            if id is not None and (known := self.find(id)):
                return requests.repeated(known, text), False
            if len(state.open) >= MAX_QUEUE:
                raise BusyError(f"the queue is full: it takes at most {MAX_QUEUE:,} open goals")
            faults = (patch.fault for patch in self.patches if not patch.done.done())
            leaving = [n for f in faults if isinstance(f, WorldFault) for n in f.remove_objects]
            leaving += [name for name, robot in state.robots.items() if robot.leaving]
            parts = requests.read_goal(state, self.written, text, leaving)
            asked = None if agent is None else requests.read_robot(state, agent)
            facts = requests.read_reset(state, self.written, list(reset))
            id = self.new_id() if id is None else id
            record = state.accept(
                id, parts, priority=priority, deadline=deadline, asked=asked, reset=facts, **times
            )
        return record, True

    def new_id(self) -> str:
        id = f"g{self._state.totals.tickets + 1}"
        while self.find(id):
            id += "x"
        return id

    def cancel(self, id: str) -> GoalRecord | None:
        """None if there is no such goal. One that is closed already stays as it is."""
        with self._request() as state:
            record = self.find(id)
            if record and record.closed is None:
                record = state.close(record, "cancelled")
        return record

    def pause(self, name: str, paused: bool) -> str:
        """Returns the robot's name. To resume a simulated robot that has crashed revives it."""
        with self._request() as state:
            robot = requests.read_robot(state, name)
            if state.robots[robot].paused != paused:
                state.set_robot(robot, paused=paused)
                state.add_line(trace.Notice.of_pause(state.t, robot, paused))
                if not paused:
                    self.blocked.hear_news()
            revives = state.robots[robot].absent and state.shift and not state.shift.on_board
        if revives and not paused:
            self._amend(lambda: CrashFault(at=0, until=0.001, crash=robot))
        return robot

    def patch(self, fault: WorldFault) -> None:
        """Returns once the team has the change, and it is on disk."""
        if set(fault.remove_objects).isdisjoint(self.robots):
            self._amend(lambda: requests.read_patch(self._state, self.written, fault))
            return
        with self._request() as state:
            for robot in (leaving := requests.read_removal(state, self.written, fault)):
                state.set_robot(robot, leaving=True)
        while not set(leaving).isdisjoint(self.robots):
            self._require_running()
            time.sleep(POLL_SECONDS)

    def _amend(self, check: Callable[[], Fault]) -> None:
        with self._patching:
            with self._lock:
                self._require_running()
                if self.trouble:
                    self.check_room()
                self.patches.append(patch := PendingPatch(check(), Future()))
            self._wake_team()
            patch.done.result()

    def stop(self) -> None:
        self.stopping = True
        self._wake_team()
