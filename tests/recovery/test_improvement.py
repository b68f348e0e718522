"""A quick repair is not left as a silly one."""

import json

import pytest

import planmend
from harness import mixer
from missions import DATA, FinishedRun, case, changed
from serving import did, pause, robot, service_of, stopped

DELIVER = case("deliver", "rover") | {"version": 2}


def test_the_rover_does_not_visit_the_place_where_the_lander_was():
    run = FinishedRun(
        planmend.load(DATA / "cases" / "deliver" / "no-round-trip.yaml"), transport="memory"
    )
    assert run.summary.makespan == 4
    assert run.summary.recoveries[0].precomputed
    assert len(run.events("improvement")[0]["dropped"]) == 4


def test_a_way_that_the_repair_has_made_roundabout_is_replaced(shop):
    ring = "(path w0 w1) (path w0 w3) (path w2 w3) (path w3 w2)"
    files = changed(shop, "deliver", "w0 w1 w2", "w0 w1 w2 w3", "(path w0 w1)", ring)
    faults = [{"at": 0, "remove": ["(lander w0)"], "add": ["(lander w3)"]}]
    run = shop.run_mission(**DELIVER | files, faults=faults)
    assert (run.did("a")[-2:], run.summary.makespan) == (["(drive a w2 w3)", "(deliver a w3)"], 5)


def test_work_is_done_while_a_window_is_closed():
    run = FinishedRun(planmend.load("crater"), transport="memory")
    assert (run.levels, run.summary.makespan) == (["help", "help", "handover"], 52)


THREE_ROCKS = """(define (problem p) (:domain crater) (:objects r - rover a b c - site x y z - rock)
 (:init (at r a) (awake r) (mobile r) (spectrometer r) (= (energy r) 90) (= (capacity r) 90)
  (trail a b) (trail b c) (= (length a b) 2) (= (length b c) 2) (lies x a) (lies y b) (lies z c)
  (at 20 (overhead)) (at 24 (not (overhead))) (at 40 (overhead)))
 (:goal (and (reported x) (reported y) (reported z))))"""


def three_rocks(folder, problem=THREE_ROCKS, **more):
    (folder / "problem.pddl").write_text(problem)
    domain = DATA.parents[1] / "domains" / "crater" / "domain.pddl"
    scenario = {"version": 2, "domain": str(domain), "problem": "problem.pddl", **more}
    (folder / "scenario.yaml").write_text(json.dumps(scenario | {"agent_types": ["rover"]}))
    return FinishedRun(planmend.load(folder / "scenario.yaml"), transport="memory")


def test_a_first_plan_does_not_wait_for_a_window_while_there_is_other_work(tmp_path):
    run = three_rocks(tmp_path)
    assert (run.summary.makespan, len(run.events("plan"))) == (23, 1)


FORK = """(define (problem fork) (:domain crater)
  (:objects r h - rover west mid east depot - site x y - rock)
  (:init (at r mid) (spectrometer r) (at h depot) (blade h) (lies x west) (lies y east)
    (awake r) (mobile r) (= (energy r) 99) (awake h) (mobile h) (= (energy h) 99)
    (trail mid west) (trail west mid) (trail mid east) (trail east mid) (trail depot mid)
    (= (length mid west) 2) (= (length west mid) 2) (= (length mid east) 3) (= (length east mid) 3)
    (= (length depot mid) 5)
    (at 15 (overhead)) (at 22 (not (overhead))) (at 50 (overhead)))
  (:goal (and (reported x) (reported y))))"""


def test_a_rover_that_awaits_help_does_its_other_errand_first_and_catches_the_window(tmp_path):
    run = three_rocks(tmp_path, FORK, faults=[{"at": 0, "add": ["(drift west)"]}])
    assert [recovery.by for recovery in run.summary.recoveries] == ["help"]
    assert (run.did("r")[0], run.summary.makespan) == ("(drive r mid east)", 18)


def test_a_users_own_plan_keeps_its_order(tmp_path):
    plan = ["(analyse r x a)", "(report r x)", "(drive r a b)", "(analyse r y b)", "(report r y)"]
    plan += ["(drive r b c)", "(analyse r z c)", "(report r z)"]
    (tmp_path / "own.plan").write_text("\n".join(plan))
    assert three_rocks(tmp_path, plan="own.plan").did("r") == plan


@pytest.mark.parametrize("features", [set(), {"traffic"}, {"traffic", "battery", "doors"}])
def test_a_load_whose_goal_is_withdrawn_is_not_delivered(tmp_path, features):
    mixer.write(tmp_path, 2, features, 1)
    mission = planmend.load(tmp_path / "scenario.yaml")
    nominal = FinishedRun(mission, transport="memory")
    loads = {goal.split()[1]: goal for goal in mission.task.goals}
    first = next(
        x for x in nominal.events("action_end") if loads.keys() & set(x["action"][1:-1].split())
    )
    [goal] = [loads[name] for name in first["action"][1:-1].split() if name in loads]
    with (tmp_path / "scenario.yaml").open("a") as file:
        file.write(f'\nfaults: [{{at: {first["t"]}, remove_goals: ["{goal}"]}}]\n')
    run = FinishedRun(planmend.load(tmp_path / "scenario.yaml"), transport="memory")
    _, load, place = goal[1:-1].split()
    assert run.unmet == []
    assert not [
        x for x in run.events("action_end") if {load, place} <= set(x["action"][1:-1].split())
    ]


def test_a_services_cancelled_order_is_not_delivered(shop):
    with service_of(shop, "--pace", 5) as service:
        service.settles()
        pause(service, "far")
        order = service.post("(lies box d)")
        service.post("(lies bag a)", id="other", priority=-1)
        service.until(lambda: "(go near" in (robot(service, "near")["action"] or ""), "a drive")
        service.ask("DELETE", f"/v1/goals/{order}")
        service.reaches("other", "done")
        assert "(put near box d)" not in did(stopped(service), "near")
