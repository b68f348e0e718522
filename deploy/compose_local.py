"""Run the services of a compose file as local processes, where there is no Docker engine.

    python deploy/compose_local.py [COMPOSE_FILE]

Each service gets its own command, environment, health check and restart policy. A volume becomes a
folder, and its mount point is replaced by that folder wherever the service names it. Prosody and
the live page take free ports on loopback, and nothing waits for a viewer unless PLANMEND_PACE or
PLANMEND_LINGER is set. `planmend` is the one beside this Python. Exits with control's status.
"""

import os
import re
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import yaml

EXIT_SECONDS = 20


def interpolated(value, variables):
    if isinstance(value, dict):
        return {key: interpolated(item, variables) for key, item in value.items()}
    if isinstance(value, list):
        return [interpolated(item, variables) for item in value]
    if not isinstance(value, str):
        return value
    return re.sub(
        r"\$\$|\$\{(\w+):-([^}]*)\}", lambda m: variables.get(m[1], m[2]) if m[1] else "$", value
    )


class Service:
    def __init__(self, name, spec, project, scratch):
        self.name, self.spec, self.process = name, spec, None
        self._restarts = int(spec.get("restart", ":0").partition(":")[2])
        self._mounts = {point: scratch / name / point[1:] for point in spec.get("tmpfs", [])}
        for volume in spec.get("volumes", []):
            source, point, *_ = volume.split(":")
            self._mounts[point] = (project if source[0] == "." else scratch / "volumes") / source
        for folder in self._mounts.values():
            folder.mkdir(parents=True, exist_ok=True)
        self._folder = scratch / name
        self._environment = {key: self._local(value) for key, value in spec["environment"].items()}
        self._environment["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), os.defpath])
        self._environment["PYTHONUNBUFFERED"] = "1"

    def _local(self, text):
        points = "|".join(map(re.escape, self._mounts))
        return re.sub(rf"(?<!\S)({points})(?![^/\s])", lambda m: str(self._mounts[m[1]]), text)

    def start(self):
        self.process = subprocess.Popen(
            [self._local(word) for word in self.spec["command"]],
            cwd=self._folder,
            env=self._environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        self.echo = threading.Thread(target=self._echo, args=[self.process], daemon=True)
        self.echo.start()

    def _echo(self, process):
        for line in process.stdout:
            print(f"{self.name:<18}| {line}", end="", flush=True)

    def healthy(self):
        check = self._local(self.spec["healthcheck"]["test"][1])
        return subprocess.run(check, shell=True, capture_output=True).returncode == 0

    def running(self):
        if self.process.poll() and self._restarts:
            self._restarts -= 1
            self.start()
        return self.process.poll() is None


def fly(services):
    for service in services.values():
        for name in service.spec.get("depends_on", {}):
            while not services[name].healthy():
                if not services[name].running():
                    return 3
                time.sleep(0.1)
        service.start()
    while services["control"].running():
        for service in services.values():
            service.running()
        time.sleep(0.1)
    for service in services.values():
        try:
            service.process.wait(EXIT_SECONDS)
        except subprocess.TimeoutExpired:
            print(f"{service.name} did not end by itself", file=sys.stderr)
            return 3
    return services["control"].process.returncode


def main():
    file = Path(sys.argv[1] if len(sys.argv) > 1 else "docker-compose.yml").absolute()
    variables = dict.fromkeys(("PLANMEND_HOST", "PLANMEND_LISTEN"), "127.0.0.1")
    variables |= {name: os.environ.get(name, "0") for name in ("PLANMEND_PACE", "PLANMEND_LINGER")}
    with socket.socket() as server, socket.socket() as page:
        for name, probe in (("PLANMEND_PORT", server), ("PLANMEND_PAGE_PORT", page)):
            probe.bind(("127.0.0.1", 0))
            variables[name] = str(probe.getsockname()[1])
    specs = interpolated(yaml.safe_load(file.read_text("utf-8"))["services"], variables)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with tempfile.TemporaryDirectory(prefix="planmend-") as scratch:
        services = {n: Service(n, spec, file.parent, Path(scratch)) for n, spec in specs.items()}
        try:
            return fly(services)
        except KeyboardInterrupt:
            return 130
        finally:
            for service in reversed([s for s in services.values() if s.process]):
                service.process.terminate()
                service.process.wait()
                service.echo.join(5)


if __name__ == "__main__":
    sys.exit(main())
