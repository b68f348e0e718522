"""Timed initial literals, and actions that must overlap."""

import pytest

from missions import case, changed, shipped

RELAY = case("window", "rover")
WELD = case("two-hands", "cell")
PASSES = "(at 10 (overhead)) (at 13 (not (overhead))) (at 30 (overhead)) (at 33 (not (overhead)))"


def slow(duration, action="(drive kit ?a ?b)"):
    fault = {"action": action, "occurrence": 1, "duration": duration}
    return {"faults": [fault], "deadline_factor": 20}


def uplink(run):
    return [span[1:] for span in run.spans() if span[0].startswith("(uplink")]


def test_the_plan_has_the_wait_and_the_mission_does_not_outlast_it(shop):
    run = shop.run_mission(**RELAY)
    assert run.events("plan")[0]["times"] == [[0, 4], [4, 7], [10, 12]]
    assert ([line["t"] for line in run.events("timed")], run.lines[-1]["t"]) == ([10], 12)


@pytest.mark.parametrize(("drive", "start"), [(8, 11), (8.5, 30), (28, 31)])
def test_a_step_takes_the_first_window_that_it_fits(shop, drive, start):
    run = shop.run_mission(**RELAY, **slow(drive))
    assert (uplink(run), run.events("failure")) == ([(start, start + 2, "ok")], [])


def test_a_delay_is_a_failure_as_soon_as_it_dooms_a_later_step(shop):
    run = shop.run_mission(**RELAY, **slow(50))
    [failure] = run.events("failure")
    assert (failure["t"], failure["cause"], failure["facts"]) == (28.001, "window", ["(overhead)"])
    assert run.summary.reasons["(sent crater)"].endswith("the last window is from 30 to 33")


@pytest.mark.parametrize("recovery", [[], ["reactive"], ["reactive", "help"]])
def test_without_replanning_a_late_step_is_given_up(shop, recovery):
    run = shop.run_mission(**RELAY, **slow(50), recovery=recovery)
    assert (run.unmet, uplink(run)) == (["(sent crater)"], [])


def test_a_repair_that_would_miss_the_window_is_no_repair(shop):
    files = changed(shop, "window", PASSES, "(at 8 (overhead)) (at 11 (not (overhead)))")
    run = shop.run_mission(**files, faults=[{"at": 0, "remove": ["(trail camp crater)"]}])
    assert (run.unmet, run.levels, run.summary.actions) == (["(sent crater)"], [], 0)


def test_a_teammate_takes_over_while_there_is_still_time(shop):
    lou = "(at kit camp) (at lou crater) (holds lou crater)"
    closes = "(overhead) (at 20 (not (overhead)))"
    files = changed(
        shop, "window", "kit - rover", "kit lou - rover", "(at kit camp)", lou, PASSES, closes
    )
    run = shop.run_mission(**files, **slow(50), agents={"kit": {"goals": ["(sent crater)"]}})
    assert (uplink(run), run.unmet) == ([(15.001, 17.001, "ok")], [])


def test_the_order_of_goals_follows_their_deadlines(shop):
    domain = """(define (domain d) (:requirements :typing :durative-actions) (:types bot job)
      (:predicates (open ?j - job) (done ?j - job))
      (:durative-action do :parameters (?b - bot ?j - job) :duration (= ?duration 5)
        :condition (at end (open ?j)) :effect (at end (done ?j))))"""
    problem = """(define (problem p) (:domain d) (:objects r - bot a b c - job)
      (:init (open a) (open b) (open c) (at 11 (not (open a))) (at 6 (not (open c))))
      (:goal (and (done a) (done b) (done c))))"""
    for planner in ("auto", "pyperplan"):
        run = shop.run_mission(**shop.pddl(domain, problem, planner=planner))
        assert run.did("r") == ["(do r c)", "(do r a)", "(do r b)"]


def test_the_mission_waits_for_a_timed_literal_that_is_a_goal(shop):
    files = changed(shop, "window", "(:goal (sent crater))", "(:goal (overhead))")
    run = shop.run_mission(**files)
    assert (run.unmet, run.lines[-1]["t"]) == ([], 10)


def test_an_action_may_use_up_what_a_timed_literal_brings(shop):
    files = changed(
        shop,
        "window",
        "(at end (sent ?s))",
        "(and (at end (sent ?s)) (at end (not (overhead))))",
        "(:goal (sent crater))",
        "(:goal (and (sent crater) (sent camp)))",
    )
    run = shop.run_mission(**files)
    assert ([span[0] for span in uplink(run)], run.unmet) == ([10, 30], [])


def test_a_timed_number_opens_a_window_too(shop):
    files = changed(
        shop,
        "window",
        "(over all (overhead))",
        "(over all (> (signal) 2))",
        "(:durative-action drive",
        "(:functions (signal)) (:durative-action drive",
        PASSES,
        "(= (signal) 0) (at 9 (= (signal) 1)) (at 20 (= (signal) 3))",
    )
    run = shop.run_mission(**files)
    assert (uplink(run), run.events("failure")) == ([(20, 22, "ok")], [])


