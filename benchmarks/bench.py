"""Time the lookup of a repair beside whole planners, on the same failures, in one run.

    python -m benchmarks.bench FOLDER:AGENT_TYPES[:PROBLEM,PROBLEM] ...

A folder holds a STRIPS `domain.pddl` and its problems. docs/measurements.md explains the tables.
"""

import argparse
import asyncio
import collections
import gc
import json
import random
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import planmend
from benchmarks.peers import problem_text, replan
from harness.random_faults import run_mission, with_settings
from harness.replay import check_trace
from harness.single_faults import KINDS, Nominal, answers
from harness.tables import table
from planmend.cli.main import GC_THRESHOLDS
from planmend.model.ground import Model
from planmend.model.steps import Step
from planmend.model.timetable import schedule
from planmend.validation.comparison import distance

median = statistics.median


def problems(arguments):
    for argument in arguments:
        folder, kinds, names = [*argument.split(":"), "", ""][:3]
        for path in sorted(Path(folder).glob("*.pddl")):
            if path.stem in names.split(",") or (not names and path.stem != "domain"):
                yield path, kinds


def makespan(mission, facts, plan):
    """Of a sequential plan, with its agents side by side wherever they do not interfere."""
    model = Model(mission.task, mission.agents)
    actions = [model.action(text) for text in plan]
    transitions = model.transitions(actions, model.facts.mask(facts))
    steps = [
        Step.of(t, 0, a.agent, str(n))
        for n, (t, a) in enumerate(zip(transitions, actions, strict=True))
    ]
    return max((timing.end for timing in schedule(model, steps, 0).values()), default=0)


def whole_mission(name, path, kinds, mission, repeats):
    command = [sys.executable, "-m", "planmend", "run", path.with_name("domain.pddl"), path]
    ours, theirs = [], []
    for _ in range(repeats):
        with tempfile.TemporaryDirectory() as out:
            options = ["--agent-types", kinds, "--transport", "memory", "--json", "--out", out]
            began = time.perf_counter()
            result = subprocess.run([*command, *options], capture_output=True, check=True)
            ours.append(time.perf_counter() - began)
        theirs.append(replan(mission.domain.text, mission.problem.text)["lama"])
    summary, plan = json.loads(result.stdout), theirs[0].plan
    model, lama = Model(mission.task, mission.agents), median(r.seconds for r in theirs)
    busiest = max(collections.Counter(model.action(text).agent for text in plan).values())
    times = [f"{median(ours):.2f}", f"{lama:.2f}", f"{median(ours) / lama:.2f}"]
    spent = f"{summary['seconds']['precompute']:.2f}"
    return [name, *times, spent, summary["makespan"], busiest, summary["actions"], len(plan)]


def dispatch_delays(mission, nominal, levels):
    """On the wall clock, with robots that take 0.3 s: from a return to that robot's next order.

    Only where the plan has no wait between the two.
    """
    ends = {(x["agent"], x["t"]) for x in nominal.lines if x["event"] == "action_end"}
    prompt = {
        x["action"]
        for x in nominal.lines
        if x["event"] == "action_start" and (x["agent"], x["t"]) in ends
    }
    robots, returned, delays = planmend.Robots(), {}, []

    async def act(command, *_):
        if command.action in prompt and command.agent in returned:
            delays.append((time.perf_counter() - returned[command.agent]) * 1000)
        await asyncio.sleep(0.3)
        returned[command.agent] = time.perf_counter()

    for name in mission.task.schemas:
        robots.action(name)(act)
    planmend.run(mission, transport="memory", robots=robots, recovery=levels)
    return f"{median(delays):.0f}, {max(delays):.0f}"


def trial(nominal, fault, pyperplan_limit):
    """One mission with the fault in it, and the peers from the state that it left."""
    mission, facts, old = nominal.mission, nominal.after(fault), nominal.rest(fault.at)
    gc.collect()
    summary, lines = run_mission(with_settings(mission, faults=[fault.as_scenario()]))
    check_trace(mission.task, lines)
    own = next((r for r in summary.recoveries if r.agent == fault.agent), None)
    peers = replan(mission.domain.text, problem_text(mission, facts), pyperplan_limit)
    if own is None or peers["lama"].plan is None:
        return None  # a teammate mended it for both, or lost a goal by it
    new = Nominal(mission, lines).rest(fault.at)
    return {name: result.seconds for name, result in peers.items()} | {
        "ours": own.seconds,
        "by": own.by,
        "changed": (distance(old, new), distance(old, peers["lama"].plan)),
        "makespan": (summary.makespan, fault.at + makespan(mission, facts, peers["lama"].plan)),
    }


