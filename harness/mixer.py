"""Write a delivery mission with any mix of the things that real sites have.

    python -m harness.mixer DIR --robots 10 --with traffic,battery,doors [--seed 1]

`--with all` has every feature. It prints the makespan of a plain dispatcher: the robot that is free
first takes the nearest pallet, one at a time, by the shortest way, and charges when it could not
get back to a charger. That dispatcher ignores traffic.
"""

import argparse
import heapq
import itertools
import json
import math
import random
from dataclasses import dataclass
from pathlib import Path

FEATURES = {
    "timed": "durative actions, and lanes of two lengths",
    "traffic": "a spot holds one robot",
    "battery": "driving uses charge, and half the robots start low",
    "load": "a robot carries two pallets, counted by a number",
    "doors": "a wall across each floor, with doors that must be opened",
    "lift": "two floors, and lifts that hold one robot",
    "window": "nothing may be unloaded before time 10, or very late",
    "heading": "a robot drives forwards only, and turns on the spot",
    "kinds": "only tugs take crates, and with `timed` they are slower",
    "odometer": "a total that every drive adds to",
}
SECONDS = {"load": 2, "load-crate": 2, "unload": 2, "recharge": 5, "call": 4, "ride": 4}
WAYS = {"east": (1, 0), "north": (0, 1), "west": (-1, 0), "south": (0, -1)}
OPENS = 10


