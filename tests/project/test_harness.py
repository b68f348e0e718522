"""The harness's own parts: which faults count, and the robots that do the timing."""

import itertools

import pytest

from harness import timed_missions
from harness.single_faults import Fault, Nominal, answers
from missions import FinishedRun

DOMAIN = """(define (domain d) (:types bot spot) (:predicates (at ?b - bot ?s) (road ?a ?b - spot))
  (:action go :parameters (?b - bot ?from ?to - spot)
    :precondition (and (at ?b ?from) (road ?from ?to))
    :effect (and (not (at ?b ?from)) (at ?b ?to))))"""


@pytest.mark.parametrize(("detour", "mendable"), [(5, True), (6, True), (7, False)])
def test_a_fault_is_mendable_within_six_actions(shop, detour, mendable):
    way = ["b", *(f"x{n}" for n in range(detour - 1)), "c"]
    roads = " ".join(f"(road {a} {b})" for a, b in itertools.pairwise(way))
    problem = f"""(define (problem p) (:domain d) (:objects r - bot a {" ".join(way)} - spot)
      (:init (at r a) (road a b) (road b c) {roads}) (:goal (at r c)))"""
    mission = shop.load(**shop.pddl(DOMAIN, problem, agent_types=["bot"]))
    nominal = Nominal(mission, FinishedRun(mission).lines)
    road, nowhere = (
        Fault("fact lost", 1, "r", f, None) for f in [("road", "b", "c"), ("at", "r", "b")]
    )
    assert set(nominal.faults()["fact lost"]) == {road, nowhere}
    assert (nominal.mendable(road), nominal.mendable(nowhere)) == (mendable, False)
    assert answers(mission, [road, nowhere])[0] == {road: True, nowhere: False}


def test_the_timed_robots_have_both_mishaps_and_an_order_after_each():
    delays, _, lines = timed_missions.run_mission(
        2, 1, timed_missions.in_one_process, action_seconds=0.02
    )
    events = [line["event"] for line in lines]
    assert set(delays) == {None, "aisle blocked", "wrong cell"}
    assert events.count("recovery") >= len(delays["aisle blocked"])
    assert sum(map(len, delays.values())) == events.count("action_start") - 2
