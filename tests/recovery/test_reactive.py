"""Failures that a rover mends alone."""

import pytest

TRIANGLE = ("1-2 1-3 3-2", {"a": 1}, {"k": 2})
DIRECT = "(navigate a w1 w2)"


def precomputed(finished):
    return [recovery.precomputed for recovery in finished.summary.recoveries]


def test_a_change_that_the_plan_does_not_need_is_no_failure(shop):
    finished = shop.run_mars(*TRIANGLE, faults=[{"at": 0, "remove": ["(path w1 w3)"]}])
    assert finished.events("failure") == []


def test_a_fact_needed_later_is_mended_now_at_the_step_that_needs_it(shop):
    fault = {"at": 0, "remove": ["(path w4 w5)"]}
    finished = shop.run_mars("1-2 2-3 3-4 4-5 4-6 6-5", {"a": 1}, {"k": 5}, faults=[fault])
    [recovery] = finished.events("recovery")
    assert (recovery["t"], recovery["precomputed"]) == (0, True)
    assert recovery["actions"] == ["(navigate a w4 w6)", "(navigate a w6 w5)"]


def test_a_detour_rejoins_the_plan_where_that_is_cheapest(shop):
    fault = {"at": 0, "remove": ["(path w1 w2)"]}
    finished = shop.run_mars("1-2 2-3 1-4 4-5 5-3", {"a": 1}, {"k": 3}, faults=[fault])
    assert len(finished.did("a")) == 5
    assert not any("w2" in action for action in finished.did("a"))


def test_a_rover_turns_off_before_a_dead_end(shop):
    fault = {"at": 0, "remove": ["(path w2 w3)"]}
    finished = shop.run_mars("1>2 2>3 1>4 4>5 5>3", {"a": 1}, {"k": 3}, faults=[fault])
    assert (finished.unmet, finished.levels) == ([], ["reactive"])
    assert finished.did("a")[0] == "(navigate a w1 w4)"


@pytest.mark.parametrize("place", ["w3", "w4", "w5"])
def test_every_other_value_of_the_position_is_prepared_for(shop, place):
    fault = {"at": 1, "remove": ["(at a ?w)"], "add": [f"(at a {place})"]}
    finished = shop.run_mars("1-2 2-3 3-4 4-5", {"a": 1}, {"k": 2}, faults=[fault])
    assert (finished.unmet, precomputed(finished)) == ([], [True])


def test_a_variable_that_no_action_changes_is_prepared_for_too(shop):
    fault = {"at": 1, "remove": ["(lander_at base w1)"], "add": ["(lander_at base w3)"]}
    finished = shop.run_mars(*TRIANGLE, init="(in_sight w3 w3)", faults=[fault])
    assert precomputed(finished) == [True]
    assert finished.did("a")[-2:] == ["(navigate a w2 w3)", "(send a k base w3 w3)"]


def test_a_new_fact_brings_a_new_action_which_takes_a_search(shop):
    fault = {"at": 0, "remove": ["(path w2 w3)"], "add": ["(path w1 w3)"]}
    finished = shop.run_mars("1-2 2-3", {"a": 1}, {"k": 3}, faults=[fault])
    assert (finished.levels, precomputed(finished)) == (["reactive"], [False])
    assert "(navigate a w1 w3)" in finished.did("a")


def test_two_facts_lost_at_once_are_each_mended(shop):
    fault = {"at": 0, "remove": ["(path w1 w2)", "(path w2 w3)"]}
    finished = shop.run_mars("1-2 2-3 1-4 4-2 2-5 5-3", {"a": 1}, {"k": 3}, faults=[fault])
    assert (finished.unmet, finished.levels, precomputed(finished)) == ([], ["reactive"], [True])


def test_an_action_that_fails_once_is_tried_again(shop):
    fault = {"action": DIRECT, "occurrence": 1, "outcome": "fail"}
    finished = shop.run_mars(*TRIANGLE, faults=[fault])
    assert finished.events("failure")[0]["facts"] == ["(at a w2)", "(not (at a w1))"]
    assert (finished.did("a")[0], precomputed(finished)) == (DIRECT, [True])


@pytest.mark.parametrize("retries", [0, 2])
def test_an_action_that_keeps_failing_is_routed_around(shop, retries):
    fault = {"action": DIRECT, "occurrence": "all", "outcome": "fail"}
    finished = shop.run_mars(*TRIANGLE, faults=[fault], retries=retries)
    assert len(finished.events("action_start", action=DIRECT)) == retries + 1
    assert finished.did("a")[:2] == ["(navigate a w1 w3)", "(navigate a w3 w2)"]
    assert set(precomputed(finished)) == {True}


def test_with_no_way_round_an_action_gets_a_bounded_last_chance(shop):
    faults = [{"action": DIRECT, "occurrence": n, "outcome": "fail"} for n in range(1, 6)]
    assert shop.run_mars("1-2", {"a": 1}, {"k": 2}, faults=faults).unmet == []
    finished = shop.run_mars(
        "1-2", {"a": 1}, {"k": 2}, faults=[{"action": DIRECT, "outcome": "fail"}]
    )
    assert len(finished.events("action_start")) == 9
    assert finished.summary.reasons == {"(sent k)": f"it needs {DIRECT}, which kept failing"}


def test_a_precondition_lost_in_mid_action_fails_it_at_its_end(shop):
    fault = {"at": 1, "remove": ["(path w1 w2)"]}
    finished = shop.run_mars(*TRIANGLE, faults=[fault], durations={"navigate": 3})
    assert [line["t"] for line in finished.events("action_end", status="failed")] == [3]
    assert (finished.unmet, finished.levels, precomputed(finished)) == ([], ["reactive"], [True])


def test_a_precondition_that_is_back_by_the_end_does_no_harm(shop):
    fault = {"at": 1, "until": 2, "remove": ["(path w1 w2)"]}
    finished = shop.run_mars(*TRIANGLE, faults=[fault], durations={"navigate": 3})
    assert (finished.events("failure"), finished.summary.makespan) == ([], 5)


def test_a_goal_that_the_world_undoes_is_achieved_again(shop):
    finished = shop.run_mars(*TRIANGLE, faults=[{"at": 9, "remove": ["(sent k)"]}])
    assert (finished.unmet, finished.levels, finished.summary.makespan) == ([], ["reactive"], 10)


def test_without_replanning_a_lost_goal_still_costs_no_other(shop):
    fault = {"at": 0, "add": ["(sand w2)"]}
    world = ("1-2 2-3 1-4 4-5 5-3", {"a": 1}, {"j": 2, "k": 3})
    finished = shop.run_mars(*world, faults=[fault], recovery=["reactive"])
    assert finished.unmet == ["(sent j)"]
    assert "(not (sand w2))" in finished.summary.reasons["(sent j)"]


def test_with_no_level_allowed_nothing_is_mended(shop):
    finished = shop.run_mars(*TRIANGLE, faults=[{"at": 0, "remove": ["(path w1 w2)"]}], recovery=[])
    assert (finished.unmet, finished.levels, finished.did("a")) == (["(sent k)"], [], [])
