"""Auctions, merged plans, replanning, and goals that cannot be reached."""

from collections import Counter

import pytest

from missions import PLANNERS, PLANT
from planmend.agents.execution.agent import ExecutionAgent
from planmend.planning.auction import allocate, panels

TWO = ("1-2 2-3 3-4 4-5", {"a": 1, "b": 5}, {"j": 2, "k": 4}, "(has_microscope b)")

BRIDGE = """(define (domain bridge) (:types walker)
  (:predicates (free) (near ?w) (on ?w) (across ?w))
  (:action enter :parameters (?w - walker) :precondition (and (near ?w) (free))
    :effect (and (not (near ?w)) (not (free)) (on ?w)))
  (:action leave :parameters (?w - walker) :precondition (on ?w)
    :effect (and (not (on ?w)) (free) (across ?w))))"""


def first_goals(finished, agent):
    return finished.events("plan", agent=agent)[0]["goals"]


def test_each_goal_goes_to_the_best_bidder_and_the_rovers_run_side_by_side(shop):
    finished = shop.run_mars(*TWO)
    assert (first_goals(finished, "a"), first_goals(finished, "b")) == (["(sent j)"], ["(sent k)"])
    assert (finished.summary.makespan, finished.summary.actions) == (3, 6)


def test_a_goal_given_in_the_scenario_is_not_auctioned(shop):
    finished = shop.run_mars(*TWO, agents={"a": {"goals": ["(SENT  k)"]}})
    assert "(analyse a k w4)" in finished.did("a")


@pytest.mark.parametrize("late", [1, 7])
def test_steps_that_conflict_wait_for_each_other_however_slow(shop, late):
    problem = """(define (problem p) (:domain bridge) (:objects x y z - walker)
      (:init (free) (near x) (near y) (near z)) (:goal (and (across x) (across y) (across z))))"""
    fault = {"action": "(enter x)", "duration": late}
    finished = shop.run_mission(
        **shop.pddl(BRIDGE, problem, agent_types=["walker"], faults=[fault])
    )
    assert (finished.unmet, finished.events("failure"), finished.summary.makespan) == (
        [],
        [],
        5 + late,
    )


def test_a_new_plan_takes_the_planner_delay_and_teammates_go_on_meanwhile(shop):
    fault = {"at": 1, "remove": ["(has_microscope a)"]}
    finished = shop.run_mars(*TWO, faults=[fault], planner_delay=10)
    assert [(r.t, r.by) for r in finished.summary.recoveries] == [(11, "replan")]
    assert finished.events("action_end", action="(send b k base w4 w1)")[0]["t"] == 3
    assert finished.unmet == []


def test_replanning_leaves_a_sound_teammates_plan_alone(shop):
    world = ("1-2 1-6 6-2 2-3 3-4 4-5", *TWO[1:])
    finished = shop.run_mars(
        *world, faults=[{"at": 0, "remove": ["(path w1 w2)"]}], recovery=["replan"]
    )
    assert (finished.unmet, finished.levels) == ([], ["replan"])
    assert len(finished.events("plan", agent="b")) == 1


def test_a_goal_already_true_is_a_success(shop):
    finished = shop.run_mars("1-2", {"a": 1}, {"k": 2}, "(sent k)")
    assert (finished.unmet, finished.summary.actions, finished.summary.makespan) == ([], 0, 0)


@pytest.mark.parametrize(
    ("goal", "faults", "reason"),
    [
        (
            "(sent k)",
            [{"at": 0, "remove": ["(rock_at k w3)"]}],
            "it needs (rock_at k w3), which no",
        ),
        ("(sent k)", [{"at": 0, "remove": ["(path w2 w3)"]}], "it needs (path w2 w3), which no"),
        ("(sent k)", [{"at": 0, "add": ["(sand w3)"]}], "it needs (not (sand w3)), which no"),
        ("(at a w5)", [], "it needs (at a w4)"),
        ("(has_blade a)", [], "no action that the team can take makes (has_blade a) true"),
        ("(not (listening base))", [], "makes (not (listening base)) true"),
    ],
)
def test_an_unreachable_goal_is_explained_and_costs_no_other(shop, goal, faults, reason):
    world = ("1-2 2-3 4-5", {"a": 1}, {"j": 2, "k": 3})
    finished = shop.run_mars(*world, goal=f"{goal} (sent j)", faults=faults)
    assert finished.unmet == [goal]
    assert reason in finished.summary.reasons[goal]


