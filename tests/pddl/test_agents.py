"""Who the agents are, and whose each action is."""

import pytest

import planmend
from missions import (
    AIR_TAXI,
    COURIERS,
    DATA,
    DELIVERY,
    HARBOUR,
    PLANT,
    ROOT,
    FinishedRun,
    case,
    cli,
    shipped,
)

CASES = DATA / "cases"
LONE = case("lone-robot")["domain"], case("lone-robot")["problem"]
MARS = shipped("mars", "two-rovers", "rover", "lander")
MOVE = """(:action move :parameters (?v - van ?a ?b - place)
  :precondition (at ?v ?a) :effect (and (not (at ?v ?a)) (at ?v ?b)))"""
LOAD = """(:action load :parameters (?p - parcel ?v - van ?a - place)
  :precondition (and (at ?v ?a) (at ?p ?a)) :effect (and (not (at ?p ?a)) (in ?p ?v)))"""
PUSH = """(:action push :parameters (?p - parcel ?v - van ?a ?b - place)
  :precondition (and (at ?v ?a) (at ?p ?a))
  :effect (and (not (at ?p ?a)) (at ?p ?b) (not (at ?v ?a)) (at ?v ?b)))"""
LIFT = """(:action lift :parameters (?h - hoist ?p - parcel ?a ?b - place)
  :precondition (at ?p ?a) :effect (and (not (at ?p ?a)) (at ?p ?b)))"""
WALK = """(:action walk :parameters (?a ?b - place)
  :precondition (here ?a) :effect (and (not (here ?a)) (here ?b)))"""
CARRY = """(:action carry :parameters (?p - parcel ?a ?b - place)
  :precondition (and (here ?a) (at ?p ?a))
  :effect (and (not (at ?p ?a)) (at ?p ?b) (not (here ?a)) (here ?b)))"""
SCAN = "(:action scan :parameters (?a - place ?r - scanbot) :effect (here ?a))"


def depot(shop, *actions, **scenario):
    domain = f"""(define (domain d) (:requirements :typing) (:types van parcel place hoist scanbot)
      (:predicates (at ?x - object ?a - place) (in ?p - parcel ?v - van) (here ?a - place))
      {" ".join(actions)})"""
    problem = """(define (problem p) (:domain d)
      (:objects v1 v2 - van box bag - parcel x y - place h - hoist s - scanbot)
      (:init (at v1 x) (at v2 y) (at box x) (at bag x) (here x)) (:goal (at box y)))"""
    return shop.pddl(domain, problem, **scenario)


@pytest.mark.parametrize(
    ("actions", "agents"),
    [
        ((MOVE, LOAD), "v1 v2"),
        ((MOVE, PUSH), "v1 v2"),
        ((LIFT,), "h"),
        ((MOVE, LOAD, SCAN), "s v1 v2"),
    ],
)
def test_the_things_that_act_are_the_agents_and_no_place_or_parcel(shop, actions, agents):
    assert shop.load(**depot(shop, *actions)).agents == tuple(agents.split())


def test_a_vehicle_that_needs_a_driver_is_no_agent():
    assert planmend.load(COURIERS["domain"], COURIERS["problem"]).agents == ("ada", "ben")


def test_a_type_that_is_left_out_has_its_actions_done_by_the_others(shop):
    mission = shop.load(**MARS | {"agent_types": ["rover"]})
    assert (mission.agents, FinishedRun(mission).unmet) == (("rover_a", "rover_b"), [])


def test_a_robot_that_is_declared_and_never_named_is_the_one_that_acts(shop):
    assert shop.load(**depot(shop, WALK, CARRY)).agents == ("s",)


@pytest.mark.parametrize("mission", [PLANT, DELIVERY, HARBOUR, AIR_TAXI])
def test_the_bundled_domains_need_no_agent_types(mission):
    files = mission["domain"], mission["problem"]
    given = planmend.load(*files, agent_types=mission["agent_types"])
    assert planmend.load(*files).agents == given.agents


def test_in_an_untyped_domain_unary_predicates_are_the_types(shop):
    domain = """(define (domain d) (:predicates (cart ?c) (spot ?s) (at ?c ?s))
      (:action roll :parameters (?a ?c ?b)
        :precondition (and (cart ?c) (spot ?a) (spot ?b) (at ?c ?a))
        :effect (and (not (at ?c ?a)) (at ?c ?b))))"""
    problem = """(define (problem p) (:domain d) (:objects c1 c2 x y)
      (:init (cart c1) (cart c2) (spot x) (spot y) (at c1 x) (at c2 x)) (:goal (at c2 y)))"""
    run = shop.run_mission(**shop.pddl(domain, problem))
    assert (run.mission.agents, run.did("c2")) == (("c1", "c2"), ["(roll x c2 y)"])


