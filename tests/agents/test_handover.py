"""Goals that move to a teammate with no planner, and robots that come back."""

import json

import pytest

import planmend
from missions import COURIERS, DATA, FinishedRun, case

ERRANDS = DATA / "cases" / "errands"
BAG = case("errands", "bot") | {"problem": str(ERRANDS / "fetch-the-bag.pddl"), "version": 2}
WALLED_IN = {
    "agents": {"near": {"goals": ["(lies bag a)"]}},
    "faults": [{"at": 0, "remove": ["(way a b)"]}],
}
SCOPES = "(has_microscope b) (has_microscope c)"


def asked_for_a_plan(finished):
    return bool(finished.events("message", kind="plan-request"))


@pytest.mark.parametrize("transport", ["memory", "xmpp"])
def test_a_walled_in_robot_hands_its_goal_over(transport):
    finished = FinishedRun(planmend.load(ERRANDS / "hand-over.yaml"), transport=transport)
    [recovery] = finished.events("recovery")
    assert (recovery["agent"], recovery["by"], recovery["helpers"]) == ("near", "handover", ["far"])
    assert (finished.unmet, finished.summary.makespan, asked_for_a_plan(finished)) == ([], 5, False)


@pytest.mark.parametrize(
    ("scenario", "level"),
    [
        ({"version": 1}, "replan"),
        ({"version": 1, "recovery": ["handover"]}, "handover"),
        ({"recovery": ["reactive", "help", "replan"]}, "replan"),
    ],
)
def test_version_1_hands_over_only_if_it_says_so(shop, scenario, level):
    finished = shop.run_mission(**BAG | WALLED_IN | scenario)
    assert (finished.unmet, finished.levels) == ([], [level])


@pytest.mark.parametrize("helps", ["never", {"max_detour": 4}])
def test_a_teammate_takes_no_goal_against_its_policy(shop, helps):
    agents = WALLED_IN["agents"] | {"far": {"helps": helps}}
    finished = shop.run_mission(**BAG | WALLED_IN | {"agents": agents})
    assert (finished.unmet, finished.levels) == ([], ["replan"])


def test_the_goal_goes_to_whoever_would_be_done_first(shop):
    """`b` is nearer the rock than `c`, but has a long way to go for a goal of its own."""
    agents = {"a": {"goals": ["(sent k)"]}, "b": {"goals": ["(sent far)"]}}
    finished = shop.run_mars(
        *("1-2 2-3 3-4 2-5 5-6 6-7 7-8", {"a": 1, "b": 2, "c": 4}, {"k": 2, "far": 8}, SCOPES),
        version=2,
        agents=agents,
        recovery=["handover"],
        faults=[{"at": 0, "remove": ["(has_microscope a)"]}],
    )
    assert (finished.unmet, finished.events("recovery")[0]["helpers"]) == ([], ["c"])


def test_a_crashed_robots_goals_are_shared_out_without_a_planner(shop):
    finished = shop.run_mars(
        *("1-2 1-3", {"a": 1, "b": 1, "c": 1}, {"k": 2, "m": 3}, SCOPES),
        version=2,
        agents={"c": {"goals": ["(sent k)", "(sent m)"]}},
        faults=[{"at": 0, "crash": "c"}],
    )
    assert (finished.unmet, finished.levels, asked_for_a_plan(finished)) == (
        [],
        ["handover"],
        False,
    )
    assert [len(finished.did(agent)) for agent in "ab"] == [3, 3]


def test_a_goal_that_nobody_can_take_is_given_up_and_the_others_keep_their_steps(shop):
    faults = [{"at": 0, "remove": ["(path w1 w3)"]}]
    finished = shop.run_mars("1-2 1-3", {"a": 1}, {"k": 2, "m": 3}, version=2, faults=faults)
    assert (finished.unmet, "replan" in finished.levels) == (["(sent m)"], False)


def test_a_lost_takeover_costs_neither_the_goal_nor_double_work(shop):
    faults = [*WALLED_IN["faults"], {"at": 4.5, "link": ["near", "far"], "drop": 1}]
    finished = shop.run_mission(**BAG | WALLED_IN | {"faults": faults, "message_delay": 1})
    assert finished.events("link", fate="dropped")[0]["from"] == "far"
    assert (finished.unmet, finished.levels, len(finished.did("far"))) == ([], ["handover"], 5)


