"""Run warehouse missions with a blocked aisle, a late robot or a dead one, and judge each.

    python -m harness.fleet_campaign --robots 50 --missions 200 --jobs 2

The missions take turns through the floors, with and without traffic, and through the faults. A lost
tote is *savable* if a living robot has it, or could drive to it and on to its station.

A fault *touches* the robots that were to use the blocked aisle, the late or dead robot itself, and
those whose totes change. With traffic it also touches those that were to drive through the cells
where that robot stands. Any other robot that is done later than without the fault is a *bystander*.

It fails on a savable tote, and if a blocked aisle doubles a makespan, or adds over a quarter to
more than one in twenty.
"""

import argparse
import collections
import functools
import itertools
import math
import random
import shutil
import statistics
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import planmend
from harness import warehouse
from harness.judges import foul
from harness.random_faults import run_mission, with_settings
from harness.replay import Replay, check_trace
from harness.tables import table
from planmend.pddl.task import to_atom

FAULTS = ("blocked aisle", "late robot", "dead robot")
KINDS = list(itertools.product((False, True), FAULTS, (False, True)))  # aisles, fault, traffic
COLUMNS = ("missions", "no planner round", "totes lost", "savable", "delayed", "bystanders")


@functools.cache
def prepared(robots, traffic, aisles, seed):
    with tempfile.TemporaryDirectory() as folder:
        mission = planmend.load(warehouse.write(Path(folder), robots, traffic, aisles, seed))
    return mission, run_mission(mission)[1]


def drives(lines):
    return [x for x in lines if x["event"] == "action_start" and x["action"].startswith("(drive")]


def draw(kind, nominal, traffic, rng):
    """A fault that hits a planned drive, and the robots whose first plans it touches."""
    drive = rng.choice(drives(nominal))
    (_, robot, *ends), at = to_atom(drive["action"]), drive["t"]

    def users(since, until, test):
        some = (x for x in drives(nominal) if since < x["t"] + 1 and x["t"] < until)
        return {x["agent"] for x in some if test(set(to_atom(x["action"])[2:]))}

    if kind == "blocked aisle":
        at = rng.randint(0, int(at))
        fault = {"at": at, "remove": [f"(next {a} {b})" for a, b in (ends, ends[::-1])]}
        return fault, users(at, math.inf, set(ends).__eq__)
    if kind == "late robot":
        lasts = rng.choice((5, 10, 30, 100))
        fault = {"action": drive["action"], "occurrence": 1, "duration": lasts}
    else:
        lasts, fault = math.inf, {"at": at, "crash": robot}
    return fault, {robot} | (users(at, at + lasts, set(ends).intersection) if traffic else set())


def savable(mission, lines, traffic):
    """The unmet goals that a living robot could still meet, by a search of the final floor."""
    replay = Replay(mission.task)
    for line in lines:
        replay.step(line)
    facts, dead = replay.facts, {x["agent"] for x in lines if x["event"] == "crash"}
    places = {f[1]: f[2] for f in facts if f[0] in ("at", "on")}
    wrecks = {places[robot] for robot in dead} if traffic else set()
    beside = collections.defaultdict(set)
    for _, cell, other in (f for f in facts if f[0] == "next" and f[2] not in wrecks):
        beside[cell].add(other)

    def reach(start):
        seen, edge = set(), {start}
        while edge:
            seen |= edge
            edge = {other for cell in edge for other in beside[cell]} - seen
        return seen

    for goal in lines[-1]["unmet"]:
        _, tote, station = to_atom(goal)
        for robot in set(mission.agents) - dead:
            near = reach(places[robot])
            if station in near and (("holds", robot, tote) in facts or places.get(tote) in near):
                yield goal
                break


def reassigned(nominal, lines):
    """The robots that pick up other totes than they would have."""
    before, after = (
        {x["action"] for x in trace if x["event"] == "action_start" and "(pick" in x["action"]}
        for trace in (nominal, lines)
    )
    return {to_atom(action)[1] for action in before ^ after}


