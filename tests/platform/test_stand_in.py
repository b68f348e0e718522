"""Deployments under Docker's rules for users, mounts and restarts, as the stand-in models them."""

import json
import os
import subprocess
import sys

import pytest

import planmend
from cluster import odd_site, until
from missions import ROOT, FinishedRun, cli, needs_prosody
from planmend.service.client import Client
from stand_in import NotModelledError
from stand_in.project import Project
from stand_in.sandbox import bubblewrap_works

needs_bubblewrap = pytest.mark.skipif(not bubblewrap_works(), reason="no working bubblewrap")
pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the services are run by a shell")


@pytest.fixture
def site(shop):
    """Two agents beside control and the simulation. Under root it belongs to user 4321."""
    shop.load(**shop.mars("1-2", {"a": 1}, {"k": 2}), composition="combined")
    assert cli("compose", "mission.yaml", "--out", "site", cwd=shop.folder).returncode == 0
    (shop.folder / "site" / "runs" / "compose").rmdir()  # as in a fresh clone
    if os.getuid() == 0:
        subprocess.run(["chown", "-R", "4321:4321", shop.folder / "site"], check=True)
    return shop.folder / "site"


def project(site, confined=True):
    return Project(site / "docker-compose.yml", site.parent / "state", confined)


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1))


def trace(site):
    path = site / "runs" / "compose" / "trace.jsonl"
    return list(map(json.loads, path.read_text().split("\n")[:-1])) if path.exists() else []


@needs_prosody
def test_any_missions_services_run_it_and_end_with_its_status(shop):
    odd = odd_site(shop)
    expected = FinishedRun(planmend.load(shop.folder / "mission.yaml")).lines
    (shop.folder / "p.pddl").unlink()
    command = [sys.executable, ROOT / "deploy" / "compose_local.py"]
    result = subprocess.run(command, cwd=odd, capture_output=True, text=True, timeout=180)
    assert (result.returncode, result.stderr) == (1, "")
    assert trace(odd) == expected
    assert "Watch it at http://127.0.0.1:" in result.stdout
    assert (odd / "runs" / "compose" / "report.html").exists()


ROBOTS = """
import planmend
robots = planmend.Robots()

async def act(command, rover, *more):
    return robots.agents

for name in {names}:
    robots.action(name)(act)
"""


@needs_prosody
def test_real_robots_run_on_board_in_their_containers(shop):
    mission = shop.load(**shop.mars("1-2", {"a": 1}, {"k": 2}))
    shop.write("robots.py", ROBOTS.format(names=list(mission.task.schemas)))
    options = "--robots", "robots.py", "--out", "site"
    assert cli("compose", "mission.yaml", *options, cwd=shop.folder).returncode == 0
    command, site = [sys.executable, ROOT / "deploy" / "compose_local.py"], shop.folder / "site"
    result = subprocess.run(command, cwd=site, capture_output=True, text=True, timeout=180)
    assert (result.returncode, result.stderr) == (0, "")
    assert [line["result"] for line in trace(site) if line["event"] == "action_end"] == [["a"]] * 3


@needs_prosody
@needs_bubblewrap
def test_a_service_takes_goals_for_robots_in_their_containers_until_it_is_stopped(shop, capsys):
    mission = shop.load(**shop.mars("1-2", {"a": 1}, {"k": 2}))
    shop.write("robots.py", ROBOTS.format(names=list(mission.task.schemas)))
    options = "--serve", "--robots", "robots.py", "--out", "site"
    assert cli("compose", "mission.yaml", *options, cwd=shop.folder).returncode == 0
    out = shop.folder / "site" / "runs" / "compose"
    with project(shop.folder / "site") as up:
        up.start()
        until(up.containers["control"].healthy, "the service")
        assert (
            cli("goal", "add", "(at a w2)", "--priority", -1, "--wait", "--out", out).returncode
            == 0
        )
        Client(out).ask("POST", "/v1/stop")
        assert up.wait() == 0
        (control := up.containers["control"]).start()  # as Docker does
        until(lambda: "It was told to stop" in capsys.readouterr().out, "it to say why it waits")
        assert (control.running(), (out / "service.json").exists()) == (True, False)
    assert trace(shop.folder / "site")[-1]["event"] == "end"


SLOW = ROBOTS.replace("    return robots.agents", "    await __import__('asyncio').sleep(2)")


@needs_prosody
def test_stopping_a_services_containers_lets_the_running_action_end(shop):
    mission = shop.load(**shop.mars("1-2", {"a": 1}, {"k": 2}))
    shop.write("robots.py", SLOW.format(names=list(mission.task.schemas)))
    options = "--serve", "--robots", "robots.py", "--out", "site"
    assert cli("compose", "mission.yaml", *options, cwd=shop.folder).returncode == 0
    site = shop.folder / "site"
    with project(site, bubblewrap_works()) as up:
        up.start()
        until(lambda: any(line["event"] == "action_start" for line in trace(site)), "an action")
    assert up.containers["control"].process.returncode == 0
    assert {line["status"] for line in trace(site) if line["event"] == "action_end"} == {"ok"}


