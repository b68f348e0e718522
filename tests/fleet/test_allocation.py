"""A fleet's new goal goes to the robot that would be done soonest, with no round of planning."""

import pytest

import planmend
from harness import on_board_campaign, warehouse
from harness.random_faults import run_mission, with_settings
from harness.virtual_time import VirtualRun
from planmend.onboard.control_loop import ControlLoop

HALL = warehouse.neighbours((x, y) for x in range(24) for y in range(4))
ALONG_THE_WALL = [f"c{x}_0" for x in range(20)]


def site(folder, starts, shelves, faults, cells=HALL, goals=(), traffic=True):
    """Tote tN lies on the Nth shelf, and has no goal at first."""
    warehouse.write(folder, 1, traffic)
    problem = warehouse.layout(cells, starts, [(shelf, shelf) for shelf in shelves], goals)
    for n, shelf in enumerate(shelves):
        before, after = problem.rsplit(f"(on t{n} {shelf})", 1)
        problem = before + after
    (folder / "problem.pddl").write_text(problem.replace("(:goal (and", "(:goal (and (empty b0)"))
    return with_settings(planmend.load(folder), faults=faults, time_unit=0.5)


def simulated(mission):
    return run_mission(mission)[1]


def on_board(mission):
    run = VirtualRun(mission, 0, as_text=True)
    assert run.play()
    assert list(on_board_campaign.objections(run)) == []
    return run.lines


@pytest.fixture(params=[simulated, on_board])
def play(request):
    def played(mission):
        lines = request.param(mission)
        assert lines[-1]["unmet"] == []
        return lines

    return played


def pickers(lines):
    """By tote."""
    picks = [x["action"].split() for x in lines if x["event"] == "action_start"]
    return {words[2]: words[1] for words in picks if words[0] == "(pick"}


def kinds_after(lines, t):
    return [x["kind"] for x in lines if x["event"] == "message" and x["t"] >= t]


@pytest.mark.parametrize("traffic", [False, True])
@pytest.mark.parametrize("nearest", [0, 9, 19])
def test_the_nearest_of_twenty_takes_it_whatever_its_name(tmp_path, play, nearest, traffic):
    faults = [{"at": 3, "add_goals": ["(on t0 c12_3)"]}]
    lines = play(site(tmp_path, ALONG_THE_WALL, [f"c{nearest}_2"], faults, traffic=traffic))
    assert pickers(lines) == {"t0": f"b{nearest}"}
    kinds = kinds_after(lines, 3)
    assert "team-plan" not in kinds
    assert kinds.count("handover-request") <= 1


def test_a_near_robot_with_much_to_do_loses_to_an_idle_one(tmp_path, play):
    faults = [{"at": 1, "add_goals": ["(on t0 c3_3)"]}]
    starts, goals = ["c23_3", "c1_0", "c9_3"], ["(at b1 c23_0)"]
    lines = play(site(tmp_path, starts, ["c1_2"], faults, goals=goals))
    assert pickers(lines) == {"t0": "b2"}
    assert "team-plan" not in kinds_after(lines, 1)


def test_goals_that_come_together_go_to_a_robot_each(tmp_path, play):
    faults = [{"at": 3, "add_goals": ["(on t0 c2_3)", "(on t1 c17_3)"]}]
    lines = play(site(tmp_path, ALONG_THE_WALL, ["c2_1", "c17_1"], faults))
    assert pickers(lines) == {"t0": "b2", "t1": "b17"}
    assert "team-plan" not in kinds_after(lines, 3)


def test_a_robot_that_is_parked_at_the_station_makes_way(tmp_path, play):
    faults = [{"at": 3, "add_goals": ["(on t0 c20_2)"]}]
    lines = play(site(tmp_path, ["c0_0", "c5_1", "c20_2"], ["c5_2"], faults))
    kinds = kinds_after(lines, 3)
    assert (pickers(lines), "way-request" in kinds) == ({"t0": "b1"}, True)
    assert "team-plan" not in kinds


def test_the_next_robot_is_the_manager_once_the_first_has_crashed(tmp_path, play):
    faults = [{"at": 1, "crash": "b0"}, {"at": 60, "add_goals": ["(on t0 c12_3)"]}]
    lines = play(site(tmp_path, ["c0_0", "c5_0", "c20_0"], ["c20_2"], faults))
    asked = [x for x in lines if x["event"] == "message" and x["kind"] == "handover-request"]
    assert (pickers(lines), asked[-1]["from"]) == ({"t0": "b2"}, "b1")


def test_a_goal_that_nobody_can_reach_is_left_to_the_planners_for_its_reason(tmp_path):
    cells = HALL | {"cellar": []}
    faults = [{"at": 3, "add_goals": ["(on t0 cellar)"]}]
    lines = simulated(site(tmp_path, ["c0_0", "c5_0"], ["c5_2"], faults, cells))
    assert [line["goal"] for line in lines if line["event"] == "goal_lost"] == ["(on t0 cellar)"]
    assert pickers(lines) == {}


def test_a_stream_of_goals_for_one_station_takes_no_round_and_breaks_no_plan(tmp_path, play):
    shelves = [f"c{x}_1" for x in range(2, 22, 2)]
    faults = [{"at": 3 + n, "add_goals": [f"(on t{n} c12_3)"]} for n in range(len(shelves))]
    lines = play(site(tmp_path, ALONG_THE_WALL[::3], shelves, faults))
    assert "team-plan" not in kinds_after(lines, 3)
    assert [line for line in lines if line["event"] == "failure"] == []


def test_a_robot_whose_goal_is_withdrawn_puts_the_load_down_with_no_round(tmp_path, play):
    faults = [
        {"at": 1, "add_goals": ["(on t0 c23_3)"]},
        {"at": 2, "add_goals": ["(on t1 c20_0)"]},
        {"at": 8, "remove_goals": ["(on t0 c23_3)"]},
    ]
    lines = play(site(tmp_path, ["c0_0"], ["c1_1", "c22_3"], faults))
    drops = [x["action"] for x in lines if x["event"] == "action_end" and "drop" in x["action"]]
    assert ("(drop b0 t0 c23_3)" in drops, drops[-1]) == (False, "(drop b0 t1 c20_0)")
    assert "team-plan" not in kinds_after(lines, 1)


@pytest.mark.parametrize("allowing_for_it", [True, False])
def test_new_steps_cross_none_of_robots_that_are_far_quicker_than_their_plans(
    tmp_path, monkeypatch, allowing_for_it
):
    if not allowing_for_it:
        monkeypatch.setattr(ControlLoop, "_lag", 0)
    shelves = [f"c{x}_{x % 2}" for x in range(2, 22)]
    faults = [{"at": 6 + n / 10, "add_goals": [f"(on t{n} c12_3)"]} for n in range(len(shelves))]
    first = [f"(at b{n} c{3 * n}_2)" for n in range(7)]
    faults.append({"at": 5, "remove_goals": first})
    run = VirtualRun(site(tmp_path, ALONG_THE_WALL[::3], shelves, faults, goals=first), 0)
    run.floor.pace, run.delay = (0.02, 0.02), 0.01
    assert run.play()
    failures = [line for line in run.lines if line["event"] == "failure"]
    assert (run.lines[-1]["unmet"], failures == []) == ([], allowing_for_it)
