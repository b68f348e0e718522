"""Time whole warehouse missions beside lama-first's planning, and with and without traffic.

    python -m benchmarks.fleets [--transport xmpp] [--largest 100]

Every figure is of a whole command, timed from outside. Each trace is replayed against the domain.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import planmend
from benchmarks.peers import lama_first_call
from harness import warehouse
from harness.replay import check_trace
from harness.tables import table

LAMA_SECONDS = 120


class Run(NamedTuple):
    seconds: float
    cpu: float
    megabytes: float
    actions: int
    makespan: float
    precompute: float


def run(transport, robots, **kind):
    with tempfile.TemporaryDirectory() as name:
        return timed(warehouse.write(Path(name), robots, **kind), transport)


def timed(folder, transport):
    """The mission in the folder, which must meet every goal."""
    command = [sys.executable, "-m", "planmend", "run", folder, "--transport", transport]
    began = time.perf_counter()
    child = subprocess.Popen([*command, "--out", folder / "out"], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    seconds, child.returncode = time.perf_counter() - began, status
    assert status == 0, "not every goal was met"
    lines = (folder / "out" / "trace.jsonl").read_text().splitlines()
    check_trace(planmend.load(folder).task, list(map(json.loads, lines)))
    summary = json.loads((folder / "out" / "summary.json").read_text())
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    figures = summary["actions"], summary["makespan"], summary["seconds"]["precompute"]
    return Run(seconds, usage.ru_utime + usage.ru_stime, megabytes, *figures)


def beside_lama(runs):
    for robots in (5, 10):
        ours, problem = runs[robots], warehouse.problem(robots, 1)
        theirs = lama_first_call(warehouse.DOMAIN, problem, limit=LAMA_SECONDS)
        over, under = ("", "") if theirs.plan else ("over ", "under ")
        times = f"{over}{theirs.seconds:.2f}", f"{under}{ours.seconds / theirs.seconds:.3f}"
        length = len(theirs.plan or ())
        lengths = (length, f"{ours.actions / length:.2f}") if length else ("", "")
        yield robots, f"{ours.seconds:.2f}", *times, ours.actions, *lengths


def growth(runs):
    for robots, ours in runs.items():
        each, base = (1000 * r.cpu / r.actions for r in (ours, runs[10]))
        costs = f"{ours.cpu:.1f}", f"{each:.1f}", f"{each / base:.2f}", f"{ours.megabytes:.0f}"
        yield (
            robots,
            len(warehouse.floor(robots)),
            ours.actions,
            *costs,
            f"{ours.precompute / ours.cpu:.0%}",
        )


def traffic(transport, runs):
    for aisles in (False, True):
        for robots in (size for size in (10, 50) if size in runs):
            free = run(transport, robots, aisles=True) if aisles else runs[robots]
            ours = run(transport, robots, aisles=aisles, traffic=True)
            spans = ours.makespan, free.makespan, f"{ours.makespan / free.makespan:.2f}"
            yield (
                "aisles" if aisles else "open",
                robots,
                *spans,
                ours.actions,
                free.actions,
                f"{ours.cpu:.1f}",
            )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--transport", choices=("memory", "xmpp"), default="memory")
    parser.add_argument("--largest", type=int, default=100, help="the most robots")
    options = parser.parse_args()
    sizes = sorted(
        {5, 10, *(size for size in (50, 100) if size < options.largest), options.largest}
    )
    runs = {robots: run(options.transport, robots) for robots in sizes}
    head = ["robots", "whole mission, s", "lama-first, s", "ratio", "actions", "lama-first's"]
    table("Beside lama-first", [*head, "ratio"], beside_lama(runs))
    head = ["robots", "cells", "actions", "CPU, s", "ms for each action", "ratio to 10 robots"]
    table("A growing fleet", [*head, "MB", "precomputation"], growth(runs))
    head = ["floor", "robots", "makespan", "without the rule", "ratio", "actions"]
    table(
        "One robot to a cell",
        [*head, "without the rule", "CPU, s"],
        traffic(options.transport, runs),
    )


if __name__ == "__main__":
    main()
