"""Reading a service's folder, and finding any damage in it. Nothing here writes."""

from __future__ import annotations

import contextlib
import json
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from pydantic import ValidationError

from planmend.errors import InputError
from planmend.formats.service import SERVICE_VERSION, Change, Snapshot
from planmend.platform.mission.folder import TRACE
from planmend.platform.runtime.journal import journal_path
from planmend.protocol.addresses import CONTROL
from planmend.service import archive
from planmend.service.state import ServiceState

STATE = "state"
SNAPSHOT, JOURNAL, ARCHIVE = "snapshot.json", "journal.jsonl", "goals.sqlite"
AGENTS = "agents"

SYNCED = "synced"
"""The file with the number of a change that is known to have reached the disk.

A power cut takes only later ones. So this tells a journal that is damaged from one that is not.
"""

_CHUNK_BYTES = 1 << 22


class DamageError(InputError):
    """A file of a service's folder has lost something."""

    def __init__(self, cause: str, path: Path, line: int | None = None) -> None:
        advice = "put the folder back from a copy, or add --rebuild to go on with what can be saved"
        super().__init__(f"{cause}: {advice}", str(path), line)
        self.damage = str(InputError(cause, str(path), line))


class StoredState(NamedTuple):
    """The state as its two files have it."""

    snapshot: Snapshot
    changes: list[Change]
    journal_bytes: int  # of the lines that count
    dropped: int  # whole lines after those, which a power cut has spoilt

    def state(self) -> ServiceState:
        state = ServiceState(self.snapshot)
        for change in self.changes:
            state.apply(change)
        return state


def is_new(folder: Path) -> bool:
    """Whether no service has begun here. A first start that was cut short has not."""
    state = folder / STATE
    if any((state / name).exists() for name in (SNAPSHOT, ARCHIVE, SYNCED)):
        return False
    return not _size(state / JOURNAL) and not any(_goal_ids(folder / TRACE, 0))


def read(folder: Path) -> StoredState:
    """Raises `DamageError`, or `InputError` for the state of a later release."""
    snapshot, path = read_snapshot(folder), folder / STATE / JOURNAL
    changes, size = list[Change](), 0
    *lines, _ = _content(path).split(b"\n")
    synced, dropped = _synced(folder), 0
    for place, line in enumerate(lines, 1):
        expected = snapshot.number + len(changes) + 1
        if (change := _change(line)) is None:
            unsynced = place == len(lines) if synced is None else expected > synced
            if not (b"\0" in line and unsynced):
                raise DamageError("the journal is damaged here", path, place)
            dropped = len(lines) - place + 1
            break
        if change.number > expected:
            raise DamageError("a line is missing before this one", path, place)
        changes += [change] if change.number == expected else []
        size += len(line) + 1
    if snapshot.number + len(changes) < (synced or 0):
        raise DamageError("the journal has lost its end", path, len(lines) - dropped + 1)
    return StoredState(snapshot, changes, size, dropped)


def read_snapshot(folder: Path) -> Snapshot:
    path = folder / STATE / SNAPSHOT
    try:
        given = json.loads(_content(path))
        if (version := given["version"]) != SERVICE_VERSION:
            cause = f"version {version} is unknown: this planmend reads {SERVICE_VERSION}"
            raise InputError(cause, str(path), 1)
        return Snapshot.model_validate(given)
    except (ValueError, TypeError, KeyError):
        raise DamageError("the snapshot is damaged", path, 1) from None


def readable_changes(folder: Path) -> list[Change]:
    """All that can be made out in a journal that may be damaged."""
    with contextlib.suppress(DamageError):
        pieces = _content(folder / STATE / JOURNAL).replace(b"\0", b"\n").split(b"\n")
        return list(filter(None, map(_change, filter(None, pieces))))
    return []


def check(folder: Path, stored: StoredState) -> None:
    """Hold the other files against the state. Raises `DamageError`."""
    state, path = stored.state(), folder / STATE / ARCHIVE
    check_trace(folder, stored.snapshot)
    in_memory = {*state.open, *state.closed}
    if archive.count(path, without=in_memory) != state.totals.tickets - len(in_memory):
        raise DamageError("closed goals have been lost from this file", path)
    for id in _goal_ids(folder / TRACE, stored.snapshot.trace_bytes):
        if id not in in_memory:
            cause = f"the journal has lost the goal '{id}', which the trace has"
            raise DamageError(cause, folder / STATE / JOURNAL)
    _check_agents(folder, state)


def check_trace(folder: Path, snapshot: Snapshot) -> None:
    """Only the part that the snapshot counts. The rest is written again from the journal."""
    path, lines, left = folder / TRACE, 0, snapshot.trace_bytes
    with _reading(path), path.open("rb") as file:
        while left and (chunk := file.read(min(left, _CHUNK_BYTES))):
            if (hole := chunk.find(0)) >= 0:
                line = lines + chunk.count(b"\n", 0, hole) + 1
                raise DamageError("the trace is damaged here", path, line)
            lines, left = lines + chunk.count(b"\n"), left - len(chunk)
    if left:
        raise DamageError(f"the trace should have at least {snapshot.trace_lines:,} lines", path)


def _check_agents(folder: Path, state: ServiceState) -> None:
    """A shift on board is resumed from its journals. The control agent syncs what it decides."""
    if not (state.shift and state.shift.on_board and state.written) or state.shift.over:
        return
    control = journal_path(folder / STATE / AGENTS / str(state.shift.id), CONTROL)
    for path in sorted({control, *control.parent.glob("*.jsonl")}):
        logs = Counter[str]()
        for place, line in enumerate(_content(path).split(b"\n")[:-1], 1):
            try:
                logs[json.loads(line).get("log", "")] += 1
            except (ValueError, AttributeError):
                raise DamageError("the journal is damaged here", path, place) from None
        own = (log for log in state.written if log.startswith(CONTROL) and log.endswith(" "))
        if not logs or (path == control and any(logs[log] < state.written[log] for log in own)):
            raise DamageError("the journal has lost its end", path, logs.total() + 1)


def _change(line: bytes) -> Change | None:
    try:
        return Change.model_validate_json(line)
    except ValidationError:
        return None


def _synced(folder: Path) -> int | None:
    """None if that is not known, as in a folder of release 0.2.0."""
    try:
        return int((folder / STATE / SYNCED).read_bytes())
    except (OSError, ValueError):
        return None


def _goal_ids(trace: Path, offset: int) -> Iterator[str]:
    with contextlib.suppress(OSError), trace.open("rb") as file:
        file.seek(offset)
        for line in (line for line in file if b'"goal"' in line):
            with contextlib.suppress(ValueError, KeyError, TypeError):
                if (event := json.loads(line))["event"] == "goal":
                    yield event["id"]


def _size(path: Path) -> int:
    return path.stat().st_size if path.exists() else 0


def _content(path: Path) -> bytes:
    with _reading(path):
        return path.read_bytes()


@contextlib.contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError:
        raise DamageError("the file is missing", path) from None
    except OSError as error:
        raise InputError(f"cannot read the file: {error.strerror}", str(path)) from None
