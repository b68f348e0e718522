"""Run random missions with faults of numbers and timing, and judge each loss against Kairos.

    python -m harness.numeric_campaign [FOLDER[:AGENT_TYPES] ...] --missions 1000 --jobs 2

The problems are this repository's cases, and those in the folders. A mission that goes wrong or is
undecided is kept under `--keep`, with its scenario and the oracle's last question. The same
arguments with `--only NUMBER` run that mission again, and keep it whatever its verdict.
"""

import argparse
import collections
import functools
import random
import shutil
import sys
import tempfile
import traceback
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import planmend
from harness.campaign import problems
from harness.judges import foul
from harness.numeric_faults import NumericSaboteur
from harness.numeric_oracle import COMPLETE, EXHAUSTED, SAVABLE, UNDECIDED, UNSAVABLE, NumericOracle
from harness.random_faults import run_mission, with_settings
from harness.replay import IllegalTraceError, check_trace

CASES = Path(__file__).resolve().parents[1] / "tests" / "data" / "cases"
OWN = ("battery:drone", "counter:picker", "window:rover", "continuous:sub", "two-hands:cell")
LEVELS = ("none", "reactive", "help", "handover", "replan")
FOUL, CRASH = "foul", "crash"
VERDICTS = (COMPLETE, UNSAVABLE, EXHAUSTED, SAVABLE, UNDECIDED, FOUL, CRASH)


@functools.cache
def prepared(problem, kinds):
    mission = planmend.load(problem.with_name("domain.pddl"), problem, agent_types=kinds)
    return mission, NumericSaboteur(mission, run_mission(mission)[1])


def judge(options, mission, out):
    """The levels of the mission's recoveries, the verdict on it, and the files that show why."""
    try:
        summary, lines = run_mission(mission, out=out, recovery=options.recovery)
    except Exception:
        return [], CRASH, {"crash.txt": traceback.format_exc()}
    levels = [recovery.by for recovery in summary.recoveries]
    try:
        check_trace(mission.task, lines)
        objection = foul(options.referee, out)
    except IllegalTraceError as error:
        objection = str(error)
    if objection:
        return levels, FOUL, {"foul.txt": objection}
    if not summary.unmet:
        return levels, COMPLETE, {}
    oracle = NumericOracle(mission, lines, options.oracle_seconds)
    try:
        verdict = oracle.verdict(summary.unmet)
    except RuntimeError as error:
        return levels, CRASH, {"oracle-crash.txt": str(error)}
    return levels, verdict, {f"oracle-{name}": text for name, text in oracle.evidence.items()}


def play(options, found, number):
    problem, kinds = found[number % len(found)]
    rng = random.Random(f"{options.seed} {number}")
    mission, saboteur = prepared(problem, kinds)
    faults = saboteur.faults(rng, rng.randint(*options.faults))
    mission = with_settings(mission, planner_time_limit=options.planner_seconds, faults=faults)
    with tempfile.TemporaryDirectory() as out:
        levels, verdict, files = judge(options, mission, out)
        if options.only or verdict not in (COMPLETE, UNSAVABLE, EXHAUSTED):
            print(f"mission {number}, on {problem}: {verdict}: {faults}", file=sys.stderr)
            for name, text in files.items():
                Path(out, name).write_text(text)
            shutil.rmtree(options.keep / str(number), ignore_errors=True)
            shutil.copytree(out, options.keep / str(number))
    return levels, verdict


def table(results):
    highest = [(max(used, key=LEVELS.index, default="none"), verdict) for used, verdict in results]
    counts = collections.Counter(highest)
    yield "| highest level used | missions | " + " | ".join(VERDICTS) + " |"
    yield "| --- " * (len(VERDICTS) + 2) + "|"
    for name, levels in [*((level, [level]) for level in LEVELS), ("all", LEVELS)]:
        row = [sum(counts[level, verdict] for level in levels) for verdict in VERDICTS]
        yield f"| {name} | {sum(row)} | " + " | ".join(map(str, row)) + " |"
    recoveries = collections.Counter(level for used, _ in results for level in used)
    yield "\nRecoveries: " + ", ".join(f"{recoveries[level]} {level}" for level in LEVELS[1:])


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folders", nargs="*", metavar="FOLDER[:AGENT_TYPES]")
    parser.add_argument("--problems", nargs="+", default=["*"], help="patterns for file names")
    parser.add_argument("--missions", type=int, default=100)
    parser.add_argument("--only", type=int, nargs="+", metavar="NUMBER")
    parser.add_argument("--faults", type=int, nargs=2, default=(1, 3), metavar=("LEAST", "MOST"))
    parser.add_argument("--recovery", nargs="*", help="the levels allowed: none is a control")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--planner-seconds", type=float, default=2)
    parser.add_argument("--oracle-seconds", type=float, default=5)
    parser.add_argument("--referee", help="a script to run as: DOMAIN PROBLEM TRACE")
    parser.add_argument("--keep", type=Path, default=Path("runs/numeric-campaign"))
    options = parser.parse_args(arguments)
    given = [
        job
        for job in problems(options.folders, sys.maxsize)
        if any(map(job[0].match, options.problems))
    ]
    if options.folders and not given:
        parser.error("no problems found")
    found = [*problems([str(CASES / case) for case in OWN], sys.maxsize), *given]
    results, numbers = [], options.only or range(options.missions)
    with ProcessPoolExecutor(options.jobs) as pool:
        for result in pool.map(functools.partial(play, options, found), numbers):
            results.append(result)
            if len(results) % 100 == 0:
                print(f"{len(results)} run", file=sys.stderr)
    print(f"{len(results)} missions over {len(found)} problems\n")
    print("\n".join(table(results)))
    return int(any(verdict in (SAVABLE, FOUL, CRASH) for _, verdict in results))


if __name__ == "__main__":
    sys.exit(main())
