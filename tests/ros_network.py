"""Real ROS 2 nodes in a network of their own, which has loopback and nothing else."""

import contextlib
import json
import os
import shutil
import subprocess
import sys

import pytest

from cluster import until
from missions import COMMAND, ROOT

PREFIX = ROOT / ".venv-ros"
NODES = ROOT / "tests" / "ros" / "nodes.py"
UNSHARE = [
    "unshare",
    "--net",
    "--mount",
    *([] if os.name != "posix" or os.getuid() == 0 else ["--map-root-user"]),
]

# Fast DDS also talks through /dev/shm, which would join the tests' networks.
_HOLDER = """
import fcntl, socket, struct, subprocess, sys
fcntl.ioctl(socket.socket(), 0x8914, struct.pack("16sH14x", b"lo", 0x1))  # SIOCSIFFLAGS: up
subprocess.run(["mount", "-t", "tmpfs", "shm", "/dev/shm"], check=True)
routes = open("/proc/net/route").read().splitlines()[1:]
assert [route for route in routes if not route.startswith("lo")] == []
print("ready", flush=True)
sys.stdin.read()
"""


def _works():
    able = (PREFIX / ".ready").exists() and shutil.which("unshare") and shutil.which("nsenter")
    return able and subprocess.run([*UNSHARE, "true"], capture_output=True).returncode == 0


needs_ros = pytest.mark.skipif(not _works(), reason="it needs `make ros`, and network namespaces")


def sourced(hub="older"):
    """The environment as ROS's setup file would leave it, with this form of PlanSys2's message."""
    prefixes = [PREFIX / hub, PREFIX / "common", PREFIX]
    packages = [next(prefix.glob("lib/python*/site-packages")) for prefix in prefixes]
    libraries = [*(prefix / "lib" for prefix in prefixes), *packages[-1].glob("ros_*.libs")]
    own = {k: v for k, v in os.environ.items() if not k.startswith(("ROS_", "RMW_", "FAST"))}
    own.pop("PYTHONDONTWRITEBYTECODE", None)  # or each node would compile all of rclpy
    return own | {
        "PYTHONPATH": os.pathsep.join(map(str, [*packages, ROOT / "examples" / "nav2"])),
        "LD_LIBRARY_PATH": os.pathsep.join(map(str, libraries)),
        "AMENT_PREFIX_PATH": os.pathsep.join(map(str, prefixes)),
    }


class RosNetwork(contextlib.ExitStack):
    def __init__(self, folder, hub="older"):
        super().__init__()
        self.folder, self.environment = folder, sourced(hub) | {"ROS_HOME": str(folder / "ros")}
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        holder = self.enter_context(
            subprocess.Popen([*UNSHARE, sys.executable, "-c", _HOLDER], **pipes)
        )
        assert holder.stdout.readline() == b"ready\n"
        user = ["--user", "--preserve-credentials"] if "--map-root-user" in UNSHARE else []
        self.inside = [
            "nsenter",
            "--target",
            str(holder.pid),
            "--net",
            "--mount",
            *user,
            *("env", f"--chdir={folder}"),
        ]

    def start(self, name, *command, **environment):
        with (self.folder / f"{name}.log").open("a") as log:
            command = [*self.inside, *map(str, command)]
            process = subprocess.Popen(
                command, env=self.environment | environment, stdout=log, stderr=log
            )
        self.enter_context(process)
        self.callback(process.kill)
        return process

    def node(self, name, *arguments, **environment):
        """One of those in ros/nodes.py."""
        return self.start(name, sys.executable, NODES, *arguments, **environment)

    def said(self, name):
        return (self.folder / f"{name}.log").read_text().splitlines()

    def awaits(self, name, line):
        until(lambda: line in self.said(name), f"{name} to say '{line}'", seconds=60)

    def planmend(self, *arguments):
        return self.start("planmend", *COMMAND, *arguments)

    def run(self, *arguments):
        return self.planmend("run", *arguments, "--transport", "memory", "--out", "run")

    def lines(self, process, status=0):
        assert process.wait(100) == status, self.said("planmend")
        return list(map(json.loads, (self.folder / "run" / "trace.jsonl").read_text().splitlines()))
