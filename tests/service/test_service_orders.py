"""Goals that are due, come again or cannot be done, and what the service says of them."""

import json

import pytest

from harness import hospital_orders, warehouse
from harness.running_service import RunningService
from missions import cli
from serving import did, done, events, pause, robot, service_of, stopped

QUICK = hospital_orders.ROBOTS.format(names=["drive", "pick", "drop"])
ROW = warehouse.neighbours((x, 0) for x in range(12))


def fleet(shop, starts, trips, cells=warehouse.NEIGHBOURS):
    problem = warehouse.layout(cells, starts, trips)
    return {**shop.pddl(warehouse.TRAFFIC, problem), "agent_types": ["bot"]}


def stock(service, **places):
    facts = [f"(on {tote} {place})" for tote, place in places.items()]
    return service.patch(add_objects=dict.fromkeys(places, "tote"), add=facts)["t"]


@pytest.mark.parametrize("real", [False, True])
def test_a_goal_comes_again_after_its_facts_are_reset_and_outlasts_a_kill(shop, real):
    options = ["--robots", shop.write("robots.py", QUICK)] if real else ["--pace", 20]
    scenario = fleet(shop, ["c0_0"], [("c0_1", "c0_2")]) | {"time_unit": 0.05}
    with service_of(shop, *options, **scenario) as service:
        service.settles()
        first = service.get("/v1/status")["t"] + 10
        terms = {"not_before": first, "every": 30, "reset": ["(clear c9_9)"], "due": first + 20}
        service.patch(add=["(next c0_2 c9_9)"])
        service.post("(not (clear c9_9))", id="shut", **terms)
        waiting = service.until(lambda: service.get("/v1/goals/shut")["reason"], "a reason")
        assert "begins at" in waiting
        for count in (1, 2):
            service.until(lambda n=count: service.get("/v1/goals/shut")["times_done"] == n, "it")
            service.patch(add=["(clear c9_9)"])
            if count == 1:
                service.kill()
                service.start()
        goal = service.get("/v1/goals/shut")
        assert (goal["state"], goal["due"] - goal["not_before"]) == ("waiting", pytest.approx(20))
        assert service.ask("DELETE", "/v1/goals/shut")[1]["state"] == "cancelled"
        lines = stopped(service)
    resets = [x["t"] for x in events(lines, "world", remove=["(clear c9_9)"])]
    assert (done(lines), len(resets), resets[0] >= first) == (["g1", "shut", "shut"], 2, True)
    assert resets[1] >= first + 30


def test_a_time_to_begin_may_have_more_digits_than_the_clock(shop):
    with service_of(shop, **fleet(shop, ["c0_0"], [("c0_0", "c0_1")])) as service:
        service.settles()
        goal = service.reaches(service.post("(on t0 c0_2)", not_before=100 / 3), "done")
        assert goal["closed"] == pytest.approx(100 / 3 + 3)


def test_a_patrol_is_driven_again_on_the_second_night(shop):
    domain = warehouse.TRAFFIC.replace("(at ?b ?d)", "(at ?b ?d) (seen ?d)")
    domain = domain.replace("(:predicates", "(:predicates (seen ?c - cell)")
    problem = warehouse.layout(ROW, ["c0_0"], [("c0_0", "c1_0")])
    with service_of(shop, **shop.pddl(domain, problem), agent_types=["bot"]) as service:
        service.settles()
        terms = {"not_before": 1000, "every": 1000, "reset": ["(seen ?cell)"]}
        service.post("(and (seen c2_0) (seen c9_0))", id="patrol", **terms)
        service.until(lambda: service.get("/v1/goals/patrol")["times_done"] >= 2, "two nights")
        lines = stopped(service)
    first, second = (x["t"] for x in events(lines, "goal", done=True, id="patrol")[:2])
    assert (1005 < first < 1020, 2005 < second < 2020) == (True, True)


def test_a_goal_that_is_due_soon_goes_first_and_a_late_one_is_still_done(shop):
    with service_of(shop, "--pace", 10, **fleet(shop, ["c0_0"], [("c0_0", "c0_1")])) as service:
        service.settles()
        t = stock(service, near="c1_1", hopeless="c9_9")
        service.post("(on near c1_9)", id="near")
        service.reaches("near", "active")
        service.post("(on hopeless c9_8)", id="hopeless", due=t + 3)
        estimate = service.reaches("hopeless", "active")["eta"]
        goal = service.reaches("hopeless", "done")
        assert (goal["late"], goal["eta"], goal["closed"]) == (
            True,
            None,
            pytest.approx(estimate, abs=1),
        )
        assert service.reaches("near", "done")["late"] is False
        assert "planmend_lateness_count 1.0" in service.get("/metrics")
        stopped(service)
    figures = json.loads((service.out / "summary.json").read_text())["figures"]
    assert (figures["late"], figures["mean_lateness"]) == (1, round(goal["closed"] - t - 3, 3))
    assert figures["robots"]["b0"]["busy"] == len(did(service.lines(), "b0"))


