"""The embedded XMPP server, as its parent sees it: a child process with accounts for one run."""

from __future__ import annotations

import json
import os
import secrets
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path

from planmend.errors import PlatformError
from planmend.platform.xmpp.endpoint import CERTIFICATE, Endpoint

LOOPBACK = "127.0.0.1"
DOMAIN = "localhost"
START_SECONDS = 60


class EmbeddedServer:
    """The child process that serves one run, and its accounts' passwords."""

    def __init__(self, users: Iterable[str], folder: Path) -> None:
        """Start the server without waiting for it."""
        self._folder = folder
        self._passwords = {user: secrets.token_urlsafe(32) for user in users}
        with (folder / "log").open("wb") as log:
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-m", "planmend.platform.xmpp.embedded.child"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                env=os.environ | dict.fromkeys(("TMPDIR", "TEMP", "TMP"), str(folder)),
                start_new_session=True,  # Ctrl-C is ours to handle
            )
        assert self.process.stdin
        # The pipe stays open: the child leaves when it closes, even if we are killed.
        with suppress(BrokenPipeError):
            settings = {"folder": str(folder), "passwords": self._passwords}
            self.process.stdin.write(json.dumps(settings).encode() + b"\n")
            self.process.stdin.flush()

    def endpoint(self) -> Endpoint:
        """Wait until the server listens."""
        assert self.process.stdout
        reader = ThreadPoolExecutor(1)
        try:
            line = reader.submit(self.process.stdout.readline).result(START_SECONDS)
        except TimeoutError:
            raise PlatformError(f"the XMPP server did not start in {START_SECONDS} s") from None
        finally:
            reader.shutdown(wait=False)
        if not line:
            log = (self._folder / "log").read_text(errors="replace").strip() or "no message"
            raise PlatformError(f"the XMPP server could not start: {log.splitlines()[-1]}")
        return Endpoint(
            hostname=LOOPBACK,
            port=int(line),
            domain=DOMAIN,
            certificate=self._folder / CERTIFICATE,
            password=self._passwords.__getitem__,
            embedded=True,
        )

    def stop(self) -> None:
        with suppress(BrokenPipeError), self.process:
            self.process.kill()


@contextmanager
def embedded_server(users: Iterable[str]) -> Iterator[EmbeddedServer]:
    with tempfile.TemporaryDirectory(prefix="planmend-", ignore_cleanup_errors=True) as folder:
        server = EmbeddedServer(users, Path(folder))
        try:
            yield server
        finally:
            server.stop()
