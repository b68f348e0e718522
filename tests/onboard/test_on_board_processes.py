"""Robots on board, with a process for each agent, on a Prosody of the tests' own."""

import signal

import pytest

from cluster import Cluster, until
from harness import warehouse
from harness.replay import check_trace
from missions import DELIVERY, needs_prosody

pytestmark = needs_prosody

ROBOTS = """
import asyncio, os, planmend
robots = planmend.Robots()
[own] = robots.agents

async def act(command, robot, *places):
    assert robot == own
    with open("orders.txt", "a") as file:
        print(command.action, file=file)
    while robot == "b1" and os.path.exists("hold"):
        await asyncio.sleep(0.01)
    await asyncio.sleep(0.02)
    if command.action.startswith("(drive b1") and os.path.exists("block"):
        os.remove("block")
        robots.report(remove="(next {} {})".format(*places))
        return False

for name in ("drive", "pick", "drop"):
    robots.action(name)(act)
"""
HOSTS = ("control", "planning.b0", "planning.b1", "execution.b0", "execution.b1")


class Fleet(Cluster):
    """Two robots with a tote each. `b1` is held in its first action until `hold` is removed."""

    def __init__(self, shop, **scenario):
        trips = [("c0_2", "c0_5"), ("c8_7", "c6_4")]
        problem = warehouse.layout(warehouse.NEIGHBOURS, ["c0_0", "c9_9"], trips)
        shop.load(**shop.pddl(warehouse.DOMAIN, problem), version=2, **scenario)
        robots = ["--robots", shop.write("robots.py", ROBOTS)]
        options = {"control": ["--on-board"], "execution.b0": robots, "execution.b1": robots}
        super().__init__(shop.folder, shop.folder / "mission.yaml", **options)
        self.host_names, self.hold = HOSTS, shop.write("hold", "")

    def begin(self):
        self.serve()
        self.start()
        until(lambda: any(" b1 " in order for order in self.orders()), "b1's first order")

    def orders(self):
        return self.read("orders.txt").decode().splitlines()

    def conclude(self):
        """The trace, which has each order once."""
        assert self.status("control") == 0
        check_trace(self.mission.task, lines := self.lines())
        started = [line["action"] for line in lines if line["event"] == "action_start"]
        assert sorted(started) == sorted(self.orders())
        return lines


@pytest.mark.parametrize("killed", [False, True])
def test_robots_mend_and_finish_while_all_else_is_down(shop, killed):
    with Fleet(shop) as fleet:
        fleet.begin()
        others = [fleet.server, *(fleet.processes[host] for host in HOSTS[:3])]
        for process in others:
            process.send_signal(signal.SIGKILL if killed else signal.SIGSTOP)
        shop.write("block", "")
        fleet.hold.unlink()
        until(lambda: sum("(drop" in order for order in fleet.orders()) == 2, "both totes")
        for process in others:
            process.wait() if killed else process.send_signal(signal.SIGCONT)
        if killed:
            fleet.serve()
            fleet.start(*HOSTS[:3])
        lines = fleet.conclude()
        assert [fleet.status(host) for host in HOSTS[3:]] == [0, 0]
    assert [line["by"] for line in lines if line["event"] == "recovery"] == ["reactive"]


def test_a_dead_robots_goal_moves_with_the_first_planner_dead_too_and_it_comes_back(shop):
    faults = [{"at": 0, "add_goals": ["(at b1 c9_7)"]}]
    with Fleet(shop, lease=2, faults=faults) as fleet:
        fleet.begin()
        fleet.kill("execution.b1")
        fleet.kill("planning.b0")
        until(lambda: "(drop b0 t1 c6_4)" in fleet.orders(), "b0 to take the tote over")
        fleet.hold.unlink()
        fleet.start("execution.b1")
        lines = fleet.conclude()
    assert [x["event"] for x in lines if x["event"] in ("silent", "return")] == ["silent", "return"]


@pytest.mark.parametrize(
    ("control", "robot", "message"),
    [
        (
            ["--on-board"],
            [],
            "the mission runs on board, so the execution agent of r1 needs --robots",
        ),
        ([], ["--robots", "robots.py"], "with --robots here, the control agent needs --on-board"),
    ],
)
def test_half_of_the_arrangement_is_refused(shop, control, robot, message):
    shop.load(**DELIVERY)
    shop.write("robots.py", ROBOTS)
    options = {"control": control, "execution.r1": robot}
    with Cluster(shop.folder, shop.folder / "mission.yaml", **options) as cluster:
        cluster.serve()
        cluster.start("control", "execution.r1")
        assert (cluster.status("execution.r1"), message in cluster.log("execution.r1")) == (2, True)
