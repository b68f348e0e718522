"""Services under random requests, killed at random instants.

    python -m harness.service_campaign [--services 100] [--first 0] [--referee referee.py]

Each is checked for these: no acknowledged goal or patch is lost, every goal ends as done or
cancelled once the floor is whole again, the trace is legal and ends in the world that the service
shows, and each order that a real robot was given has its own line.
"""

import argparse
import collections
import contextlib
import http.client
import random
import sys
import tempfile
import threading
import time
import traceback
from pathlib import Path

import planmend
from harness import warehouse
from harness.on_board_campaign import referee_at
from harness.replay import Replay
from harness.running_service import RunningService
from harness.tables import table
from planmend.pddl.task import to_text

ROBOTS = """
import asyncio, pathlib, planmend
robots = planmend.Robots()

async def act(command, *arguments):
    with pathlib.Path(__file__).with_name("orders.txt").open("a") as file:
        print(command.action, file=file)
    await asyncio.sleep(0.01)

for name in ("drive", "pick", "drop"):
    robots.action(name)(act)
"""
SMALL = warehouse.neighbours((x, y) for x in range(3) for y in range(3))
KINDS = {  # the domain, the floor, and whether the robots are real
    "small floor": (warehouse.DOMAIN, SMALL, False),
    "fleet": (warehouse.DOMAIN, warehouse.NEIGHBOURS, False),
    "fleet in traffic": (warehouse.TRAFFIC, warehouse.NEIGHBOURS, False),
    "small floor, real": (warehouse.DOMAIN, SMALL, True),
    "fleet, real": (warehouse.DOMAIN, warehouse.NEIGHBOURS, True),
    "fleet in traffic, real": (warehouse.TRAFFIC, warehouse.NEIGHBOURS, True),
}


class Customer:
    """Asks for things at random, and remembers what was acknowledged."""

    def __init__(self, service, cells, rng):
        self._service, self._cells, self._rng = service, cells, rng
        self.goals, self.cancelled, self.objects = {}, set(), set()
        self._totes, self._closed, self._count = ["t0", "t1", "t2"], [], 0

    def act(self):
        self._count += 1
        ways = [self._post] * 8 + [self._stock] * 2
        self._rng.choice([*ways, self._cancel, self._pause, self._close, self._join, self._drop])()

    def _post(self):
        rng, id = self._rng, f"job {self._count}"
        goal = f"(on {rng.choice(self._totes)} {rng.choice(list(self._cells))})"
        self.goals[self._service.post(goal, id=id, priority=rng.choice([0, 0, 1, 5]))] = goal

    def _stock(self):
        tote, cell = f"n{self._count}", self._rng.choice(list(self._cells))
        self._service.patch(add_objects={tote: "tote"}, add=[f"(on {tote} {cell})"])
        self._totes.append(tote)
        self.objects.add(tote)

    def _drop(self):
        """A tote comes and goes."""
        tote = f"x{self._count}"
        self._service.patch(add_objects={tote: "tote"}, add=[f"(on {tote} c0_0)"])
        assert tote not in self._service.patch(remove_objects=[tote])["objects"]

    def _cancel(self):
        if self.goals:
            id = self._rng.choice(list(self.goals))
            self.cancelled.add(id)
            assert self._service.ask("DELETE", _path(id))[0] in (200, 409)

    def _pause(self):
        verb = self._rng.choice(["pause", "resume"])
        assert self._service.ask("POST", f"/v1/agents/b{self._rng.randrange(3)}/{verb}")[0] == 200

    def _close(self):
        cell = self._rng.choice(list(self._cells))
        self._closed += (ways := [f"(next {other} {cell})" for other in self._cells[cell]])
        self._service.patch(remove=ways)

    def _join(self):
        """On a cell of its own, which is added beside a corner."""
        robot, bay = f"r{self._count}", f"bay{self._count}"
        facts = [
            f"(at {robot} {bay})",
            f"(empty {robot})",
            f"(next {bay} c0_0)",
            f"(next c0_0 {bay})",
        ]
        self._service.patch(add_objects={robot: "bot", bay: "cell"}, add=facts)
        self.objects.add(robot)

    def make_whole(self):
        if self._closed:
            self._service.patch(add=self._closed)
        for number in range(3):
            self._service.ask("POST", f"/v1/agents/b{number}/resume")


