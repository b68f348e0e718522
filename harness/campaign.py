"""Run random faulty missions over folders of problems, and judge each against a central planner.

    python -m harness.campaign FOLDER[:AGENT_TYPES] ... --missions 1000

A folder holds `domain.pddl` and its problems. Missions that go wrong are kept under `--keep`.
"""

import argparse
import collections
import functools
import random
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import planmend
from harness import help_figures
from harness.mendable import Mender
from harness.oracle import Oracle
from harness.random_faults import Saboteur, run_mission, with_settings
from harness.replay import check_trace
from planmend.formats.scenario.schema import LinkFault
from planmend.pddl.task import to_atom

LEVELS = ("none", "reactive", "help", "handover", "replan")
GOOD = ("all goals met", "no planner could do better")


@functools.cache
def prepared(problem, kinds):
    mission = planmend.load(problem.with_name("domain.pddl"), problem, agent_types=kinds)
    return mission, Saboteur(mission, run_mission(mission)[1])


def offers_due(mission, lines):
    """For each request that one teammate could meet within six actions: whether it got an offer."""
    mender = Mender(mission)
    for line, world, asked, offered in help_figures.requests(mission, lines):
        wanted = frozenset(map(to_atom, line["facts"]))
        if not wanted <= world.facts and any(mender.reaches(a, world.facts, wanted) for a in asked):
            yield offered


def judge(options, job):
    """One mission's highest recovery level, its verdict, and whether it asked for a plan."""
    number, (problem, kinds) = job
    rng = random.Random(f"{options.seed} {number}")
    mission, saboteur = prepared(problem, kinds)
    count = rng.randint(*options.faults)
    harm = (
        saboteur.breakdowns(rng, count)
        if options.components
        else {"faults": saboteur.faults(rng, count)}
    )
    delays = {"message_delay": rng.choice([0, 0, 1]), "planner_delay": rng.choice([0, 0, 3])}
    mission, level = (
        with_settings(mission, planner_time_limit=options.planner_seconds, **harm, **delays),
        LEVELS[0],
    )
    lines, offers, ratio = [], [], None
    with tempfile.TemporaryDirectory() as out:
        try:
            summary, lines = run_mission(mission, out=out, transport=options.transport)
            level = max((r.by for r in summary.recoveries), key=LEVELS.index, default=level)
            check_trace(mission.task, lines)
            if options.referee:
                files = (Path(out, name) for name in ("domain.pddl", "problem.pddl", "trace.jsonl"))
                command = [sys.executable, options.referee, *files]
                subprocess.run(command, check=True, capture_output=True)
            verdict = Oracle(mission, lines).verdict(summary.unmet)
            if options.help_figures:
                offers = list(offers_due(mission, lines))
                ratio = help_figures.against_replanning(mission, summary)
        except Exception as error:
            print(f"mission {number}: {error!r}", file=sys.stderr)
            verdict = "error"
        if verdict not in GOOD or not all(offers) or (ratio or 0) > 1.5:
            print(f"mission {number}, on {problem}: {verdict}, {offers}, {ratio}", file=sys.stderr)
            shutil.copytree(out, options.keep / str(number), dirs_exist_ok=True)
    asked = any(line.get("kind") == "plan-request" for line in lines)
    slow = delays["message_delay"] or any(isinstance(f, LinkFault) for f in mission.scenario.faults)
    return level, verdict, asked, offers, ratio, bool(slow)


def problems(folders, max_bytes):
    for argument in folders:
        folder, _, kinds = argument.partition(":")
        for problem in sorted(Path(folder).glob("*.pddl")):
            if problem.name != "domain.pddl" and problem.stat().st_size <= max_bytes:
                yield problem, tuple(filter(None, kinds.split(",")))


def table(results):
    counts = collections.Counter(results)
    verdicts = list(dict.fromkeys([*GOOD, "lost though savable", *(v for _, v in results)]))
    yield "| highest level used | missions | " + " | ".join(verdicts) + " |"
    yield "| --- " * (len(verdicts) + 2) + "|"
    for name, levels in [*((level, [level]) for level in LEVELS), ("all", LEVELS)]:
        row = [sum(counts[level, verdict] for level in levels) for verdict in verdicts]
        yield f"| {name} | {sum(row)} | " + " | ".join(map(str, row)) + " |"


def without_replanning(results):
    """Of the missions that needed a recovery, and met every goal."""
    saved = [
        (level, asked)
        for level, verdict, asked in results
        if level != "none" and verdict == GOOD[0]
    ]
    lower, unasked = sum(level != "replan" for level, _ in saved), sum(not a for _, a in saved)
    shares = [f"{part} ({part / max(len(saved), 1):.1%})" for part in (lower, unasked)]
    return f"Of {len(saved)} saved, {shares[0]} took no new plan, and {shares[1]} asked for none."


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folders", nargs="+", metavar="FOLDER[:AGENT_TYPES]")
    parser.add_argument("--missions", type=int, default=100)
    parser.add_argument("--faults", type=int, nargs=2, default=(1, 3), metavar=("LEAST", "MOST"))
    parser.add_argument("--components", action="store_true", help="break components instead")
    parser.add_argument(
        "--help-figures", action="store_true", help="for STRIPS: judge the help too"
    )
    parser.add_argument("--jobs", type=int, help="by default, one for each core")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--planner-seconds", type=float, default=10)
    parser.add_argument("--transport", choices=("memory", "xmpp"), default="memory")
    parser.add_argument("--max-bytes", type=int, default=35_000, help="skip larger problem files")
    parser.add_argument("--referee", help="a script to run as: DOMAIN PROBLEM TRACE")
    parser.add_argument("--keep", type=Path, default=Path("runs/campaign"))
    options = parser.parse_args()
    found = list(problems(options.folders, options.max_bytes))
    if not found:
        parser.error("no problems found")
    jobs = [(number, found[number % len(found)]) for number in range(options.missions)]
    with ProcessPoolExecutor(options.jobs) as pool:
        results = []
        for result in pool.map(functools.partial(judge, options), jobs):
            results.append(result)
            if len(results) % 100 == 0:
                print(f"{len(results)} run", file=sys.stderr)
    print(f"{len(results)} missions over {len(found)} problems\n")
    print("\n".join(table([result[:2] for result in results])))
    print(f"\n{without_replanning([result[:3] for result in results])}")
    offers = [offer for result in results for offer in result[3]]
    print("\n".join(help_figures.sentences(offers, [result[4] for result in results])))
    for name, slow in (("Messages take no time", False), ("Messages are slow or lost", True)):
        ratios = [result[4] for result in results if result[5] == slow]
        print(*(f"{name}. {line}" for line in help_figures.sentences([], ratios)))
    return int(any(result[1] not in GOOD for result in results))


if __name__ == "__main__":
    sys.exit(main())
