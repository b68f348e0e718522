"""What a doubtful or blocked goal costs falls on that goal: it is planned for beside the team."""

import signal
import threading

import psutil
import pytest

import planmend
from cluster import until
from harness import warehouse
from missions import DATA
from planmend.service import folder, running
from planmend.service.screening import GoalScreen
from serving import done, events, service_of, stopped

NESTS = """
(define (domain nests) (:requirements :typing)
  (:types bot pigeon hole bell)
  (:predicates (out ?p - pigeon) (housed ?p - pigeon) (empty ?h - hole) (rung ?b - bell))
  (:action house :parameters (?r - bot ?p - pigeon ?h - hole)
    :precondition (and (out ?p) (empty ?h))
    :effect (and (housed ?p) (not (out ?p)) (not (empty ?h))))
  (:action ring :parameters (?r - bot ?b - bell) :effect (rung ?b)))
"""
PIGEONS, HOLES = [f"p{n}" for n in range(19)], [f"h{n}" for n in range(18)]
LOFT = f"""
(define (problem loft) (:domain nests)
  (:objects r - bot {" ".join(PIGEONS)} - pigeon {" ".join(HOLES)} - hole b0 b1 b2 - bell)
  (:init {" ".join(f"(out {p})" for p in PIGEONS)} {" ".join(f"(empty {h})" for h in HOLES)})
  (:goal (rung b0)))
"""
ALL_HOUSED = "(forall (?p - pigeon) (housed ?p))"
"""There is one hole too few, which takes a planner far longer to prove than any limit allows."""


def loft(shop):
    return service_of(shop, **shop.pddl(NESTS, LOFT), agent_types=["bot"])


def planners_of(service):
    children = psutil.Process(service.process.pid).children(recursive=True)
    return [child for child in children if child.ppid() != service.process.pid]


def test_a_goal_that_keeps_a_planner_busy_holds_up_no_other_and_no_stop(shop):
    with loft(shop) as service:
        service.settles()
        service.post(ALL_HOUSED, id="hard")
        [planner] = service.until(lambda: planners_of(service), "the trial's planner")
        service.patch(add_objects={"b3": "bell"})
        service.reaches(service.post("(rung b3)", id="easy"), "done")
        assert "planners are looking" in service.get("/v1/goals/hard")["reason"]
        service.process.send_signal(signal.SIGTERM)
        assert service.process.wait(30) == 0
    assert (done(service.lines()), psutil.wait_procs([planner], 10)[1]) == (["g1", "easy"], [])
    assert events(service.lines(), "notice") == []


def test_goals_contradict_each_other_only_while_there_is_room_for_just_one(shop):
    with loft(shop) as service:
        service.settles()
        service.reaches(service.post("(and (housed p0) (housed p1))"), "done")
        service.patch(remove=["(empty ?hole)", "(housed ?pigeon)"], add=["(empty h17)"])
        service.kill()
        service.start()
        goal = service.reaches(service.post("(and (housed p2) (housed p3))"), "blocked")
        assert "contradicts itself" in goal["reason"]
        service.patch(add=["(empty h16)"])
        service.reaches(goal["id"], "done")


def test_a_goal_that_a_patch_makes_true_is_done_at_once_however_it_was_kept_back(shop):
    with loft(shop) as service:
        service.settles()
        service.patch(remove=["(empty ?hole)"], add=["(empty h0)"], add_objects={"stray": "pigeon"})
        service.kill()
        service.start()
        service.reaches(service.post("(and (housed p0) (housed p1))", id="both"), "blocked")
        service.patch(add=["(housed p0)", "(housed p1)"])
        assert service.get("/v1/goals/both")["state"] == "done"
        service.reaches(service.post("(housed stray)", id="lone"), "blocked")
        service.patch(add=["(housed stray)"])
        assert service.get("/v1/goals/lone")["state"] == "done"


