"""What a service keeps: through kills, shifts, a full disk, and later releases."""

import json
import resource
import shutil
import signal
import threading

import psutil
import pytest

import planmend
from cluster import until
from harness import service_campaign
from harness.replay import check_trace
from harness.running_service import RunningService
from missions import DATA, cli
from planmend.service import folder, running, store
from planmend.service.shift_controller import ShiftLength
from serving import ERRANDS, did, done, events, pause, robot, service_of, stopped

LIMIT = resource.RLIMIT_FSIZE


@pytest.mark.parametrize("number", [2, 5])
def test_a_sample_of_services_under_kills_loses_nothing(tmp_path, number):
    assert service_campaign.play(number, tmp_path, kills=2)[1] > 0


def test_a_killed_service_keeps_its_key_its_queue_and_its_pauses(shop):
    with service_of(shop, "--pace", 0.01) as service:
        pause(service, "far")
        service.post("(lies box d)", id="mine", priority=-3.0, deadline=500)
        service.until(lambda: robot(service, "near")["action"], "an action")
        key = service.key
        assert (
            "running in this folder already"
            in cli("serve", shop.folder / "mission.yaml", "--out", service.out).stderr
        )
        service.kill()
        with (service.out / "state" / "journal.jsonl").open("a") as journal:
            journal.write('{"number": 99, "t"')
        with (service.out / "trace.jsonl").open("a") as trace:
            trace.write('{"t": 0, "ev')
    with service_of(shop) as service:
        assert (service.key, robot(service, "far")["state"]) == (key, "paused")
        assert service.ask("POST", "/v1/goals", {"goal": "(lies box d)", "id": "mine"})[0] == 200
        goal = service.reaches("mine", "done")
        assert (goal["priority"], goal["deadline"]) == (-3, 500)
        [cut] = events(stopped(service), "action_end", status="failed")
        assert "restarted" in cut["detail"]


def test_sigterm_lets_the_running_action_end(shop):
    with service_of(shop, "--pace", 2) as service:
        service.post("(lies box d)")
        service.until(lambda: robot(service, "near")["action"], "an action")
        service.process.send_signal(signal.SIGTERM)
        assert service.process.wait(60) == 0
    check_trace(planmend.load(service.out).task, lines := service.lines())
    assert len(events(lines, "action_start")) == len(events(lines, "action_end", status="ok"))
    assert "(lies box d)" in lines[-1]["unmet"]


def test_a_full_disk_refuses_and_the_service_goes_on_when_there_is_room(shop):
    with service_of(shop) as service:
        service.settles()
        process, journal = (
            psutil.Process(service.process.pid),
            service.out / "state" / "journal.jsonl",
        )
        usual, accepted = process.rlimit(LIMIT), []
        process.rlimit(LIMIT, (journal.stat().st_size + 3000, usual[1]))
        for number in range(100):
            goal = {"goal": f"(lies box {'bc'[number % 2]})", "id": str(number)}
            if (reply := service.ask("POST", "/v1/goals", goal))[0] != 201:
                break
            accepted.append(goal["id"])
        assert (reply[0], "File too large" in reply[1]["error"], bool(accepted)) == (
            507,
            True,
            True,
        )
        assert service.ask("GET", f"/v1/goals/{goal['id']}")[0] == 404
        assert service.ask("PATCH", "/v1/world", {"add": ["(dock d)"]})[0] == 507
        assert service.get("/healthz") == {"status": "read-only"}
        process.rlimit(LIMIT, usual)
        assert service.settles() == {"done": 1 + len(accepted)}
        assert "(dock d)" not in service.get("/v1/world")["facts"]
        assert done(stopped(service)) == ["g1", *accepted]
    assert "all changes are refused" in service.log


def in_short_shifts(shop, monkeypatch, ask, **scenario):
    """Runs a service in this process, with new agents after every other action."""
    monkeypatch.setattr(store, "JOURNAL_BYTES", 5000)
    team_kind = running.simulated(0)._replace(length=ShiftLength(2, 2))
    with folder.opened(shop.folder / "out", mission := shop.load(version=2, **scenario)) as service:
        thread = threading.Thread(target=running.keep_working, args=[service, team_kind])
        thread.start()
        try:
            ask(service)
            until(lambda: not service.goal_records(None, None, 0), "the goals")
            until(lambda: service.team and service.team._next == float("inf"), "rest")
        finally:
            service.stop()
            thread.join()
        folder.conclude(service, 0)
        records = service.goal_records(None, None, 100)
    lines = [json.loads(x) for x in (shop.folder / "out" / "trace.jsonl").read_text().splitlines()]
    check_trace(mission.task, lines)
    return lines, records


