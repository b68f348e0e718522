"""One process for each agent, and the platform's own faults."""

import hashlib
import json
import os
import shutil
import signal
import tarfile
import time

import pytest

import planmend
from cluster import Cluster, until
from harness.replay import check_trace
from local_prosody import free_port, prosody
from missions import DATA, DELIVERY, FinishedRun, cli, needs_prosody, noise
from planmend.platform.xmpp.client import Client
from planmend.protocol.packets import Farewell, pack

pytestmark = needs_prosody


def test_killing_each_agent_and_the_server_changes_nothing(tmp_path):
    with Cluster(tmp_path, "mars-rovers", control=["--patience", 60]) as cluster:
        cluster.serve()
        cluster.start()
        victims = ["planning.lander", "planning.rover_b", "execution.rover_a", "control"]
        victims += ["simulation", "execution.rover_b", "server", "execution.lander"]
        for number, victim in enumerate(victims):
            until(lambda n=number: cluster.heard() >= 12 + 15 * n, f"the moment to kill {victim}")
            if victim == "server":
                restart_server(cluster)
            else:
                cluster.kill(victim)
                assert not cluster.has("end")
                cluster.start(victim)
        assert [cluster.status(host) for host in cluster.host_names] == [0] * 8
        assert cluster.lines() == FinishedRun(cluster.mission).lines
        assert all("resumes from its journal" in cluster.log(v) for v in victims if v != "server")
        assert list((tmp_path / "journals").glob("*.jsonl")) == []


@pytest.mark.parametrize("changed", [None, "control", "execution.rover_a"])
def test_a_half_done_mission_of_the_first_release_goes_on_though_it_no_longer_replays(
    tmp_path, changed
):
    """Its journals hold a repair, a favour and a new plan."""
    first = DATA / "version-1"
    shutil.copytree(first / "run", tmp_path / "run")
    (tmp_path / "journals").mkdir()
    with tarfile.open(first / "journals.tar.xz") as journals:
        for name in journals.getnames():
            heading, rest = journals.extractfile(name).read().split(b"\n", 1)
            if name == f"{changed}.jsonl":
                rest = rest.replace(b'"caused":"', b'"caused":"0', 1)
            if name == "control.jsonl":
                files = {
                    x: (first / "run" / x).read_text()
                    for x in ("domain.pddl", "problem.pddl", "scenario.yaml")
                }
                inputs = hashlib.sha256(repr((files, False)).encode()).hexdigest()
                heading = json.dumps(
                    json.loads(heading) | {"inputs": inputs, "out": "run"}
                ).encode()
            (tmp_path / "journals" / name).write_bytes(heading + b"\n" + rest)
    with Cluster(tmp_path, first / "run") as cluster:
        cluster.serve()
        cluster.start()
        assert cluster.status("control") == 0, cluster.log("control")
        assert "goes on from the state that was recorded" in cluster.log("control")
    check_trace(cluster.mission.task, lines := cluster.lines())
    before = list(map(json.loads, (first / "run" / "trace.jsonl").read_text().splitlines()))
    deeds = [
        [x for x in whole if x["event"] in ("world", "action_end")] for whole in (lines, before)
    ]
    assert [x for x in deeds[0] if x["t"] < 16] == [x for x in deeds[1] if x["t"] < 16]
    assert lines[-1]["unmet"] == []


def restart_server(cluster):
    def sessions():
        return [cluster.log(host).count("is online") for host in cluster.host_names]

    def online(host):
        return "is online" in cluster.log(host).splitlines()[-1]

    cluster.processes["control"].send_signal(signal.SIGSTOP)  # while the last victim comes back
    until(lambda: all(map(online, cluster.host_names[1:])), "everyone to be online")
    before = sessions()
    cluster.server.kill()
    cluster.server.wait()
    cluster.processes["control"].send_signal(signal.SIGCONT)
    assert not cluster.has("end")
    time.sleep(1)
    cluster.serve()
    until(lambda: all(map(int.__gt__, sessions(), before)), "everyone to reconnect", seconds=5)


@pytest.mark.parametrize(
    ("composition", "victim"), [("separate", "execution.r2"), ("combined", "robot.r2")]
)
def test_an_agent_that_never_returns_is_given_up_and_its_goals_move(shop, composition, victim):
    busywork = [
        {"at": n / 100, "until": n / 100 + 0.005, "add": ["(door lab lab)"]} for n in range(50)
    ]
    shop.load(**DELIVERY, composition=composition, faults=busywork)
    with Cluster(shop.folder, shop.folder / "mission.yaml", control=["--patience", 4]) as cluster:
        cluster.serve()
        cluster.start()
        until(lambda: cluster.has("action_start"), "the first action")
        cluster.kill(victim)
        until(lambda: "no word in 4 s" in cluster.log("control"), "control to lose patience")
        assert cluster.status("control") == 0
        lines = cluster.lines()
    check_trace(cluster.mission.task, lines)
    assert [line["agent"] for line in lines if line["event"] in ("crash", "silent")] == ["r2", "r2"]
    assert "(drop r1 crate store)" in [line.get("action") for line in lines]


