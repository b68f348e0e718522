"""The bundled scenarios, the paper's two among them."""

import pytest

import planmend
from missions import PLANNERS, FinishedRun
from planmend.platform.mission.loading import bundled


@pytest.mark.parametrize("planner", PLANNERS)
@pytest.mark.parametrize("name", bundled())
def test_ends_as_it_expects(name, planner):
    assert FinishedRun(planmend.load(name), planner=planner).summary.unexpected == []


def test_mars_rovers_climbs_the_whole_ladder():
    finished = FinishedRun(planmend.load("mars-rovers"))
    assert finished.levels == ["reactive", "help", "replan"]
    assert "(clear_sand rover_b w3 w4)" in finished.did("rover_b")
    assert "(analyse rover_b rock2 w4)" in finished.did("rover_b")


def test_with_the_path_blocked_the_rover_goes_by_w3_from_its_precomputed_structure():
    finished = FinishedRun(planmend.load("blocked-path"))
    assert finished.events("plan", agent="rover_a")[0]["actions"][0] == "(navigate rover_a w2 w1)"
    assert finished.did("rover_a")[:2] == ["(navigate rover_a w2 w3)", "(navigate rover_a w3 w1)"]
    assert [(r.by, r.precomputed) for r in finished.summary.recoveries] == [("reactive", True)]
    assert finished.talk() == []


def test_with_the_lander_gone_the_rover_fails_asks_and_is_told():
    finished = FinishedRun(planmend.load("lander-moved"))
    [failure] = finished.events("failure")
    assert (failure["t"], failure["facts"]) == (3, ["(lander_at lander w2)"])
    assert ("rover_b", "inform", "rover_a") in finished.talk()
    assert finished.events("recovery")[0]["helpers"] == ["rover_b"]
    assert finished.did("rover_a")[-1] == "(send rover_a rock1 lander w1 w3)"


def test_a_rover_that_may_not_ask_cannot_find_the_lander():
    assert FinishedRun(planmend.load("lander-moved"), recovery=["reactive"]).unmet == [
        "(sent rock1)"
    ]


def test_the_plan_comes_with_its_monitor_parameters():
    plan = FinishedRun(planmend.load("blocked-path")).events("plan", agent="rover_a")[0]
    monitor = {(p["fact"], p["value"], p["start"], p["end"]) for p in plan["monitor"]}
    assert {
        ("(path w2 w1)", True, 0, 1),
        ("(sand w1)", False, 0, 1),
        ("(at rover_a w1)", True, 1, 3),
        ("(analysed rover_a rock1)", True, 2, 3),
        ("(lander_at lander w2)", True, 0, 3),
    } <= monitor


def test_a_low_battery_is_mended_long_before_the_step_it_dooms_and_a_small_loss_is_no_failure():
    finished = FinishedRun(planmend.load("low-battery"))
    [failure] = finished.events("failure")
    assert (failure["t"], failure["action"]) == (2, "(drive ivy north hall)")
    assert [(r.by, r.precomputed) for r in finished.summary.recoveries] == [("reactive", True)]
    assert "(recharge ivy shed)" in finished.did("ivy")
    assert finished.events("world")[1]["set"] == {"(battery fern)": 50}
    assert len(finished.events("plan", agent="fern")) == 1
