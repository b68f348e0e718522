"""What a large team on board costs: messages for each action, and how long its robots stand still.

    python -m benchmarks.many_robots [ROBOTS ...]

The messages are counted in virtual time. The waits are timed by the robots file, with all agents in
one process. Each action takes a second, and nothing goes wrong.
"""

import argparse
import functools
import statistics
import tempfile
import time
from pathlib import Path

import planmend
from harness import warehouse
from harness.random_faults import run_mission as simulate
from harness.tables import table
from harness.timed_missions import in_one_process, run_mission
from harness.virtual_time import VirtualRun

SEED = 1


def makespan(lines):
    starts = [line["t"] for line in lines if line["event"] == "action_start"]
    return max(line["t"] for line in lines if line["event"] == "action_end") - min(starts)


def messages(robots):
    with tempfile.TemporaryDirectory() as name:
        run = VirtualRun(planmend.load(warehouse.write(Path(name), robots, True, seed=SEED)), 0)
        run.floor.pace = 1, 1
        assert run.play()
    actions = sum(line["event"] == "action_start" for line in run.lines)
    return [robots, actions, f"{run.sent.total() / actions:.1f}"]


def waits(robots, traffic, transport):
    arrangement, began = functools.partial(in_one_process, transport=transport), time.monotonic()
    delays, mission, lines = run_mission(robots, SEED, arrangement, 1, False, traffic, False)
    start_up = time.monotonic() - began - makespan(lines)
    median, high = statistics.median(delays[None]), statistics.quantiles(delays[None], n=20)[-1]
    ratio = makespan(lines) / makespan(simulate(mission)[1])
    figures = [f"{start_up:.0f}", f"{median * 1000:.0f}", f"{high * 1000:.0f}", f"{ratio:.2f}"]
    return [robots, "yes" if traffic else "no", *figures]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("robots", type=int, nargs="*", default=[20, 50, 100])
    parser.add_argument("--transport", choices=["memory", "xmpp"], default="memory")
    options = parser.parse_args()
    head = ["robots", "actions", "messages for each action"]
    table("In traffic, in virtual time", head, [messages(n) for n in options.robots])
    rows = [
        waits(n, traffic, options.transport) for n in options.robots for traffic in (False, True)
    ]
    head = ["robots", "traffic", "start and end, s", "median wait, ms", "95th percentile"]
    table("In one process", [*head, "makespan ÷ the simulated one"], rows)


if __name__ == "__main__":
    main()
