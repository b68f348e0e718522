"""A service of real robots: in its own process, and each on board."""

import collections
import shutil
import signal
import threading

import pytest
import yaml

import planmend
from cluster import Cluster, until
from harness.running_service import RunningService
from missions import DATA, cli, needs_prosody
from planmend.service import folder, running
from planmend.service.shift_controller import ShiftLength
from serving import ERRANDS, did, events, robot, service_of, stopped

ROBOTS = """
import asyncio, os, planmend
robots = planmend.Robots()

async def act(command, robot, *more):
    with open("orders.txt", "a") as file:
        print(command.action, file=file)
    while os.path.exists("hold") and command.action.startswith("(put"):
        await asyncio.sleep(0.01)
    await asyncio.sleep(0.01)
    if "crate" in more:
        robots.report(remove="(lies crate d)")

for name in ("go", "get", "put", "charge"):
    robots.action(name)(act)
"""


def orders(shop):
    path = shop.folder / "orders.txt"
    return path.read_text().splitlines() if path.exists() else []


def each_has_its_line(shop, lines):
    started = (line["action"] for line in events(lines, "action_start"))
    return collections.Counter(started) == collections.Counter(orders(shop))


def test_real_robots_take_new_objects_and_teammates_and_repeat_no_finished_order(shop):
    options = "--robots", shop.write("robots.py", ROBOTS)
    with service_of(shop, *options, popen={"cwd": shop.folder}) as service:
        service.patch(
            add_objects={"crate": "parcel", "spare": "bot"}, add=["(lies crate b)", "(at spare b)"]
        )
        hold = shop.write("hold", "")
        service.post("(lies crate c)", id="crate", agent="spare")
        service.until(lambda: "(put spare crate c)" in orders(shop), "the last order")
        service.kill()
        hold.unlink()
        service.start().reaches("crate", "done")
        lines = stopped(service)
    assert did(lines, "spare") == ["(get spare crate b)", "(go spare b c)", "(put spare crate c)"]
    assert [order for order, n in collections.Counter(orders(shop)).items() if n > 1] == [
        "(put spare crate c)"
    ]
    assert each_has_its_line(shop, lines)


