"""Factored MA-PDDL: a folder with a domain and a problem for each agent."""

import pytest
from unified_planning.io.ma_pddl_writer import MAPDDLWriter
from unified_planning.model import Fluent, InstantaneousAction, Object
from unified_planning.model.multi_agent import Agent, MultiAgentProblem
from unified_planning.shortcuts import UserType

import planmend
from missions import FinishedRun, cli

DOMAIN = """(define (domain relay) (:requirements :typing :factored-privacy)
  (:types truck place parcel) {constants}
  (:predicates (lies ?k - parcel ?p - place)
    (:private (at ?t - truck ?p - place) (road ?a ?b - place) (loaded ?k - parcel)))
  (:action drive :parameters (?from ?to - place ?{me} - truck)
    :precondition (and (at ?{me} ?from) (road ?from ?to))
    :effect (and (not (at ?{me} ?from)) (at ?{me} ?to)))
  (:action load :parameters (?t - truck ?k - parcel ?p - place)
    :precondition (and (at ?t ?p) (lies ?k ?p)) :effect (and (not (lies ?k ?p)) (loaded ?k)))
  (:action unload :parameters (?t - truck ?k - parcel ?p - place)
    :precondition (and (at ?t ?p) (loaded ?k)) :effect (and (not (loaded ?k)) (lies ?k ?p)))
  {more})"""
PROBLEM = """(define (problem p) (:domain relay)
  (:objects tea - parcel  start hub goal - place  (:private {me} - truck  garage - place))
  (:init (lies tea start) (at {me} garage) (road garage {first}) (road {first} {last}))
  (:goal (lies tea goal)))"""


@pytest.fixture
def relay(shop):
    """Each truck has a garage and roads of its own, under the same names."""

    def write(domain="domain-{}.pddl", problem="problem-{}.pddl", constants="", more=""):
        for me, first, last in (("north", "start", "hub"), ("south", "hub", "goal")):
            extra = {"constants": constants, "more": more if me == "north" else ""}
            shop.write(domain.format(me), DOMAIN.format(me=me, **extra))
            shop.write(problem.format(me), PROBLEM.format(me=me, first=first, last=last))
        return shop.folder

    return write


@pytest.mark.parametrize(
    "names", [(), ("{}_domain.pddl", "{}_problem.pddl"), ("Domain{}.PDDL", "Problem{}.PDDL")]
)
def test_each_agent_keeps_to_what_its_own_files_give_it(relay, names):
    finished = FinishedRun(planmend.load(relay(*names)))
    assert finished.unmet == []
    assert finished.did("south") == [
        "(drive_south south garage_south hub)",
        "(load_south south tea hub)",
        "(drive_south south hub goal)",
        "(unload_south south tea goal)",
    ]


def test_an_action_in_one_domain_is_that_agents_alone_even_if_no_parameter_names_it(shop, relay):
    throw = """(:action throw :parameters (?k - parcel)
      :precondition (lies ?k start) :effect (lies ?k goal))"""
    relay(constants="(:constants start goal - place)", more=throw)
    assert shop.run_mission(domain=".").did("north") == ["(throw north tea)"]
    assert shop.run_mission(domain=".", faults=[{"at": 0, "crash": "north"}]).unmet == [
        "(lies tea goal)"
    ]


def test_the_runs_folder_holds_one_merged_pair_that_replays(relay, tmp_path_factory):
    out = tmp_path_factory.mktemp("run")
    assert cli("run", relay(), "--transport", "memory", "--out", out).returncode == 0
    again = tmp_path_factory.mktemp("again")
    planmend.run(planmend.load(out / "scenario.yaml"), transport="memory", out=again)
    assert (again / "trace.jsonl").read_bytes() == (out / "trace.jsonl").read_bytes()


def test_what_unified_planning_writes_is_read_and_equal_actions_keep_their_name(shop):
    problem, place = MultiAgentProblem("walk"), UserType("place")
    here, seen = Fluent("here", p=place), Fluent("seen", p=place)
    problem.ma_environment.add_fluent(seen, default_initial_value=False)
    spots = [Object(name, place) for name in ("left", "right")]
    problem.add_objects(spots)
    look = InstantaneousAction("look", p=place)
    look.add_precondition(here(look.p))
    look.add_effect(seen(look.p), True)
    for name, spot in zip(("ann", "bob"), spots, strict=True):
        agent = Agent(name, problem)
        agent.add_private_fluent(here, default_initial_value=False)
        agent.add_action(look)
        problem.add_agent(agent)
        problem.set_initial_value(
            problem.environment.expression_manager.Dot(agent, here(spot)), True
        )
        problem.add_goal(seen(spot))
    MAPDDLWriter(problem).write_ma_domain(shop.folder / "domains")
    MAPDDLWriter(problem).write_ma_problem(shop.folder / "problems")
    finished = shop.run_mission(domain="domains", problem="problems")
    assert (finished.did("ann"), finished.did("bob")) == (["(look ann left)"], ["(look bob right)"])


def test_a_mistake_is_blamed_on_the_agents_own_file(shop, relay):
    path = relay() / "problem-south.pddl"
    path.write_text(path.read_text().replace("(lies tea start)", "(lies tea strat)"))
    assert shop.refusal(domain=".").startswith("problem-south.pddl:3: unknown object 'strat'")
    path.unlink()
    assert shop.refusal(domain=".").startswith("domain-south.pddl: agent 'south' has no problem")


def test_one_agents_pair_is_not_a_mission(shop, relay):
    relay()
    found = shop.refusal(domain="domain-north.pddl", problem="problem-north.pddl")
    assert found.startswith("domain-north.pddl:1: this is one agent's part of factored MA-PDDL")
