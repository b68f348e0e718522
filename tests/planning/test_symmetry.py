"""Interchangeable objects, and first attempts at a plan."""

from collections import Counter

import pytest

import planmend
from planmend.model.ground import Model
from planmend.model.grounding.grounder import Grounder
from planmend.model.grounding.symmetry import interchangeable, spare
from planmend.planning.child import Limits

DOMAIN = """(define (domain kits) (:requirements :adl :fluents) (:types robot tray room)
  (:constants store - room) (:functions (wear ?t - tray))
  (:predicates (at ?r - robot ?p - room) (lies ?t - tray ?p - room) (holds ?r - robot ?t - tray)
    (free ?r - robot) (filled ?t - tray) (served ?p - room) (light ?t - tray) (strong ?r - robot)
    (lifts ?r - robot ?t - tray))
  (:derived (lifts ?r - robot ?t - tray) (or (strong ?r) (light ?t)))
  (:action go :parameters (?r - robot ?t - tray ?a ?b - room)
    :precondition (and (at ?r ?a) (holds ?r ?t)) :effect (and (not (at ?r ?a)) (at ?r ?b)))
  (:action take :parameters (?r - robot ?t - tray ?p - room)
    :precondition (and (at ?r ?p) (lies ?t ?p) (free ?r) (lifts ?r ?t))
    :effect (and (not (lies ?t ?p)) (not (free ?r)) (holds ?r ?t)))
  (:action fill :parameters (?r - robot ?t - tray)
    :precondition (and (at ?r store) (holds ?r ?t)) :effect (filled ?t))
  (:action serve :parameters (?r - robot ?t - tray ?p - room)
    :precondition (and (at ?r ?p) (holds ?r ?t) (filled ?t))
    :effect (and (served ?p) (not (filled ?t)))))"""


def problem(trays, facts, goal):
    names = [f"t{n}" for n in range(trays)]
    init = [f"(lies {name} store)" for name in names]
    init += [f"(at {robot} store) (free {robot})" for robot in ("r1", "r2")]
    return f"""(define (problem p) (:domain kits)
      (:objects r1 r2 - robot {" ".join(names)} - tray a b - room)
      (:init {" ".join(init)} {facts}) (:goal (and {goal})))"""


def model_of(tmp_path, *parts):
    (tmp_path / "domain.pddl").write_text(DOMAIN)
    (tmp_path / "problem.pddl").write_text(problem(*parts))
    mission = planmend.load(tmp_path / "domain.pddl", tmp_path / "problem.pddl")
    return Model(mission.task, mission.agents)


@pytest.mark.parametrize(
    ("facts", "goal", "classes"),
    [
        ("", "(served a)", [["t0", "t1", "t2", "t3"]]),
        ("(light t1) (light t3)", "(served a)", [["t0", "t2"], ["t1", "t3"]]),
        ("(= (wear t0) 1) (= (wear t1) 2)", "(served a)", [["t2", "t3"]]),
        ("", "(or (filled t0) (served a))", [["t1", "t2", "t3"]]),
        ("", "(exists (?t - tray) (filled ?t))", [["t0", "t1", "t2", "t3"], ["a", "b"]]),
        ("", "(served a) (forall (?t - tray) (filled ?t))", []),
    ],
)
def test_objects_are_interchangeable_if_nothing_tells_them_apart(tmp_path, facts, goal, classes):
    model = model_of(tmp_path, 4, facts, goal)
    assert interchangeable(model, model.initial, model.task.goals) == classes


def test_those_that_teammates_use_least_are_kept():
    assert spare([["a", "b", "c", "d"]], 2, Counter(a=1)) == ["a", "d"]
    assert spare([["a", "b", "c"]], 2, Counter(a=1, c=1)) == ["a", "c"]
    assert spare([["a", "b", "c"]], 1, Counter(a=3, b=1, c=2)) == ["a", "c"]


def test_no_action_names_a_spare_object(tmp_path):
    model = model_of(tmp_path, 30, "(strong r1)", "(served a)")
    whole = Grounder(model, ["r1"])
    narrow = whole.without([f"t{n}" for n in range(1, 30)])
    narrow.learn(model.initial)
    served = model.facts.bit(("served", "a"))
    assert [action.text for action in narrow.achievers(served, True)] == ["(serve r1 t0 a)"]
    assert whole.size == 30 * narrow.size


def test_a_goal_that_needs_a_spare_object_is_still_reached(shop):
    two = "(exists (?s ?t - tray) (and (not (= ?s ?t)) (holds r1 ?s) (holds r2 ?t)))"
    files = shop.pddl(DOMAIN, problem(3, "(strong r1) (strong r2)", two), agent_types=["robot"])
    assert shop.run_mission(**files).summary.unmet == []


def test_a_goal_that_its_winner_cannot_reach_is_auctioned_again(shop, monkeypatch):
    """When deletes and derived facts are ignored, the weak robot seems able to lift a tray."""
    monkeypatch.delattr("planmend.agents.planning.joint_planning.plan_jointly")
    goals = "(served a) (served b)"
    files = shop.pddl(DOMAIN, problem(2, "(strong r1)", goals), agent_types=["robot"])
    finished = shop.run_mission(**files)
    assert finished.summary.unmet == []
    assert {line["agent"] for line in finished.events("action_start")} == {"r1"}


def test_two_robots_do_not_wait_for_one_tool_while_there_are_others(shop):
    domain = """(define (domain tools) (:types robot tool job)
      (:predicates (shelved ?t - tool) (has ?r - robot ?t - tool) (done ?j - job))
      (:action fetch :parameters (?r - robot ?t - tool)
        :precondition (shelved ?t) :effect (and (not (shelved ?t)) (has ?r ?t)))
      (:action finish :parameters (?r - robot ?t - tool ?j - job)
        :precondition (has ?r ?t) :effect (and (not (has ?r ?t)) (shelved ?t) (done ?j))))"""
    tools = """(define (problem p) (:domain tools) (:objects r1 r2 - robot s t - tool j k - job)
      (:init (shelved s) (shelved t)) (:goal (and (done j) (done k))))"""
    assert shop.run_mission(**shop.pddl(domain, tools, agent_types=["robot"])).summary.makespan == 2


@pytest.mark.parametrize(("limit", "brief"), [(0.5, 0.5), (10, 3), (30, 3), (300, 30)])
def test_a_first_attempt_has_a_tenth_of_the_time_but_at_least_three_seconds(limit, brief):
    assert Limits(limit, 100).of(brief=True) == Limits(brief, 100)
    assert Limits(limit, 100).of(brief=False) == Limits(limit, 100)
