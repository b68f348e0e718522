"""The service's state on disk: a snapshot, a short journal of changes, and the trace.

A change counts once its line is whole in the journal. The trace's lines since the snapshot are in
the journal too, so a trace that a kill or a power cut left behind is put right on opening.
"""

from __future__ import annotations

import contextlib
import os
import time
from collections.abc import Sequence
from pathlib import Path

import filelock

from planmend.errors import DiskError, InputError
from planmend.formats import trace
from planmend.formats.service import GoalRecord, Snapshot
from planmend.platform.files import replace, writing
from planmend.platform.mission.folder import TRACE
from planmend.service import stored
from planmend.service.archive import Archive
from planmend.service.history import NEXT, History, Part, marks
from planmend.service.state import ServiceState
from planmend.service.stored import ARCHIVE, JOURNAL, SNAPSHOT, STATE, SYNCED, StoredState

JOURNAL_BYTES = 1 << 20
"""A journal that has grown beyond this is replaced by a snapshot."""

SYNC_SECONDS = 0.5
"""What the robots did survives a power cut after this long. A request does before its reply."""

_PROBE_BYTES = 1 << 16


class _Log:
    """A file that only grows, and never by a part of what it is given."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with writing(path):
            self._file = path.open("ab", buffering=0)
        self.size = path.stat().st_size

    def append(self, data: bytes, sync: bool = False) -> None:
        with writing(self.path):
            try:
                left = memoryview(data)
                while left:
                    left = left[self._file.write(left) :]
                if sync:
                    os.fsync(self._file.fileno())
            except OSError:
                self._file.truncate(self.size)
                raise
        self.size += len(data)

    def cut(self, size: int) -> None:
        with writing(self.path):
            self._file.truncate(size)
        self.size = size

    def close(self) -> None:
        self._file.close()


class Store:
    """One service's folder, locked against other processes. One thread at a time may use it."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.state = folder, folder / STATE
        self._lock = filelock.FileLock(self.state / "lock", thread_local=False)
        try:
            self.state.mkdir(parents=True, exist_ok=True)
            self._lock.acquire(blocking=False)
        except filelock.Timeout:
            raise InputError("a service is running in this folder already", str(folder)) from None
        except OSError as error:
            raise InputError(f"cannot keep the state here: {error.strerror}", str(folder)) from None
        self.trace_lines = 0  # in the file
        self.history = History(folder)
        self.earlier = self.preamble = 0  # as in the file's `start` line
        self._behind: list[str] = []  # lines that are in the journal, and did not fit in the trace
        self._synced = time.monotonic()
        self._unsynced = False
        self._limit = JOURNAL_BYTES
        self._opened = contextlib.ExitStack()
        self.archive: Archive

    @property
    def trace_bytes(self) -> int:
        return self._trace.size

    @property
    def events(self) -> int:
        """The id of the latest."""
        return self.earlier + self.trace_lines - self.preamble

    def begin(
        self, snapshot: Snapshot, events: Sequence[trace.Event], closed: Sequence[GoalRecord] = ()
    ) -> None:
        """Give the folder this state and trace, in place of any that it has."""
        lines = "".join(event.line() for event in events).encode()
        lengths = {"number": 0, "trace_lines": len(events), "trace_bytes": len(lines)}
        with writing(self.state):
            if not stored.is_new(self.folder):  # so that one that is cut short is still damaged
                replace(self.state / SYNCED, str(2**62))
            for name in (ARCHIVE, f"{ARCHIVE}-journal"):
                (self.state / name).unlink(missing_ok=True)
            replace(self.folder / TRACE, lines)
            replace(self.state / JOURNAL, "")
            replace(self.state / SNAPSHOT, snapshot.model_copy(update=lengths).model_dump_json())
            with contextlib.closing(Archive(self.state / ARCHIVE)) as archive:
                archive.add(closed, 0, 0)
            (self.state / SYNCED).unlink(missing_ok=True)

    def open(self, found: StoredState) -> ServiceState:
        """Go on from the state that was `found`, and checked."""
        snapshot, state, closing = found.snapshot, found.state(), contextlib.closing
        self._journal = self._opened.enter_context(closing(_Log(self.state / JOURNAL)))
        self._trace = _Log(self.folder / TRACE)
        self._opened.callback(lambda: self._trace.close())
        self.archive = self._opened.enter_context(closing(Archive(self.state / ARCHIVE)))
        with self._trace.path.open("rb") as file:
            self.earlier, self.preamble = marks(file.readline())
        self._journal.cut(found.journal_bytes)
        self._trace.cut(snapshot.trace_bytes)
        self.trace_lines = snapshot.trace_lines
        self._behind = [line for change in found.changes for line in change.lines]
        with contextlib.suppress(DiskError):  # the first change will be refused, and say why
            self._catch_up()
        return state

    def reread(self) -> ServiceState:
        """The state without the changes that could not be kept."""
        return stored.read(self.folder).state()

    def _note_synced(self, number: int) -> None:
        """In place, and not synced itself: a number that is too low does no harm."""
        with contextlib.suppress(OSError):
            flags = os.O_WRONLY | os.O_CREAT
            with open(os.open(self.state / SYNCED, flags, 0o666), "wb", buffering=0) as file:
                file.write(b"%20d" % number)
                file.truncate()

    def keep(self, state: ServiceState, sync: bool) -> None:
        """Write what has changed. If that raises `DiskError`, nothing of it was kept."""
        change, now = state.flush(), time.monotonic()
        due = sync or now > self._synced + SYNC_SECONDS
        if change or (due and self._unsynced):
            self._catch_up()
            self._journal.append(change.model_dump_json().encode() + b"\n" if change else b"", due)
            self._unsynced, self._synced = not due, now if due else self._synced
            if due:
                self._note_synced(state.number)
        if change:
            self._behind += change.lines
            with contextlib.suppress(DiskError):  # the next change will be refused
                self._catch_up()
                if self._journal.size > self._limit:
                    self.compact(state)

    def _catch_up(self) -> None:
        if self._behind:
            self._trace.append("".join(self._behind).encode())
            self.trace_lines, self._behind = self.trace_lines + len(self._behind), []

    def compact(self, state: ServiceState) -> None:
        """Put a snapshot in the journal's place."""
        self._limit = self._journal.size + JOURNAL_BYTES // 8  # if there is no room for it now
        self._catch_up()
        self._trace.append(b"", sync=True)
        self._journal.append(b"", sync=True)
        lengths = self.trace_lines, self._trace.size
        self.archive.add(state.closed.values(), *lengths)
        with writing(self.state / SNAPSHOT):
            replace(self.state / SNAPSHOT, state.as_snapshot(*lengths).model_dump_json())
        self._note_synced(state.number)
        state.closed = {}
        self._journal.cut(0)
        self._limit = JOURNAL_BYTES

    def begin_part(self, state: ServiceState, preamble: Sequence[trace.Event]) -> None:
        """Set the trace aside, and go on in a new one. The change counts once the snapshot does."""
        self.compact(state)
        self.archive.forget_marks()
        lines, events = "".join(event.line() for event in preamble).encode(), self.events
        name = Part.of(self.earlier + 1, events, state.t).name + NEXT
        snapshot = state.as_snapshot(len(preamble), len(lines))
        with writing(self.history.folder):
            self.history.folder.mkdir(exist_ok=True)
            replace(self.history.folder / name, lines)
            replace(self.state / SNAPSHOT, snapshot.model_dump_json())
            self.put_part_in_place()
        self._trace.close()
        self._trace = _Log(self.folder / TRACE)
        self.earlier, self.preamble, self.trace_lines = events, len(preamble), len(preamble)

    def put_part_in_place(self) -> None:
        """Finish `begin_part`, or undo one that was cut short before it counted."""
        for fresh in self.history.folder.glob(f"*{NEXT}"):
            if stored.read_snapshot(self.folder).trace_bytes != fresh.stat().st_size:
                fresh.unlink()
                continue
            with contextlib.suppress(FileNotFoundError):
                (self.folder / TRACE).rename(fresh.with_suffix(""))
            fresh.rename(self.folder / TRACE)

    def probe(self) -> None:
        """Raises `DiskError` unless there is room to go on."""
        self._catch_up()
        for log in (self._journal, self._trace):
            size = log.size
            log.append(bytes(_PROBE_BYTES))
            log.cut(size)

    def finish_trace(self, line: str) -> None:
        """The `end` line is no part of the state, so that a restart takes it away again."""
        self._behind.append(line)
        self._catch_up()

    def close(self) -> None:
        self._opened.close()
        self._lock.release()
