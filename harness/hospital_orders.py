"""Put a served hospital through many orders, and check how it looks from outside.

    python -m harness.hospital_orders --orders 5000 [--team real|on-board] [--impossible 100]

Each order is a new parcel to take from one room to another. Orders have due times and priorities.
Some are cancelled, lanes close for a while, robots are paused, and the service is killed. It fails
if the team stalls, a robot is stranded, an acknowledged goal is lost, or the trace is not legal.

A new order comes when one ends. With --gap they come at random times, and are posted beforehand.
"""

import argparse
import collections
import contextlib
import itertools
import random
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil
import yaml

import planmend
from harness.replay import check_trace
from harness.running_service import RunningService
from harness.tables import table
from harness.timed_missions import agents_over_prosody

ROOMS = ["pharmacy", "lab", "kitchen", "laundry", "ward_a", "ward_b", "theatre", "ward_c"]
LANES = [(f"{floor}{x}s", f"{floor}{x + 1}s") for floor in "gu" for x in (1, 4, 6)]
COURIERS = ["ada", "bea", "cy", "dot"]
TIME_UNIT, ACTION_SECONDS = 0.1, 0.02  # with real robots
SLACK = 150  # from an order to its due time
STALL_SECONDS = 10

ROBOTS = f"""
import asyncio, planmend
robots = planmend.Robots()

async def act(command, *arguments):
    await asyncio.sleep({ACTION_SECONDS})

for name in {{names}}:
    robots.action(name)(act)
"""


def write_site(folder):
    """The bundled hospital, without its faults, and with robots that charge while they rest."""
    mission = planmend.load("hospital")
    (folder / "domain.pddl").write_text(mission.domain.text)
    (folder / "problem.pddl").write_text(mission.problem.text)
    files = {"domain": "domain.pddl", "problem": "problem.pddl", "agent_types": ["robot"]}
    settings = {"version": 2, "time_unit": TIME_UNIT, "at_rest": ["(>= (charge ?robot) 60)"]}
    (folder / "scenario.yaml").write_text(yaml.safe_dump(files | settings))
    (folder / "robots.py").write_text(ROBOTS.format(names=list(mission.task.schemas)))
    return folder / "scenario.yaml"


class Orders:
    """The hospital's staff. `troubles` is the chance of each kind, for each order."""

    def __init__(self, service, seed, troubles, gap=0):
        self.service, self.rng, self.troubles = service, random.Random(seed), troubles
        self.open, self.closed, self.stalls = {}, [], 0
        self._placed, self._undo = 0, []
        self._gap, self._arrival = gap, service.get("/v1/status")["t"]

    def _happens(self, share=1.0):
        return self.rng.random() < share * self.troubles

    def place(self):
        self._placed += 1
        service, parcel, (origin, room) = (
            self.service,
            f"p{self._placed}",
            self.rng.sample(ROOMS, 2),
        )
        world = service.patch(add_objects={parcel: "parcel"}, add=[f"(lies {parcel} {origin})"])
        terms = {"id": parcel, "due": world["t"] + SLACK, "priority": int(self._happens())}
        if self._gap:
            self._arrival += self.rng.expovariate(1 / self._gap)
            terms |= {"not_before": self._arrival, "due": self._arrival + SLACK}
        service.post(f"(lies {parcel} {room})", **terms)
        self.open[parcel] = origin

    def place_impossible(self, count):
        """They contradict themselves, are for a room with no door or a parcel that lies nowhere,
        or ask for more charge than a battery holds."""
        self.service.patch(add_objects={"vault": "spot"}, add=["(free vault)"])
        for n in range(count):
            where = [] if n % 4 == 2 else [f"(lies x{n} lab)"]
            self.service.patch(add_objects={f"x{n}": "parcel"}, add=where)
            both = f"(and (lies x{n} ward_a) (lies x{n} ward_b))"
            goals = both, f"(lies x{n} vault)", f"(lies x{n} lab)", f"(>= (charge ada) {200 + n})"
            self.service.post(goals[n % 4])

    def disturb(self):
        service, rng = self.service, self.rng
        if self._undo and rng.random() < 0.3:
            self.undo()
        if self._happens() and self.open:
            service.ask("DELETE", f"/v1/goals/{rng.choice(list(self.open))}")
        if self._happens() and not self._undo:
            lane = [
                "(lane {} {})".format(*ends) for ends in itertools.permutations(rng.choice(LANES))
            ]
            service.patch(remove=lane)
            self._undo.append(("PATCH", "/v1/world", {"add": lane}))
        if self._happens() and not self._undo:
            robot = rng.choice(COURIERS)
            assert service.ask("POST", f"/v1/agents/{robot}/pause")[0] == 200
            self._undo.append(("POST", f"/v1/agents/{robot}/resume"))
        if self._happens(0.1):
            service.kill()
            service.start()

    def undo(self):
        while self._undo:
            assert self.service.ask(*self._undo.pop())[0] == 200

    def await_one(self):
        """Until an order has ended. One that a paused robot holds up ends that pause."""
        service, actions, since = self.service, None, time.monotonic()
        while not (ended := self._ended()):
            status = service.get("/v1/status")
            if actions != (actions := [robot["action"] for robot in status["agents"]]):
                since = time.monotonic()
            elif not any(actions) and self._undo:
                self.undo()
            elif time.monotonic() > since + STALL_SECONDS:
                self.stalls, since = self.stalls + 1, time.monotonic()
                assert self.stalls < 5, f"it stands still: {service.get('/v1/goals?closed=0')}"
            time.sleep(0.01)
        self.closed += ended
        for goal in ended:
            self._tidy_up(goal["id"])

    def _ended(self):
        goals = (self.service.get(f"/v1/goals/{id}") for id in self.open)
        return [goal for goal in goals if goal["closed"] is not None]

    def _tidy_up(self, parcel):
        """Staff take a cancelled parcel from the robot that has it, which then has room again."""
        del self.open[parcel]
        while True:
            robots = self.service.get("/v1/agents")["agents"]
            if any(parcel in robot["load"] for robot in robots):
                return
            if self.service.ask("PATCH", "/v1/world", {"remove_objects": [parcel]})[0] != 409:
                return
            time.sleep(0.01)


