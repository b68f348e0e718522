"""A robot keeps enough to reach a refill, and sees to `at_rest` while it has no goal."""

import pytest

import planmend
from harness import on_board_campaign
from harness.random_faults import run_mission, with_settings
from harness.virtual_time import VirtualRun
from missions import DATA

JOBS = DATA / "cases" / "small-jobs"
CHARGED = "(>= (charge ?robot) 100)"


def on_board(mission):
    run = VirtualRun(mission, 0, as_text=True)
    assert run.play()
    assert list(on_board_campaign.objections(run)) == []
    return run.lines


def simulated(mission):
    return run_mission(mission)[1]


def last_numbers(lines):
    return {t: v for x in lines if x["event"] == "numbers" for t, v in x["values"].items()}


def notices(lines):
    return [line["text"] for line in lines if line["event"] == "notice"]


def small_jobs(**settings):
    return with_settings(planmend.load(JOBS / "keeps-a-reserve.yaml"), **settings)


@pytest.mark.parametrize("play", [simulated, on_board])
def test_a_cart_with_a_reserve_does_all_seven_jobs(play):
    lines = play(small_jobs())
    assert (lines[-1]["unmet"], notices(lines)) == ([], [])


def test_without_one_it_strands_itself():
    assert simulated(small_jobs(reserve=False))[-1]["unmet"] != []


def test_a_goal_that_only_the_reserve_can_pay_for_is_done_with_a_notice():
    lines = simulated(small_jobs(faults=[{"at": 5, "set": {"(charge a)": 3}}]))
    assert lines[-1]["unmet"] == []
    assert notices(lines) == [
        "a uses its reserve for (lies x0 s7_0), and will then have too little to reach a refill"
    ]


@pytest.mark.parametrize("play", [simulated, on_board])
def test_idle_robots_of_a_fleet_take_turns_to_charge_and_leave_the_chargers(play):
    lines = play(with_settings(planmend.load("hospital"), faults=[], at_rest=[CHARGED]))
    moves = [x["action"].split() for x in lines if x["event"] == "action_end"]
    places = {words[1]: words[3] for words in moves if words[0] == "(drive"}
    charges = [value for term, value in last_numbers(lines).items() if "charge" in term]
    assert (lines[-1]["unmet"], len(charges), min(charges) >= 100) == ([], 6, True)
    assert not any("dock" in place for place in places.values())
    assert [line for line in lines if line["event"] == "failure"] == []


def test_conditions_are_seen_to_in_order_and_kept():
    at_rest = ["(>= (charge ?Robot) 17)", "(at ?robot s2_0)", "(at ?robot s7_0)"]
    lines = simulated(small_jobs(faults=[], at_rest=at_rest))
    last = [line["action"] for line in lines if line["event"] == "action_end"][-3:]
    assert last == ["(recharge a s0_0)", "(go a s0_0 s1_0)", "(go a s1_0 s2_0)"]


def test_a_robot_leaves_its_rest_as_soon_as_it_has_a_goal():
    faults = [{"at": 10, "add_goals": ["(lies x1 s6_0)"]}]
    lines = simulated(small_jobs(faults=faults, at_rest=["(at ?robot s0_0)"], reserve=False))
    [put] = [x for x in lines if x["event"] == "action_end" and "put a x1" in x["action"]]
    assert put["t"] == 14


def test_a_condition_that_fits_no_robot_is_refused_with_its_line(shop):
    files = f"domain: {JOBS / 'domain.pddl'}\nproblem: {JOBS / 'problem.pddl'}\n"
    path = shop.write("rest.yaml", files + 'at_rest:\n  - "(>= (charg ?robot) 5)"\n')
    with pytest.raises(planmend.InputError, match=r"rest\.yaml:4.*charg"):
        planmend.load(path)
