"""Whether a service stays flat, and how soon an idle robot starts on a new goal.

    python -m benchmarks.all_day [--goals 10000] [--robots 20] [--traffic] [--real]

Each goal is for a new tote, which is added before it and removed when it is done. Two goals a robot
are open at any time. All is measured from outside, through HTTP.
"""

import argparse
import random
import shutil
import signal
import statistics
import tempfile
import time
from pathlib import Path

import psutil

from harness import warehouse
from harness.running_service import RunningService
from harness.tables import table

QUICK_ROBOTS = """
import asyncio, planmend
robots = planmend.Robots()

async def act(command, *arguments):
    await asyncio.sleep(0.005)

for name in ("drive", "pick", "drop"):
    robots.action(name)(act)
"""
RESTARTS = 5


class Orders:
    """Makes up the work."""

    def __init__(self, service, robots):
        self._service, self._rng = service, random.Random(0)
        self._cells = list(warehouse.floor(robots))
        self.placed = 0

    def stock(self, finished=None):
        """Put a new tote on a shelf. Returns it, and a goal for it."""
        self.placed += 1
        tote, (shelf, station) = f"n{self.placed}", self._rng.sample(self._cells, 2)
        gone = [finished] if finished else []
        change = {"add_objects": {tote: "tote"}, "add": [f"(on {tote} {shelf})"]}
        self._service.patch(**change, remove_objects=gone)
        return tote, f"(on {tote} {station})"

    def place(self, finished=None):
        tote, goal = self.stock(finished)
        self._service.post(goal, id=tote)


def reaction(service, orders, samples, pause):
    """Seconds from sending a POST to reading the first `action_start`, with every robot idle."""
    times, tote = [], None
    for _ in range(samples):
        tote, goal = orders.stock(tote)
        time.sleep(pause)
        with service.events(service.get("/v1/status")["events"]) as events:
            began = time.perf_counter()
            service.post(goal, id=tote)
            next(line for _, line in events if line["event"] == "action_start")
            times.append(time.perf_counter() - began)
        service.reaches(tote, "done")
        service.until(
            lambda: {a["state"] for a in service.get("/v1/agents")["agents"]} == {"idle"}, "rest"
        )
    return times


def restart(service, scenario, options):
    """Seconds from starting on a copy of the folder, as a kill leaves it, to a robot's action."""
    copy = service.out.with_name("copy")
    service.process.send_signal(signal.SIGSTOP)
    try:
        shutil.copytree(service.out, copy)
        began = time.perf_counter()
        with RunningService(scenario, copy, *options) as again:
            with again.events(again.get("/v1/status")["events"]) as events:
                next(line for _, line in events if line["event"] == "action_start")
            return time.perf_counter() - began
    finally:
        shutil.rmtree(copy)
        service.process.send_signal(signal.SIGCONT)


def all_day(service, orders, goals, robots, restart_time):
    """For each tenth: megabytes, milliseconds a goal, and the restart's seconds if it was timed."""
    process, tenth, rows = psutil.Process(service.process.pid), goals // 10, []
    with service.events(service.get("/v1/status")["events"]) as events:
        for _ in range(2 * robots):
            orders.place()
        done = (line["id"] for _, line in events if line["event"] == "goal" and line.get("done"))
        for number in range(1, 11):
            memory, restarts, began = [], [], time.perf_counter()
            for count in range(1, tenth + 1):
                orders.place(next(done))
                memory.append(process.memory_info().rss / 2**20)
                if number in (2, 10) and count % max(1, tenth // RESTARTS) == 0:
                    paused = time.perf_counter()
                    restarts.append(restart_time())
                    began += time.perf_counter() - paused
            each = 1000 * (time.perf_counter() - began) / tenth
            rows.append((statistics.mean(memory), each, restarts and statistics.median(restarts)))
            print(f"tenth {number}: {rows[-1]}", flush=True)
    return rows


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--goals", type=int, default=10_000)
    parser.add_argument("--robots", type=int, default=20)
    parser.add_argument("--samples", type=int, default=41, help="of the time to a first action")
    parser.add_argument("--pause", type=float, default=0.3, help="from a tote's patch to its goal")
    parser.add_argument("--traffic", action="store_true", help="a cell holds one robot")
    parser.add_argument("--real", action="store_true", help="use --robots, with actions of 5 ms")
    parser.add_argument("--keep", type=Path, help="a folder to work in, and leave")
    given = parser.parse_args(arguments)
    with tempfile.TemporaryDirectory() as temporary:
        folder = given.keep or Path(temporary)
        scenario = warehouse.write(folder / "warehouse", given.robots, given.traffic)
        (folder / "robots.py").write_text(QUICK_ROBOTS)
        options = ["--robots", folder / "robots.py"] if given.real else ["--pace", 0]
        with RunningService(scenario, folder / "service", *options) as service:
            service.settles(seconds=300)
            orders = Orders(service, given.robots)
            times = sorted(
                1000 * seconds for seconds in reaction(service, orders, given.samples, given.pause)
            )
            row = [f"{x:.0f}" for x in (statistics.median(times), times[-1])]
            table("From a POST to the first action", ["median, ms", "longest, ms"], [row])
            if not given.goals:
                return
            rows = all_day(
                service,
                orders,
                given.goals,
                given.robots,
                lambda: restart(service, scenario, options),
            )
            count = service.settles()
            service.stop()
            size = (service.out / "trace.jsonl").stat().st_size / orders.placed / 1000
    names = ("memory, MB", "time a goal, ms", "restart, s")
    figures = [
        [x, f"{a:.2f}", f"{b:.2f}", f"{b / a:.2f}"]
        for x, a, b in zip(names, rows[1], rows[9], strict=True)
    ]
    table(f"{given.goals:,} goals", ["", "second tenth", "last tenth", "ratio"], figures)
    print(f"\n{dict(count)}, and {size:.0f} kB of trace a goal")


if __name__ == "__main__":
    main()
