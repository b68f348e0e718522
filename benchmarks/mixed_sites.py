"""Time sites with each feature, each pair of features and all of them, beside the plain site.

    python -m benchmarks.mixed_sites [--seeds 3] [--large 100]

Every figure is of a whole command, in memory and timed from outside. The plain site is run again
after every fifth mission, and each mission is compared with the mean of the runs on either side.
"""

import argparse
import itertools
import statistics
import tempfile
from pathlib import Path

from benchmarks.fleets import timed
from harness import mixer
from harness.tables import table

FEATURES = list(mixer.FEATURES)
MIXES = {
    "one": [[feature] for feature in FEATURES],
    "two": [list(pair) for pair in itertools.combinations(FEATURES, 2)],
    "all ten": [FEATURES],
}


def run(robots, has, seed):
    """The mission, and its makespan as a share of the plain dispatcher's."""
    with tempfile.TemporaryDirectory() as folder:
        dispatchers = mixer.write(Path(folder), robots, set(has), seed)
        ours = timed(Path(folder), "memory")
    return ours, ours.makespan / dispatchers


def ten_robots(seeds):
    for name, mixes in MIXES.items():
        found, jobs = [], list(itertools.product(range(1, seeds + 1), mixes))
        before = run(10, [], 1)[0].cpu
        for batch in (jobs[n : n + 5] for n in range(0, len(jobs), 5)):
            runs = [(has, *run(10, has, seed)) for seed, has in batch]
            after = run(10, [], 1)[0].cpu
            found += [(has, 2 * ours.cpu / (before + after), share) for has, ours, share in runs]
            before = after
        costs, shares = [x[1] for x in found], [x[2] for x in found]
        worst = (
            max((share for has, _, share in found if ("traffic" in has) == traffic), default=None)
            for traffic in (False, True)
        )
        figures = statistics.mean(costs), max(costs), statistics.mean(shares), *worst
        yield name, len(found), *("" if x is None else f"{x:.2f}" for x in figures)


def large(robots):
    runs = {name: run(robots, has, 1) for name, has in (("none", []), ("all ten", FEATURES))}
    plain = runs["none"][0]
    for name, (ours, share) in runs.items():
        each = ours.cpu / ours.actions
        costs = f"{ours.cpu:.1f}", f"{1000 * each:.1f}", f"{each * plain.actions / plain.cpu:.2f}"
        yield name, ours.actions, *costs, f"{ours.megabytes:.0f}", f"{share:.2f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--large", type=int, default=100, help="robots; 0 for none")
    options = parser.parse_args()
    head = ["features", "missions", "CPU ÷ the plain site's: mean", "worst"]
    head += ["makespan ÷ the dispatcher's: mean", "worst", "worst with traffic"]
    if options.seeds:
        table("Ten robots", head, ten_robots(options.seeds))
    head = ["features", "actions", "CPU, s", "ms for each action", "ratio", "MB"]
    if options.large:
        table(
            f"{options.large} robots", [*head, "makespan ÷ the dispatcher's"], large(options.large)
        )


if __name__ == "__main__":
    main()
