"""Run rovers with energy and orbiter windows through random faults, and judge how they help.

    python -m harness.help_campaign --missions 1000 --jobs 2

A mission's number decides its crater, its rovers and its one to three faults. Each is run again
with replanning alone. A lost goal goes to the central planner of `numeric_oracle`.
"""

import argparse
import functools
import random
import shutil
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import planmend
from harness import help_figures
from harness.campaign import without_replanning
from harness.mendable import DEPTH
from harness.numeric_campaign import CRASH, FOUL, LEVELS, judge, table
from harness.numeric_oracle import COMPLETE, SAVABLE
from harness.random_faults import run_mission, with_settings
from planmend.pddl.task import to_atom

DOMAIN = Path(__file__).resolve().parents[1] / "domains" / "crater" / "domain.pddl"
TOOLS = [["spectrometer"], ["winch", "blade"], ["jack", "spectrometer"], ["spectrometer", "winch"]]


def problem(rng):
    sites = [f"s{n}" for n in range(rng.randint(6, 9))]
    trails = {(site, rng.choice(sites[:n])) for n, site in enumerate(sites) if n}
    trails |= {tuple(sorted(rng.sample(sites, 2), reverse=True)) for _ in range(3)}
    rovers, rocks = (
        [f"r{n}" for n in range(rng.randint(3, 4))],
        [f"k{n}" for n in range(rng.randint(3, 5))],
    )
    init = [f"(sunny {site})" for site in rng.sample(sites, 2)]
    for one, other in sorted(trails):
        length = rng.randint(1, 4)
        init += [
            f"(trail {a} {b}) (= (length {a} {b}) {length})"
            for a, b in ((one, other), (other, one))
        ]
    for rover, tools in zip(rovers, TOOLS, strict=False):
        full = rng.choice([50, 70, 100])
        init += [f"(at {rover} {rng.choice(sites)})"]
        init += [f"(= ({name} {rover}) {full})" for name in ("energy", "capacity")]
        init += [f"({fact} {rover})" for fact in ("awake", "mobile", *tools)]
    init += [f"(lies {rock} {rng.choice(sites)})" for rock in rocks]
    period = rng.randint(15, 30)
    for start in range(period, 8 * period, period):
        init += [f"(at {start} (overhead)) (at {start + 8} (not (overhead)))"]
    named = {"rover": rovers, "lander": ["beacon"], "site": sites, "rock": rocks}
    objects = " ".join(f"{' '.join(names)} - {kind}" for kind, names in named.items())
    goals = " ".join(f"(reported {rock})" for rock in rocks)
    parts = [f"(define (problem p) (:domain crater) (:objects {objects})", "(:init", *init, ")"]
    return "\n".join([*parts, f"(:goal (and {goals})))"])


def fault(rng, nominal):
    """It strikes a rover as it is about to do one of its actions."""
    starts = [line for line in nominal if line["event"] == "action_start"]
    line = rng.choice([x for x in starts if x["action"].startswith("(drive")] or starts)
    at, rover, (_, _, *places) = line["t"], line["agent"], to_atom(line["action"])
    return rng.choice(
        [
            *[{"at": at, "remove": [f"(mobile {rover})"]}] * 3,
            {"at": at, "remove": [f"(mobile {rover})"], "add": [f"(sunk {rover})"]},
            {"at": at, "remove": [f"(awake {rover})"]},
            *[{"at": at, "add": [f"(drift {places[-1]})"]}] * 2 * places[-1].startswith("s"),
            *[{"at": at, "remove": [f"(trail {' '.join(places)})"]}]
            * line["action"].startswith("(drive"),
            {"at": at, "set": {f"(energy {rover})": rng.randint(5, 25)}},
            {"at": at, "remove": [f"(spectrometer {rover})"]},
            {"action": line["action"], "occurrence": 1, "outcome": "fail"},
            {"at": at, "crash": rover},
        ]
    )