def test_one_line_says_what_was_decided_and_how_to_overrule_it():
    files = [ROOT / "domains/starter" / name for name in ("domain.pddl", "problem.pddl")]
    [line] = cli("check", *files).stderr.splitlines()
    assert "objects of type robot" in line
    assert "--agent-types" in line
    assert cli("check", *files, "--agent-types", "robot").stderr == ""


def test_none_asks_for_a_single_robot(shop):
    run = shop.run_mission(**depot(shop, MOVE, PUSH, agent_types=["none"]))
    assert (run.mission.agents, run.did("robot")) == (("robot",), ["(push box v1 x y)"])


def test_a_runs_folder_keeps_the_agents_that_were_worked_out(tmp_path):
    first, second = tmp_path / "first", tmp_path / "second"
    planmend.run(planmend.load(*LONE), out=first, transport="memory")
    again = planmend.load(first / "scenario.yaml")
    planmend.run(again, out=second, transport="memory")
    assert (again.scenario.version, again.scenario.agent_types) == (2, ["none"])
    assert (first / "trace.jsonl").read_bytes() == (second / "trace.jsonl").read_bytes()


def test_an_action_that_names_its_robot_as_a_constant_is_that_robots():
    run = FinishedRun(planmend.load(CASES / "nobodys-action/any-agent.yaml"), transport="memory")
    assert "(bake tile)" in run.did("lefty")


def test_a_parameter_of_type_object_does_not_stand_for_the_agent(shop):
    domain = """(define (domain d) (:requirements :typing) (:types bot) (:predicates (seen ?x ?b))
      (:action look :parameters (?x - object ?b - bot) :effect (seen ?x ?b)))"""
    problem = "(define (problem p) (:domain d) (:objects a b - bot) (:goal (seen a b)))"
    assert shop.run_mission(**shop.pddl(domain, problem)).did("b") == ["(look a b)"]


@pytest.mark.parametrize("crashed", ["lefty", "righty"])
def test_whoever_is_left_does_an_action_that_names_nobody(shop, crashed):
    goals = {"add_goals": ["(oven_hot)", "(spotted tile)"], "remove_goals": ["(baked tile)"]}
    faults = [{"at": 0, "crash": crashed}, {"at": 0, **goals}]
    run = shop.run_mission(**case("nobodys-action", "arm"), faults=faults)
    assert (run.unmet, run.did(crashed)) == ([], [])


def test_a_robot_mends_its_plan_alone_with_an_action_that_names_nobody(shop):
    faults = [{"at": 3, "remove": ["(oven_hot)", "(spotted tile)"]}]
    run = shop.run_mission(**case("nobodys-action", "arm"), faults=faults)
    assert (run.unmet, run.levels) == ([], ["reactive"])


LEGS = {
    "components": ["motor"],
    "properties": {"turning": ["motor"]},
    "acting": {"driving": ["motor"]},
}


def test_the_lone_robot_can_have_components(shop):
    systems = {"robot": {**LEGS, "actions": {"go": ["driving"]}}}
    faults = [{"at": 0, "agent": "robot", "component": "motor"}]
    run = shop.run_mission(**case("lone-robot"), systems=systems, faults=faults)
    assert run.unmet == ["(on mug study)"]
    assert "(go kitchen study)" not in run.did("robot")


def test_a_system_cannot_govern_an_action_that_anyone_may_do(shop):
    systems = {"arm": {**LEGS, "actions": {"preheat": ["driving"]}}}
    mission = shop.load(**case("nobodys-action", "arm"), systems=systems)
    assert "'preheat' names no agent" in mission.warnings[-1]


def test_the_lone_robot_can_be_explored_and_reported(tmp_path):
    files = LONE
    assert cli("explore", *files, "--faults", 1, "--out", tmp_path / "e").returncode in (0, 1)
    assert list((tmp_path / "e" / "scenarios").glob("*.yaml"))
    assert cli("run", *files, "--out", tmp_path / "r").returncode == 0
    assert cli("report", tmp_path / "r").returncode == 0
