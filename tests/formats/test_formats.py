"""Files of each format's first version, which every release must open. They are never edited."""

import shutil

import pytest

import planmend
from harness.virtual_time import VirtualRun
from missions import DATA, ROOT
from planmend.platform.runtime.journal import Journal, JournalEntry
from planmend.protocol.entries import Entry
from planmend.view.report import scene_of

FIRST = DATA / "version-1"


def test_a_run_opens_whole_and_its_scenario_still_runs_as_expected():
    scene = scene_of(FIRST / "run", "old")
    assert (scene["notes"], scene["ended"], len(scene["graphs"])) == ([], "finished", 3)
    assert [bool(incident["seconds"]) for incident in scene["incidents"]] == [True] * 3
    assert [row["messages"] for row in scene["comparison"]] == [63, 42, 53]
    assert planmend.run(planmend.load(FIRST / "run"), transport="memory").unexpected == []


def test_an_exploration_opens_whole():
    scene = scene_of(FIRST / "exploration", "old")
    assert sum(len(point["missions"]) for point in scene["points"]) == scene["missions"] - 1 > 0
    assert [planmend.load(FIRST / "exploration" / path).agents for path in scene["lost"]] != []


def test_a_journal_opens_whole(tmp_path):
    shutil.copy(FIRST / "execution.rover_a.jsonl", tmp_path)
    journal = Journal(tmp_path, "execution.rover_a")
    lines = [line for line, _ in journal.entries(JournalEntry)]
    journal.close(finished=False)
    assert lines[-1] == len(journal.path.read_bytes().splitlines()) > 10


@pytest.mark.parametrize("host", ["control", "execution.r1"])
def test_a_journal_from_on_board_opens_whole_and_gives_the_final_state(tmp_path, host):
    shutil.copy(FIRST.with_name("version-2") / f"{host}.jsonl", tmp_path)
    journal = Journal(tmp_path, host)
    entries = [entry for _, entry in journal.entries(Entry)]
    journal.close(finished=False)
    assert len(entries) + 1 == len(journal.path.read_bytes().splitlines())
    run = VirtualRun(planmend.load(ROOT / "examples" / "robots"), 0)
    (node := run.nodes[host]).journal = entries
    node.boot()
    node.peer.step(node.now)
    if host == "control":
        node.peer.stop(None)
        assert (run.lines[-1]["unmet"], node.peer.recorder.summary(0).actions) == ([], 7)
    else:
        assert len(node.peer.loop.execution.agent.mind.plan) == 1
        assert run.floor.orders == {}


def test_the_public_names_stay():
    names = "load run run_async Mission Summary Event Account Robots Command ActionFailed"
    names += " InputError PlatformError selection Choice"
    assert sorted(planmend.__all__) == sorted(names.split())
    assert all(getattr(planmend, name) for name in planmend.__all__)