@needs_prosody
def test_the_example_robots_bring_their_firmware_along(tmp_path):
    example = ROOT / "examples" / "robots"
    options = "--robots", example / "robots.py", "--out", tmp_path
    assert cli("compose", example / "scenario.yaml", *options).returncode == 0
    copied = sorted(path.name for path in (tmp_path / ".planmend" / "robots").iterdir())
    assert copied == ["firmware.py", "robots.py"]
    command = [sys.executable, ROOT / "deploy" / "compose_local.py"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=180)
    assert (result.returncode, result.stderr) == (0, "")


@needs_prosody
@needs_bubblewrap
def test_any_user_can_restart_a_service_and_come_up_a_second_time(site, monkeypatch, capsys):
    owner = site.stat().st_uid
    monkeypatch.setenv("PLANMEND_PACE", "0.001")
    with project(site) as first:
        first.start()
        until(lambda: any(line["event"] == "action_start" for line in trace(site)), "an action")
        rover, control = first.containers["robot-a"], first.containers["control"]
        rover.stop()
        rover.start()
        until(rover.healthy, "the rover to be back")

        seen = rover.execute("find /secrets /journals /state -type f")[1].split()
        assert sorted(seen) == [
            "/journals/robot.a.jsonl",
            "/journals/robot.a.lock",
            "/secrets/certificate.pem",
            "/secrets/robot.a.password",
        ]
        process = control.sandbox.main_process(control.process.pid)
        with open(f"/proc/{process.pid}/status") as status:
            assert "CapPrm:\t0000000000000000\n" in status
        assert set(process.uids()) == {owner}
    assert trace(site)[-1]["stopped"] == "interrupted"

    monkeypatch.setenv("PLANMEND_PACE", "0")
    with project(site) as second:
        second.start()
        assert second.wait() == 0
    assert "the control agent resumes from its journal" in capsys.readouterr().out
    assert trace(site) == FinishedRun(planmend.load(site.parent / "mission.yaml")).lines
    assert {path.stat().st_uid for path in (site / "runs").rglob("*")} == {owner}


@needs_prosody
def test_without_bubblewrap_a_finished_mission_is_run_anew(site, capsys):
    for _ in range(2):
        with project(site, confined=False) as up:
            up.start()
            assert up.wait() == 0
    assert "resumes" not in capsys.readouterr().out


@needs_prosody
@needs_bubblewrap
def test_if_control_cannot_begin_nobody_waits_for_it(site, capsys):
    edit(site / ".planmend" / "mission" / "problem.pddl", "(at a w1)", "(at a w9)")
    with project(site) as up:
        up.start()
        assert up.wait() == 2
        assert [name for name, c in up.containers.items() if c.process] == ["prosody", "control"]
    assert "unknown object 'w9'" in capsys.readouterr().out


def starts(site, script, times=1):
    """Whether the script succeeds in the rover's container, at each start."""
    rover, found = project(site).containers["robot-a"], []
    for _ in range(times):
        rover.sandbox.boot()
        found.append(rover.execute(script)[0] == 0)
    return found


@needs_bubblewrap
def test_a_tmpfs_that_is_not_in_the_image_works_only_once(site):
    edit(site / ".planmend" / "source" / "deploy" / "Dockerfile", " /scratch", "")
    assert starts(site, "touch /scratch/file", times=2) == [True, False]


@needs_bubblewrap
def test_the_user_and_the_read_only_root_are_honoured(site):
    assert starts(site, '[ "$(id -u):$(id -g)" = 1000:1000 ]') == [True]
    assert starts(site, "touch /secrets/file") == [False]
    assert starts(site, "touch /state/file") == [False]
    edit(site / "docker-compose.yml", "read_only: true", "read_only: false")
    assert starts(site, "touch /state/file") == [True]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("  init: true", "  privileged: true", "service control: 'privileged' is not modelled"),
        ("    interval:", "    retries: 1\n    interval:", "healthcheck: 'retries' is not"),
        ("restart: on-failure:5", "restart: always", "'restart: always' is not modelled"),
        ("[/scratch]", "['/scratch:size=1m']", "'tmpfs: /scratch:size=1m' is not modelled"),
        ("cap_drop: [ALL]", "cap_drop: [CHOWN]", "'cap_drop: .*' is not modelled"),
        ("\nservices:", "\nnetworks: {}\nservices:", "'networks' is not modelled"),
        ("ended: {}", "ended: {external: true}", "volume ended: 'external' is not modelled"),
        ("mission.internal", "$DOMAIN", "in '.DOMAIN', only"),
    ],
)
def test_what_is_not_modelled_is_refused(tmp_path, old, new, message):
    file = tmp_path / "docker-compose.yml"
    file.write_text((ROOT / "docker-compose.yml").read_text())
    edit(file, old, new)
    with pytest.raises(NotModelledError, match=message):
        Project(file, tmp_path, confined=False)