@contextlib.contextmanager
def options_for(folder, team):
    robots = ["--robots", folder / "robots.py"]
    if team != "on-board":
        yield robots if team == "real" else ["--pace", 0]
        return
    quiet = {"cwd": folder, "stdout": subprocess.DEVNULL}
    with agents_over_prosody(folder, planmend.load(folder).agents, robots, quiet) as (_, place):
        yield ["--on-board", *place]


def run(folder, count, at_once=4, seed=0, troubles=0.03, team="simulated", impossible=0, gap=0):
    """Returns the orders, the trace, and each tenth's memory and seconds for an order."""
    scenario = write_site(folder)
    with (
        options_for(folder, team) as options,
        RunningService(scenario, folder / "service", *options) as service,
    ):
        assert set(service.settles()) == {"done"}, "the hospital's own goals"
        orders, tenths = Orders(service, seed, troubles, gap), []
        if impossible:
            orders.place_impossible(impossible)
        for tenth in range(1, 11):
            began, before, memory = time.perf_counter(), len(orders.closed), []
            while len(orders.closed) < count * tenth / 10:
                while len(orders.open) < at_once:
                    orders.place()
                    orders.disturb()
                orders.await_one()
                memory.append(psutil.Process(service.process.pid).memory_info().rss / 2**20)
            done = max(len(orders.closed) - before, 1)
            tenths.append((statistics.mean(memory or [0]), (time.perf_counter() - began) / done))
        orders.undo()
        while orders.open:
            orders.await_one()
        service.stop()
        lines = service.lines()
    check_trace(planmend.load(scenario).task, lines)
    return orders, lines, tenths


def objections(orders, lines):
    if orders.stalls:
        yield f"the team stood still {orders.stalls} times"
    if lost := [goal["id"] for goal in orders.closed if goal["state"] == "blocked"]:
        yield f"orders were given up: {lost}"
    for line in lines:
        if line["event"] == "notice" and ("reserve" in line["text"] or "agents" in line["text"]):
            yield line["text"]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--orders", dest="count", type=int, default=5000)
    parser.add_argument("--at-once", type=int, default=4, help="orders that are open")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--troubles", type=float, default=0.03, help="of each kind, for an order")
    parser.add_argument("--team", choices=["simulated", "real", "on-board"], default="simulated")
    parser.add_argument("--impossible", type=int, default=0, help="goals that are queued first")
    parser.add_argument("--gap", type=float, default=0, help="mean mission time between arrivals")
    parser.add_argument("--keep", type=Path, help="a folder to work in, and leave")
    options = vars(parser.parse_args())
    with tempfile.TemporaryDirectory() as temporary:
        (folder := options.pop("keep") or Path(temporary)).mkdir(exist_ok=True)
        orders, lines, tenths = run(folder, **options)
    rows = [[n, f"{mb:.0f}", f"{1000 * each:.0f}"] for n, (mb, each) in enumerate(tenths, 1)]
    table("By tenths", ["tenth", "memory, MB", "ms for each order"], rows)
    done = [goal for goal in orders.closed if goal["state"] == "done"]
    print(f"\n{len(done)} done, of which {sum(goal['late'] for goal in done)} late")
    if options["gap"]:
        behind = sum(goal["opened"] > goal["not_before"] for goal in done)
        print(f"{behind} were posted after their time, since the clock outran this script")
    times = [goal["closed"] for goal in done]
    print(f"one done in each {(max(times) - min(times)) / len(times):.1f} units of mission time")
    print(f"{1000 * statistics.mean(each for _, each in tenths):.0f} ms for each order")
    print(dict(collections.Counter(line["event"] for line in lines)))
    if wrong := list(objections(orders, lines)):
        sys.exit("\n".join(wrong))


if __name__ == "__main__":
    main()
