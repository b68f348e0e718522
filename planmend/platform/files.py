"""Writing files that have to survive a kill or a power cut."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

from planmend.errors import DiskError

PRIVATE = 0o600


def replace(path: Path, content: str | bytes, mode: int | None = None) -> None:
    """The file has its old content or the new, whenever the power goes. Raises `OSError`."""
    fresh = path.with_name(f".{path.name}.new")
    try:
        fresh.unlink(missing_ok=True)
        flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL | getattr(os, "O_BINARY", 0)
        with open(os.open(fresh, flags, mode or 0o666), "wb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        if mode:
            fresh.chmod(mode)  # whatever the umask is
        fresh.replace(path)
    finally:
        fresh.unlink(missing_ok=True)
    if os.name == "posix":
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


@contextlib.contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turns an `OSError` into a `DiskError` that names the path."""
    try:
        yield
    except OSError as error:
        raise DiskError(f"cannot write to {path}: {error.strerror}") from None