def could_meet(world, helper, wanted):
    """Whether the helper could bring about all of these within six actions, on the energy it has.

    This search knows the crater's actions by heart, and shares nothing with planmend.
    """
    facts, numbers = world.facts, world.numbers
    if helper == "beacon" or ("awake", helper) not in facts:
        return helper == "beacon" and all(text.startswith("(awake") for text in wanted)
    at = {fact[1]: fact[2] for fact in facts if fact[0] == "at"}
    mobile = ("mobile", helper) in facts
    trails = [fact[1:] for fact in facts if fact[0] == "trail"]
    drifts = frozenset(f"(not (drift {fact[1]}))" for fact in facts if fact[0] == "drift")
    layer = {(at[helper], numbers["energy", helper], frozenset())}
    for _ in range(DEPTH):
        following = set()
        for site, energy, done in layer:
            moves = [(site, numbers["capacity", helper], None)] * (("sunny", site) in facts)
            for there in (b for a, b in trails if a == site):
                cleared = f"(not (drift {there}))"
                if mobile and (cleared not in drifts or cleared in done):
                    moves.append((there, energy - 2 * numbers["length", site, there], None))
                if ("blade", helper) in facts and cleared in drifts:
                    moves.append((site, energy - 6, cleared))
            for rover in (r for r, where in at.items() if where == site and r != helper):
                if mobile and ("winch", helper) in facts and ("sunk", rover) not in facts:
                    moves.append((site, energy - 4, f"(mobile {rover})"))
            following |= {(s, left, done | {new}) for s, left, new in moves if left >= 0}
        if any(done.issuperset(wanted) for *_, done in following):
            return True
        layer = following
    return False


def play(options, number):
    rng = random.Random(number)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "problem.pddl").write_text(problem(rng))
        mission = planmend.load(
            DOMAIN, Path(folder, "problem.pddl"), agent_types=["rover", "lander"]
        )
        nominal = run_mission(mission, recovery=[])[1]
        faults = [fault(rng, nominal) for _ in range(rng.randint(1, 3))]
        mission, out = (
            with_settings(mission, planner_time_limit=5, faults=faults),
            Path(folder, "run"),
        )
        levels, verdict, _ = judge(options, mission, out)
        lines, summary = help_figures.stored(out)
        offers = [
            offered
            for line, world, asked, offered in help_figures.requests(mission, lines)
            if line["facts"] and any(could_meet(world, name, line["facts"]) for name in asked)
        ]
        ratio = summary and help_figures.against_replanning(mission, summary)
        if (
            options.only
            or verdict in (SAVABLE, FOUL, CRASH)
            or not all(offers)
            or (ratio or 0) > 1.5
        ):
            print(f"mission {number}: {verdict}, offers {offers}, ratio {ratio}", file=sys.stderr)
            shutil.copytree(out, options.keep / str(number), dirs_exist_ok=True)
    return levels, verdict, any(x.get("kind") == "plan-request" for x in lines), offers, ratio


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--missions", type=int, default=20)
    parser.add_argument("--only", type=int, nargs="+", metavar="NUMBER")
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--referee", help="a script to run as: DOMAIN PROBLEM TRACE")
    parser.add_argument("--keep", type=Path, default=Path("runs/help-campaign"))
    parser.set_defaults(recovery=None, oracle_seconds=3)
    options = parser.parse_args(arguments)
    with ProcessPoolExecutor(options.jobs) as pool:
        results = list(
            pool.map(functools.partial(play, options), options.only or range(options.missions))
        )
    print("\n".join(table([result[:2] for result in results])), end="\n\n")
    saved = [
        (max(levels, key=LEVELS.index, default="none"), "all goals met", asked)
        for levels, verdict, asked, *_ in results
        if verdict == COMPLETE
    ]
    print(without_replanning(saved))
    offers = [offer for result in results for offer in result[3]]
    print("\n".join(help_figures.sentences(offers, [result[4] for result in results])))
    return int(any(result[1] in (SAVABLE, FOUL, CRASH) for result in results))


if __name__ == "__main__":
    sys.exit(main())
