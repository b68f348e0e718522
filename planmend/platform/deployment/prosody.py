"""Prosody for a mission, with accounts and a certificate that are made at its first start."""

from __future__ import annotations

import contextlib
import os
import re
import secrets
import shutil
import socket
import subprocess
import tempfile
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from string import Template

from planmend.errors import InputError, PlatformError
from planmend.platform.mission.loading import bundled_folder
from planmend.platform.xmpp.certificate import write_certificate
from planmend.platform.xmpp.endpoint import CERTIFICATE, password_file

START_SECONDS = 30
RENEW_SECONDS = 300 * 86400  # a certificate is good for a year


@dataclass(frozen=True, kw_only=True)
class Prosody:
    secrets: Path  # what the agents read: the certificate, and a password for each
    state: Path  # what only the server does: its key
    apart: bool = False  # each account's secrets in a folder of its own, which its group may read
    domain: str = "localhost"
    listen: str = "127.0.0.1"
    port: int = 5222

    @contextlib.contextmanager
    def running(self, accounts: Iterable[str]) -> Iterator[subprocess.Popen[bytes]]:
        """From when it takes connections."""
        if not (program := shutil.which("prosody")):
            raise PlatformError("Prosody is not installed")
        if not re.fullmatch(r"[a-z0-9]([a-z0-9.-]{0,61}[a-z0-9])?", self.domain):
            raise InputError(f"'{self.domain}' is not a domain such as mission.example")
        if self.answers():
            raise PlatformError(f"port {self.port} is taken")
        with tempfile.TemporaryDirectory(prefix="planmend-") as name:
            try:
                config = self._prepare(Path(name), accounts)
            except OSError as error:
                raise InputError(f"cannot write here: {error.strerror}", error.filename) from None
            log = Path(name) / "log"
            command = [program, "-F", "--config", str(config)]
            with (
                log.open("wb") as file,
                subprocess.Popen(
                    command, stdout=file, stderr=file, start_new_session=True
                ) as child,
            ):
                try:
                    self._await(child, log)
                    yield child
                finally:
                    child.kill()

    def answers(self) -> bool:
        hostname = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(self.listen, self.listen)
        with contextlib.suppress(OSError), socket.create_connection((hostname, self.port), 1):
            return True
        return False

    def _await(self, child: subprocess.Popen[bytes], log: Path) -> None:
        deadline = time.monotonic() + START_SECONDS
        while not self.answers():
            said = log.read_text(errors="replace").strip()
            if child.poll() is not None or time.monotonic() > deadline or "Failed to open" in said:
                raise PlatformError(f"Prosody did not start: {said[-300:] or 'no message'}")
            time.sleep(0.05)

    def _prepare(self, data: Path, accounts: Iterable[str]) -> Path:
        for folder in (self.secrets, self.state):
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        certificate, key = self.state / f"{self.domain}.crt", self.state / f"{self.domain}.key"
        if not certificate.exists() or time.time() - certificate.stat().st_mtime > RENEW_SECONDS:
            key.touch(mode=0o600)
            write_certificate(self.domain, certificate, key)
        (store := data / _escaped(self.domain) / "accounts").mkdir(parents=True)
        for account in accounts:
            password = _quoted(self._hand_out(account, certificate.read_text()))
            (store / f"{_escaped(account)}.dat").write_text(f"return {{ password = {password} }};")
        values = {"data": data, "certificate": certificate.absolute(), "key": key.absolute()}
        texts = {**values, "domain": self.domain, "listen": self.listen}
        template = Template((bundled_folder("deploy") / "prosody.cfg.lua").read_text())
        config = data / "prosody.cfg.lua"
        config.write_text(
            template.substitute({k: _quoted(str(v)) for k, v in texts.items()}, port=self.port)
        )
        return config

    def _hand_out(self, account: str, certificate: str) -> str:
        """Write what the account needs to log in, and return its password."""
        folder, mode = (self.secrets / account, 0o640) if self.apart else (self.secrets, 0o600)
        folder.mkdir(mode=0o750, exist_ok=True)
        _publish(folder / CERTIFICATE, certificate, mode)
        if not (file := password_file(folder, account)).exists():
            _publish(file, secrets.token_urlsafe(32), mode)
        return file.read_text().strip()


def _publish(path: Path, text: str, mode: int) -> None:
    """Whole or not at all, since agents may be waiting for it."""
    handle, name = tempfile.mkstemp(dir=path.parent)
    with os.fdopen(handle, "w") as file:
        file.write(text)
    os.chmod(name, mode)
    os.replace(name, path)


def _quoted(text: str) -> str:
    """As a Lua string."""
    return '"' + re.sub(rb"[^\w./-]", lambda c: b"\\%03d" % c[0][0], text.encode()).decode() + '"'


def _escaped(name: str) -> str:
    """As Prosody's file storage writes it."""
    return re.sub(r"[^a-zA-Z0-9]", lambda c: f"%{ord(c[0]):02x}", name)
