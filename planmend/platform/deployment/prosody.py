"""Running Prosody for a mission.

The passwords and the certificate are made at the first start, and kept. Prosody's own data is in a
temporary folder, where `prosodyctl` makes the accounts from those passwords at every start.
"""

from __future__ import annotations

import contextlib
import datetime
import json
import logging
import re
import secrets
import shutil
import socket
import subprocess
import tempfile
import time
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from string import Template

from planmend.errors import InputError, PlatformError
from planmend.platform.files import replace
from planmend.platform.mission.loading import bundled_folder
from planmend.platform.xmpp.certificate import NEVER, expiry, write_certificate
from planmend.platform.xmpp.endpoint import CERTIFICATE, password_file

START_SECONDS = 30
RENEWAL = datetime.timedelta(days=65)

_log = logging.getLogger("planmend")


@dataclass(frozen=True, kw_only=True)
class Prosody:
    """The settings of a Prosody server, and the means to run it."""

    secrets: Path  # what the agents read: the certificate, and a password for each
    state: Path  # what only the server reads: its key
    apart: bool = False  # each account's secrets in a folder of its own, which its group may read
    domain: str = "localhost"
    listen: str = "127.0.0.1"
    port: int = 5222

    @contextlib.contextmanager
    def running(self, accounts: Iterable[str]) -> Iterator[subprocess.Popen[bytes]]:
        """Yields the server's process, once it takes connections."""
        program, prosodyctl = shutil.which("prosody"), shutil.which("prosodyctl")
        if not program or not prosodyctl:
            raise PlatformError("Prosody is not installed")
        if not re.fullmatch(r"[a-z0-9]([a-z0-9.-]{0,61}[a-z0-9])?", self.domain):
            raise InputError(f"'{self.domain}' is not a domain such as mission.example")
        if self.answers():
            raise PlatformError(f"port {self.port} is taken")
        with tempfile.TemporaryDirectory(prefix="planmend-") as name:
            try:
                certificate = self._own_certificate()
                passwords = {user: self._write_secrets(user, certificate) for user in accounts}
                config = self._write_config(Path(name))
            except OSError as error:
                raise InputError(f"cannot write here: {error.strerror}", error.filename) from None
            self._add_accounts(prosodyctl, config, passwords)
            log = Path(name) / "log"
            command = [program, "-F", "--config", str(config)]
            with (
                log.open("wb") as file,
                subprocess.Popen(
                    command, stdout=file, stderr=file, start_new_session=True
                ) as child,
            ):
                try:
                    self._wait_until_up(child, log)
                    yield child
                finally:
                    child.kill()

    def answers(self) -> bool:
        hostname = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(self.listen, self.listen)
        with contextlib.suppress(OSError), socket.create_connection((hostname, self.port), 1):
            return True
        return False

    def _wait_until_up(self, child: subprocess.Popen[bytes], log: Path) -> None:
        deadline = time.monotonic() + START_SECONDS
        while not self.answers():
            said = log.read_text(errors="replace").strip()
            if child.poll() is not None or time.monotonic() > deadline or "Failed to open" in said:
                raise _start_failure(said)
            time.sleep(0.05)

    @property
    def _certificate(self) -> Path:
        return self.state / f"{self.domain}.crt"

    @property
    def _key(self) -> Path:
        return self.state / f"{self.domain}.key"

    def _own_certificate(self) -> str:
        """Make one if there is none that will do, and return its text.

        Releases up to 0.2.0 made ones that last a year. Agents on other computers have copies, so
        such a one is kept while it has time left, unless they get theirs from here.
        """
        for folder in (self.secrets, self.state):
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        certificate, now = self._certificate, datetime.datetime.now(datetime.UTC)
        ends = expiry(certificate, self._key)
        if ends is None or (ends < NEVER and (self.apart or ends < now + RENEWAL)):
            write_certificate(self.domain, certificate, self._key)
        elif ends < NEVER:
            advice = "delete it, start again, and give the agents the new one, which never does"
            _log.warning("%s expires on %s: %s", certificate, ends.date(), advice)
        return certificate.read_text()

    def _write_config(self, data: Path) -> Path:
        deploy = bundled_folder("deploy")
        values = {
            "data": data,
            "plugins": deploy,
            "certificate": self._certificate.absolute(),
            "key": self._key.absolute(),
            "domain": self.domain,
            "listen": self.listen,
        }
        quoted = {name: _lua_string(str(value)) for name, value in values.items()}
        template = Template((deploy / "prosody.cfg.lua").read_text())
        config = data / "prosody.cfg.lua"
        config.write_text(template.substitute(quoted, port=self.port))
        return config

    def _add_accounts(self, prosodyctl: str, config: Path, passwords: Mapping[str, str]) -> None:
        """The passwords go through a pipe, since any user can read a command line."""
        try:
            subprocess.run(
                [prosodyctl, "--config", str(config), "mod_add_accounts", self.domain],
                input=json.dumps(passwords, ensure_ascii=False).encode(),
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                timeout=START_SECONDS,
                check=True,
            )
        except (subprocess.CalledProcessError, subprocess.TimeoutExpired) as error:
            raise _start_failure((error.output or b"").decode(errors="replace").strip()) from None

    def _write_secrets(self, account: str, certificate: str) -> str:
        """Write what the account needs to log in, and return its password."""
        folder, mode = (self.secrets / account, 0o640) if self.apart else (self.secrets, 0o600)
        folder.mkdir(mode=0o750, exist_ok=True)
        replace(folder / CERTIFICATE, certificate, mode)
        if not (file := password_file(folder, account)).exists():
            replace(file, secrets.token_urlsafe(32), mode)
        return file.read_text().strip()


def _start_failure(output: str) -> PlatformError:
    return PlatformError(f"Prosody did not start: {output[-300:] or 'no message'}")


def _lua_string(text: str) -> str:
    return '"' + re.sub(rb"[^\w./-]", lambda c: b"\\%03d" % c[0][0], text.encode()).decode() + '"'
