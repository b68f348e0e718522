"""A compose file's containers: starting them in order, restarting them, and seeing them end."""

from __future__ import annotations

import contextlib
import os
import socket
import subprocess
import sys
import threading
import time
from pathlib import Path

import psutil

from stand_in.compose_file import read_services
from stand_in.sandbox import Bubblewrapped, Sandbox, Unconfined

EXIT_SECONDS = 20
STOP_SECONDS = 10
FAILED = 3


class Container:
    """A service's process, started again if it fails and its policy says so."""

    def __init__(self, sandbox: Sandbox) -> None:
        self.sandbox = sandbox
        self.service = sandbox.service
        self.process: subprocess.Popen[str] | None = None
        self._restarts = self.service.restarts
        self._echo: threading.Thread | None = None

    def start(self) -> None:
        self.sandbox.boot()
        self.process = self._spawn(self.sandbox.main_command())
        self._echo = threading.Thread(target=self._print, args=[self.process], daemon=True)
        self._echo.start()

    def _spawn(self, words: list[str]) -> subprocess.Popen[str]:
        return subprocess.Popen(
            self.sandbox.command(words),
            cwd=self.sandbox.home,
            env=self.sandbox.environment(),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            umask=0o022,
            start_new_session=True,  # Ctrl-C is for us, and `stop` passes it on
        )

    def _print(self, process: subprocess.Popen[str]) -> None:
        for line in process.stdout or ():
            print(f"{self.service.name:<18}| {line}", end="", flush=True)

    def execute(self, script: str) -> tuple[int, str]:
        """The status and the output of a shell command, run as `docker exec` would."""
        with self._spawn(["sh", "-c", script]) as process:
            output = process.communicate()[0]
        return process.returncode, output

    def healthy(self) -> bool:
        return self.execute(self.service.health_check)[0] == 0

    def running(self) -> bool:
        if self.process and self.process.poll() and self._restarts:
            self._restarts -= 1
            self.start()
        return self.process is not None and self.process.poll() is None

    def stop(self) -> None:
        if self.process and self.process.poll() is None:
            with contextlib.suppress(psutil.NoSuchProcess, subprocess.TimeoutExpired):
                self.sandbox.main_process(self.process.pid).terminate()
                self.process.wait(STOP_SECONDS)
            self.process.kill()
            self.process.wait()
        if self._echo:
            self._echo.join(STOP_SECONDS)


class Project:
    """One `up`. Volumes and containers are kept in the folder `state`, for the next."""

    def __init__(self, file: Path, state: Path, confined: bool) -> None:
        kind = Bubblewrapped if confined else Unconfined
        self.containers = {
            service.name: Container(kind(service, file.parent, state))
            for service in read_services(file, _variables())
        }

    def __enter__(self) -> Project:
        return self

    def __exit__(self, *_: object) -> None:
        for container in reversed(self.containers.values()):
            container.stop()

    def start(self) -> None:
        """It goes no further if a container ends that the next is waiting for."""
        healthy: set[str] = set()
        for container in self.containers.values():
            for name in set(container.service.after) - healthy:
                while not self.containers[name].healthy():
                    if not self.containers[name].running():
                        print(f"{name} ended before it was healthy", file=sys.stderr)
                        return
                    time.sleep(0.1)
                healthy.add(name)
            container.start()

    def wait(self) -> int:
        """Control's exit status, once all the containers have ended by themselves.

        Those that Docker would then start again are not waited for.
        """
        control = self.containers["control"]
        while control.service.name in self._running():
            time.sleep(0.1)
        deadline = time.monotonic() + EXIT_SECONDS
        while left := [n for n in self._running() if not self.containers[n].service.stays_up]:
            if time.monotonic() > deadline:
                print(f"{', '.join(left)} did not end", file=sys.stderr)
                return FAILED
            time.sleep(0.1)
        return control.process.returncode if control.process else FAILED

    def _running(self) -> list[str]:
        return [name for name, container in self.containers.items() if container.running()]


def _variables() -> dict[str, str]:
    """Everything is on free ports of loopback, and by default nothing waits for a viewer."""
    variables = dict.fromkeys(("PLANMEND_HOST", "PLANMEND_LISTEN"), "127.0.0.1")
    variables |= {name: os.environ.get(name, "0") for name in ("PLANMEND_PACE", "PLANMEND_LINGER")}
    with socket.socket() as server, socket.socket() as page:
        for name, probe in (("PLANMEND_PORT", server), ("PLANMEND_PAGE_PORT", page)):
            probe.bind(("127.0.0.1", 0))
            variables[name] = str(probe.getsockname()[1])
    return variables
