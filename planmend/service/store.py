"""The service's state on disk: a snapshot, a short journal of changes, and the trace.

A change counts once its line is whole in the journal. The trace's lines since the snapshot are in
the journal too, so a trace that a kill or a power cut left behind is put right on opening.
"""

from __future__ import annotations

import contextlib
import json
import os
import time
from collections.abc import Iterator
from pathlib import Path

import filelock
from pydantic import ValidationError

from planmend.errors import DiskError, InputError
from planmend.formats.service import SERVICE_VERSION, Change, Snapshot
from planmend.platform.mission.folder import TRACE
from planmend.service.archive import Archive
from planmend.service.books import Books

STATE = "state"
SNAPSHOT, JOURNAL, ARCHIVE = "snapshot.json", "journal.jsonl", "goals.sqlite"

JOURNAL_BYTES = 1 << 20
"""A journal that has grown beyond this is replaced by a snapshot."""

SYNC_SECONDS = 0.5
"""What the robots did survives a power cut after this long. A request does before its reply."""

_PROBE_BYTES = 1 << 16


@contextlib.contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise DiskError(f"cannot write to {path}: {error.strerror}") from None


def replace(path: Path, text: str, private: bool = False) -> None:
    """The file has its old text or the new, whenever the power goes."""
    fresh = path.with_name(f".{path.name}")
    with writing(path):
        try:
            fresh.unlink(missing_ok=True)
            flags, mode = os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600 if private else 0o666
            with open(os.open(fresh, flags, mode), "wb") as file:
                file.write(text.encode())
                file.flush()
                os.fsync(file.fileno())
            fresh.replace(path)
        finally:
            fresh.unlink(missing_ok=True)
        if os.name == "posix":
            folder = os.open(path.parent, os.O_RDONLY)
            os.fsync(folder)
            os.close(folder)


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
        self._behind: list[str] = []  # lines that are in the journal, and did not fit in the trace
        self._synced = time.monotonic()
        self._unsynced = False
        self._limit = JOURNAL_BYTES
        self._opened = contextlib.ExitStack()
        self.archive: Archive

    @property
    def is_new(self) -> bool:
        return not (self.state / SNAPSHOT).exists()

    @property
    def trace_bytes(self) -> int:
        return self._trace.size

    def begin(self, snapshot: Snapshot) -> None:
        """Give a new folder its state. Until the snapshot is there, it is still new."""
        replace(self.state / JOURNAL, "")
        replace(self.state / SNAPSHOT, snapshot.model_dump_json())

    def open(self) -> Books:
        """Raises `InputError` if the state is damaged, or of a later release."""
        snapshot, changes, whole = self._read()
        closing, path = contextlib.closing, self.folder / TRACE
        self._journal = self._opened.enter_context(closing(_Log(self.state / JOURNAL)))
        self._trace = self._opened.enter_context(closing(_Log(path)))
        self.archive = self._opened.enter_context(closing(Archive(self.state / ARCHIVE)))
        if self._trace.size < snapshot.trace_bytes:
            cause = f"the trace should have at least {snapshot.trace_lines:,} lines: put it back"
            raise InputError(cause, str(path))
        self._journal.cut(whole)
        self._trace.cut(snapshot.trace_bytes)
        self.trace_lines = snapshot.trace_lines
        self._behind = [line for change in changes for line in change.lines]
        with contextlib.suppress(DiskError):  # the first change will be refused, and say why
            self._catch_up()
        return _books(snapshot, changes)

    def reread(self) -> Books:
        """The books without the changes that could not be kept."""
        return _books(*self._read()[:2])

    def _read(self) -> tuple[Snapshot, list[Change], int]:
        """Along with the size of the journal's whole lines."""
        path = self.state / SNAPSHOT
        snapshot = _read_snapshot(path, _content(path))
        path, changes, whole = self.state / JOURNAL, list[Change](), 0
        *lines, _ = _content(path).split(b"\n")
        for place, line in enumerate(lines, 1):
            try:
                change = Change.model_validate_json(line)
            except ValidationError:
                if b"\0" in line:  # a power cut has left a hole, and nothing after it was synced
                    break
                raise InputError("the journal is damaged here", str(path), place) from None
            if change.number > snapshot.number:
                if change.number != snapshot.number + len(changes) + 1:
                    raise InputError("a line is missing before this one", str(path), place)
                changes.append(change)
            whole += len(line) + 1
        return snapshot, changes, whole

    def keep(self, books: Books, sync: bool) -> None:
        """Write what has changed. If that raises `DiskError`, nothing of it was kept."""
        change, now = books.flush(), time.monotonic()
        due = sync or now > self._synced + SYNC_SECONDS
        if change or (due and self._unsynced):
            self._catch_up()
            self._journal.append(change.model_dump_json().encode() + b"\n" if change else b"", due)
            self._unsynced, self._synced = not due, now if due else self._synced
        if change:
            self._behind += change.lines
            with contextlib.suppress(DiskError):  # the next change will be refused
                self._catch_up()
                if self._journal.size > self._limit:
                    self.compact(books)

    def _catch_up(self) -> None:
        if self._behind:
            self._trace.append("".join(self._behind).encode())
            self.trace_lines, self._behind = self.trace_lines + len(self._behind), []

    def compact(self, books: Books) -> None:
        """Put a snapshot in the journal's place."""
        self._limit = self._journal.size + JOURNAL_BYTES // 8  # if there is no room for it now
        self._catch_up()
        self._trace.append(b"", sync=True)
        self._journal.append(b"", sync=True)
        lengths = self.trace_lines, self._trace.size
        self.archive.add(books.closed.values(), *lengths)
        replace(self.state / SNAPSHOT, books.as_snapshot(*lengths).model_dump_json())
        books.closed = {}
        self._journal.cut(0)
        self._limit = JOURNAL_BYTES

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


def _books(snapshot: Snapshot, changes: list[Change]) -> Books:
    books = Books(snapshot)
    for change in changes:
        books.apply(change)
    return books


def _content(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read the file: {error.strerror}", str(path)) from None


def _read_snapshot(path: Path, data: bytes) -> Snapshot:
    try:
        given = json.loads(data)
        if (version := given["version"]) != SERVICE_VERSION:
            cause = f"version {version} is unknown: this planmend reads {SERVICE_VERSION}"
            raise InputError(cause, str(path), 1)
        return Snapshot.model_validate(given)
    except (ValueError, TypeError, KeyError):
        raise InputError("the snapshot is damaged", str(path), 1) from None