def test_an_interrupted_mission_resumes_and_one_that_comes_back_too_late_is_told(shop):
    shop.load(**DELIVERY, time_unit=100, silence_limit=0.001)
    options = {
        "simulation": ["--robots", shop.write("robots.py", ROBOTS)],
        "control": ["--patience", 4],
    }
    with Cluster(shop.folder, shop.folder / "mission.yaml", **options) as cluster:
        cluster.serve()
        cluster.start()
        until(lambda: b"(move r1 store lab)" in cluster.read("done.txt"), "r1 to be on its way")
        cluster.processes["control"].terminate()
        assert (cluster.status("control"), cluster.lines()[-1]["stopped"]) == (130, "interrupted")
        cluster.kill("execution.r2")
        cluster.start("control")
        until(lambda: cluster.has("silent"), "r2 to be given up")
        cluster.start("execution.r2")
        assert cluster.status("execution.r2") == 3
        assert "the mission has gone on without" in cluster.log("execution.r2")
        assert not cluster.has("end")


def test_any_order_a_large_state_and_a_stranger(shop):
    """The agents start before the server does, and control last."""
    scenario = shop.mars("1-2", {"a": 1}, {"k": 2}, init=noise(600_000))
    shop.load(**scenario, composition="shared_monitor")
    with Cluster(shop.folder, shop.folder / "mission.yaml") as cluster:
        cluster.start(*cluster.host_names[1:])
        until(lambda: "trying for 60 s" in cluster.log("monitor"), "a first attempt")
        cluster.serve()
        until(lambda: "is online" in cluster.log("monitor"), "a session")
        stranger = planmend.Account(
            jid="stranger@team.test",
            password=cluster.read("secrets/stranger.password").decode(),
            server=f"127.0.0.1:{cluster.prosody.port}",
            ca=shop.folder / "secrets" / "certificate.pem",
        )
        with Client(stranger, "monitor@team.test") as client:
            client.send(pack(Farewell(mission=0, to="monitor")))
            until(lambda: "not part of the mission" in cluster.log("monitor"), "a complaint")
        cluster.start("control")
        assert cluster.status("control") == 0
        assert cluster.lines() == FinishedRun(cluster.mission).lines


ROBOTS = """
import asyncio, os, planmend
robots = planmend.Robots()

async def act(command, *arguments):
    with open("done.txt", "a") as file:
        print(command.action, file=file)
    if command.action == "(move r1 store lab)" and not os.path.exists("restarted"):
        await asyncio.sleep(1000)

for name in ("move", "pick", "drop"):
    robots.action(name)(act)
"""


def test_a_real_action_is_not_ordered_again_from_the_journal(shop):
    shop.load(**DELIVERY, time_unit=100)
    options = {"simulation": ["--robots", shop.write("robots.py", ROBOTS)]}
    with Cluster(shop.folder, shop.folder / "mission.yaml", **options) as cluster:
        cluster.serve()
        cluster.start()
        until(lambda: b'"(drop r2 crate store)", "status"' in cluster.read("run/trace.jsonl"), "r2")
        cluster.kill("simulation")
        cluster.kill("control")
        shop.write("restarted", "")
        cluster.start("simulation", "control")
        assert cluster.status("control") == 0
        lines = cluster.lines()
    check_trace(cluster.mission.task, lines)
    started = [line["action"] for line in lines if line["event"] == "action_start"]
    assert sorted(cluster.read("done.txt").decode().splitlines()) == sorted(started)
    [failed] = [line for line in lines if line.get("status") == "failed"]
    assert (failed["action"], "restarted" in failed["detail"]) == ("(move r1 store lab)", True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--server", "127.0.0.1:{closed}", "--wait", "1"], "cannot reach the XMPP server at 127"),
        (["--domain", "other.test"], "it does not serve the domain other.test"),
        (["--secrets", "wrong", "--ca", "secrets/certificate.pem"], "refused the login of simul"),
        (["--ca", "{other}"], "its certificate is not trusted"),
        (["--secrets", "nowhere", "--wait", "1"], "cannot read nowhere/simulation.password"),
        (["--secrets", "wrong/simulation.password"], "simulation.password: Not a directory"),
        (["--ca", "wrong/simulation.password"], "cannot read wrong/simulation.password"),
        (["--wait", "3"], "has had no word from the control agent in 3 s"),
    ],
)
def test_an_agent_that_cannot_join_says_why(tmp_path, options, message):
    (tmp_path / "wrong").mkdir()
    (tmp_path / "wrong" / "simulation.password").write_text("guess")
    with Cluster(tmp_path, "blocked-path") as cluster, prosody() as other:
        cluster.serve()
        values = {"closed": free_port(), "other": other.certificate}
        cluster.start("simulation", options=[option.format(**values) for option in options])
        assert cluster.status("simulation") == 3
        assert message in cluster.log("simulation").splitlines()[-1]
        assert "Traceback" not in cluster.log("simulation")
        assert "--wait" in options or "trying for" not in cluster.log("simulation")


def test_control_names_those_who_never_came(tmp_path):
    with Cluster(tmp_path, "blocked-path") as cluster:
        cluster.serve()
        cluster.start("control", options=["--wait", "3"])
        assert cluster.status("control") == 3
        assert "no word in 3 s from the simulation agent, the planning" in cluster.log("control")
        assert cluster.lines()[-1]["stopped"] == "error"


def test_run_needs_only_one_account_on_an_outside_server(tmp_path):
    with prosody() as server:
        login = ["--login", "mission@localhost", "--server", f"127.0.0.1:{server.port}"]
        result = cli(
            *("run", "mars-rovers", "--out", tmp_path, *login, "--ca", server.certificate),
            env=os.environ | {"PLANMEND_PASSWORD": server.password},
        )
    assert (result.returncode, result.stderr) == (0, "")
    assert f"SPADE agents on 127.0.0.1:{server.port}" in result.stdout
    lines = (tmp_path / "trace.jsonl").read_text().splitlines()
    assert list(map(json.loads, lines)) == FinishedRun(planmend.load("mars-rovers")).lines
