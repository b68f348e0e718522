"""Of the losses of a resource that a robot could mend alone, count those that were precomputed.

    python -m harness.numeric_precomputed FOLDER[:AGENT_TYPES] ... --drawn 200 --jobs 2

A folder holds `domain.pddl` and its problems. Each miss is printed as a scenario's fault.
"""

import argparse
import collections
import functools
import itertools
import json
import random
import sys
from concurrent.futures import ProcessPoolExecutor

import planmend
from harness.campaign import problems
from harness.numeric_faults import terms_read
from harness.numeric_mendable import (
    MENDABLE,
    NO_FAILURE,
    UNDECIDED,
    UNMENDABLE,
    Loss,
    NumericMender,
)
from harness.numeric_problems import name_of
from harness.random_faults import run_mission, with_settings

PRECOMPUTED, SEARCHED, ESCALATED = "precomputed", "found after the failure", "not mended alone"
COLUMNS = (NO_FAILURE, UNMENDABLE, UNDECIDED, ESCALATED, SEARCHED, PRECOMPUTED)


def losses(mission, nominal, mender, rng, number):
    """Each takes a resource that the plan uses to anywhere from 0 up to what it was.

    The instants are those at which an action starts or ends, and one between each two of those.
    """
    actions = [line for line in nominal if line["event"] in ("action_start", "action_end")]
    times = sorted({line["t"] for line in actions})
    times = [t for a, b in itertools.pairwise(times) for t in (a, round((a + b) / 2, 6))]
    used = {term for line in actions for term in terms_read(mission.task, line["action"])}
    stocks = [
        (time, term, value)
        for time in times
        for term, value in sorted(mender.at(time)[0].numbers.items())
        if term in used and term in mender.resources and value > 0
    ]
    return [
        Loss(time, term, rng.randrange(int(had)) if had % 1 == 0 else round(rng.uniform(0, had), 2))
        for time, term, had in (rng.choices(stocks, k=number) if stocks else [])
    ]


def answer(mission, loss):
    """How the real agents answer the loss. Of several recoveries, the worst counts."""
    mission = with_settings(mission, faults=[loss.as_scenario()], planner_time_limit=2)
    summary = run_mission(mission)[0]
    if summary.unmet or any(recovery.by != "reactive" for recovery in summary.recoveries):
        return ESCALATED
    if not summary.recoveries:  # the agents had only to leave some steps out
        return NO_FAILURE
    return PRECOMPUTED if all(recovery.precomputed for recovery in summary.recoveries) else SEARCHED


def measure(options, job):
    problem, kinds = job
    mission = planmend.load(problem.with_name("domain.pddl"), problem, agent_types=kinds)
    nominal, counts = run_mission(mission)[1], collections.Counter()
    mender, rng = NumericMender(mission, nominal), random.Random(options.seed)
    drawn = collections.Counter(losses(mission, nominal, mender, rng, options.drawn))
    for loss, times in drawn.items():
        result = mender.judge(loss)
        if result == MENDABLE and (result := answer(mission, loss)) in (ESCALATED, SEARCHED):
            print(f"{problem}: {result}: {json.dumps(loss.as_scenario())}", file=sys.stderr)
        counts[result] += times
    return counts


def row(name, counts):
    mendable = counts[ESCALATED] + counts[SEARCHED] + counts[PRECOMPUTED]
    share = f" ({counts[PRECOMPUTED] / mendable:.1%})" if mendable else ""
    cells = [name, counts.total(), *(counts[column] for column in COLUMNS[:-1])]
    return f"| {' | '.join(map(str, cells))} | {counts[PRECOMPUTED]} of {mendable}{share} |"


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folders", nargs="+", metavar="FOLDER[:AGENT_TYPES]")
    parser.add_argument("--problems", nargs="+", default=["*"], help="patterns for file names")
    parser.add_argument("--drawn", type=int, default=100, help="losses for each problem")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args(arguments)
    found = problems(options.folders, sys.maxsize)
    found = [job for job in found if any(map(job[0].match, options.problems))]
    if not found:
        parser.error("no problems found")
    print(f"| problem | drawn | {' | '.join(COLUMNS)} |\n{'| --- ' * (len(COLUMNS) + 2)}|")
    total = collections.Counter()
    with ProcessPoolExecutor(options.jobs) as pool:
        results = pool.map(functools.partial(measure, options), found)
        for (problem, _), counts in zip(found, results, strict=True):
            total += counts
            print(row(name_of(problem), counts), flush=True)
    print(row("all", total))


if __name__ == "__main__":
    main()
