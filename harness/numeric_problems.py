"""Run problems with numbers and time without faults, beside Kairos alone, and let VAL judge.

    python -m harness.numeric_problems FOLDER[:AGENT_TYPES] ... --jobs 2

A folder holds `domain.pddl` and its problems. Each run is kept under `--keep`, with the plan that
it executed and what VAL said of it.
"""

import argparse
import dataclasses
import fnmatch
import functools
import json
import math
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import planmend
from harness.campaign import problems
from harness.judges import foul, kairos, val
from harness.replay import IllegalTraceError, check_trace
from planmend.formats.plan_file import PlanLine, write_plan
from planmend.platform.mission.assembly import domain_model

HEADINGS = ("problem", "Kairos alone", "s", "planmend", "s", "trace", "VAL")


class Row(NamedTuple):
    """One problem's line of the table."""

    problem: str
    kairos: str
    kairos_seconds: float
    ours: str
    our_seconds: float
    trace: str = ""
    val: str = ""

    @property
    def bad(self):
        behind = self.kairos == "solved" and self.ours != "complete"
        return behind or self.ours == "crashed" or self.trace == "foul" or self.val == "rejected"


def executed_plan(mission, lines):
    """The actions that succeeded, as a plan file's lines, spaced as `planmend plan` spaces them."""
    model, started, entries = domain_model(mission), {}, {}
    for number, line in enumerate(lines):
        if line["event"] == "action_start":
            started[line["agent"]] = number
        elif line["event"] == "action_end" and line["status"] == "ok":
            start = lines[started[line["agent"]]]["t"]
            length = round(line["t"] - start, 9)
            action = dataclasses.replace(model.action(line["action"]), duration=length)
            entries[started[line["agent"]]] = PlanLine(action, start, length)
    return list(write_plan(model, [entries[number] for number in sorted(entries)]))


def run_child(domain, problem, kinds, out, limit):
    command = [sys.executable, "-m", "planmend", "run", domain, problem, "--json"]
    command += ["--transport", "memory", "--out", out]
    command += ["--agent-types", ",".join(kinds)] if kinds else []
    try:
        done = subprocess.run(command, capture_output=True, text=True, timeout=limit)
    except subprocess.TimeoutExpired:
        return "out of time"
    if done.returncode in (0, 1) and done.stdout:
        unmet = json.loads(done.stdout)["unmet"]
        return f"{len(unmet)} unmet" if unmet else "complete"
    print(f"{problem}: {done.stderr}", file=sys.stderr)
    return "refused" if done.returncode == 2 else "crashed"


def measure(options, job):
    problem, kinds = job
    domain, name = problem.with_name("domain.pddl"), name_of(problem)
    alone, out = kairos(domain, problem, options.kairos_seconds), options.keep / name
    shutil.rmtree(out, ignore_errors=True)
    began = time.perf_counter()
    ours = run_child(domain, problem, kinds, out, options.seconds)
    row = Row(name, alone.ending, alone.seconds, ours, time.perf_counter() - began)
    if ours in ("out of time", "refused", "crashed"):
        return row
    mission = planmend.load(domain, problem, agent_types=kinds)
    lines = [json.loads(line) for line in (out / "trace.jsonl").read_text().splitlines()]
    try:
        check_trace(mission.task, lines)
        objection = foul(options.referee, out)
    except IllegalTraceError as error:
        objection = str(error)
    if objection:
        print(f"{problem}: {objection}", file=sys.stderr)
    (out / "executed.plan").write_text("\n".join(executed_plan(mission, lines)) + "\n")
    (out / "val.txt").write_text(said := val(domain, problem, out / "executed.plan"))
    short = ours != "complete" and "Goal not satisfied" in said
    verdict = "valid" if "Plan valid" in said else "goals left out" if short else "rejected"
    return row._replace(trace="foul" if objection else "legal", val=verdict)


def name_of(problem):
    return f"{problem.absolute().parent.name}/{problem.stem}"


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folders", nargs="+", metavar="FOLDER[:AGENT_TYPES]")
    parser.add_argument("--only", nargs="+", default=["*"], help="patterns: '*/instance-1'")
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--kairos-seconds", type=float, default=60)
    parser.add_argument("--seconds", type=float, default=300, help="the limit on a whole mission")
    parser.add_argument("--referee", help="a script to run as: DOMAIN PROBLEM TRACE")
    parser.add_argument("--keep", type=Path, default=Path("runs/numeric-problems"))
    options = parser.parse_args(arguments)
    found = [
        (problem, kinds)
        for problem, kinds in problems(options.folders, math.inf)
        if any(fnmatch.fnmatch(name_of(problem), pattern) for pattern in options.only)
    ]
    if not found:
        parser.error("no problems found")
    print(f"| {' | '.join(HEADINGS)} |\n{'| --- ' * len(HEADINGS)}|")
    rows = []
    with ThreadPoolExecutor(options.jobs) as pool:
        for row in pool.map(functools.partial(measure, options), found):
            rows.append(row)
            cells = (f"{cell:.2f}" if isinstance(cell, float) else cell for cell in row)
            print(f"| {' | '.join(cells)} |", flush=True)
    print(
        f"\nOf {len(rows)} problems, Kairos solves {sum(r.kairos == 'solved' for r in rows)},"
        f" planmend completes {sum(r.ours == 'complete' for r in rows)},"
        f" and VAL accepts {sum(r.val == 'valid' for r in rows)}."
    )
    return int(any(row.bad for row in rows))


if __name__ == "__main__":
    sys.exit(main())
