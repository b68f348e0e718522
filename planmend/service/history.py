"""The earlier parts of a service's trace, which are compressed, and may be deleted with age."""

from __future__ import annotations

import gzip
import io
import json
import logging
import math
import os
import re
import shutil
import threading
import time
from pathlib import Path
from typing import NamedTuple

HISTORY = "history"

NEXT = ".next"
"""Added to a part's name, for the file that is about to take its place as the trace."""

_NAME = re.compile(r"(events-(\d+)-(\d+)-until-([\d.]+)\.jsonl)(\.gz)?")

_log = logging.getLogger("planmend")


class Retention(NamedTuple):
    """What the user has said of the trace."""

    part_bytes: float = math.inf  # a longer trace is set aside when the next shift begins
    days: float | None = None  # for which a part is then kept. By default, for ever.


class Part(NamedTuple):
    """One part, with the ids of its first event and its last, and the time at which it ends."""

    first: int
    last: int
    until: float
    name: str

    @classmethod
    def of(cls, first: int, last: int, until: float) -> Part:
        time = f"{until:.9f}".rstrip("0").rstrip(".")
        return cls(first, last, until, f"events-{first}-{last}-until-{time}.jsonl")


def marks(first_line: bytes) -> tuple[int, int]:
    """A trace's `earlier` and `preamble`, as its `start` line has them."""
    try:
        start = json.loads(first_line)
        return int(start.get("earlier", 0)), int(start.get("preamble", 0))
    except (ValueError, TypeError, AttributeError):
        return 0, 0


class History:
    """Those in one service's folder. Any thread or process may read them."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder / HISTORY
        self._tidying = threading.Lock()

    def parts(self) -> list[Part]:
        """The oldest first."""
        found = filter(None, (_NAME.fullmatch(path.name) for path in self.folder.glob("events-*")))
        return sorted({Part(int(x[2]), int(x[3]), float(x[4]), x[1]) for x in found})

    @property
    def last_event(self) -> int:
        return max((part.last for part in self.parts()), default=0)

    def open(self, part: Part) -> io.BufferedIOBase:
        """Raises `OSError` if it has been deleted."""
        try:
            return (self.folder / part.name).open("rb")
        except FileNotFoundError:
            return gzip.open(self.folder / f"{part.name}.gz")

    def tidy(self, days: float | None) -> None:
        """In a thread of its own. What a kill cuts short is done the next time."""
        threading.Thread(target=self._tidy, args=[days], daemon=True).start()

    def _tidy(self, days: float | None) -> None:
        with self._tidying:
            try:
                for plain in (self.folder / part.name for part in self.parts()):
                    packed = plain.with_name(f"{plain.name}.gz")
                    if plain.exists():
                        _compress(plain, packed)
                    if days is not None and time.time() > packed.stat().st_mtime + days * 86400:
                        packed.unlink()
            except OSError as error:
                _log.warning("cannot tidy %s: %s", self.folder, error.strerror)


def _compress(plain: Path, packed: Path) -> None:
    fresh, written = packed.with_name(f".{packed.name}.new"), plain.stat().st_mtime
    try:
        with plain.open("rb") as source, fresh.open("wb") as file:
            with gzip.GzipFile(plain.name, "wb", 6, file) as target:
                shutil.copyfileobj(source, target)
            file.flush()
            os.fsync(file.fileno())
        os.utime(fresh, (written, written))
        fresh.replace(packed)
    finally:
        fresh.unlink(missing_ok=True)
    plain.unlink()
