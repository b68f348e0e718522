"""Whether more robots get through the same orders sooner, on a ring corridor one cell wide.

    python -m benchmarks.ring [ROBOTS ...] [--seeds 5]

The orders are a mission's goals, and then they are posted to a service.
"""

import argparse
import statistics
import tempfile
from pathlib import Path

import planmend
from harness import ring
from harness.random_faults import run_mission
from harness.replay import check_trace
from harness.running_service import RunningService
from harness.tables import table


def span(lines):
    """From the first action to the last."""
    times = [line["t"] for line in lines if line["event"] in ("action_start", "action_end")]
    return max(times) - min(times)


def as_a_mission(folder, robots, trips):
    summary, lines = run_mission(planmend.load(ring.write(folder / "site", robots, trips)))
    assert summary.unmet == []
    return span(lines)


def in_a_service(folder, robots, trips):
    site = ring.write(folder / "site", robots, [(shelf, shelf) for shelf, _ in trips])
    with RunningService(site, folder / "service", "--pace", 20) as service:
        service.settles()
        for n, (_, station) in enumerate(trips):
            service.post(f"(on t{n} {station})")
        assert set(service.settles(seconds=600)) == {"done"}
        service.stop()
        check_trace(planmend.load(site).task, service.lines())
        return span(service.lines())


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("robots", type=int, nargs="*", default=[4, 8, 12])
    parser.add_argument("--seeds", type=int, default=5)
    options = parser.parse_args()
    rows = []
    for robots in options.robots:
        rows.append([robots])
        for way in (as_a_mission, in_a_service):
            times = []
            for trips in map(ring.orders, range(options.seeds)):
                with tempfile.TemporaryDirectory() as name:
                    times.append(way(Path(name), robots, trips))
            rows[-1].append(f"{statistics.mean(times):.0f}")
    table(f"Mean time for {ring.ORDERS} orders", ["robots", "as a mission", "in a service"], rows)


if __name__ == "__main__":
    main()
