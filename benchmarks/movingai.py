"""Run MovingAI's path-finding instances as missions, and give their sums of costs.

    python -m benchmarks.movingai FOLDER MAP:ROBOTS ...

The folder has MAP.map and MAP-random-1.scen. Each mission is timed as a whole command, in memory.
"""

import argparse
import json
import tempfile
from pathlib import Path

from benchmarks.fleets import timed
from harness import warehouse
from harness.tables import table


def write(folder, source, name, robots):
    rows = (source / f"{name}.map").read_text().splitlines()[4:]
    free = ((x, y) for y, row in enumerate(rows) for x, mark in enumerate(row) if mark in ".G")
    lines = (source / f"{name}-random-1.scen").read_text().splitlines()[1 : robots + 1]
    fields = [line.split("\t") for line in lines]
    starts = [f"c{field[4]}_{field[5]}" for field in fields]
    goals = [f"(at b{n} c{field[6]}_{field[7]})" for n, field in enumerate(fields)]
    warehouse.write(folder, 1, traffic=True)
    problem = warehouse.layout(warehouse.neighbours(free), starts, [], goals)
    (folder / "problem.pddl").write_text(problem)


def row(source, instance):
    name, _, robots = instance.partition(":")
    with tempfile.TemporaryDirectory() as scratch:
        write(folder := Path(scratch), source, name, int(robots))
        run = timed(folder, "memory")
        lines = map(json.loads, (folder / "out" / "trace.jsonl").read_text().splitlines())
        ends = {line["agent"]: line["t"] for line in lines if line["event"] == "action_end"}
    return (
        name,
        robots,
        sum(ends.values()),
        f"{run.makespan:g}",
        f"{run.cpu:.1f}",
        f"{run.megabytes:.0f}",
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("instances", nargs="+", metavar="MAP:ROBOTS")
    options = parser.parse_args()
    head = ["map", "robots", "sum of costs", "makespan", "CPU, s", "MB"]
    table("MovingAI", head, (row(options.folder, each) for each in options.instances))


if __name__ == "__main__":
    main()