def test_real_robots_connect_again_for_each_shift(shop):
    robots, connections = planmend.Robots(), []

    async def act(*_):
        return

    @robots.connection
    async def connect():
        connections.append("up")
        yield
        connections.append("down")

    for name in ("go", "get", "put", "charge"):
        robots.action(name)(act)
    team_kind = running.in_this_process(robots)._replace(length=ShiftLength(4, 4))
    with folder.opened(shop.folder / "out", shop.load(**ERRANDS)) as service:
        for place in "dad":
            service.add_goal(f"(lies box {place})", None, 0, None, None)
        thread = threading.Thread(target=running.keep_working, args=[service, team_kind])
        thread.start()
        try:
            until(lambda: not service.goal_records(None, None, 0), "the goals")
        finally:
            service.stop()
            thread.join()
    assert len(connections) > 2
    assert connections == ["up", "down"] * (len(connections) // 2)
    assert len(list((shop.folder / "out" / "state" / "agents").iterdir())) == 1


def test_a_sensor_that_fails_ends_the_service_with_its_message(shop):
    code = ROBOTS + "@robots.sensor\nasync def lidar():\n    raise OSError('unplugged')\n"
    shop.load(**ERRANDS)
    options = "--port", 0, "--robots", shop.write("robots.py", code)
    result = cli("serve", "mission.yaml", *options, cwd=shop.folder)
    assert (result.returncode, "sensor 'lidar' failed" in result.stderr) == (3, True)


@needs_prosody
def test_robots_on_board_outlast_the_service_and_one_joins(shop):
    shop.load(**ERRANDS, version=2, lease=3)
    file = ["--robots", shop.write("robots.py", ROBOTS)]
    options = {f"execution.{name}": file for name in ("near", "far", "spare")}
    with Cluster(shop.folder, shop.folder / "mission.yaml", **options) as cluster:
        cluster.host_names = ["control", "planning.near", *options]
        cluster.serve()
        cluster.start("planning.near", "execution.near", "execution.far")
        place = ["--server", f"127.0.0.1:{cluster.prosody.port}", "--domain", "team.test"]
        place += ["--secrets", shop.folder / "secrets", "--on-board"]
        service = cluster.enter_context(
            RunningService(shop.folder / "mission.yaml", shop.folder / "service", *place)
        )
        hold = shop.write("hold", "")
        service.post("(lies box b)", id="box")
        service.until(lambda: robot(service, "near")["action"] == "(put near box b)", "the order")
        service.kill()
        hold.unlink()
        service.start().reaches("box", "done")
        assert orders(shop).count("(put near box b)") == 1

        service.patch(add_objects={"spare": "bot"}, add=["(at spare b)"])
        cluster.start("execution.spare")
        service.reaches(service.post("(charged spare)"), "done")

        cluster.kill("execution.far")
        service.until(lambda: robot(service, "far")["state"] == "absent", "far to be given up")
        service.process.send_signal(signal.SIGTERM)
        assert service.process.wait(60) == 0
        service.start().reaches(service.post("(lies bag d)"), "done")
        cluster.start("execution.far")
        service.reaches(service.post("(charged far)"), "done")
        assert each_has_its_line(shop, stopped(service))
        assert [cluster.status(host) for host in options] == [0, 0, 0]


@pytest.mark.parametrize("real", [False, True])
def test_compose_writes_a_deployment_of_the_service(shop, real):
    shop.load(**ERRANDS)
    robots = ["--robots", shop.write("robots.py", ROBOTS)] if real else []
    assert cli("compose", "mission.yaml", "--serve", *robots, cwd=shop.folder).returncode == 0
    services = yaml.safe_load((shop.folder / "docker-compose.yml").read_text())["services"]
    command = services["control"]["command"]
    assert (command[1], "--on-board" in command, len(services)) == ("serve", real, 6 if real else 1)
    assert services["control"]["ports"][0].startswith("127.0.0.1:")
    assert {service["restart"] for service in services.values()} == {"unless-stopped"}


def test_a_report_on_an_unknown_object_is_a_notice_and_the_rest_of_it_counts(shop):
    code = (
        ROBOTS
        + """
@robots.sensor
async def camera():
    for _ in range(3):
        robots.report(add=["(at far attic)", "(dock d)"], remove=["(at far ?x)", "(lies ghost a)"])
"""
    )
    options = "--robots", shop.write("robots.py", code)
    with service_of(shop, *options, popen={"cwd": shop.folder}) as service:
        service.reaches(service.post("(lies box b)"), "done")
        assert {"(at far d)", "(dock d)"} <= set(service.get("/v1/world")["facts"])
        notices = [line["text"] for line in events(stopped(service), "notice")]
    assert notices == [
        f"there is no object '{name}', so reports on it are left out" for name in ("attic", "ghost")
    ]


@needs_prosody
def test_a_service_that_is_stopping_gives_up_robots_that_die(shop):
    shop.load(**ERRANDS, version=2, lease=2)
    file = ["--robots", shop.write("robots.py", ROBOTS)]
    options = {f"execution.{name}": file for name in ("near", "far")}
    with Cluster(shop.folder, shop.folder / "mission.yaml", **options) as cluster:
        cluster.host_names = ["control", *(hosts := ["planning.near", *options])]
        cluster.serve()
        cluster.start(*hosts)
        place = ["--server", f"127.0.0.1:{cluster.prosody.port}", "--domain", "team.test"]
        place += ["--secrets", shop.folder / "secrets", "--on-board"]
        service = cluster.enter_context(
            RunningService(shop.folder / "mission.yaml", shop.folder / "service", *place)
        )
        shop.write("hold", "")
        service.post("(lies box b)")
        service.until(lambda: robot(service, "near")["action"] == "(put near box b)", "the order")
        service.process.send_signal(signal.SIGTERM)
        for host in hosts:
            cluster.kill(host)
        assert service.process.wait(40) == 0
    assert "near" in [line["agent"] for line in events(service.lines(), "silent")]


def test_a_service_of_0_2_0_that_was_killed_during_an_action_goes_on(shop):
    shutil.copytree(DATA / "release-0.2.0" / "killed-service", shop.folder / "service")
    options = "--robots", shop.write("robots.py", ROBOTS)
    with service_of(shop, *options, popen={"cwd": shop.folder}) as service:
        service.reaches("box", "done")
        service.reaches("bag", "done")
        assert robot(service, "far")["state"] == "paused"
        lines = stopped(service)
    assert orders(shop)[0] == "(put near box c)"
    assert did(lines, "near").count("(get near box a)") == 1
