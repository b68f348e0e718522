"""A robot keeps enough to reach a refill, and sees to `at_rest` while it has no goal."""

import random

import pytest

import planmend
from harness import hospital_orders, on_board_campaign, warehouse
from harness.random_faults import run_mission, with_settings
from harness.virtual_time import VirtualRun
from missions import DATA
from planmend.recovery import reversibility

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


def slow_charger(shop, a, b, faults, *parking):
    """A hall of 12 by 3 with one charger, which gives 1 at a time. Cart a stands on it."""
    domain = (JOBS / "domain.pddl").read_text()
    domain = domain.replace("(assign (charge ?r) 20)", "(increase (charge ?r) 1)")
    cells = warehouse.neighbours((x, y) for x in range(12) for y in range(3))
    facts = [f"(lane {cell} {other})" for cell in cells for other in cells[cell]]
    facts += [f"(vacant {cell})" for cell in cells if cell not in ("c0_0", "c3_0")]
    problem = f"""(define (problem hall) (:domain floor)
      (:objects a b - robot x - bin {" ".join(cells)} - spot)
      (:init {" ".join(facts)} (at a c0_0) (at b c3_0) (unladen a) (unladen b) (charger c0_0)
        (lies x c3_0) (= (charge a) {a}) (= (charge b) {b}))
      (:goal (unladen a)))"""
    settings = {"at_rest": ["(>= (charge ?robot) 40)", *parking], "reserve": True, "faults": faults}
    return shop.load(**shop.pddl(domain, problem), agent_types=["robot"], **settings)


@pytest.mark.parametrize("play", [simulated, on_board])
def test_an_idle_robot_gives_the_charger_up_to_one_that_has_a_goal(shop, play):
    lines = play(slow_charger(shop, 8, 10, [{"at": 0.5, "add_goals": ["(at b c11_2)"]}]))
    charging = [
        x["agent"] for x in lines if x["event"] == "action_start" and "recharge" in x["action"]
    ]
    assert (lines[-1]["unmet"], last_numbers(lines)["(charge a)"] >= 40) == ([], True)
    assert charging.index("b") < 12


@pytest.mark.parametrize("play", [simulated, on_board])
@pytest.mark.parametrize("faults", [[], [{"at": 0, "add_goals": ["(at b c5_0)"]}]])
def test_a_full_robot_that_is_parked_on_the_charger_makes_way_for_a_low_one(shop, play, faults):
    lines = play(slow_charger(shop, 40, 4, faults, "(at ?robot c0_0)"))
    assert (lines[-1]["unmet"], notices(lines)) == ([], [])
    assert last_numbers(lines)["(charge b)"] >= 40


def test_an_idle_robot_stops_charging_for_one_that_has_planned_to_wait_for_it(shop):
    job = {"at": 2, "set": {"(charge b)": 8}, "add_goals": ["(lies x c9_2)"]}
    lines = simulated(slow_charger(shop, 8, 40, [job]))
    charging = [x["agent"] for x in lines if "recharge" in x.get("action", "")]
    assert "team-plan" not in [x.get("kind") for x in lines if x["t"] > 0]
    assert (lines[-1]["unmet"], charging.index("b") < 10) == ([], True)


def test_a_low_robot_does_not_spend_its_reserve_to_keep_out_of_the_way(shop):
    faults = [{"at": 0, "add_goals": ["(unladen b)"]}]
    lines = on_board(slow_charger(shop, 40, 4, faults, "(at ?robot c0_0)"))
    assert (lines[-1]["unmet"], last_numbers(lines)["(charge b)"] >= 1) == ([], True)


def test_a_robot_charges_enough_more_to_move_off_the_charger(shop):
    lines = simulated(slow_charger(shop, 8, 40, []))
    last = [x["action"] for x in lines if x["event"] == "action_end"][-1]
    assert (last.startswith("(go a"), last_numbers(lines)["(charge a)"] >= 40) == (True, True)


@pytest.mark.parametrize("doors_swing_back", [True, False])
def test_robots_do_not_hold_back_for_a_goal_that_waits_for_them(monkeypatch, doors_swing_back):
    """The goals come while all are on their way to rest, so there is no room for one at first."""
    if not doors_swing_back:
        monkeypatch.setattr(reversibility, "_can_travel_back", lambda *_: False)
    mission = planmend.load("hospital")
    goals = list(mission.task.goals)
    faults = [{"at": 0, "remove_goals": goals}, {"at": 0.25, "add_goals": goals}]
    lines = simulated(with_settings(mission, faults=faults, at_rest=["(>= (charge ?robot) 60)"]))
    cautions = [x for x in lines if x["event"] == "wait" and x["cause"] == "caution"]
    assert (lines[-1]["unmet"], not cautions) == ([], doors_swing_back)


@pytest.mark.parametrize("seed", [0, 15])
def test_a_long_tour_keeps_the_reserve_too(seed):
    mission, rng = planmend.load("hospital"), random.Random(seed)
    trips = {f"p{n}": rng.sample(hospital_orders.ROOMS, 2) for n in range(12)}
    orders = {
        "at": 0,
        "remove_goals": list(mission.task.goals),
        "add_objects": dict.fromkeys(trips, "parcel"),
        "add": [f"(lies {parcel} {origin})" for parcel, (origin, _) in trips.items()],
        "set": {f"(room {robot})": 0 for robot in ("bea", "cy", "dot")},
        "add_goals": [f"(lies {parcel} {room})" for parcel, (_, room) in trips.items()],
    }
    lines = simulated(with_settings(mission, faults=[orders], reserve=True))
    assert (lines[-1]["unmet"], notices(lines)) == ([], [])
