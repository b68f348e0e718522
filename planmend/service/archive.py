"""The goals that are closed, and where to find a line of the trace. Neither is held in memory."""

from __future__ import annotations

import contextlib
import sqlite3
from collections.abc import Container, Iterable, Iterator, Sequence
from pathlib import Path

from pydantic import ValidationError

from planmend.errors import DiskError
from planmend.formats.service import GoalRecord, GoalState

SEARCHED = ("id", "goal", "agent", "reason")

_TABLES = """
CREATE TABLE IF NOT EXISTS tickets (
    number INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE, state TEXT NOT NULL, ticket TEXT NOT NULL
);
CREATE INDEX IF NOT EXISTS by_state ON tickets (state, number);
CREATE TABLE IF NOT EXISTS marks (lines INTEGER PRIMARY KEY, bytes INTEGER NOT NULL);
"""


def count(path: Path, without: Container[str]) -> int | None:
    """How many sound goals the file has, other than these. None if it is damaged."""
    if not path.exists() or not path.stat().st_size:
        return 0
    try:
        with _opened(path) as database:
            if database.execute("PRAGMA integrity_check").fetchall() != [("ok",)]:
                return None
            rows = database.execute("SELECT id FROM tickets WHERE json_valid(ticket)")
            return sum(id not in without for (id,) in rows)
    except sqlite3.Error as error:
        return 0 if "no such table" in str(error) else None


def readable(path: Path) -> list[GoalRecord]:
    """The goals that can be made out in a file that may be damaged."""
    found = []
    with contextlib.suppress(sqlite3.Error), _opened(path) as database:
        for (text,) in database.execute("SELECT CAST(ticket AS BLOB) FROM tickets"):
            with contextlib.suppress(ValidationError):
                found.append(GoalRecord.model_validate_json(text))
    return found


def _opened(path: Path) -> contextlib.closing[sqlite3.Connection]:
    """For writing too, since SQLite may have to roll back what a kill left half done."""
    return contextlib.closing(sqlite3.connect(f"{path.absolute().as_uri()}?mode=rw", uri=True))


class Archive:
    """An SQLite file. One thread at a time may use it."""

    def __init__(self, path: Path) -> None:
        self._path = path
        with self._using():
            self._database = sqlite3.connect(path, check_same_thread=False)
            self._database.executescript(_TABLES)

    @contextlib.contextmanager
    def _using(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            raise DiskError(f"cannot use {self._path}: {error}") from None

    def add(self, records: Iterable[GoalRecord], trace_lines: int, trace_bytes: int) -> None:
        """Keep these goals, and that the trace's first lines take this many bytes."""
        rows = [(t.number, t.id, t.state, t.model_dump_json()) for t in records]
        with self._using(), self._database as database:
            database.executemany("INSERT OR REPLACE INTO tickets VALUES (?, ?, ?, ?)", rows)
            database.execute(
                "INSERT OR REPLACE INTO marks VALUES (?, ?)", (trace_lines, trace_bytes)
            )

    def find(self, id: str) -> GoalRecord | None:
        return next(iter(self._select("id = ?", id)), None)

    def latest(self, state: GoalState | None, before: int, most: int) -> list[GoalRecord]:
        order = "number < ? ORDER BY number DESC LIMIT ?"
        if state:
            return self._select(f"state = ? AND {order}", state, before, most)
        return self._select(order, before, most)

    def search(self, state: GoalState | None, words: Sequence[str], most: int) -> list[GoalRecord]:
        """The latest with all the words in their `SEARCHED` fields. Beyond ASCII, case counts."""
        text = " || ' ' || ".join(f"coalesce(json_extract(ticket, '$.{x}'), '')" for x in SEARCHED)
        tests = ["state = coalesce(?, state)", *[f"instr(lower({text}), lower(?))"] * len(words)]
        condition = f"{' AND '.join(tests)} ORDER BY number DESC LIMIT ?"
        return self._select(condition, state, *words, most)

    def _select(self, condition: str, *values: object) -> list[GoalRecord]:
        with self._using():
            rows = self._database.execute(f"SELECT ticket FROM tickets WHERE {condition}", values)
            return [GoalRecord.model_validate_json(text) for (text,) in rows]

    def mark(self, lines: int) -> tuple[int, int]:
        """The nearest known length of the trace that is at most this, in lines and in bytes."""
        query = "SELECT lines, bytes FROM marks WHERE lines <= ? ORDER BY lines DESC LIMIT 1"
        with self._using():
            found: tuple[int, int] | None = self._database.execute(query, (lines,)).fetchone()
        return found or (0, 0)

    def forget_marks(self) -> None:
        with self._using(), self._database as database:
            database.execute("DELETE FROM marks")

    def close(self) -> None:
        self._database.close()