def test_goals_that_are_plainly_impossible_are_blocked_without_troubling_the_team(shop):
    with service_of(shop, **fleet(shop, ["c0_0", "c5_5"], [("c0_1", "c0_2")])) as service:
        service.settles()
        stock(service, a="c1_1", b="c2_2")
        service.patch(remove=["(next ?from c9_9)"])
        since = len(service.lines())
        both = service.reaches(service.post("(and (on a c0_0) (on a c0_1))"), "blocked")
        walled = service.reaches(service.post("(on b c9_9)", id="walled"), "blocked")
        assert both["reason"] == (
            "it contradicts itself: (on a c0_0) and (on a c0_1) cannot hold together"
        )
        assert walled["reason"] == "no robot that could do it has a way to c9_9"
        assert events(service.lines()[since:], "message") == []
        service.patch(add=["(next c9_8 c9_9)"])
        service.reaches("walled", "done")
        stopped(service)


@pytest.mark.parametrize("options", [[], ["--recovery", "replan"]])
def test_a_goal_that_is_due_soon_goes_first_in_a_round_of_planning_too(shop, options):
    with service_of(shop, *options, **fleet(shop, ["c0_0"], [("c0_0", "c0_1")])) as service:
        service.settles()
        pause(service, "b0")
        t = stock(service, near="c0_2", far="c9_9", a="c1_2", b="c2_2")
        for tote in ("near", "a", "b"):
            service.post(f"(on {tote} c0_3)", id=tote)
        service.post("(on far c9_8)", id="far", due=t + 21)
        pause(service, "b0", verb="resume")
        assert service.reaches("far", "done")["late"] is False
        assert events(stopped(service), "message", kind="handover-request") == []


def test_a_paused_robot_in_the_way_is_named(shop):
    with service_of(shop, **fleet(shop, ["c0_0", "c11_0"], [("c0_0", "c1_0")], ROW)) as service:
        service.settles()
        pause(service, "b1")
        goal = service.reaches(service.post("(on t0 c11_0)"), "blocked")
        assert goal["reason"] == "a paused robot stands in its way: b1"


def test_a_robot_whose_goal_is_cancelled_leaves_the_lift_and_the_goal_says_where_its_load_is(shop):
    scenario = hospital_orders.write_site(shop.folder)
    scenario.write_text(scenario.read_text().replace("at_rest:\n- (>= (charge ?robot) 60)\n", ""))
    with RunningService(scenario, shop.folder / "service", "--pace", 25) as service:
        for n in range(1, 11):
            service.ask("DELETE", f"/v1/goals/g{n}")
        service.post("(lies insulin ward_c)", id="order", agent="bea")

        def riding():
            return any("inside" in fact for fact in robot(service, "bea")["facts"])

        service.until(riding, "the lift")
        reason = service.ask("DELETE", "/v1/goals/order")[1]["reason"]
        assert reason == "it was cancelled. Now (carries bea insulin)"
        service.until(lambda: robot(service, "bea")["state"] == "idle" and not riding(), "rest")
        bea = robot(service, "bea")
        assert (bea["load"], bea["numbers"]["(room bea)"]) == (["insulin"], 1)
        assert f"(at bea {bea['place']})" in bea["facts"]
        shown = cli("status", service.out).stdout
        assert f"{bea['place']}" in shown.split("bea")[1].splitlines()[0]
        stopped(service)


def test_a_robot_says_whom_it_waits_for(shop):
    scenario = fleet(shop, ["c0_0", "c1_0"], [("c1_0", "c11_0"), ("c0_0", "c10_0")], ROW)
    late = {"action": "(drive b1 c2_0 c3_0)", "occurrence": 1, "duration": 500}
    with service_of(shop, "--pace", 10, **scenario, faults=[late]) as service:
        service.until(lambda: robot(service, "b1")["action"] == late["action"], "the slow move")
        assert "b1" in service.until(lambda: robot(service, "b0")["waiting_for"], "a wait")


@pytest.mark.parametrize("team", ["simulated", "real"])
def test_a_hospital_gets_through_orders_with_troubles_of_every_kind(tmp_path, team):
    orders, lines, _ = hospital_orders.run(
        tmp_path, 20, seed=1, troubles=0.15, team=team, impossible=8
    )
    assert list(hospital_orders.objections(orders, lines)) == []