def speed_row(name, trials, limit):
    def ratios(peer):
        return sorted(t[peer] / t["ours"] for t in trials if peer in t)

    times = sorted(t["ours"] for t in trials)
    slow = times[min(len(times) - 1, int(0.99 * len(times)))]
    pyperplan = median([t["pyperplan"] for t in trials if "pyperplan" in t] or [0])
    return [
        *(name, len(trials), f"{median(times) * 1e6:.0f}", f"{slow * 1e6:,.0f}"),
        *(f"{median(t[peer] for t in trials):.3g}" for peer in ("lama", "search")),
        f"over {limit:g}" if pyperplan >= limit else f"{pyperplan:.3g}",
        *(f"{median(ratios(peer)):,.0f}" for peer in ("lama", "search")),
    ]


def quality_row(name, trials):
    return [
        name,
        *(
            f"{statistics.mean(t[key][n] for t in trials):.1f}"
            for key in ("changed", "makespan")
            for n in (0, 1)
        ),
    ]


def coverage_row(name, verdicts, drawn, size):
    def share(kind=None):
        hits = [hit for fault, hit in verdicts.items() if kind in (None, fault.kind)]
        return f"{sum(hits)} of {len(hits)}" + (
            f" ({sum(hits) / len(hits):.1%})" if kind is None and hits else ""
        )

    return [name, drawn, *map(share, KINDS), share(), f"{size / 2**20:.1f}"]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folders", nargs="+", metavar="FOLDER:AGENT_TYPES[:PROBLEMS]")
    parser.add_argument("--drawn", type=int, default=150, help="faults of each kind, for coverage")
    parser.add_argument("--timed", type=int, default=16, help="mendable ones to run and replan")
    parser.add_argument("--repeats", type=int, default=3, help="of each whole mission")
    parser.add_argument("--pyperplan-seconds", type=float, default=5)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    gc.set_threshold(*GC_THRESHOLDS)  # as the command does
    trials, verdicts, drawn, sizes, delays, wholes = {}, {}, {}, {}, {}, []
    for path, kinds in problems(options.folders):
        name, rng = f"{path.parent.name} {path.stem}", random.Random(options.seed)
        print(name, file=sys.stderr)
        mission = planmend.load(path.with_name("domain.pddl"), path, agent_types=kinds.split(","))
        if options.repeats:
            wholes.append(whole_mission(name, path, kinds, mission, options.repeats))
        if not options.drawn:
            continue
        nominal = Nominal(mission, run_mission(mission)[1])
        delays[name] = [dispatch_delays(mission, nominal, levels) for levels in (None, ["replan"])]
        faults = [
            f
            for kind in nominal.faults().values()
            for f in rng.sample(kind, min(len(kind), options.drawn))
        ]
        mendable = list(filter(nominal.mendable, faults))
        (verdicts[name], sizes[name]), drawn[name] = answers(mission, mendable), len(faults)
        mendable = [fault for fault in mendable if fault in verdicts[name]]
        chosen = rng.sample(mendable, min(len(mendable), options.timed))
        finished = (
            trial(nominal, f, options.pyperplan_seconds * (n < 3)) for n, f in enumerate(chosen)
        )
        trials[name] = [result for result in finished if result]
    report(trials, verdicts, drawn, sizes, wholes, options.pyperplan_seconds)
    if delays:
        head = ["problem", "while precomputing", "with no precomputation"]
        table(
            "Dispatch delay, ms: median, worst",
            head,
            [[name, *row] for name, row in delays.items()],
        )


def report(trials, verdicts, drawn, sizes, wholes, limit):
    if trials := {name: found for name, found in trials.items() if found}:
        trials["all"] = [one for found in trials.values() for one in found]
        head = [
            "problem",
            "faults",
            "repair, µs",
            "99th percentile",
            "lama-first, s",
            "its search, s",
        ]
        head += ["pyperplan, s", "lama-first ÷ repair", "search ÷ repair"]
        table(
            "The lookup beside a planner",
            head,
            [speed_row(*item, limit) for item in trials.items()],
        )
        print("\nMended by:", dict(collections.Counter(one["by"] for one in trials["all"])))
        head = [
            "problem",
            "actions changed by repair",
            "by lama-first",
            "makespan after repair",
            "after lama-first",
        ]
        table("What becomes of the plan", head, [quality_row(*item) for item in trials.items()])
    if verdicts:
        rows = [coverage_row(name, verdicts[name], drawn[name], sizes[name]) for name in verdicts]
        pooled = {
            f._replace(agent=name + f.agent): hit
            for name in verdicts
            for f, hit in verdicts[name].items()
        }
        rows.append(coverage_row("all", pooled, sum(drawn.values()), max(sizes.values())))
        table(
            "Answered from the precomputed structure",
            ["problem", "faults drawn", *KINDS, "both", "largest agent, MB"],
            rows,
        )
    if wholes:
        head = [
            "problem",
            "whole mission, s",
            "lama-first, s",
            "ratio",
            "precomputation, s",
            "makespan",
        ]
        table(
            "Whole missions",
            [*head, "lama-first's busiest agent", "actions", "lama-first's"],
            wholes,
        )


if __name__ == "__main__":
    main()