def finishes(lines):
    """When each robot sets down its last tote."""
    return {
        x["agent"]: x["t"] for x in lines if x["event"] == "action_end" and "(drop" in x["action"]
    }


def play(options, number):
    aisles, kind, traffic = key = KINDS[number % len(KINDS)]
    mission, nominal = prepared(
        options.robots, traffic, aisles, number // len(KINDS) % options.floors
    )
    fault, hit = draw(kind, nominal, traffic, random.Random(number))
    with tempfile.TemporaryDirectory() as out:
        summary, lines = run_mission(with_settings(mission, faults=[fault]), out=out)
        check_trace(mission.task, lines)
        assert not (objection := foul(options.referee, out)), f"mission {number}: {objection}"
        if lost := list(savable(mission, lines, traffic)):
            print(f"mission {number} lost {lost} to {fault}", file=sys.stderr)
        if lost or options.only:
            shutil.copytree(out, options.keep / str(number), dirs_exist_ok=True)
    before, after = finishes(nominal), finishes(lines)
    delays = {robot: t - before[robot] for robot, t in after.items() if t > before.get(robot, t)}
    bystanders = sorted(delays[robot] for robot in delays.keys() - hit - reassigned(nominal, lines))
    alone = not any(line.get("kind") == "plan-request" for line in lines)
    slowdown = max(after.values()) / max(before.values())
    if options.verbose:
        took = f"{summary.seconds.total:.0f} s"
        print(number, key, fault, alone, f"{slowdown:.2f}", summary.unmet, took, file=sys.stderr)
    figures = 1, alone, len(summary.unmet), len(lost), len(delays), len(bystanders)
    return key, figures, bystanders, slowdown


def too_slow(slowdowns, usual):
    """Of the makespans after a closed lane, as shares of the undisturbed ones."""
    return any(x >= 2 for x in slowdowns) or sum(x > usual for x in slowdowns) > len(slowdowns) / 20


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--robots", type=int, default=50)
    parser.add_argument("--missions", type=int, default=len(KINDS))
    parser.add_argument("--floors", type=int, default=2, help="random problems on each floor")
    parser.add_argument("--only", type=int, nargs="+", metavar="NUMBER")
    parser.add_argument("--slowdown", type=float, default=1.25, help="the usual most, as a ratio")
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--verbose", action="store_true", help="print a line for each mission")
    parser.add_argument("--referee", help="a script to run as: DOMAIN PROBLEM TRACE")
    parser.add_argument("--keep", type=Path, default=Path("runs/fleet-campaign"))
    options, totals = parser.parse_args(arguments), collections.defaultdict(collections.Counter)
    delays, slowdowns = collections.defaultdict(list), collections.defaultdict(list)
    with ProcessPoolExecutor(options.jobs) as pool:
        numbers = options.only or range(options.missions)
        for (_, kind, traffic), figures, waits, slowdown in pool.map(
            functools.partial(play, options), numbers
        ):
            totals[kind, traffic].update(dict(zip(COLUMNS, figures, strict=True)))
            delays[kind, traffic] += waits
            slowdowns[kind, traffic].append(slowdown)
    rows = []
    for (kind, traffic), total in totals.items():
        waits = delays[kind, traffic]
        spread = f"{statistics.median(waits):g}, {max(waits):g}" if waits else ""
        counts, shares = (int(total[c]) for c in COLUMNS), slowdowns[kind, traffic]
        slow = sum(share > options.slowdown for share in shares), f"{max(shares):.2f}"
        rows.append([kind, "yes" if traffic else "no", *counts, spread, *slow])
    head = ["fault", "traffic", *COLUMNS, "their median and worst delay"]
    head += [f"makespan over {options.slowdown} times", "worst"]
    table(f"{options.robots} robots", head, rows)
    blocked = (shares for (kind, _), shares in slowdowns.items() if kind == "blocked aisle")
    late = any(too_slow(shares, options.slowdown) for shares in blocked)
    return int(late or any(total["savable"] for total in totals.values()))


if __name__ == "__main__":
    sys.exit(main())