def test_a_window_that_a_fault_closes_is_followed_by_the_next(shop):
    run = shop.run_mission(**RELAY, faults=[{"at": 11, "remove": ["(overhead)"]}])
    assert uplink(run) == [(10, 11, "failed"), (30, 32, "ok")]


def test_two_robots_overlap_their_actions(shop):
    spans = shop.run_mission(**WELD).spans()
    assert [(span[0].split()[0], *span[1:]) for span in spans] == [
        ("(weld", 0, 4, "ok"),
        ("(clamp", 0, 6, "ok"),
    ]


@pytest.mark.parametrize(
    "fault",
    [
        {"action": "(weld ?c ?s)", "occurrence": 1, "outcome": "fail"},
        {"action": "(weld ?c ?s)", "occurrence": 1, "duration": 7},
        {"action": "(clamp ?c ?s)", "occurrence": 1, "duration": 2},
        {"action": "(clamp ?c ?s)", "occurrence": 1, "outcome": "fail"},
        {"action": "(weld c1 ?s)", "outcome": "fail"},
        {"action": "(weld c2 ?s)", "outcome": "fail"},
    ],
)
def test_overlapping_actions_that_go_wrong_are_planned_again(shop, fault):
    assert shop.run_mission(**WELD, faults=[fault]).unmet == []


@pytest.mark.parametrize(
    "fault",
    [
        {"action": "(weld ?c ?s)", "outcome": "fail"},
        {"at": 1, "crash": "c1"},
        {"at": 1, "crash": "c2"},
    ],
)
def test_and_given_up_if_they_cannot_work(shop, fault):
    assert shop.run_mission(**WELD, faults=[fault]).unmet == ["(welded s)"]


LIFT = """(define (domain d) (:requirements :typing :durative-actions :equality) (:types bot place)
  (:predicates (at ?b - bot ?p - place) (table ?p - place) (left) (right) (up))
  (:durative-action walk :parameters (?b - bot ?x ?y - place) :duration (= ?duration 3)
    :condition (at start (at ?b ?x)) :effect (and (at start (not (at ?b ?x))) (at end (at ?b ?y))))
  (:durative-action lift_left :parameters (?b - bot ?p - place) :duration (= ?duration 5)
    :condition (and (over all (at ?b ?p)) (over all (table ?p)) (at end (right)))
    :effect (and (at start (left)) (at end (not (left))) (at end (up))))
  (:durative-action lift_right :parameters (?b - bot ?p - place) :duration (= ?duration 5)
    :condition (and (over all (at ?b ?p)) (over all (table ?p)) (at start (left)))
    :effect (and (at start (right)) (at end (not (right))))))"""


@pytest.mark.parametrize("walk", [3, 5.5])
def test_they_wait_for_each_other_before_they_lift(shop, walk):
    problem = """(define (problem p) (:domain d) (:objects a b - bot door hall - place)
      (:init (at a hall) (at b door) (table hall)) (:goal (up)))"""
    faults = [{"action": "(walk ?b ?x ?y)", "duration": walk}]
    run = shop.run_mission(**shop.pddl(LIFT, problem, faults=faults))
    lifts = [span for span in run.spans() if span[0].startswith("(lift")]
    assert (run.unmet, run.levels, [span[3] for span in lifts]) == ([], [], ["ok", "ok"])
    assert min(span[1] for span in lifts) == walk


@pytest.mark.parametrize(("battery", "unmet"), [(35, []), (34, ["(shipped basil)"])])
def test_a_goal_that_no_window_is_left_for_is_given_up_without_waiting_for_a_planner(
    shop, battery, unmet
):
    """Ivy reaches the basil at 6. With 35 she can get to the charger, and with 34 not."""
    files = shipped("greenhouse", "two-beds", "cart")
    faults = [{"at": 7, "set": {"(battery ivy)": battery}}]
    agents = {"ivy": {"goals": ["(shipped basil)"]}}
    run = shop.run_mission(**files, faults=faults, agents=agents, planner_time_limit=5)
    assert (run.unmet, run.events("notice")) == (unmet, [])


def test_nor_is_a_planner_asked_when_the_detour_would_miss_the_lorry(shop):
    faults = [{"action": "(pick_up ivy ?k ?p)", "duration": 8}]
    faults += [{"at": 7, "set": {"(battery ivy)": 39}}]
    files = shipped("greenhouse", "two-beds", "cart") | {"deadline_factor": 20}
    agents = {"ivy": {"goals": ["(shipped basil)"]}}
    run = shop.run_mission(**files, faults=faults, agents=agents, planner_time_limit=5)
    assert (run.unmet, run.events("notice")) == (["(shipped basil)"], [])


def test_a_program_waits_for_the_window(shop):
    text = "GOAL BASE = { drive(self, camp, crater); drill(self, crater); uplink(self, crater) }"
    run = shop.run_mission(**RELAY, agents=shop.programmed(text, "kit", goals=["(sent crater)"]))
    assert (uplink(run), run.events("failure")) == ([(10, 12, "ok")], [])
