"""A host's journal: everything it has taken in, in order, one JSON object a line.

Agents are deterministic, so taking it all in again puts them back as they were. An entry is on disk
before anything that it caused is sent, and before its sender may forget it.
"""

from __future__ import annotations

import contextlib
import errno
import json
import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TypeVar

import filelock
from pydantic import ValidationError

import planmend
from planmend.errors import DiskError, InputError, located
from planmend.formats.base import Record, omitted
from planmend.planning.child import NoPlan
from planmend.planning.numeric import Start
from planmend.protocol.frames import Report
from planmend.protocol.messages import CONDUCT
from planmend.protocol.packets import Envelope
from planmend.protocol.stanzas import username

JOURNAL_VERSION = 1
ON_BOARD_VERSION = 2
"""A journal of an agent on board holds the entries of logs, as the agent wrote or read them."""

_R = TypeVar("_R", bound=Record)


class JournalHeading(Record):
    """A journal's first line: which mission it is of, and where each agent runs."""

    version: int = JOURNAL_VERSION
    written_by: str = planmend.__version__
    mission: int
    hosts: dict[str, str]
    real: bool = False  # whether the host drives real robots
    inputs: str | None = None  # the control agent's: a digest of the mission's files
    out: str | None = None  # and the run's folder
    conduct: int = 1  # as `Problem.conduct`
    past: Report | None = omitted(None)  # the control agent's, if it took the mission over

    @property
    def on_board(self) -> bool:
        return self.version == ON_BOARD_VERSION


class JournalEntry(Record):
    """One envelope that the host took in, with what a replay of it needs."""

    origin: str | None  # the host that sent it; none for this one's own clock and robots
    envelope: Envelope
    plans: list[list[int] | list[Start] | NoPlan] = []
    caused: str  # a digest of what was sent because of it


def journal_path(folder: Path, host: str) -> Path:
    return folder / f"{username(host)}.jsonl"


def finished_path(folder: Path, host: str) -> Path:
    return journal_path(folder / "finished", host)


class Journal:
    """One host's journal file, locked against other processes."""

    def __init__(self, folder: Path, host: str) -> None:
        """Open it for this process alone, and read its heading if it has one."""
        self.path = journal_path(folder, host)
        self.unsynced = False  # something has been written that may not be on disk yet
        self._finished = finished_path(folder, host)
        self._lock = filelock.FileLock(self.path.with_suffix(".lock"), thread_local=False)
        try:
            self._finished.parent.mkdir(parents=True, exist_ok=True)
            self._lock.acquire(blocking=False)
            self._file = self.path.open("a+b")
        except filelock.Timeout:
            raise InputError("this agent is running already", str(self.path)) from None
        except OSError as error:
            self._lock.release()
            cause = f"cannot keep a journal here: {error.strerror}"
            if error.errno == errno.ENOSPC:
                raise DiskError(located(cause, str(folder))) from None
            raise InputError(cause, str(folder)) from None
        self._file.seek(0)
        *self._lines, torn = self._file.read().split(b"\n")
        self._file.truncate(self._file.tell() - len(torn))  # never acted on, and sent again
        try:
            self.heading = self._heading() if self._lines else None
        except InputError:
            self.close(finished=False)
            raise

    def _heading(self) -> JournalHeading:
        try:
            version = json.loads(self._lines[0])["version"]
        except (ValueError, TypeError, KeyError):
            version = JOURNAL_VERSION
        if version not in (JOURNAL_VERSION, ON_BOARD_VERSION):
            known = f"{JOURNAL_VERSION} and {ON_BOARD_VERSION}"
            cause = f"journal version {version} is unknown: this planmend reads {known}"
            raise InputError(cause, str(self.path), 1)
        return self._read(JournalHeading, 1)

    def _read(self, shape: type[_R], line: int) -> _R:
        try:
            return shape.model_validate_json(self._lines[line - 1])
        except ValidationError:
            cause = "the journal is damaged here; move it away to begin afresh"
            raise InputError(cause, str(self.path), line) from None

    def entries(self, shape: type[_R]) -> Iterator[tuple[int, _R]]:
        """The entries that were there when it was opened, each with its line number."""
        for line in range(2, len(self._lines) + 1):
            yield line, self._read(shape, line)
        self._lines = []

    def past(self) -> Report:
        """All that the agents have reported to the control agent whose journal this is."""
        self._file.seek(0)
        self._lines = self._file.read().split(b"\n")[:-1]
        frames: list[object] = [self.heading and self.heading.past]
        frames += [entry.envelope.frame for _, entry in self.entries(JournalEntry)]
        reports = [frame for frame in frames if isinstance(frame, Report)]
        return Report(
            events=[event for report in reports for event in report.events],
            recoveries=[recovery for report in reports for recovery in report.recoveries],
        )

    def begin(self, heading: JournalHeading) -> None:
        """Start a new mission. The entries of an earlier one are moved to `finished`."""
        heading = heading.model_copy(update={"conduct": CONDUCT})
        if self.heading:
            self._file.seek(0)
            self._finished.with_suffix(".abandoned.jsonl").write_bytes(self._file.read())
        self._file.truncate(0)
        self.heading, self._lines = heading, []
        self.append(heading)

    def append(self, record: Record) -> None:
        self.write([record])
        self.sync()

    def write(self, records: Iterable[Record]) -> None:
        """They then survive the end of the process, though not yet a power cut."""
        lines = [record.model_dump_json(by_alias=True).encode() + b"\n" for record in records]
        with self._writing():
            self._file.write(b"".join(lines))
            self._file.flush()
        self.unsynced = True

    def sync(self) -> None:
        self.unsynced = False
        with self._writing():
            os.fsync(self._file.fileno())

    @contextlib.contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise DiskError(f"cannot write to {self.path}: {error.strerror}") from None

    def close(self, finished: bool) -> None:
        """A finished journal is moved aside, so that the next start is a new mission."""
        with contextlib.suppress(OSError):  # what is left to write has been reported as lost
            self._file.close()
        try:
            if finished:
                self.path.replace(self._finished)
                self._finished.touch()
        finally:
            self._lock.release()
