"""Running a warehouse with robots that time how long they stand still."""

import collections
import contextlib
import json
import os
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

import planmend
from harness import warehouse
from harness.replay import check_trace
from planmend.platform.deployment.prosody import Prosody
from planmend.protocol.stanzas import username

HERE = Path(__file__).parent
COMMAND = [sys.executable, "-m", "planmend"]
ROBOTS = ["--robots", HERE / "timed_robots.py"]


def in_one_process(folder, agents, options, transport="xmpp"):
    command = [*COMMAND, "run", ".", "--out", "run", "--transport", transport, *ROBOTS]
    subprocess.run(command, check=True, **options)


@contextlib.contextmanager
def agents_over_prosody(folder, agents, robots, options):
    """A process for each agent but the control agent. Yields those, and the options for that."""
    hosts = {("planning", name): [] for name in agents}
    hosts |= {("execution", name): robots for name in agents}
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    server = Prosody(secrets=folder / "secrets", state=folder / "state", port=port)
    accounts = ["control", *(username(".".join(host)) for host in hosts)]
    place = ["--server", f"127.0.0.1:{port}", "--secrets", folder / "secrets"]
    with server.running(accounts), contextlib.ExitStack() as stack:
        processes = []
        for host, more in hosts.items():
            command = [*COMMAND, "agent", *host, *more, *place]
            processes.append(subprocess.Popen(command, stderr=subprocess.DEVNULL, **options))
            stack.callback(processes[-1].kill)
        yield processes, place


def over_prosody(folder, agents, options):
    with agents_over_prosody(folder, agents, ROBOTS, options) as (processes, place):
        control = [*COMMAND, "agent", "control", ".", "--on-board", "--out", "run", *place]
        subprocess.run(control, check=True, stderr=subprocess.DEVNULL, **options)
        assert not any(process.wait() for process in processes)


def run_mission(
    robots, seed, arrangement, action_seconds, replanning=False, traffic=False, mishaps=True
):
    """The delays in seconds by mishap, the mission, and its trace."""
    with tempfile.TemporaryDirectory() as name:
        folder = warehouse.write(Path(name), robots, traffic, seed=seed)
        goal = planmend.load(folder).task.goals[0]
        faults = [
            {"at": t, "remove_goals" if t % 4 else "add_goals": [goal]} for t in range(2, 22, 2)
        ]
        with (folder / "scenario.yaml").open("a") as file:
            file.write(
                f"time_unit: {action_seconds}\nfaults: {json.dumps(faults if replanning else [])}\n"
            )
        mission = planmend.load(folder)
        variables = os.environ | {
            "PYTHONPATH": str(HERE.parent),
            "ACTION_SECONDS": str(action_seconds),
            "TRAFFIC": "yes" if traffic else "",
            "CALM_ACTIONS": "2" if mishaps else "inf",
        }
        arrangement(
            folder, mission.agents, {"cwd": folder, "env": variables, "stdout": subprocess.DEVNULL}
        )
        delays = collections.defaultdict(list)
        for line in map(json.loads, (folder / "delays.jsonl").read_text().splitlines()):
            delays[line["mishap"]].append(line["seconds"])
        lines = list(map(json.loads, (folder / "run" / "trace.jsonl").read_text().splitlines()))
    check_trace(mission.task, lines)
    return delays, mission, lines
