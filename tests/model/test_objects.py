"""Objects and robots that come and go by a scenario's faults."""

import asyncio

import pytest

import planmend
from harness import warehouse
from missions import FinishedRun, case
from planmend.model.instances import Instances
from planmend.view.report import write_report

ERRANDS = case("errands", "bot")
CRATE = {"at": 3, "add_objects": {"crate": "parcel"}, "add": ["(lies crate c)"]}
SPARE = {"at": 1, "add_objects": {"spare": "bot"}, "add": ["(at spare c)"]}
PLANT = """(define (domain plant) (:requirements :adl)
  (:types bot valve)
  (:predicates (shut ?v - valve) (safe) (ready ?b - bot))
  (:action wait :parameters (?b - bot) :effect (ready ?b))
  (:action shut :parameters (?b - bot ?v - valve) :precondition (ready ?b) :effect (shut ?v))
  (:action sign :parameters (?b - bot)
    :precondition (forall (?v - valve) (shut ?v)) :effect (safe)))"""


def plant(shop, goal, *faults):
    problem = (
        f"(define (problem p) (:domain plant) (:objects r - bot v1 v2 - valve) (:goal {goal}))"
    )
    return shop.run_mission(**shop.pddl(PLANT, problem, agent_types=["bot"], faults=faults))


def fleet(shop, domain, *faults):
    trips = [("c0_2", "c0_9"), ("c8_7", "c2_4")]
    problem = warehouse.layout(warehouse.NEIGHBOURS, ["c0_0", "c9_9"], trips)
    return shop.load(**shop.pddl(domain, problem), version=2, agent_types=["bot"], faults=faults)


def test_the_objects_line_comes_before_any_that_uses_the_name(shop):
    run = shop.run_mission(**ERRANDS, faults=[CRATE | {"add_goals": ["(lies crate a)"]}])
    first = next(line for line in run.lines if "crate" in str(line))
    assert first == {"t": 3, "event": "objects", "add": {"crate": "parcel"}}
    assert run.summary.unmet == []


def test_a_robot_that_joins_gives_the_same_trace_over_xmpp_and_is_in_the_report(shop):
    mission = shop.load(**ERRANDS, faults=[SPARE | {"add_goals": ["(charged spare)"]}])
    run = FinishedRun(mission, transport="xmpp", out=shop.folder / "run")
    assert run.lines == FinishedRun(mission, transport="memory").lines
    assert run.did("spare") == ["(go spare c b)", "(go spare b a)", "(charge spare a)"]
    assert '"agent":"spare"' in write_report(shop.folder / "run", "run").read_text()
    assert planmend.load(shop.folder / "run").newcomers == ("spare",)


@pytest.mark.parametrize("domain", [warehouse.DOMAIN, warehouse.TRAFFIC], ids=["open", "traffic"])
def test_a_fleet_takes_in_a_place_a_tote_and_a_robot_without_stopping(shop, domain):
    facts = ["(next bay c5_0)", "(next c5_0 bay)", "(at new bay)", "(empty new)", "(on t9 c5_0)"]
    objects = {"bay": "cell", "t9": "tote", "new": "bot"}
    fault = {"at": 3, "add_objects": objects, "add": facts, "add_goals": ["(on t9 bay)"]}
    run = FinishedRun(fleet(shop, domain, fault), transport="memory")
    nominal = FinishedRun(fleet(shop, domain), transport="memory")
    assert run.did("new")[-1] == "(drop new t9 bay)"
    for robot in ("b0", "b1"):
        assert run.events("action_start", agent=robot) == nominal.events(
            "action_start", agent=robot
        )


def test_a_new_object_has_no_action_ground_again(shop, monkeypatch):
    ground, action = [], Instances.action

    def counted(self, call, duration=None):
        ground.append((self, call))
        return action(self, call, duration)

    monkeypatch.setattr(Instances, "action", counted)
    faults = [{"at": 0, "add_goals": ["(lies box d)"]}, CRATE | {"add_goals": ["(lies crate a)"]}]
    assert shop.run_mission(**ERRANDS, faults=faults).summary.unmet == []
    assert any("crate" in call for _, call in ground)
    assert len(ground) == len(set(ground))


