"""Run sites with random mixes of features and one to three faults, and judge each mission.

    python -m harness.mixed_campaign --missions 1000 --jobs 2
    python -m harness.mixed_campaign --only 17 --keep runs/mixed      # keep one to look at

A mission's number is its seed. A lost pallet is *savable* if, from the state in which the last
fault left the site, living robots could still bring it to its spot, alone or by passing it on.
That search shares nothing with planmend. It gives each pallet all the charge that there is, so it
errs towards calling one savable.
"""

import argparse
import collections
import functools
import heapq
import math
import random
import shutil
import statistics
import sys
import tempfile
import time
import traceback
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import planmend
from harness import mixer
from harness.judges import foul
from harness.random_faults import run_mission, with_settings
from harness.replay import Replay, check_trace
from harness.tables import table
from planmend.pddl.task import to_atom

LEVELS = ("reactive", "help", "handover", "replan")
NEEDS = {
    "blocked aisle": None,
    "late robot": None,
    "dead robot": None,
    "failed action": None,
    "drained battery": "battery",
    "jammed door": "doors",
    "door that will not open": "doors",
    "lift out of service": "lift",
}
"""Each kind of fault, with the feature that it takes."""

COLUMNS = ("missions", "goals lost", "savable", *LEVELS, "precomputed")


def started(lines, *names):
    found = (x for x in lines if x["event"] == "action_start")
    return [x for x in found if not names or to_atom(x["action"])[0] in names]


def draw(kind, mission, nominal, rng):
    """A fault of this kind that strikes something the plan uses. None if it uses nothing such."""
    uses = {
        "jammed door": "pass",
        "door that will not open": "open-door",
        "lift out of service": "ride",
    }
    if not (actions := started(nominal, uses.get(kind, "go"))):
        return None
    line = rng.choice(actions)
    (_, robot, *arguments), at = to_atom(line["action"]), rng.randint(0, int(line["t"]))

    def facts(name, *about):
        atoms = (a for a in mission.task.init if a[0] == name and set(about) <= set(a))
        return [f"({' '.join(atom)})" for atom in atoms]

    match kind:
        case "blocked aisle":
            return {"at": at, "remove": facts("lane", *arguments[:2])}
        case "late robot":
            return {"action": line["action"], "occurrence": 1, "duration": rng.choice((5, 10, 30))}
        case "dead robot":
            return {"at": line["t"], "crash": robot}
        case "failed action":
            return {
                "action": rng.choice(started(nominal))["action"],
                "occurrence": 1,
                "outcome": "fail",
            }
        case "drained battery":
            return {"at": at, "set": {f"(charge {robot})": rng.randint(0, 12)}}
        case "jammed door":
            return {"at": at, "remove": facts("doorway", arguments[2])}
        case "door that will not open":
            return {
                "action": f"(open-door ?r ?a ?b {arguments[2]})",
                "occurrence": "all",
                "outcome": "fail",
            }
    return {"at": at, "until": at + rng.choice((5, 20, 60)), "remove": facts("stop", arguments[0])}


def after_the_faults(task, lines):
    """The world once the last fault has struck, and the actions then running have ended."""
    replay = Replay(task)
    struck = [
        number
        for number, x in enumerate(lines)
        if x["event"] in ("world", "crash") or x.get("status") == "failed"
    ]
    for number, line in enumerate(lines):
        ends = line["event"] == "action_end" and line["agent"] in replay.running
        if number <= max(struck, default=0) or ends:
            replay.step(line)
    return replay


class Floors:
    """Where each living robot could get to on the mixer's site, and with how much charge."""

    def __init__(self, replay, has, dead, shut):
        self.facts = facts = collections.defaultdict(list)
        for name, *arguments in replay.facts:
            facts[name].append(arguments)
        self.where = dict(map(tuple, (*facts["at"], *facts["inside"])))
        self.charge = {
            robot: replay.numbers[("charge", robot)] if "battery" in has else math.inf
            for robot in self.where
            if robot not in dead
        }
        self.chargers = {spot for (spot,) in facts["charger"]}
        flat = [
            r
            for r, charge in self.charge.items()
            if charge < 1 and self.where[r] not in self.chargers
        ]
        self.flat = [robot for robot in flat if [robot, self.where[robot]] in facts["at"]]
        self.wrecks = {
            self.where[robot] for robot in dead if [robot, self.where[robot]] in facts["inside"]
        }
        if "traffic" in has:
            self.wrecks |= {self.where[robot] for robot in (*dead, *self.flat)}
        self.ways = collections.defaultdict(list)
        doors = [
            (a, b) for a, b, door in facts["doorway"] if door not in shut or [door] in facts["open"]
        ]
        for a, b in (*facts["lane"], *doors):
            self.ways[a].append((b, 1))
        for lift, spot in facts["stop"]:
            self.ways[lift].append((spot, 0))
            self.ways[spot].append((lift, 0))

    def reach(self, start, charge):
        best, queue = {}, [(-charge, start)]
        while queue:
            left, spot = heapq.heappop(queue)
            left = math.inf if spot in self.chargers else -left
            if best.get(spot, -1) < left:
                best[spot] = left
                for other, cost in self.ways[spot]:
                    if left >= cost and other not in self.wrecks:
                        heapq.heappush(queue, (cost - left, other))
        return best

    def can_deliver(self, pallet, target, able):
        """A full battery lasts for any way across the site."""
        ranges = {r: self.reach(self.where[r], self.charge[r]) for r in able if r in self.charge}
        spots = {spot for name, spot in self.facts["lies"] if name == pallet}
        for robot in (robot for robot, name in self.facts["carries"] if name == pallet):
            spots |= ranges.pop(robot, {}).keys()
        for _ in range(2):
            for within in ranges.values():
                for spot in sorted(spots & within.keys(), key=within.get, reverse=True)[:20]:
                    spots |= self.reach(spot, within[spot]).keys()
        return target in spots