def domain(has, full):
    def given(feature, text, otherwise=""):
        return text if feature in has else otherwise

    def action(name, parameters, needs, first, last, seconds=None):
        needs, first, last = ([x for x in part if x] for part in (needs, first, last))
        if "timed" not in has:
            return (
                f"  (:action {name} :parameters ({parameters})\n"
                f"    :precondition (and {' '.join(needs)})\n"
                f"    :effect (and {' '.join(first + last)}))\n"
            )
        effects = [f"(at start {x})" for x in first] + [f"(at end {x})" for x in last]
        return (
            f"  (:durative-action {name} :parameters ({parameters})\n"
            f"    :duration (= ?duration {seconds or SECONDS.get(name, 1)})\n"
            f"    :condition (and {' '.join(f'(at start {x})' for x in needs)})\n"
            f"    :effect (and {' '.join(effects)}))\n"
        )

    def move(name, extra, road):
        return action(
            name,
            f"?r - robot ?a ?b - spot{extra}{given('heading', ' ?w - way')}",
            [
                "(at ?r ?a)",
                *road,
                given("traffic", "(free ?b)"),
                given("battery", "(>= (charge ?r) 1)"),
                given("heading", "(facing ?r ?w)"),
                given("heading", "(points ?a ?b ?w)"),
            ],
            ["(not (at ?r ?a))", given("traffic", "(not (free ?b))")],
            [
                "(at ?r ?b)",
                given("traffic", "(free ?a)"),
                given("battery", "(decrease (charge ?r) 1)"),
                given("odometer", "(increase (driven) 1)"),
            ],
            "(/ (length ?a ?b) (speed ?r))",
        )

    def load(name, robot, pallet):
        return action(
            name,
            f"?r - {robot} ?p - {pallet} ?a - spot",
            ["(at ?r ?a)", "(lies ?p ?a)", given("load", "(< (laden ?r) 2)", "(empty ?r)")],
            ["(not (lies ?p ?a))"],
            ["(carries ?r ?p)", given("load", "(increase (laden ?r) 1)", "(not (empty ?r))")],
        )

    actions = move("go", "", ["(lane ?a ?b)"]) + load("load", "robot", "parcel")
    actions += given("kinds", load("load-crate", "tug", "crate"))
    actions += action(
        "unload",
        "?r - robot ?p - pallet ?a - spot",
        ["(at ?r ?a)", "(carries ?r ?p)", given("window", "(receiving)")],
        ["(not (carries ?r ?p))"],
        ["(lies ?p ?a)", given("load", "(decrease (laden ?r) 1)", "(empty ?r)")],
    )
    actions += given(
        "battery",
        action(
            "recharge",
            "?r - robot ?a - spot",
            ["(at ?r ?a)", "(charger ?a)"],
            [],
            [f"(assign (charge ?r) {full})"],
        ),
    )
    actions += given(
        "heading",
        action(
            "turn",
            "?r - robot ?v ?w - way",
            ["(facing ?r ?v)", "(square ?v ?w)"],
            ["(not (facing ?r ?v))"],
            ["(facing ?r ?w)"],
        ),
    )
    if "doors" in has:
        actions += move("pass", " ?d - door", ["(doorway ?a ?b ?d)", "(open ?d)"])
        actions += action(
            "open-door",
            "?r - robot ?a ?b - spot ?d - door",
            ["(at ?r ?a)", "(doorway ?a ?b ?d)"],
            [],
            ["(open ?d)"],
        )
    if "lift" in has:
        trip = "?r - robot ?l - lift ?a ?b - spot"
        actions += action(
            "call",
            trip,
            ["(at ?r ?b)", "(stop ?l ?b)", "(cabin ?l ?a)", "(vacant ?l)"],
            ["(not (cabin ?l ?a))"],
            ["(cabin ?l ?b)"],
        )
        actions += action(
            "board",
            "?r - robot ?l - lift ?a - spot",
            ["(at ?r ?a)", "(cabin ?l ?a)", "(vacant ?l)"],
            ["(not (at ?r ?a))", "(not (vacant ?l))"],
            ["(inside ?r ?l)", given("traffic", "(free ?a)")],
        )
        actions += action(
            "ride",
            trip,
            ["(inside ?r ?l)", "(cabin ?l ?a)", "(stop ?l ?b)"],
            ["(not (cabin ?l ?a))"],
            ["(cabin ?l ?b)"],
        )
        actions += action(
            "alight",
            "?r - robot ?l - lift ?a - spot",
            ["(inside ?r ?l)", "(cabin ?l ?a)", given("traffic", "(free ?a)")],
            ["(not (inside ?r ?l))", given("traffic", "(not (free ?a))")],
            ["(at ?r ?a)", "(vacant ?l)"],
        )
    numbers = (
        given("timed", " (length ?a ?b - spot) (speed ?r - robot)")
        + given("battery", " (charge ?r - robot)")
        + given("load", " (laden ?r - robot)")
        + given("odometer", " (driven)")
    )
    needs = (
        given("timed", " :durative-actions")
        + given("window", " :timed-initial-literals")
        + (numbers and " :fluents")
    )
    return f"""(define (domain site)
  (:requirements :strips :typing{needs})
  (:types robot spot pallet door lift way - object tug - robot parcel crate - pallet)
  (:predicates (at ?r - robot ?a - spot) (lane ?a ?b - spot) (free ?a - spot)
    (lies ?p - pallet ?a - spot)
    (carries ?r - robot ?p - pallet) (empty ?r - robot) (charger ?a - spot) (receiving)
    (doorway ?a ?b - spot ?d - door) (open ?d - door) (facing ?r - robot ?w - way)
    (points ?a ?b - spot ?w - way)
    (square ?v ?w - way) (stop ?l - lift ?a - spot) (cabin ?l - lift ?a - spot) (vacant ?l - lift)
    (inside ?r - robot ?l - lift))
{numbers and f"  (:functions{numbers})"}
{actions})
"""


@dataclass
class Robot:
    name: str
    spot: tuple
    charge: int
    tug: bool
    speed: float
    way: str = "east"
    t: float = 0


def spot(s):
    return "{}{}_{}".format("gu"[s[0]], *s[1:])


