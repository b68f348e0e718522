"""The command, run as a user runs it."""

import json
import os
import signal
import subprocess
import sys
import time

import psutil
import pytest

import planmend
from missions import ALL_ON, COMMAND, MARS, PARITY, ROOT, cli

PROBLEM = ROOT / "domains" / "mars" / "three-waypoints.pddl"
MEMORY = ("--transport", "memory")


def test_the_story_is_told_and_the_run_is_kept(tmp_path):
    result = cli("run", "mars-rovers", cwd=tmp_path)
    assert (result.returncode, result.stderr) == (0, "")
    marks = [
        "MENDED ALONE",
        "MENDED WITH HELP from rover_b",
        "MENDED BY REPLANNING",
        "3 of 3 goals met",
    ]
    assert sorted(marks, key=result.stdout.index) == marks
    [folder] = (tmp_path / "runs").iterdir()
    assert sorted(file.name for file in folder.iterdir()) == [
        "domain.pddl", "problem.pddl", "scenario.yaml", "summary.json", "trace.jsonl",
    ]  # fmt: skip


def test_json_prints_the_summary_and_nothing_else(tmp_path):
    result = cli(
        "run", MARS, PROBLEM, "--agent-types", "Rover, lander", "--json", "--out", tmp_path, *MEMORY
    )
    summary = json.loads(result.stdout)
    assert summary == json.loads((tmp_path / "summary.json").read_text())
    expected = {
        "version": 1,
        "goals": 1,
        "unmet": [],
        "makespan": 3,
        "actions": 3,
        "recoveries": [],
    }
    assert expected.items() <= summary.items()


def test_a_runs_folder_replays_it_with_its_options_under_any_hash_seed(tmp_path):
    first, second = tmp_path / "first", tmp_path / "second"
    salted = [os.environ | {"PYTHONHASHSEED": seed} for seed in "12"]
    result = cli(
        "run", "mars-rovers", "--recovery", "replan", "--out", first, *MEMORY, env=salted[0]
    )
    assert result.returncode == 1
    assert "used were replan; expected reactive, help, replan" in result.stdout
    cli("run", first / "scenario.yaml", "--out", second, *MEMORY, env=salted[1])
    assert (first / "trace.jsonl").read_bytes() == (second / "trace.jsonl").read_bytes()


def test_an_expected_loss_is_a_success(shop):
    shop.load(**shop.mars("1-2 3-4", {"a": 1}, {"k": 3}, expect={"unmet": ["(SENT k)"]}))
    result = cli("run", "mission.yaml", *MEMORY, cwd=shop.folder)
    assert result.returncode == 0
    assert "unmet: (sent k): it needs" in result.stdout


def test_check_validates_without_running(tmp_path):
    result = cli("check", "mars-rovers", cwd=tmp_path)
    assert "is valid: 3 agents (lander, rover_a, rover_b), 3 goals, 3 faults" in result.stdout
    assert (result.returncode, list(tmp_path.iterdir())) == (0, [])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "mars-rover"], "did you mean 'mars-rovers'"),
        (["check", "gone.yaml"], "gone.yaml: cannot read the file"),
        (["run", MARS], "needs its problem file"),
        (["run", MARS, PROBLEM, "--agent-types", "rovr"], "did you mean 'rover'"),
        (["run", "mars-rovers", "--recovery", "replann"], "did you mean 'replan'"),
        (["run", "mars-rovers", "--transport", "pigeon"], "choose from xmpp, memory"),
        (["run", "mars-rovers", "--seed", "x"], "--seed"),
    ],
)
def test_bad_usage_is_status_2_and_leaves_nothing(tmp_path, arguments, message):
    result = cli(*arguments, cwd=tmp_path)
    assert (result.returncode, result.stdout, list(tmp_path.iterdir())) == (2, "", [])
    assert message in result.stderr
    assert "Traceback" not in result.stderr


def test_a_users_own_file_is_never_overwritten(shop):
    mine = shop.write("scenario.yaml", "# mine")
    result = cli("run", "blocked-path", "--out", shop.folder, *MEMORY)
    assert (result.returncode, mine.read_text()) == (2, "# mine")


def test_a_crashed_agent_is_status_3_and_the_trace_still_ends(tmp_path):
    program = (
        "from planmend.agents.execution.ladder import Ladder; Ladder.climb = lambda _: [][0];"
        "from planmend.cli.main import main; main()"
    )
    command = [sys.executable, "-c", program, "run", "blocked-path", "--out", tmp_path]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 3
    assert result.stderr.endswith("failed: IndexError: list index out of range\n")
    last = json.loads((tmp_path / "trace.jsonl").read_text().splitlines()[-1])
    assert (last["event"], last["stopped"]) == ("end", "error")


def test_the_memory_transport_never_loads_spade():
    program = (
        "import planmend, sys; planmend.run(planmend.load('blocked-path'), transport='memory');"
        "sys.exit('spade' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0


@pytest.mark.skipif(sys.platform == "win32", reason="POSIX signals")
@pytest.mark.parametrize(
    ("transport", "number"),
    [("xmpp", signal.SIGINT), ("memory", signal.SIGINT), ("xmpp", signal.SIGTERM)],
)
def test_an_interrupt_leaves_a_readable_trace_and_no_child(shop, transport, number):
    shop.load(**shop.pddl(PARITY, ALL_ON, agent_types=["hand"], planner="pyperplan"))
    scratch = shop.folder / "tmp"
    scratch.mkdir()
    with subprocess.Popen(
        [*COMMAND, "run", "mission.yaml", "--out", "run", "--transport", transport],
        cwd=shop.folder,
        env=os.environ | {"TMPDIR": str(scratch)},
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        children = []
        while not any("pyperplan_child" in " ".join(child.cmdline()) for child in children):
            assert process.poll() is None
            time.sleep(0.05)
            children = psutil.Process(process.pid).children()
        process.send_signal(number)
        assert process.communicate(timeout=20)[1] == (
            "The run so far is in run. To see it: planmend report run\nplanmend: interrupted\n"
        )
    assert process.returncode == 130
    assert ([c for c in children if c.is_running()], list(scratch.iterdir())) == ([], [])
    lines = list(map(json.loads, (shop.folder / "run/trace.jsonl").read_text().splitlines()))
    assert (lines[0]["event"], lines[-1]["stopped"]) == ("start", "interrupted")


def test_compare_runs_three_ladders():
    rows = json.loads(cli("compare", "blocked-path", "--json").stdout)["rows"]
    assert [",".join(row["recovery"]) for row in rows] == [
        "replan",
        "reactive,replan",
        "reactive,help,replan",
    ]
    assert [(row["unmet"], row["makespan"], row["changed"]) for row in rows] == [([], 4, 3)] * 3
    assert [row["planner_calls"] for row in rows] == [2, 1, 1]
    assert rows[0]["messages"] > rows[1]["messages"]
    assert "reactive,help,replan  1 of 1" in cli("compare", "blocked-path").stdout


def test_levels_may_be_given_as_one_text_in_python_too():
    mission = planmend.load("blocked-path")
    summary = planmend.run(mission, transport="memory", recovery="help, replan")
    assert {recovery.by for recovery in summary.recoveries} == {"replan"}