def test_of_two_goals_that_exclude_each_other_one_is_reached(shop):
    finished = shop.run_mars("1-2 1-3", {"a": 1}, {"k": 2}, goal="(at a w2) (at a w3) (sent k)")
    assert finished.summary.reasons == {
        "(at a w3)": "it cannot be reached together with the other goals"
    }


def test_the_time_limit_ends_the_mission(shop):
    finished = shop.run_mars(*TWO, time_limit=2)
    assert (finished.lines[-1]["t"], finished.lines[-1]["stopped"]) == (2, "time_limit")
    assert set(finished.summary.reasons.values()) == {"the mission's time limit came first"}


@pytest.mark.parametrize("planner", PLANNERS)
class TestEveryClassicalFeature:
    def test_is_planned_for_at_least_cost(self, shop, planner):
        finished = shop.run_mission(**PLANT, planner=planner)
        assert (finished.unmet, finished.events("failure"), finished.summary.goals) == ([], [], 4)
        assert "(move lift1 hall store)" in finished.did("lift1")

    def test_another_disjunct_that_holds_is_no_failure(self, shop, planner):
        finished = shop.run_mission(
            **PLANT, planner=planner, faults=[{"at": 0, "remove": ["(unlocked lab)"]}]
        )
        assert (finished.unmet, finished.events("failure")) == ([], [])

    def test_a_fact_beneath_a_derived_one_is_monitored(self, shop, planner):
        finished = shop.run_mission(
            **PLANT, planner=planner, faults=[{"at": 3, "remove": ["(closed hall)"]}]
        )
        assert finished.events("failure")[0]["facts"] == ["(closed hall)"]
        assert (finished.unmet, finished.levels) == ([], ["reactive"])

    def test_the_condition_of_an_effect_is_monitored(self, shop, planner):
        fault = {"at": 1, "remove": ["(carries lift1 box)"]}
        finished = shop.run_mission(**PLANT, planner=planner, faults=[fault])
        assert (finished.unmet, finished.levels) == ([], ["reactive"])


def test_an_agent_keeps_its_given_goal_when_it_needs_a_partner_for_it(shop):
    world = (*TWO[:3], "(has_microscope b) (sand w3) (has_blade b)")
    finished = shop.run_mars(
        *world, goal="(sent j) (at a w4)", agents={"a": {"goals": ["(at a w4)"]}}
    )
    assert (finished.unmet, finished.events("failure")) == ([], [])
    assert "(clear_sand b w4 w3)" in finished.did("b")


def test_in_a_large_team_a_goal_finds_its_one_bidder_outside_its_panel(shop, monkeypatch):
    monkeypatch.setattr("planmend.planning.auction.PANEL", 1)
    finished = shop.run_mars("1-2", dict.fromkeys("abcd", 1), {"j": 2, "k": 1, "m": 2})
    assert (finished.unmet, len(finished.did("a"))) == ([], 7)
    assert len(finished.events("message", kind="auction", to="planner:d")) == 2


@pytest.mark.parametrize(("goals", "asked"), [(1, 100), (16, 100), (50, 32), (400, 16)])
def test_the_fewer_the_goals_the_more_agents_are_asked_about_each(goals, asked):
    shares = panels([f"g{n}" for n in range(goals)], [f"a{n}" for n in range(100)], {})
    assert set(Counter(goal for own in shares.values() for goal in own).values()) == {asked}
    assert all(shares.values())


def test_the_busiest_agent_is_relieved_after_the_auction():
    bids = {"a": {"x": 3, "y": 2, "z": 2}, "b": {"x": 4, "y": 2, "z": 2}}
    assert allocate(["y", "z", "x"], bids, {}, {}) == {"x": "a", "y": "b", "z": "b"}


def test_an_idle_agent_hears_nothing_until_something_concerns_it(shop, monkeypatch):
    heard, receive = [], ExecutionAgent.receive

    def noting(agent, sender, message):
        heard.extend([agent.context.now] * (agent.name == "base" and message.kind == "percept"))
        receive(agent, sender, message)

    monkeypatch.setattr(ExecutionAgent, "receive", noting)
    world = ("1-2 2-3 3-4", {"a": 1}, {"k": 4})
    assert (shop.run_mars(*world).summary.makespan, heard) == (5, [])
    finished = shop.run_mars(*world, faults=[{"at": 3, "remove": ["(listening base)"]}])
    assert (heard[:3], finished.did("base")) == ([3, 3, 3], ["(raise_antenna base)"])