class Site:
    def __init__(self, robots, has, seed):
        self.has, rng, floors = has, random.Random(seed), 1 + ("lift" in has)
        side = max(10, round(math.sqrt(12 * robots / floors)))
        self.full = 8 * side
        self.spots = list(itertools.product(range(floors), range(side), range(side)))
        self.lanes = {s: [] for s in self.spots}  # each to (spot, way, length, door or None)
        for (floor, x, y), (way, (dx, dy)) in itertools.product(self.spots, WAYS.items()):
            walled = "doors" in has and {x, x + dx} == {side // 2 - 1, side // 2}
            if (floor, x + dx, y + dy) in self.lanes and not (walled and y % 3 != 1):
                length = 1.5 if dx and "timed" in has else 1
                self.lanes[floor, x, y].append(
                    ((floor, x + dx, y + dy), way, length, f"d{floor}_{y}" if walled else None)
                )
        lifts = max(2, robots // 8) if "lift" in has else 0
        self.lifts = {
            f"l{i}": ((2 * i + 1) * side // (2 * lifts), (side - 1) * (i % 2)) for i in range(lifts)
        }
        self.chargers = [s for s in self.spots if s[1] % 6 == 2 and s[2] % 6 == 2]
        plain = [s for s in self.spots if s[1:] not in self.lifts.values()]
        self.robots = []
        for i, start in enumerate(rng.sample(plain, robots)):
            tug = "kinds" in has and i % 3 == 0
            charge = self.full if i % 2 else 2 * side
            self.robots.append(
                Robot(f"r{i}", start, charge, tug, 0.5 if tug and "timed" in has else 1)
            )
        self.pallets = {}
        for i in range(2 * robots):
            origin = rng.choice(plain)
            floor = 1 - origin[0] if lifts and i % 4 == 1 else origin[0]
            target = rng.choice([s for s in plain if s[0] == floor and s != origin])
            self.pallets[f"{'crate' if 'kinds' in has and i % 5 == 0 else 'p'}{i}"] = (
                origin,
                target,
            )

    def problem(self):
        has, facts, doors = self.has, [], {}
        for a, lanes in self.lanes.items():
            for b, way, length, door in lanes:
                ends = f"{spot(a)} {spot(b)}"
                doors |= {door: "door"} if door else {}
                facts.append(f"(doorway {ends} {door})" if door else f"(lane {ends})")
                facts += [f"(= (length {ends}) {length})"] if "timed" in has else []
                facts += [f"(points {ends} {way})"] if "heading" in has else []
        for r in self.robots:
            facts += [
                f"(at {r.name} {spot(r.spot)})",
                f"(= (laden {r.name}) 0)" if "load" in has else f"(empty {r.name})",
            ]
            own = {
                "timed": f"(= (speed {r.name}) {r.speed})",
                "battery": f"(= (charge {r.name}) {r.charge})",
                "heading": f"(facing {r.name} {r.way})",
            }
            facts += [fact for feature, fact in own.items() if feature in has]
        taken = {r.spot for r in self.robots}
        others = {
            "traffic": [f"(free {spot(s)})" for s in self.spots if s not in taken],
            "battery": [f"(charger {spot(s)})" for s in self.chargers],
            "window": [f"(at {OPENS} (receiving))", f"(at {100 * self.full} (not (receiving)))"],
            "heading": [f"(square {v} {w})" for v in WAYS for w in WAYS if turns(v, w) == [w]],
            "odometer": ["(= (driven) 0)"],
            "lift": [
                f"(stop {lift} {spot((0, *at))}) (stop {lift} {spot((1, *at))}) "
                f"(cabin {lift} {spot((0, *at))}) (vacant {lift})"
                for lift, at in self.lifts.items()
            ],
        }
        facts += [fact for feature, some in others.items() if feature in has for fact in some]
        facts += [f"(lies {p} {spot(origin)})" for p, (origin, _) in self.pallets.items()]
        objects = (
            {r.name: "tug" if r.tug else "robot" for r in self.robots}
            | doors
            | dict.fromkeys(self.lifts, "lift")
        )
        objects |= {p: "crate" if p.startswith("crate") else "parcel" for p in self.pallets}
        objects |= dict.fromkeys(WAYS if "heading" in has else [], "way") | dict.fromkeys(
            map(spot, self.spots), "spot"
        )
        goals = [f"(lies {p} {spot(target)})" for p, (_, target) in self.pallets.items()]
        return "\n".join(
            [
                "(define (problem day) (:domain site)",
                "(:objects",
                *(f"{o} - {t}" for o, t in objects.items()),
                ")",
                "(:init",
                *facts,
                ")",
                "(:goal (and",
                *goals,
                ")))\n",
            ]
        )

    def ways(self, origin):
        """Each spot's time from here, with the hops: a lane, or (spot, lift)."""
        found, queue, count = {}, [(0, 0, origin, ())], itertools.count(1)
        while queue:
            t, _, here, hops = heapq.heappop(queue)
            if here not in found:
                found[here] = (t, hops)
                rides = [
                    ((1 - here[0], *at), lift) for lift, at in self.lifts.items() if at == here[1:]
                ]
                for hop in self.lanes[here] + rides:
                    heapq.heappush(
                        queue,
                        (t + (8 if len(hop) == 2 else hop[2]), next(count), hop[0], (*hops, hop)),
                    )
        return found


def turns(way, wanted):
    names = list(WAYS)
    return {0: [], 2: [names[names.index(way) - 1], wanted]}.get(
        (names.index(wanted) - names.index(way)) % 4, [wanted]
    )


def dispatch(site):
    """The plain dispatcher's steps, each (start, end, robot, action). It moves the robots."""
    has, steps, opened, left = site.has, [], {}, dict(site.pallets)
    cabins = {lift: (0, (0, *at)) for lift, at in site.lifts.items()}

    def do(r, name, *arguments, seconds=None):
        steps.append(
            (
                r.t,
                r.t + (seconds or SECONDS.get(name, 1)),
                r.name,
                f"({' '.join([name, r.name, *arguments])})",
            )
        )
        r.t = steps[-1][1]

    def travel(r, target):
        for to, *hop in site.ways(r.spot)[target][1]:
            a, b = spot(r.spot), spot(to)
            if len(hop) == 1:
                (lift,), (free, cabin) = hop, cabins[hop[0]]
                r.t = max(r.t, free)
                if cabin != r.spot:
                    do(r, "call", lift, b, a)
                do(r, "board", lift, a)
                do(r, "ride", lift, a, b)
                do(r, "alight", lift, b)
                cabins[lift] = (r.t, to)
            else:
                way, length, door = hop
                for r_way in turns(r.way, way) if "heading" in has else []:
                    do(r, "turn", r.way, r_way)
                    r.way = r_way
                if door and opened.get(door, math.inf) > r.t:
                    do(r, "open-door", a, b, door)
                    opened[door] = min(opened.get(door, math.inf), r.t)
                rest = ([door] if door else []) + ([way] if "heading" in has else [])
                do(r, "pass" if door else "go", a, b, *rest, seconds=length / r.speed)
                r.charge -= 1
            r.spot = to

    while left:
        able = {
            r.name: [p for p in left if r.tug or not p.startswith("crate")] for r in site.robots
        }
        r = min((r for r in site.robots if able[r.name]), key=lambda r: r.t)
        near = site.ways(r.spot)
        pallet = min(able[r.name], key=lambda p: near[left[p][0]][0])
        origin, target = left.pop(pallet)
        onward = site.ways(target)
        needed = (
            len(near[origin][1])
            + len(onward[origin][1])
            + min(len(onward[c][1]) for c in site.chargers)
        )
        if "battery" in has and r.charge < needed + 4:
            travel(r, min(site.chargers, key=lambda c: near[c][0]))
            do(r, "recharge", spot(r.spot))
            r.charge = site.full
        travel(r, origin)
        do(r, "load-crate" if pallet.startswith("crate") else "load", pallet, spot(origin))
        travel(r, target)
        r.t = max(r.t, OPENS if "window" in has else 0)
        do(r, "unload", pallet, spot(target))
    return steps


def write(folder, robots, has, seed=1):
    """Write the mission, and return the plain dispatcher's makespan."""
    site = Site(robots, has, seed)
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "domain.pddl").write_text(text := domain(has, site.full))
    (folder / "problem.pddl").write_text(site.problem())
    durations = {name: t for name, t in SECONDS.items() if f"(:action {name} " in text}
    (folder / "scenario.yaml").write_text(
        f"version: 2\ndomain: domain.pddl\nproblem: problem.pddl\nagent_types: [robot]\n"
        f"durations: {json.dumps(durations)}\n"
    )
    return max(end for _, end, _, _ in dispatch(site))


def main():
    epilog = "\n".join(f"  {name:10}{meaning}" for name, meaning in FEATURES.items())
    parser = argparse.ArgumentParser(
        description=__doc__, epilog=epilog, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--robots", type=int, required=True)
    parser.add_argument("--with", dest="features", default="")
    parser.add_argument("--seed", type=int, default=1)
    a = parser.parse_args()
    has = set(FEATURES) if a.features == "all" else set(filter(None, a.features.split(",")))
    if unknown := has - set(FEATURES):
        parser.error(f"unknown features: {', '.join(sorted(unknown))}")
    print(write(a.folder, a.robots, has, a.seed))


if __name__ == "__main__":
    main()
