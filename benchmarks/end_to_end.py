"""How long a robot stands still after a fault, as the robot sees it.

    python benchmarks/end_to_end.py

The same missions are run by `planmend run --robots` with its defaults, so on the wall clock and
over XMPP, and again with `--recovery replan`. The robots file does the timing.
"""

import argparse
import collections
import json
import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import warehouse
from bench import table

HERE = Path(__file__).parent
SIDES = {"planmend": [], "replanning alone": ["--recovery", "replan"]}


def run_mission(robots, seed, options, action_seconds=1):
    """The delays in seconds, by mishap, and the run's summary."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "domain.pddl").write_text(warehouse.DOMAIN)
        (folder / "problem.pddl").write_text(warehouse.problem(robots, seed))
        command = [sys.executable, "-m", "planmend", "run", "domain.pddl", "problem.pddl"]
        command += ["--agent-types", "bot", "--robots", HERE / "timed_robots.py", "--json"]
        variables = {"PYTHONPATH": str(HERE), "ACTION_SECONDS": str(action_seconds)}
        result = subprocess.run(
            [*command, *options],
            cwd=folder,
            env=os.environ | variables,
            stdout=subprocess.PIPE,
            check=True,  # every goal was met
        )
        delays = collections.defaultdict(list)
        for line in map(json.loads, (folder / "delays.jsonl").read_text().splitlines()):
            delays[line["mishap"]].append(line["seconds"])
    return delays, json.loads(result.stdout)


def spread(seconds):
    return f"{statistics.median(seconds) * 1000:,.0f} ({max(seconds) * 1000:,.0f}, {len(seconds)})"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--robots", type=int, default=5)
    parser.add_argument("--missions", type=int, default=3)
    options = parser.parse_args()
    found = {side: collections.defaultdict(list) for side in SIDES}
    mended = collections.Counter()
    for seed in range(1, options.missions + 1):
        for side, flags in SIDES.items():
            print(f"warehouse {seed}, {side}", file=sys.stderr)
            delays, summary = run_mission(options.robots, seed, flags)
            for mishap, seconds in delays.items():
                found[side][mishap] += seconds
                if mishap:
                    found[side]["either"] += seconds
            if not flags:
                mended.update((r["by"], r["precomputed"]) for r in summary["recoveries"])
    rows = []
    for mishap in ("aisle blocked", "wrong cell", "either", None):
        ours, theirs = (found[side][mishap] for side in SIDES)
        ratio = statistics.median(theirs) / statistics.median(ours)
        rows.append([mishap or "no fault", spread(ours), spread(theirs), f"{ratio:.1f}"])
    title = "From a fault to the robot's next order, ms: median (worst, how many)"
    table(title, ["fault", *SIDES, "ratio"], rows)
    print("\nMended by, and whether from a precomputed path:", dict(mended))


if __name__ == "__main__":
    main()