def _path(id):
    return f"/v1/goals/{id.replace(' ', '%20')}"


def torment(service, customer, rng, kills):
    for _ in range(kills):
        timer = threading.Timer(rng.uniform(0, 2.5), service.process.kill)
        timer.start()
        with contextlib.suppress(OSError, http.client.HTTPException, ValueError):
            for _ in range(25):
                customer.act()
                time.sleep(rng.expovariate(15))
        timer.join()
        service.kill()
        if rng.random() < 0.2:  # again, while it is starting
            service.launch()
            time.sleep(rng.uniform(0.4, 1.2))
            service.kill()
        service.start()


def check(service, customer, folder, referee):
    customer.make_whole()

    def all_closed():
        return not service.get("/v1/goals?closed=0")["goals"]

    try:
        service.until(all_closed, "the goals", seconds=60)
    except AssertionError:
        raise AssertionError(f"still open: {service.get('/v1/goals?closed=0')}") from None
    for id, goal in customer.goals.items():
        found = service.get(_path(id))
        assert found["goal"] == goal
        assert found["state"] == "done" or id in customer.cancelled, found
    service.until(lambda: not any(a["plan"] for a in service.get("/v1/agents")["agents"]), "rest")
    world = service.get("/v1/world")
    assert customer.objects <= set(world["objects"])
    service.stop()
    lines, replay = service.lines(), Replay(planmend.load(service.out).task)
    for line in lines:
        replay.step(line)
    assert (lines[-1]["event"], lines[-1]["unmet"]) == ("end", [])
    assert set(map(to_text, replay.facts)) == set(world["facts"])
    assert "begin again" not in service.log, service.log
    if referee:
        referee_at(referee).judge(service.out / "domain.pddl", service.out / "problem.pddl", lines)
    if (folder / "orders.txt").exists():
        orders = collections.Counter((folder / "orders.txt").read_text().splitlines())
        orders.subtract(line["action"] for line in lines if line["event"] == "action_start")
        assert not +orders, f"ordered without a line: {+orders}"


def play(number, folder, kills=3, referee=None):
    """Returns the kind of service, and how many goals it acknowledged."""
    rng, kind = random.Random(number), list(KINDS)[number % len(KINDS)]
    domain, cells, real = KINDS[kind]
    trips = [rng.sample(list(cells), 2) for _ in range(3)]
    scenario = warehouse.write(folder / "warehouse", 3)
    (scenario / "domain.pddl").write_text(domain)
    (scenario / "problem.pddl").write_text(
        warehouse.layout(cells, rng.sample(list(cells), 3), trips)
    )
    (folder / "robots.py").write_text(ROBOTS)
    options = ["--robots", folder / "robots.py"] if real else ["--pace", rng.choice([0, 30, 100])]
    with RunningService(scenario, folder / "service", *options) as service:
        customer = Customer(service, cells, rng)
        torment(service, customer, rng, kills)
        check(service, customer, folder, referee)
    return kind, len(customer.goals)


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--services", type=int, default=60)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--kills", type=int, default=3, help="of each service")
    parser.add_argument("--referee", help="a script with a function judge(domain, problem, lines)")
    parser.add_argument("--keep", type=Path, help="a folder to leave each service's files in")
    given, totals = parser.parse_args(arguments), collections.defaultdict(collections.Counter)
    for number in range(given.first, given.first + given.services):
        kind, goals, failed = list(KINDS)[number % len(KINDS)], 0, False
        with tempfile.TemporaryDirectory() as temporary:
            folder = given.keep / str(number) if given.keep else Path(temporary)
            try:
                _, goals = play(number, folder, given.kills, given.referee)
            except Exception:
                failed = True
                print(
                    f"service {number}, {kind}: {traceback.format_exc(-1)[:1500]}", file=sys.stderr
                )
        totals[kind].update(services=1, kills=given.kills, goals=goals, failed=failed)
    columns = ["services", "kills", "goals", "failed"]
    rows = [[kind, *(int(total[column]) for column in columns)] for kind, total in totals.items()]
    table("Services under kill -9", ["kind", *columns], rows)
    return int(any(total["failed"] for total in totals.values()))


if __name__ == "__main__":
    sys.exit(main())