def savable(mission, has, lines):
    dead = {x["agent"] for x in lines if x["event"] == "crash"}
    stuck = (f.action for f in mission.scenario.faults if getattr(f, "occurrence", 0) == "all")
    floors = Floors(
        after_the_faults(mission.task, lines), has, dead, {to_atom(a)[-1] for a in stuck}
    )
    kinds = mission.task.signature.objects
    for goal in lines[-1]["unmet"]:
        _, pallet, target = to_atom(goal)
        able = [
            robot
            for robot in mission.agents
            if "crate" not in kinds[pallet] or "tug" in kinds[robot]
        ]
        if floors.can_deliver(pallet, target, able):
            yield goal


def arranged(number, robots, only_kind=None, resting=False):
    """The mission with its faults, its features, the faults' kinds, and its CPU without them."""
    rng = random.Random(number)
    has = {feature for feature in mixer.FEATURES if rng.random() < 0.5}
    has |= {NEEDS[only_kind]} - {None} if only_kind else set()
    has |= {"battery"} if resting else set()
    with tempfile.TemporaryDirectory() as folder:
        mixer.write(Path(folder), robots or rng.randint(4, 10), has, number)
        mission = planmend.load(folder)
    if resting:
        mission = with_settings(mission, reserve=True, at_rest=["(>= (charge ?robot) 25)"])
    began = time.process_time()
    nominal = run_mission(mission)[1]
    calm = time.process_time() - began
    possible = [kind for kind, feature in NEEDS.items() if feature in {*has, None}]
    possible += 2 * [kind for kind in possible if NEEDS[kind]]
    kinds = [only_kind] if only_kind else rng.choices(possible, k=rng.randint(1, 3))
    drawn = [(kind, fault) for kind in kinds if (fault := draw(kind, mission, nominal, rng))]
    drawn = drawn or [("blocked aisle", draw("blocked aisle", mission, nominal, rng))]
    faults = list({str(fault.get("crash", fault)): fault for _, fault in drawn}.values())
    return with_settings(mission, faults=faults), has, [kind for kind, _ in drawn], calm


def play(options, number):
    kind = list(NEEDS)[number % len(NEEDS)] if options.single else None
    mission, has, kinds, calm = arranged(number, options.robots, kind, options.resting)
    with tempfile.TemporaryDirectory() as out:
        began = time.process_time()
        try:
            summary, lines = run_mission(mission, out=out)
            seconds = time.process_time() - began
            check_trace(mission.task, lines)
            assert not (objection := foul(options.referee, out)), objection
        except Exception:
            print(f"mission {number}: {traceback.format_exc()}", file=sys.stderr)
            return kinds[0], {"missions": 1, "savable": 1}, 1
        lost = list(savable(mission, has, lines))
        if lost or options.only:
            shutil.copytree(out, options.keep / str(number), dirs_exist_ok=True)
    levels = collections.Counter(recovery.by for recovery in summary.recoveries)
    if lost or options.verbose:
        about = f"{len(mission.agents)} robots, {','.join(sorted(has))}; {', '.join(kinds)}"
        outcome = f"{seconds:.1f} s, {dict(levels)}, {len(summary.unmet)} lost, savable {lost}"
        print(f"mission {number}: {about}: {outcome}", file=sys.stderr, flush=True)
    figures = {"missions": 1, "goals lost": len(summary.unmet), "savable": len(lost), **levels}
    figures["precomputed"] = sum(recovery.precomputed for recovery in summary.recoveries)
    return kinds[0] if options.single else "one to three", figures, seconds / calm


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--missions", type=int, default=20)
    parser.add_argument("--first", type=int, default=0, help="the first mission's number")
    parser.add_argument("--only", type=int, nargs="+", metavar="NUMBER")
    parser.add_argument("--robots", type=int, help="default: four to ten")
    parser.add_argument("--single", action="store_true", help="one fault, and a row for each kind")
    parser.add_argument("--resting", action="store_true", help="with `reserve` and `at_rest`")
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--verbose", action="store_true", help="print a line for each mission")
    parser.add_argument("--referee", help="a script to run as: DOMAIN PROBLEM TRACE")
    parser.add_argument("--keep", type=Path, default=Path("runs/mixed-campaign"))
    options = parser.parse_args(arguments)
    totals, costs = collections.defaultdict(collections.Counter), collections.defaultdict(list)
    numbers = options.only or range(options.first, options.first + options.missions)
    with ProcessPoolExecutor(options.jobs) as pool:
        each = pool.map if options.jobs > 1 else map
        for kind, figures, cost in each(functools.partial(play, options), numbers):
            totals[kind].update(figures)
            costs[kind].append(cost)
    rows = [
        [
            kind,
            *(total[c] for c in COLUMNS),
            f"{statistics.median(costs[kind]):.2f}",
            f"{max(costs[kind]):.1f}",
        ]
        for kind, total in totals.items()
    ]
    table("Mixed sites", ["fault", *COLUMNS, "CPU against no fault: median", "worst"], rows)
    return int(any(total["savable"] for total in totals.values()))


if __name__ == "__main__":
    sys.exit(main())
