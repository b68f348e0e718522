"""The service as its users see it: its books behind a lock, and what may be asked of them.

Any thread may call it. A request is answered only once its change is on disk, and never waits for
a planner, unless it changes the world.
"""

from __future__ import annotations

import contextlib
import logging
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from typing import NamedTuple, Protocol

from planmend.errors import DiskError, PlatformError
from planmend.formats import trace
from planmend.formats.scenario.schema import CrashFault, Fault, WorldFault
from planmend.formats.service import GoalState, Ticket
from planmend.mission import Mission
from planmend.service import requests
from planmend.service.books import Books
from planmend.service.metrics import Metrics
from planmend.service.shift import ShiftKeeper
from planmend.service.store import Store

MAX_QUEUE = 10_000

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


class Amendment(NamedTuple):
    """A change to the world that a request is waiting for."""

    fault: Fault
    done: Future[None]


class Service:
    """One service's books, behind a lock."""

    def __init__(self, written: Mission, store: Store, books: Books) -> None:
        """`written` is the mission as its files have it."""
        self.written = written
        self.store = store
        self.metrics = Metrics()
        self.listeners: list[Callable[[], None]] = []  # told when the trace has grown
        self.trouble: str | None = None  # why nothing can be kept
        self.stopping = False
        self._books = books
        self._lock = threading.RLock()
        self._patching = threading.Lock()  # so that each patch is checked against all before it
        self.team: Team | None = None
        self.keeper: ShiftKeeper | None = None
        self.amendments: list[Amendment] = []  # of this shift

    @contextlib.contextmanager
    def reading(self) -> Iterator[Books]:
        with self._lock:
            yield self._books

    @contextlib.contextmanager
    def changing(self, sync: bool = True) -> Iterator[Books]:
        """Raises `DiskError` if the change cannot be kept, and it is then undone."""
        with self._lock:
            lines, number = self.store.trace_lines, self._books.number
            yield self._books
            try:
                self.store.keep(self._books, sync)
            except DiskError as error:
                self._books = self.store.reread()
                self.note_trouble(str(error))
                raise
            if self._books.number != number:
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

    def trace_mark(self, lines: int) -> tuple[int, int]:
        with self._lock:
            return self.store.archive.mark(lines)

    @contextlib.contextmanager
    def _request(self) -> Iterator[Books]:
        with self.changing() as books:
            self._require_running()
            books.t = max(books.t, self.team.recorded() if self.team else 0)
            yield books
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
        return max(self._books.t, team.clock() if team else 0)

    @property
    def robots(self) -> list[str]:
        with self._lock:
            return list(self._books.robots)

    def plan(self, robot: str) -> list[str]:
        with self._lock:
            return list(self.keeper.plans.get(robot, ())) if self.keeper else []

    def find(self, id: str) -> Ticket | None:
        with self.reading() as books:
            return books.open.get(id) or books.closed.get(id) or self.store.archive.find(id)

    def tickets(self, state: GoalState | None, before: int | None, most: int) -> list[Ticket]:
        """In order of arrival: every open one, and the latest `most` of those that are closed."""
        with self.reading() as books:
            last = books.totals.tickets + 1 if before is None else before
            known = {t.id: t for t in self.store.archive.latest(state, last, most)} | books.closed
            fitting = [
                ticket
                for ticket in (known | books.open).values()
                if state in (None, ticket.state) and ticket.number < last
            ]
        fitting.sort(key=lambda ticket: ticket.number)
        closed = [ticket.id for ticket in fitting if ticket.closed is not None]
        left_out = set(closed[: max(0, len(closed) - most)])
        return [ticket for ticket in fitting if ticket.id not in left_out]

    def add_goal(
        self, text: str, id: str | None, priority: int, deadline: float | None, agent: str | None
    ) -> tuple[Ticket, bool]:
        """The ticket, and whether it is new. Raises `InputError` or `PlatformError`."""
        if id is not None and (known := self.find(id)):
            return requests.repeated(known, text), False
        with self._request() as books:
            if id is not None and (known := self.find(id)):
                return requests.repeated(known, text), False
            if len(books.open) >= MAX_QUEUE:
                raise BusyError(f"the queue is full: it takes at most {MAX_QUEUE:,} open goals")
            faults = (amendment.fault for amendment in self.amendments if not amendment.done.done())
            leaving = [n for f in faults if isinstance(f, WorldFault) for n in f.remove_objects]
            parts = requests.read_goal(books, self.written, text, leaving)
            asked = None if agent is None else requests.read_robot(books, agent)
            id = self.new_id() if id is None else id
            ticket = books.accept(id, parts, priority=priority, deadline=deadline, asked=asked)
        return ticket, True

    def new_id(self) -> str:
        id = f"g{self._books.totals.tickets + 1}"
        while self.find(id):
            id += "x"
        return id

    def cancel(self, id: str) -> Ticket | None:
        """None if there is no such goal. One that is closed already stays as it is."""
        with self._request() as books:
            ticket = self.find(id)
            if ticket and ticket.closed is None:
                ticket = books.close(ticket, "cancelled")
        return ticket

    def pause(self, name: str, paused: bool) -> str:
        """Returns the robot's name. To resume a simulated robot that has crashed revives it."""
        with self._request() as books:
            robot = requests.read_robot(books, name)
            if books.robots[robot].paused != paused:
                books.set_robot(robot, paused=paused)
                text = f"{robot} is paused" if paused else f"{robot} goes on"
                books.record(trace.Notice(t=books.t, text=text))
                if self.keeper and not paused:
                    self.keeper.dispatcher.hear_news()
            revives = books.robots[robot].absent and books.shift and not books.shift.on_board
        if revives and not paused:
            self._amend(lambda: CrashFault(at=0, until=0.001, crash=robot))
        return robot

    def patch(self, fault: WorldFault) -> None:
        """Returns once the team has the change, and it is on disk."""
        self._amend(lambda: requests.read_patch(self._books, self.written, fault))

    def _amend(self, check: Callable[[], Fault]) -> None:
        with self._patching:
            with self._lock:
                self._require_running()
                if self.trouble:
                    self.check_room()
                self.amendments.append(amendment := Amendment(check(), Future()))
            self._wake_team()
            amendment.done.result()

    def stop(self) -> None:
        self.stopping = True
        self._wake_team()
