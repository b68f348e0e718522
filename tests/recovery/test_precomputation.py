"""Building the transition systems ahead of need."""

import math

import pytest

import planmend
from missions import AIR_TAXI, DELIVERY, HARBOUR
from planmend.model.ground import Model
from planmend.model.grounding.grounder import Grounder
from planmend.model.steps import Step
from planmend.model.work import SECOND
from planmend.pddl.task import to_atom
from planmend.recovery import precomputation, search
from planmend.recovery.remaining import RemainingPlan

TURRET = """(define (domain turret) (:types bot lens way)
  (:predicates (facing ?b - bot ?w - way) (free ?b - bot) (on ?l - lens) (sharp ?l - lens)
               (chart ?l - lens ?w - way) (suits ?l - lens ?w - way) (seen ?w - way))
  (:action turn :parameters (?b - bot ?from ?to - way) :precondition (facing ?b ?from)
    :effect (and (not (facing ?b ?from)) (facing ?b ?to)))
  (:action mount :parameters (?b - bot ?l - lens) :precondition (free ?b)
    :effect (and (on ?l) (not (free ?b)) (not (sharp ?l))))
  (:action unmount :parameters (?b - bot ?l - lens) :precondition (on ?l)
    :effect (and (free ?b) (not (on ?l))))
  (:action focus :parameters (?b - bot ?l - lens ?w - way)
    :precondition (and (on ?l) (chart ?l ?w) (facing ?b ?w)) :effect (sharp ?l))
  (:action look :parameters (?b - bot ?l - lens ?w - way)
    :precondition (and (on ?l) (sharp ?l) (suits ?l ?w) (facing ?b ?w)) :effect (seen ?w)))"""


def test_a_long_repair_among_many_idle_choices_is_prepared_for(shop):
    ways, lenses = (" ".join(f"{x}{n}" for n in range(k)) for x, k in (("w", 60), ("l", 10)))
    problem = f"""(define (problem p) (:domain turret)
      (:objects r - bot {ways} - way {lenses} - lens)
      (:init (facing r w0) (free r) (chart l1 w3) (chart l2 w4) (suits l1 w1) (suits l2 w2))
      (:goal (and (seen w1) (seen w2))))"""
    files = shop.pddl(TURRET, problem, agent_types=["bot"])
    calm = shop.run_mission(**files)
    first = next(to_atom(action)[-1] for action in calm.did("r") if action.startswith("(look"))
    fault = {"at": calm.summary.makespan, "remove": [f"(seen {first})"]}
    [recovery] = shop.run_mission(**files, faults=[fault]).events("recovery")
    assert (len(recovery["actions"]), recovery["precomputed"]) == (6, True)


def test_precomputation_keeps_to_its_allowance(shop):
    ways = " ".join(f"w{n}" for n in range(30))
    lenses = " ".join(f"l{n}" for n in range(30))
    charts = " ".join(f"(chart l{n} w{n}) (suits l{n} w{n})" for n in range(30))
    problem = f"""(define (problem p) (:domain turret)
      (:objects r - bot {ways} - way {lenses} - lens)
      (:init (facing r w0) (free r) {charts}) (:goal (and (seen w1) (seen w2) (seen w3))))"""
    run = shop.run_mission(**shop.pddl(TURRET, problem, agent_types=["bot"]))

    def spent(allowance):
        model = Model(run.mission.task, ["r"])
        plan = model.transitions(map(model.action, run.did("r")), model.initial)
        steps = [Step.of(transition, n, "r", str(n)) for n, transition in enumerate(plan)]
        steps.append(Step.finish("r", model.goal(model.task.goals).literals))
        work = precomputation.Precomputation(Grounder(model, ["r"]))
        while not work.covers(steps):
            work.advance(RemainingPlan.of("r", [], steps), model.initial, (), math.inf, allowance)
        return model.meter.total

    assert spent(SECOND / 100) < SECOND / 4 < spent(math.inf)


def prepared(nodes, between=lambda: None):
    mission = planmend.load("blocked-path")
    model, agent, plans = Model(mission.task, mission.agents), "rover_a", []
    planmend.run(mission, transport="memory", on_event=plans.append)
    plan = next(e for e in plans if e.event == "plan" and e.agent == agent)
    transitions = model.transitions(map(model.action, plan.actions), model.initial)
    steps = [Step.of(t, n, agent, str(n)) for n, t in enumerate(transitions)]
    steps.append(Step.finish(agent, model.goal(plan.goals).literals))
    work = precomputation.Precomputation(Grounder(model, [agent]))
    while not work.covers(steps):
        between()
        work.advance(RemainingPlan.of(agent, [], steps), model.initial, (), nodes)
    return {
        action: {tuple(t.action for t in path.transitions) for p in s.nodes.values() for path in p}
        for action, s in work.systems.items()
    }


def test_a_slice_is_one_search_and_the_slices_add_up_to_the_whole(monkeypatch):
    whole, slices = prepared(math.inf), [0]

    class Counted(search.Search):
        def __init__(self, *arguments, **options):
            slices[-1] += 1
            super().__init__(*arguments, **options)

    monkeypatch.setattr(precomputation, "Search", Counted)
    assert prepared(precomputation.SLICE, lambda: slices.append(0)) == whole
    assert max(slices[1:]) == 1 < sum(slices[1:])


@pytest.mark.parametrize("files", [DELIVERY, HARBOUR, AIR_TAXI], ids=lambda f: f["agent_types"][0])
def test_an_action_filled_in_from_a_template_equals_one_grounded_in_full(shop, files):
    mission = shop.load(**files)
    model, fields = Model(mission.task, mission.agents), None
    team = Grounder(model, mission.agents)
    for atom in mission.task.init:
        for action in team.achievers(model.facts.bit(atom), False):
            call = to_atom(action.text)
            slow = model._instances._instantiate(mission.task.schemas[call[0]], call, None)
            fields = [[getattr(a, name) for name in a.__slots__] for a in (action, slow)]
            assert fields[0] == fields[1]
    assert fields