def test_a_stop_does_not_wait_for_the_teams_own_planner(shop):
    """Each pigeon alone has a plan. Ten robots are given them all at once."""
    with loft(shop) as service:
        service.settles()
        service.ask("POST", "/v1/agents/r/pause")
        service.patch(add_objects={f"r{n}": "bot" for n in range(9)})
        for n in range(9):
            service.ask("POST", f"/v1/agents/r{n}/pause")
        for pigeon in PIGEONS:
            service.post(f"(housed {pigeon})")
        service.ask("POST", "/v1/agents/r/resume")
        process, seen = psutil.Process(service.process.pid), set()

        def has_a_slow_planner():
            seen.update(children := process.children())
            return any(sum(child.cpu_times()[:2]) > 1 for child in children)

        service.until(has_a_slow_planner, "the team's planner")
        service.process.send_signal(signal.SIGTERM)
        assert service.process.wait(20) == 0
    assert (service.lines()[-1]["event"], psutil.wait_procs(seen, 10)[1]) == ("end", [])


def test_a_goal_that_needs_two_robots_is_done_once_a_trial_has_found_that(shop):
    """Lanes are one robot's own, so the tote must be passed on in the middle."""
    domain = warehouse.DOMAIN.replace("(next ?c ?d)", "(next ?c ?d) (may ?b ?d)")
    domain = domain.replace("(:predicates", "(:predicates (may ?b - bot ?c - cell)")
    row = warehouse.neighbours((x, 0) for x in range(40))
    may = [f"(may b{x // 20} c{x}_0)" for x in range(40)] + ["(may b0 c20_0)"]
    problem = warehouse.layout(row, ["c0_0", "c39_0"], [("c0_0", "c1_0")])
    problem = problem.replace("(:init", f"(:init {' '.join(may)}")
    with service_of(shop, **shop.pddl(domain, problem), agent_types=["bot"]) as service:
        service.settles()
        service.reaches(service.post("(on t0 c38_0)"), "done")
        assert events(stopped(service), "goal_lost") == []


def test_idle_time_does_not_skip_the_windows_of_a_goal_that_is_on_trial(shop, monkeypatch):
    monkeypatch.setattr(GoalScreen, "doubts", lambda *_: True)
    mission = planmend.load(DATA / "cases" / "window" / "waits.yaml")
    with folder.opened(shop.folder / "out", mission) as service:
        thread = threading.Thread(target=running.keep_working, args=[service, running.simulated(0)])
        thread.start()
        try:
            until(lambda: service.find("g1").state in ("done", "blocked"), "the goal")
        finally:
            service.stop()
            thread.join()
        assert (service.find("g1").state, service.find("g1").closed) == ("done", 12)


@pytest.mark.parametrize("totes", [1, 200])
def test_the_reason_names_what_is_missing_however_large_the_fleet(shop, totes):
    problem = warehouse.layout(warehouse.NEIGHBOURS, ["c0_0", "c5_5"], [("c0_1", "c0_2")])
    with service_of(shop, **shop.pddl(warehouse.DOMAIN, problem), agent_types=["bot"]) as service:
        service.settles()
        service.patch(add_objects={f"x{n}": "tote" for n in range(totes)})
        goal = service.reaches(service.post("(on x0 c1_1)"), "blocked")
        assert goal["reason"].startswith("it needs (on x0 ?")
        assert events(service.lines(), "goal_lost") == []
        service.patch(add=["(on x0 c2_2)"])
        service.reaches(goal["id"], "done")


def test_a_trial_whose_process_dies_says_so_and_the_next_has_a_new_one(shop):
    with loft(shop) as service:
        service.settles()
        service.post(ALL_HOUSED, id="hard")
        [planner] = service.until(lambda: planners_of(service), "the trial's planner")
        planner.parent().kill()
        reason = service.reaches("hard", "blocked")["reason"]
        assert reason == "planning for it failed: its process has ended"
        planner.kill()
        service.patch(add_objects={"h18": "hole"}, add=["(empty h18)"])
        service.reaches("hard", "done")
