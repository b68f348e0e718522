"""How long a robot stands still after a fault, as the robot sees it, beside a new plan's time.

    python benchmarks/end_to_end.py

Each mission is run by `planmend run --robots` with its defaults. If Prosody is installed, it is run
over that too, with a process for each agent. The robots file does the timing. Each is run again
with a goal withdrawn or added after every second action, so that the team keeps replanning.
"""

import argparse
import collections
import contextlib
import itertools
import json
import os
import random
import shutil
import socket
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import planmend
import warehouse
from bench import table
from peers import lama_first_call, problem_text
from planmend.platform.deployment.prosody import Prosody
from planmend.protocol.stanzas import username
from replay import Replay, check_trace

HERE = Path(__file__).parent
COMMAND = [sys.executable, "-m", "planmend"]
ROBOTS = ["--robots", HERE / "timed_robots.py"]
ONE, APART = "one process", "a process each, over Prosody"
MISHAPS = ("aisle blocked", "wrong cell", None)
REPLANS = 4  # by lama-first, for each mission


def in_one_process(folder, agents, options):
    subprocess.run([*COMMAND, "run", ".", "--out", "run", *ROBOTS], check=True, **options)


def over_prosody(folder, agents, options):
    hosts = {("control", "."): ["--on-board", "--out", "run"]}
    hosts |= {("planning", name): [] for name in agents}
    hosts |= {("execution", name): ROBOTS for name in agents}
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    server = Prosody(secrets=folder / "secrets", state=folder / "state", port=port)
    accounts = [username(".".join(host).rstrip(".")) for host in hosts]
    place = ["--server", f"127.0.0.1:{port}", "--secrets", "secrets"]
    with server.running(accounts), contextlib.ExitStack() as stack:
        processes = []
        for host, more in hosts.items():
            command = [*COMMAND, "agent", *host, *more, *place]
            processes.append(subprocess.Popen(command, stderr=subprocess.DEVNULL, **options))
            stack.callback(processes[-1].kill)
        assert [process.wait() for process in processes] == [0] * len(hosts)


def run_mission(robots, seed, arrangement, action_seconds, replanning=False):
    """The delays in seconds by mishap, the mission, and its trace."""
    with tempfile.TemporaryDirectory() as name:
        folder = warehouse.write(Path(name), robots, seed=seed)
        goal = planmend.load(folder).task.goals[0]
        faults = [
            {"at": t, "remove_goals" if t % 4 else "add_goals": [goal]} for t in range(2, 22, 2)
        ]
        with (folder / "scenario.yaml").open("a") as file:
            file.write(
                f"time_unit: {action_seconds}\nfaults: {json.dumps(faults if replanning else [])}\n"
            )
        mission = planmend.load(folder)
        variables = os.environ | {"PYTHONPATH": str(HERE), "ACTION_SECONDS": str(action_seconds)}
        arrangement(
            folder, mission.agents, {"cwd": folder, "env": variables, "stdout": subprocess.DEVNULL}
        )
        delays = collections.defaultdict(list)
        for line in map(json.loads, (folder / "delays.jsonl").read_text().splitlines()):
            delays[line["mishap"]].append(line["seconds"])
        lines = list(map(json.loads, (folder / "run" / "trace.jsonl").read_text().splitlines()))
    check_trace(mission.task, lines)
    return delays, mission, lines


def replans(mission, lines):
    """lama-first's times, from the states that some of the blocked aisles left."""
    replay, states = Replay(mission.task), []
    for line in lines:
        replay.step(line)
        if line["event"] == "world" and not line["add"]:
            states.append(set(replay.facts))
    for facts in random.Random(0).sample(states, min(REPLANS, len(states))):
        yield lama_first_call(mission.domain.text, problem_text(mission, facts), limit=60).seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--robots", type=int, default=5)
    parser.add_argument("--missions", type=int, default=4)
    parser.add_argument("--action-seconds", type=float, default=0.5)
    options = parser.parse_args()
    sides = {APART: over_prosody} if shutil.which("prosody") else {}
    sides[ONE] = in_one_process
    found, lama, mended = collections.defaultdict(list), [], collections.Counter()
    for seed in range(1, options.missions + 1):
        for (side, arrangement), busy in itertools.product(sides.items(), (False, True)):
            print(f"warehouse {seed}, {side}", file=sys.stderr)
            run = run_mission(options.robots, seed, arrangement, options.action_seconds, busy)
            delays, mission, lines = run
            for mishap, seconds in delays.items():
                found[side, busy, mishap] += seconds
            mended.update((x["by"], x["precomputed"]) for x in lines if x["event"] == "recovery")
        lama += replans(mission, lines)
    rows, theirs = [], statistics.median(lama)
    for side, busy, mishap in itertools.product(sides, (False, True), MISHAPS):
        ours = found[side, busy, mishap]
        high = statistics.quantiles(ours, n=100, method="inclusive")[-1]
        times = (f"{seconds * 1000:.1f}" for seconds in (statistics.median(ours), high))
        ratio = f"{theirs / statistics.median(ours):.0f}" if mishap else ""
        rows.append([side, "yes" if busy else "no", mishap or "none", len(ours), *times, ratio])
    head = ["agents", "replanning", "fault", "orders", "median, ms", "99th percentile"]
    table("From a fault to the robot's next order", [*head, "lama-first ÷ median"], rows)
    print(f"\nlama-first took {theirs:.2f} s, the median of {len(lama)} replans.")
    print("Mended by, and whether from a precomputed path:", dict(mended))


if __name__ == "__main__":
    main()