@pytest.mark.parametrize("goal", ["(safe)", "(forall (?v - valve) (shut ?v))"])
def test_a_quantifier_takes_in_a_new_object(shop, goal):
    run = plant(shop, goal, {"at": 1, "add_objects": {"v3": "valve"}})
    assert "(shut r v3)" in run.did("r")
    assert run.summary.unmet == []
    assert run.events("action_end", status="failed") == []


def test_a_removed_object_takes_its_facts_with_it_and_is_planned_for_no_more(shop):
    run = plant(shop, "(safe)", {"at": 1, "remove_objects": ["v2"]})
    assert run.did("r") == ["(wait r)", "(shut r v1)", "(sign r)"]
    run = shop.run_mission(**ERRANDS, faults=[{"at": 1, "remove_objects": ["bag"]}])
    assert run.events("world")[0]["remove"] == ["(lies bag b)"]
    assert run.events("objects") == [{"t": 1, "event": "objects", "add": {}, "remove": ["bag"]}]


def test_a_robot_of_an_untyped_domain_joins_a_lone_one(shop):
    domain = """(define (domain d) (:predicates (bot ?b) (lamp ?x) (by ?b ?x) (lit ?x))
      (:action light :parameters (?b ?x)
        :precondition (and (bot ?b) (lamp ?x) (by ?b ?x)) :effect (lit ?x)))"""
    problem = """(define (problem p) (:domain d) (:objects a x y)
      (:init (bot a) (lamp x) (lamp y) (by a x)) (:goal (and (lit x) (lit y))))"""
    fault = {"at": 2, "add_objects": {"B": "Bot"}, "add": ["(by b y)"]}
    run = shop.run_mission(**shop.pddl(domain, problem, agent_types=["bot"], faults=[fault]))
    assert (run.did("b"), run.summary.unmet) == (["(light b y)"], [])


def test_a_real_robot_joins_on_board(shop):
    robots, ordered = planmend.Robots(), []

    async def act(command, *_):
        ordered.append(command.action)
        await asyncio.sleep(0.005)
        if "spare" in command.action:
            command.report(add="(lies bag b)" if "charge" in command.action else [])

    for name in ("go", "get", "put", "charge"):
        robots.action(name)(act)
    fault = SPARE | {"add_goals": ["(charged spare)"]}
    mission = shop.load(**ERRANDS, time_unit=0.2, faults=[fault])
    run = FinishedRun(mission, transport="memory", robots=robots)
    assert (run.summary.unmet, ordered[-1]) == ([], "(charge spare a)")


@pytest.mark.parametrize(
    ("faults", "message"),
    [
        (
            [{"at": 1, "add_objects": {"x": "parcl"}}],
            "unknown type 'parcl' (did you mean 'parcel'?)",
        ),
        ([{"at": 1, "add_objects": {"box": "bot"}}], "an object 'box' already, of another type"),
        ([{"at": 1, "add_objects": {"a b)": "bot"}}], "'a b)' cannot be an object's name"),
        ([CRATE | {"until": 9}], "'until' does not undo objects"),
        ([CRATE, {"at": 2, "add": ["(lies crate a)"]}], "unknown object 'crate'"),
        ([SPARE, {"at": 0, "crash": "spare"}], "unknown agent 'spare'"),
        ([{"at": 1, "remove_objects": ["near"]}], "a robot cannot be removed"),
        (
            [{"at": 1, "remove_objects": ["bag"]}, {"at": 2, "add": ["(lies bag a)"]}],
            "the object 'bag' has been removed",
        ),
    ],
)
def test_a_wrong_object_is_refused_with_its_line(shop, faults, message):
    refusal = shop.refusal(**ERRANDS, faults=faults)
    assert message in refusal
    assert refusal.split(":")[1].isdigit()
