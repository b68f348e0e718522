"""A service's folder with any one file missing, empty, cut short, or with a hole in it."""

import json
import shutil
import threading

import pytest
from test_service_robots import ROBOTS

import planmend
from cluster import until
from harness.replay import check_trace
from missions import DATA, Workshop, cli
from planmend.service import folder, running
from serving import ERRANDS, pause, robot, service_of, stopped

FILES = ["domain.pddl", "problem.pddl", "trace.jsonl"]
FILES += [f"state/{name}" for name in ("snapshot.json", "journal.jsonl", "goals.sqlite")]
HARMLESS = ["scenario.yaml", "state/key", "state/synced", "state/lock", "service.json"]
HARMS = ["missing", "empty", "cut", "hole"]


def harm(path, how):
    data = path.read_bytes()
    if how == "missing":
        path.unlink()
    elif how == "hole":
        start = data.find(b'"old"') if path.suffix == ".sqlite" else len(data) // 5
        path.write_bytes(data[:start] + bytes(len(data[start : start + 40])) + data[start + 40 :])
    else:
        path.write_bytes(data[: len(data) // 5 if how == "cut" else 0])


def leave_killed(shop, *options):
    """A folder with goals in the archive, in the snapshot and in the journal."""
    with service_of(shop, *options, popen={"cwd": shop.folder}) as service:
        service.reaches(service.post("(lies box b)", id="old"), "done")
        pause(service, "near", "far")
        service.post("(lies box c)", id="kept", priority=2)
        service.stop()
        service.start().patch(add_objects={"crate": "parcel"}, add=["(lies crate a)"])
        service.post("(lies bag a)", id="dropped")
        service.ask("DELETE", "/v1/goals/dropped")
        service.post("(and (lies box c) (lies crate b))", id="new")
        service.until(lambda: "(lies crate a)" in service.get("/v1/world")["facts"], "the patch")
    return service.out


@pytest.fixture(scope="module")
def killed(tmp_path_factory):
    return leave_killed(Workshop(tmp_path_factory.mktemp("killed")))


def finish(out, mission, **options):
    """Let the service do all its goals. Returns their states, by id."""
    with folder.opened(out, mission, **options) as service:
        with service.reading() as state:
            assert {robot.paused for robot in state.robots.values()} == {True}
        thread = threading.Thread(target=running.keep_working, args=[service, running.simulated(0)])
        thread.start()
        try:
            service.pause("near", False)
            until(lambda: not service.goal_records(None, None, 0), "the goals")
        finally:
            service.stop()
            thread.join()
        folder.conclude(service, 0)
        records = service.goal_records(None, None, 100)
    check_trace(mission.task, list(map(json.loads, (out / "trace.jsonl").read_text().splitlines())))
    return {record.id: (record.state, record.goal) for record in records}


ALL = {
    "old": ("done", "(lies box b)"),
    "kept": ("done", "(lies box c)"),
    "dropped": ("cancelled", "(lies bag a)"),
    "new": ("done", "(and (lies box c) (lies crate b))"),
}


def contents(out):
    files = (path for path in out.rglob("*") if path.is_file())
    return {path: path.read_bytes() for path in files if path.name not in ("lock", "service.json")}


@pytest.mark.parametrize("how", HARMS)
@pytest.mark.parametrize("file", FILES)
def test_damage_is_refused_and_a_rebuilt_state_has_every_goal(shop, killed, file, how):
    out, mission = shutil.copytree(killed, shop.folder / "out"), shop.load(**ERRANDS)
    harm(out / file, how)
    before = contents(out)
    with pytest.raises(planmend.InputError, match="add --rebuild") as refusal:
        finish(out, mission)
    assert (refusal.value.file, contents(out)) == (str(out / file), before)
    assert finish(out, mission, may_rebuild=True).items() >= ALL.items()
    with folder.opened(out, mission) as service:
        assert service.find("kept").priority == 2 or "snapshot" in file  # the trace lacks it


@pytest.mark.parametrize("how", HARMS)
@pytest.mark.parametrize("file", HARMLESS)
def test_what_can_be_made_again_is(shop, killed, file, how):
    out = shutil.copytree(killed, shop.folder / "out")
    (out / file).touch()
    harm(out / file, how)
    assert finish(out, shop.load(**ERRANDS)).items() >= ALL.items()
    assert planmend.load(out).agents == ("far", "near")


def test_a_folder_that_has_lost_all_its_state_is_not_taken_for_new(shop, killed):
    out, mission = shutil.copytree(killed, shop.folder / "out"), shop.load(**ERRANDS)
    shutil.rmtree(out / "state")
    with pytest.raises(planmend.InputError, match=r"snapshot.json: the file is missing"):
        finish(out, mission)
    assert finish(out, mission, may_rebuild=True).items() >= ALL.items()


def test_a_hole_that_a_power_cut_can_leave_is_passed_over_with_a_warning(shop, killed, caplog):
    out = shutil.copytree(killed, shop.folder / "out")
    with (out / "state" / "journal.jsonl").open("ab") as journal:
        journal.write(bytes(50) + b'}\n{"number": 9999, "t": 0}\n')
    assert finish(out, shop.load(**ERRANDS)).items() >= ALL.items()
    assert "a power cut took the journal's last 2 lines" in caplog.text


@pytest.mark.parametrize("how", ["empty", "hole"])
def test_damage_is_found_in_a_folder_of_release_0_2_0(shop, how):
    out = shutil.copytree(DATA / "service-1", shop.folder / "out")
    harm(out / "state" / "journal.jsonl", how)
    with (
        pytest.raises(planmend.InputError, match=r"journal.jsonl.*add --rebuild"),
        folder.opened(out, shop.load(**ERRANDS)),
    ):
        pass


def test_the_journals_of_real_robots_are_checked_too(shop):
    options = "--robots", shop.write("robots.py", ROBOTS)
    out = leave_killed(shop, *options)
    [control] = out.glob("state/agents/*/control.jsonl")
    whole = control.read_bytes()
    for how in HARMS:
        control.write_bytes(whole)
        harm(control, how)
        result = cli("serve", "mission.yaml", "--out", out, *options, cwd=shop.folder)
        assert (result.returncode, "control.jsonl" in result.stderr) == (2, True), how
    with service_of(shop, *options, "--rebuild", popen={"cwd": shop.folder}) as service:
        assert robot(service, "near")["state"] == "paused"
        pause(service, "near", verb="resume")
        assert service.reaches("kept", "done")["priority"] == 2
        stopped(service)
    assert "the state is rebuilt with 5 goals" in service.log
