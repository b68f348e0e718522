"""Coupled tasks, goals that move, and agents that crash."""

import pytest

from missions import DATA

TWO = ("1-2 2-3 3-4 4-5", {"a": 1, "b": 5}, {"j": 2, "k": 4}, "(has_microscope b)")
FREIGHT = {
    "domain": str(DATA / "freight-domain.pddl"),
    "problem": str(DATA / "freight-problem.pddl"),
}


class TestTruckPlaneTruck:
    def test_the_coalition_delivers_with_no_recovery(self, shop):
        finished = shop.run_mission(**FREIGHT)
        assert (finished.unmet, finished.events("failure")) == ([], [])
        assert finished.did("south")[-1] == "(unload south parcel shop)"

    def test_a_slow_teammate_is_no_failure(self, shop):
        finished = shop.run_mission(
            **FREIGHT, faults=[{"action": "(move north ?a ?b)", "duration": 500}]
        )
        assert (finished.unmet, finished.events("failure")) == ([], [])

    def test_a_promise_that_will_never_be_kept_is_one(self, shop):
        finished = shop.run_mission(**FREIGHT, faults=[{"at": 1, "crash": "north"}])
        assert finished.events("failure", agent="plane")[0]["facts"] == ["(lies parcel airport_n)"]
        assert finished.summary.reasons == {"(lies parcel shop)": "it needs north, which crashed"}

    def test_a_helper_that_needs_help_itself(self, shop):
        back = {"at": 20, "remove": ["(lies parcel shop)"], "add": ["(lies parcel farm)"]}
        finished = shop.run_mission(**FREIGHT, faults=[back], recovery=["reactive", "help"])
        assert finished.unmet == []
        assert finished.events("recovery", agent="south")[0]["helpers"] == ["plane", "north"]


def test_a_crash_is_noticed_by_its_silence_and_the_goals_move(shop):
    finished = shop.run_mars(*TWO, faults=[{"at": 0.5, "crash": "b"}], silence_limit=4)
    assert [(x["t"], x["status"]) for x in finished.events("action_end", agent="b")] == [
        (0.5, "failed")
    ]
    assert finished.events("silent") == [{"t": 4.5, "event": "silent", "agent": "b"}]
    assert (finished.unmet, [(r.t, r.by) for r in finished.summary.recoveries]) == (
        [],
        [(4.5, "replan")],
    )


def test_the_coordinators_own_robot_may_crash(shop):
    assert shop.run_mars(*TWO, faults=[{"at": 1, "crash": "a"}]).unmet == []


def test_a_replan_outlasts_a_teammate_that_is_dead_but_not_yet_missed(shop):
    faults = [{"at": 0, "crash": "base"}, {"at": 0, "remove": ["(has_microscope a)"]}]
    assert shop.run_mars(*TWO, faults=faults, recovery=["replan"]).unmet == []


def test_when_all_have_crashed_the_mission_ends(shop):
    finished = shop.run_mars(*TWO, faults=[{"at": 1, "crash": name} for name in ("a", "b", "base")])
    assert (
        finished.summary.reasons["(sent k)"] == "b crashed, and no other agent took the goal over"
    )


@pytest.mark.parametrize("recovery", [["reactive", "help", "replan"], []])
def test_an_added_goal_is_planned_for_and_is_no_recovery(shop, recovery):
    fault = {"at": 8, "add_goals": ["(sent k)"]}
    finished = shop.run_mars(
        *TWO, goal="(sent j)", faults=[fault], planner_delay=2, recovery=recovery
    )
    assert (finished.unmet, finished.levels, finished.summary.goals) == ([], [], 2)
    assert finished.events("action_start", agent="b")[0]["t"] == 10


def test_a_withdrawn_goal_is_dropped_with_the_trip_it_took(shop):
    world = ("1-2 1-3", {"a": 1}, {"j": 2, "k": 3})
    plan = shop.run_mars(*world).did("a")
    first, second = sorted(
        "jk", key=lambda rock: [f" {rock} " in action for action in plan].index(True)
    )
    finished = shop.run_mars(*world, faults=[{"at": 0, "remove_goals": [f"(sent {first})"]}])
    assert (finished.unmet, finished.levels, finished.summary.actions) == ([], [], 3)
    assert f"(sent {second})" in finished.events("plan", agent="a")[-1]["goals"]


@pytest.mark.parametrize(
    ("recovery", "level"), [(["replan"], "replan"), (["reactive"], "reactive")]
)
def test_a_goal_given_up_is_taken_up_again(shop, recovery, level):
    fault = {"at": 0, "until": 9, "remove": ["(path w1 w2)"]}
    finished = shop.run_mars("1-2", {"a": 1}, {"k": 2}, faults=[fault], recovery=recovery)
    assert [line["t"] for line in finished.events("goal_lost")] == [0]
    assert (finished.unmet, finished.levels, finished.summary.makespan) == ([], [level], 12)


def test_nothing_is_used_up_while_a_teammates_failure_is_open(shop):
    """x's battery dies, and only the spare that y is about to burn can save both goals."""
    domain = """(define (domain spare) (:types bot)
      (:predicates (spare) (charged ?b) (patient ?b) (done ?b))
      (:action work :parameters (?b - bot) :precondition (charged ?b) :effect (done ?b))
      (:action burn :parameters (?b - bot) :precondition (spare)
        :effect (and (done ?b) (not (spare))))
      (:action bask :parameters (?b - bot) :precondition (patient ?b) :effect (charged ?b)))"""
    problem = """(define (problem p) (:domain spare) (:objects x y - bot)
      (:init (spare) (charged x) (patient y)) (:goal (and (done x) (done y))))"""
    scenario = shop.pddl(domain, problem, agent_types=["bot"])
    shop.write("plan", "(work x)\n(burn y)")
    faults = [{"at": 0, "remove": ["(charged x)"]}]
    finished = shop.run_mission(**scenario, plan="plan", faults=faults, planner_delay=5)
    assert (finished.unmet, finished.did("x")) == ([], ["(burn x)"])


def test_planning_for_a_new_goal_leaves_an_open_request_for_help_alone(shop):
    faults = [{"at": 0, "add": ["(sand w2)"]}, {"at": 1, "add_goals": ["(at b w5)"]}]
    world = ("1-2 1-3 3-5", {"a": 1, "b": 3}, {"k": 2}, "(has_blade b)")
    finished = shop.run_mars(*world, faults=faults, message_delay=2)
    assert (finished.unmet, finished.levels) == ([], ["help"])


def test_an_agent_learns_why_an_effect_did_not_come(shop):
    domain = """(define (domain lamp) (:types bot) (:predicates (fuse) (lit))
      (:action flick :parameters (?b - bot) :effect (when (fuse) (lit))))"""
    problem = "(define (problem p) (:domain lamp) (:objects x - bot) (:init (fuse)) (:goal (lit)))"
    scenario = shop.pddl(domain, problem, agent_types=["bot"], time_limit=50)
    blind = {"x": {"unaware_of": ["(fuse)"]}}
    finished = shop.run_mission(**scenario, agents=blind, faults=[{"at": 0, "remove": ["(fuse)"]}])
    assert (finished.did("x"), finished.unmet) == (["(flick x)"], ["(lit)"])


def test_a_teammate_notices_an_undone_goal_that_its_owner_cannot_sense(shop):
    blind, fault = {"a": {"unaware_of": ["(sent ?k)"]}}, {"at": 9, "remove": ["(sent k)"]}
    finished = shop.run_mars("1-2", {"a": 1}, {"k": 2}, agents=blind, faults=[fault])
    assert (finished.unmet, finished.levels) == ([], ["replan"])
