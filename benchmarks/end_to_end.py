"""How long a robot stands still after a fault, as the robot sees it, beside a new plan's time.

    python -m benchmarks.end_to_end [--traffic]

Each mission is run by `planmend run --robots` with its defaults. If Prosody is installed, it is run
over that too, with a process for each agent. The robots file does the timing. Each is run again
with a goal withdrawn or added after every second action, so that the team keeps replanning.
"""

import argparse
import collections
import itertools
import random
import shutil
import statistics
import sys

from benchmarks.peers import lama_first_call, problem_text
from harness.replay import Replay
from harness.tables import table
from harness.timed_missions import in_one_process, over_prosody, run_mission

ONE, APART = "one process", "a process each, over Prosody"
MISHAPS = ("aisle blocked", "wrong cell", None)
REPLANS = 4  # by lama-first, for each mission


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
    parser.add_argument("--traffic", action="store_true", help="a cell holds one robot")
    options = parser.parse_args()
    sides = {APART: over_prosody} if shutil.which("prosody") else {}
    sides[ONE] = in_one_process
    found, lama, mended = collections.defaultdict(list), [], collections.Counter()
    for seed in range(1, options.missions + 1):
        for (side, arrangement), busy in itertools.product(sides.items(), (False, True)):
            print(f"warehouse {seed}, {side}", file=sys.stderr)
            delays, mission, lines = run_mission(
                options.robots, seed, arrangement, options.action_seconds, busy, options.traffic
            )
            for mishap, seconds in delays.items():
                found[side, busy, mishap] += seconds
            mended.update((x["by"], x["precomputed"]) for x in lines if x["event"] == "recovery")
        lama += replans(mission, lines)
    rows, theirs = [], statistics.median(lama)
    for side, busy, mishap in itertools.product(sides, (False, True), MISHAPS):
        if not (ours := found[side, busy, mishap]):
            continue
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