def test_shifts_lose_no_goal_and_repeat_no_fault(shop, monkeypatch):
    faults = [
        {"at": 2, "until": 11, "remove": ["(way ?p c)"]},
        {"at": 1, "until": 30, "crash": "far"},
        {
            "at": 6,
            "add_objects": {"crate": "parcel"},
            "add": ["(lies crate b)"],
            "add_goals": ["(lies crate a)"],
        },
        {"action": "(go near ?p ?q)", "occurrence": 4, "outcome": "fail"},
    ]

    def ask(service):
        for place in "bdad":
            service.add_goal(f"(lies box {place})", None, 0, None, None)

    lines, records = in_short_shifts(shop, monkeypatch, ask, **ERRANDS, faults=faults)
    assert [record.state for record in records] == ["done"] * 6
    assert [line["t"] for line in events(lines, "world")] == [2, 6, 11]
    assert [(x["event"], x["t"]) for x in lines if x["event"] in ("crash", "return")] == [
        ("crash", 1),
        ("return", 30),
    ]
    [failed] = events(lines, "action_end", status="failed")
    assert [x["action"] for x in events(lines, "action_start") if "(go near" in x["action"]][
        3
    ] == failed["action"]
    assert (
        json.loads((shop.folder / "out" / "state" / "snapshot.json").read_text())["tickets"] == []
    )


@pytest.mark.parametrize(
    "name", ["window/waits.yaml", "two-hands/hold-and-weld.yaml", "battery/must-recharge.yaml"]
)
def test_shifts_keep_windows_overlaps_and_numbers(shop, monkeypatch, name):
    mission = planmend.load(DATA / "cases" / name)
    scenario = mission.scenario.model_dump(
        mode="json", exclude_unset=True, exclude={"version", "expect"}
    )
    scenario |= {"domain": mission.domain.name, "problem": mission.problem.name}
    lines, records = in_short_shifts(shop, monkeypatch, lambda service: None, **scenario)
    assert ({record.state for record in records}, lines[-1]["unmet"]) == ({"done"}, [])


def test_a_goal_that_breaks_the_agents_is_set_aside_and_the_rest_go_on(shop, monkeypatch):
    from planmend.agents.planning.agent import PlanningAgent

    bid = PlanningAgent._bid
    monkeypatch.setattr(
        PlanningAgent, "_bid", lambda s, a: 1 / 0 if "(lies bag d)" in a.goals else bid(s, a)
    )

    def ask(service):
        service.add_goal("(lies bag d)", "bad", 0, None, None)
        until(lambda: service.find("bad").closed is not None, "the blame")
        service.add_goal("(lies box b)", "good", 0, None, None)

    _, records = in_short_shifts(shop, monkeypatch, ask, **ERRANDS)
    assert [record.state for record in records] == ["done", "blocked", "done"]
    assert "ZeroDivisionError" in records[1].reason


def test_a_run_that_was_cut_short_goes_on_as_a_service(shop):
    out = shutil.copytree(DATA / "version-1" / "run", shop.folder / "run")
    mission = shutil.copytree(out, shop.folder / "mission")
    assert "another run here" in cli("serve", mission, "--out", out).stderr
    lines = (out / "trace.jsonl").read_text().splitlines(keepends=True)
    half = lines[: [n for n, line in enumerate(lines) if "action_start" in line][3] + 1]
    (out / "trace.jsonl").write_text("".join(half))
    with RunningService(mission, out, "--pace", 0) as service:
        assert set(service.settles()) == {"done"}
        assert stopped(service)[: len(half)] == list(map(json.loads, half))


def test_the_stored_state_of_version_1_opens_whole(shop):
    out = shutil.copytree(DATA / "service-1", shop.folder / "service")
    with service_of(shop) as service:
        goals = {goal["id"]: goal for goal in service.get("/v1/goals")["goals"]}
        assert [goals[id]["state"] for id in ("g1", "old", "dropped")] == [
            "done",
            "done",
            "cancelled",
        ]
        assert service.reaches("open", "done")["priority"] == 2
        assert robot(service, "far")["state"] == "paused"
        assert service.get("/v1/world")["objects"]["crate"] == "parcel"
        assert did(stopped(service), "near")[-1] == "(put near crate d)"
    assert (out / "summary.json").exists()


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        (
            "state/snapshot.json",
            '"version":1',
            '"version":7',
            "snapshot.json:1: version 7 is unknown",
        ),
        ("state/snapshot.json", '"world"', '"wrld"', "snapshot.json:1: the snapshot is damaged"),
        ("state/journal.jsonl", '"t":', '"x":', "journal.jsonl:1: the journal is damaged here"),
        ("problem.pddl", "(dock a)", "(dock b)", "another domain or problem"),
    ],
)
def test_a_folder_that_cannot_be_resumed_is_left_as_it_is(shop, file, old, new, message):
    out = shutil.copytree(DATA / "service-1", shop.folder / "service")
    (out / file).write_text((out / file).read_text().replace(old, new, 1))
    before = {path: path.read_bytes() for path in out.rglob("*.*")}
    with (
        pytest.raises(planmend.InputError, match=message),
        folder.opened(out, shop.load(**ERRANDS)),
    ):
        pass
    assert {path: path.read_bytes() for path in out.rglob("*.*")} == before


def test_an_agent_that_chooses_its_own_goals_is_refused(shop):
    result = cli("serve", "soccer-kicker-fails", "--out", shop.folder / "out")
    assert (result.returncode, "which has a 'strategy'" in result.stderr) == (2, True)