@pytest.mark.parametrize("transport", ["memory", "xmpp"])
def test_a_robot_that_comes_back_does_the_work(transport):
    finished = FinishedRun(planmend.load(ERRANDS / "robot-returns.yaml"), transport=transport)
    assert [(x["t"], x["agent"]) for x in finished.events("return")] == [(20, "far")]
    assert (finished.unmet, finished.did("far")[-1]) == ([], "(put far bag d)")


@pytest.mark.parametrize("until", [1.5, 3, 30])
@pytest.mark.parametrize(
    "agent", planmend.load(*list(COURIERS.values())[:2], agent_types=["driver", "van"]).agents
)
def test_an_agent_may_come_back_before_or_after_it_is_missed(shop, agent, until):
    faults = [{"at": 1, "until": until, "crash": agent}]
    assert shop.run_mission(**COURIERS, version=2, faults=faults).unmet == []


def test_a_robot_that_comes_back_knows_what_changed_meanwhile(shop):
    faults = [
        {"at": 0, "until": 9, "crash": "a"},
        {"at": 4, "remove": ["(path w1 w3)"], "remove_goals": ["(sent k)"]},
    ]
    finished = shop.run_mars("1-2 2-3 1-3", {"a": 1}, {"k": 2, "m": 3}, version=2, faults=faults)
    assert (finished.unmet, finished.events("failure"), len(finished.did("a"))) == ([], [], 4)


def test_an_action_that_is_always_late_leads_to_one_new_plan_at_most(shop):
    faults = [{"action": "(go near a b)", "duration": 9}, {"at": 1, "add_goals": ["(lies box b)"]}]
    finished = shop.run_mission(**BAG, faults=faults, time_limit=500)
    assert (finished.unmet, finished.lines[-1].get("stopped")) == ([], None)


CHORES = """(define (domain chores) (:requirements :typing) (:types bot chore)
 (:predicates (able ?b - bot ?c - chore) (done ?c - chore))
 (:action do :parameters (?b - bot ?c - chore) :precondition (able ?b ?c) :effect (done ?c)))"""


def chores(folder, lost, **scenario):
    """`a` is given six chores, and at once becomes unable to do some."""
    names = [f"c{n}" for n in range(6)]
    goals = [f"(done {name})" for name in names]
    (folder / "domain.pddl").write_text(CHORES)
    (folder / "problem.pddl").write_text(
        f"""(define (problem p) (:domain chores) (:objects a b - bot {" ".join(names)} - chore)
        (:init {" ".join(f"(able a {name}) (able b {name})" for name in names)})
        (:goal (and {" ".join(goals)})))"""
    )
    faults = [{"at": 0, "remove": [f"(able a {name})" for name in names[:lost]]}]
    scenario |= {"version": 2, "domain": "domain.pddl", "problem": "problem.pddl"}
    scenario |= {"agents": {"a": {"goals": goals}}, "faults": faults + scenario.get("faults", [])}
    scenario.setdefault("recovery", ["reactive", "handover", "replan"])
    (folder / "scenario.yaml").write_text(json.dumps(scenario))
    return FinishedRun(planmend.load(folder / "scenario.yaml"), transport="memory")


def test_a_robot_gets_on_with_its_other_goals_while_it_offers_one(tmp_path):
    finished = chores(tmp_path, 1, message_delay=1)
    assert (finished.unmet, finished.levels, finished.summary.makespan) == ([], ["handover"], 5)


@pytest.mark.parametrize(
    ("delays", "levels", "makespan"),
    [
        ({"message_delay": 0}, ["handover"], 6),
        ({"message_delay": 1}, ["handover", "replan"], 9),
        ({"message_delay": 1, "planner_delay": 30}, ["handover"], 24),
    ],
)
def test_a_long_list_of_goals_goes_to_the_planners_if_that_is_quicker(
    tmp_path, delays, levels, makespan
):
    finished = chores(tmp_path, 6, **delays)
    assert (finished.unmet, finished.levels, finished.summary.makespan) == ([], levels, makespan)


def test_a_teammate_that_stayed_silent_is_not_waited_for_three_times_again(tmp_path):
    levels, cut = ["reactive", "help", "handover", "replan"], [{"link": ["a", "b"], "drop": 1}]
    finished = chores(tmp_path, 1, recovery=levels, faults=cut)
    kinds = "help-request", "handover-request"
    assert [len(finished.events("message", kind=kind)) for kind in kinds] == [3, 1]
    assert finished.unmet == []
