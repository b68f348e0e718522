"""Time an exploration's single-fault missions beside as many lama-first calls, in one run.

    python -m benchmarks.exploring [SCENARIO] [--calls N]

Both are whole commands, on one core and then on all. lama-first is called N times on the
scenario's problem, and its time is scaled to the number of missions.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor

import planmend
from benchmarks.peers import lama_first_call
from harness.tables import table
from planmend.validation.exploration.workers import cores


def explore(scenario, jobs):
    with tempfile.TemporaryDirectory() as out:
        options = ["--faults", "1", "--json", "--jobs", str(jobs), "--out", out]
        command, began = (
            [sys.executable, "-m", "planmend", "explore", scenario],
            time.perf_counter(),
        )
        done = subprocess.run([*command, *options], capture_output=True, check=True)
        return json.loads(done.stdout)["depths"][1]["missions"], time.perf_counter() - began


def seconds_a_call(mission, calls, jobs):
    files, began = [(mission.domain.text, mission.problem.text)] * calls, time.perf_counter()
    with ThreadPoolExecutor(jobs) as pool:
        assert all(result.plan for result in pool.map(lambda f: lama_first_call(*f), files))
    return (time.perf_counter() - began) / calls


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario", nargs="?", default="mars-rovers")
    parser.add_argument("--calls", type=int, default=100)
    options, rows, serial = parser.parse_args(), [], None
    for jobs in sorted({1, cores()}):
        missions, seconds = explore(options.scenario, jobs)
        peer = missions * seconds_a_call(planmend.load(options.scenario), options.calls, jobs)
        serial = peer if jobs == 1 else serial
        times = [
            f"{seconds:.1f}",
            f"{peer:.1f}",
            f"{seconds / peer:.3f}",
            f"{seconds / serial:.3f}",
        ]
        rows.append([jobs, missions, *times])
    head = ["cores", "missions", "exploration, s", "as many lama-first calls, s", "ratio"]
    head += ["ratio to the calls on one core"]
    table("Exploring beside planning", head, rows)


if __name__ == "__main__":
    main()
