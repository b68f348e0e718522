"""Batteries, loads and stocks: reading them, monitoring them, and mending what they break."""

import pytest

import planmend
from missions import DATA, FinishedRun, case, changed, needs_kairos
from planmend.planning import planners
from planmend.platform.mission.assembly import domain_model

SURVEY = case("battery", "drone") | {"agents": {"ada": {"goals": ["(seen east)"]}}}
ORCHARD = case("counter", "picker")
DETOUR = ["(fly ada gate dock)", "(recharge ada dock)", "(fly ada dock gate)"]


def final(run, term):
    return [line["values"][term] for line in run.events("numbers") if term in line["values"]][-1]


def drained(shop, value, **scenario):
    """At time 1 Ada is on her way to the gate, and needs 35.5 from there."""
    return shop.run_mission(
        **SURVEY, faults=[{"at": 1, "set": {"(charge ada)": value}}], **scenario
    )


@pytest.mark.parametrize(("value", "failures"), [(100, 0), (35.5, 0), (35.4999995, 0), (35.49, 1)])
def test_a_loss_is_a_failure_exactly_if_it_leaves_too_little(shop, value, failures):
    assert len(drained(shop, value).events("failure")) == failures


def test_the_failure_comes_with_the_reading_and_gives_the_figures(shop):
    [failure] = drained(shop, 34).events("failure")
    assert (failure["t"], failure["action"], failure["cause"]) == (1, "(look ada east)", "world")
    assert failure["facts"] == ["(>= (charge ada) 47.5)"]
    assert failure["numbers"] == {"(charge ada)": 46}  # both as they were before the flight


@pytest.mark.parametrize("value", [35, 20, 3])
def test_the_detour_to_the_charger_is_precomputed(shop, value):
    [recovery] = drained(shop, value).events("recovery")
    assert (recovery["actions"], recovery["precomputed"]) == (DETOUR, True)


def test_a_plan_says_what_it_expects_and_what_it_still_needs(shop):
    outlook = shop.run_mission(**SURVEY).events("plan", agent="ada")[0]["numbers"]["(charge ada)"]
    points = [(point["t"], point["value"], point.get("at_least")) for point in outlook]
    assert points == [
        (0, 60, 47.5),
        (2, 48, 35.5),
        (5, 30, 17.5),
        (7.5, 15, 2.5),
        (8.5, 12.5, None),
    ]


def test_without_replanning_a_lost_goal_has_the_figures_too(shop):
    faults = [{"at": 1, "set": {"(charge ?d)": 1}}]
    run = shop.run_mission(**SURVEY, faults=faults, recovery=["reactive"])
    reason = run.summary.reasons["(seen east)"]
    assert reason.endswith("the plan needs (charge ada) to be at least 47.5, and it is 13")


def test_a_lost_goals_reason_has_the_figures():
    run = FinishedRun(planmend.load(DATA / "cases/battery/both-flat.yaml"))
    assert run.summary.reasons == {
        "(seen east)": "it needs (charge ada) to be at least 47.5, and it is 4"
    }


def test_a_lost_goal_is_taken_up_when_the_number_comes_back(shop):
    run = shop.run_mission(**SURVEY, faults=[{"at": 0, "until": 9, "set": {"(charge ?d)": 4}}])
    assert (len(run.events("goal_lost")), run.unmet) == (1, [])


def test_scale_adds_its_part_as_a_change_of_the_world(shop):
    fault = {"action": "(fly ada ?a ?b)", "occurrence": 1, "scale": 1.5}
    lines = shop.run_mission(**SURVEY, faults=[fault]).events("world")
    assert [(x["t"], x["set"]) for x in lines] == [(0, {"(charge ada)": 42}), (2, {"(flown)": 12})]


def test_a_failed_action_gives_back_what_its_start_took(shop):
    fault = {"action": "(fly ada ?a ?b)", "occurrence": 1, "outcome": "fail"}
    assert final(shop.run_mission(**SURVEY, faults=[fault]), "(charge ada)") == 12.5


@pytest.mark.parametrize(("metres", "levels"), [(14, []), (22, ["reactive"])])
def test_a_fault_may_set_a_number_that_no_action_changes(shop, metres, levels):
    run = shop.run_mission(**SURVEY, faults=[{"at": 1, "set": {"(metres gate yard)": metres}}])
    [(start, end)] = [span[1:3] for span in run.spans() if span[0] == "(fly ada gate yard)"]
    assert (run.levels, run.unmet, round(end - start, 6)) == (levels, [], metres / 4)


GATE = """(define (domain d) (:requirements :typing :fluents) (:types bot door)
  (:predicates (out)) (:functions (width ?d - door))
  (:action leave :parameters (?b - bot ?d - door) :precondition (> (width ?d) 1) :effect (out)))"""


def test_a_reading_matters_even_in_a_domain_whose_actions_change_no_number(shop):
    problem = """(define (problem p) (:domain d) (:objects r - bot front back - door)
      (:init (= (width front) 2) (= (width back) 0)) (:goal (out)))"""
    faults = [{"at": 0, "set": {"(width front)": 0.5, "(width back)": 3}}]
    run = shop.run_mission(**shop.pddl(GATE, problem, faults=faults))
    assert (run.did("r"), run.levels) == (["(leave r back)"], ["reactive"])
    assert run.events("failure")[0]["facts"] == ["(> (width front) 1)"]


def test_a_number_that_an_agent_cannot_sense_is_learnt_when_its_own_action_ends(shop):
    agents = {"ada": {"goals": ["(seen east)"], "unaware_of": ["(charge ?d)"]}}
    faults = [{"at": 1, "set": {"(charge ada)": 10}}]
    run = shop.run_mission(**SURVEY | {"agents": agents}, faults=faults)
    assert (run.events("failure")[0]["t"], run.unmet) == (2, [])


def test_a_teammate_brings_what_is_lacking(shop):
    boost = """(:action boost :parameters (?d ?e - drone ?s - spot)
      :precondition (and (at ?d ?s) (at ?e ?s) (>= (charge ?d) 10) (not (= ?d ?e)))
      :effect (and (decrease (charge ?d) 10) (increase (charge ?e) 10))) (:durative-action look"""
    files = changed(
        shop,
        "battery",
        "(:durative-action look",
        boost,
        "(pad dock)",
        "",
        "(and (seen east) (seen west))",
        "(seen east)",
        "(charge bo) 20",
        "(charge bo) 40",
    )
    run = shop.run_mission(**SURVEY | files, faults=[{"at": 0, "set": {"(charge ada)": 30}}])
    assert (run.levels, run.unmet) == (["help"], [])
    assert sum(action.startswith("(boost") for action in run.did("bo")) == 2


def test_both_pickers_add_to_the_total_without_queueing(shop):
    run = shop.run_mission(**ORCHARD)
    first = [span[1] for span in run.spans() if span[0].startswith("(roll") and "shed " in span[0]]
    assert (first[:2], final(run, "(stored)")) == ([0, 0], 6)


STOCK = """(define (domain d) (:requirements :typing :fluents) (:types bot)
  (:predicates (fed ?b - bot) (ready ?b - bot) (buyer ?b - bot)) (:functions (stock))
  (:action wash :parameters (?b - bot) :effect (ready ?b))
  (:action buy :parameters (?b - bot) :precondition (buyer ?b) :effect (increase (stock) 1))
  (:action eat :parameters (?b - bot) :precondition (and (ready ?b) (>= (stock) 1))
    :effect (and (fed ?b) (decrease (stock) 1))))"""


def canteen(shop, init, **scenario):
    problem = f"""(define (problem p) (:domain d) (:objects a b - bot) (:init {init})
      (:goal (and (fed a) (fed b))))"""
    return shop.run_mission(**shop.pddl(STOCK, problem, **scenario))


def test_draws_on_one_stock_go_side_by_side_if_there_is_enough(shop):
    assert canteen(shop, "(= (stock) 2)").summary.makespan == 2


def test_a_repair_does_not_rob_a_teammate(shop):
    faults = [{"at": 2, "remove": ["(fed a)"]}]
    late = [{"action": "(wash b)", "duration": 9}, *faults]
    run = canteen(shop, "(= (stock) 2) (buyer a)", faults=late)
    assert run.did("a") == ["(wash a)", "(eat a)", "(buy a)", "(eat a)"]
    assert run.events("failure", agent="b") == []


ROADS = """(define (domain d) (:requirements :typing :fluents :durative-actions) (:types bot road)
  (:predicates (there)) (:functions (hours ?r - road) (toll ?r - road) (paid) (rate ?b - bot))
  (:durative-action go :parameters (?b - bot ?r - road) :duration (= ?duration (hours ?r))
    :condition (and)
    :effect (and (at end (there)) (at end (increase (paid) (* (rate ?b) (toll ?r)))))))"""


@pytest.mark.parametrize(
    ("metric", "action", "value"),
    [
        ("minimize total-time", "(go a fast)", 1),
        ("minimize (paid)", "(go b slow)", 1),
        ("maximize (- 100 (paid))", "(go b slow)", 99),
        ("minimize (+ (* 10 (total-time)) (paid))", "(go b fast)", 15),
    ],
)
def test_the_metric_chooses_between_bids_and_between_plans(shop, metric, action, value):
    problem = f"""(define (problem p) (:domain d) (:objects a b - bot fast slow - road)
      (:init (= (hours fast) 1) (= (hours slow) 3) (= (toll fast) 5) (= (toll slow) 1) (= (paid) 0)
        (= (rate a) 2) (= (rate b) 1))
      (:goal (there)) (:metric {metric}))"""
    run = shop.run_mission(**shop.pddl(ROADS, problem))
    assert ([span[0] for span in run.spans()], run.summary.metric) == ([action], value)


def test_a_number_with_no_value_counts_as_0_with_a_warning(shop):
    [warning] = shop.load(**ORCHARD).warnings
    assert warning.endswith("problem.pddl:4: (load p1), (load p2) have no value, and count as 0")
    assert shop.load(**SURVEY).warnings == ()  # a gap in a table of durations is no mistake


def test_the_planner_chooses_a_duration_and_the_trace_says_which(shop):
    run = shop.run_mission(**case("continuous"))
    starts = {line["action"]: line.get("duration") for line in run.events("action_start")}
    assert (starts["(top_up nemo surface)"], starts["(scan nemo wreck)"]) == (6, None)
    assert final(run, "(power nemo)") == 18


def test_a_continuous_effect_goes_on_while_an_action_runs_late(shop):
    fault = {"action": "(swim nemo wreck surface)", "duration": 13}
    assert final(shop.run_mission(**case("continuous"), faults=[fault]), "(power nemo)") == 12


def test_a_loss_before_a_chosen_duration_is_mended_by_choosing_again(shop):
    run = shop.run_mission(**case("continuous"), faults=[{"at": 0, "set": {"(power nemo)": 5}}])
    assert (run.levels, run.unmet) == (["reactive"], [])
    assert 8.4 <= run.events("action_start")[0]["duration"] <= 11  # enough, and not too much


@pytest.mark.parametrize(
    "effect",
    [
        "(scale-up (n) 2)",
        "(scale-down (n) 0.5)",
        "(assign (n) (+ (n) (n)))",
        "(increase n n)",
        "(forall (?c - bot) (when (> (n) 0) (increase (n) (n))))",
        "(increase (n) (/ (* (n) (+ (n) 1)) (+ 1 (n))))",
    ],
)
@pytest.mark.parametrize("planner", ["auto", "pyperplan"])
def test_every_kind_of_update(shop, effect, planner):
    domain = f"""(define (domain d) (:requirements :adl :fluents) (:types bot) (:functions (n))
      (:action double :parameters (?b - bot) :effect {effect}))"""
    problem = "(define (problem p) (:domain d) (:objects r - bot) (:init (= n 3)) (:goal (= n 24)))"
    run = shop.run_mission(**shop.pddl(domain, problem, planner=planner))
    assert (run.summary.actions, run.unmet) == (3, [])


@pytest.mark.parametrize(
    "name", sorted(f"{p.parent.name}/{p.name}" for p in DATA.glob("cases/*/*.yaml"))
)
def test_the_built_in_search_serves_where_there_is_no_kairos(name, monkeypatch):
    monkeypatch.setattr(planners, "kairos_binary", lambda: None)
    summary = FinishedRun(planmend.load(DATA / "cases" / name)).summary
    if name.startswith("two-hands"):
        assert "only Kairos can plan actions that overlap" in summary.reasons["(welded s)"]
    else:
        assert summary.unexpected == []


@needs_kairos
def test_kairos_can_plan_a_classical_mission_too():
    assert FinishedRun(planmend.load("mars-rovers"), planner="kairos").unmet == []


@pytest.mark.parametrize("name", ["battery/flat", "window/misses-both", "two-hands/clamp-slips"])
def test_xmpp_gives_the_same_trace(name):
    mission = planmend.load(DATA / "cases" / f"{name}.yaml")
    assert FinishedRun(mission, transport="xmpp").lines == FinishedRun(mission).lines


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ({"set": {"(chrage ada)": 1}}, "unknown function 'chrage' (did you mean 'charge'?)"),
        ({"set": {"(charge ada)": "low"}}, "(charge ada) needs a number, not 'low'"),
        ({"set": {"(charge ada)": "nan"}}, "(charge ada) needs a number"),
        ({"change": {"(charge west)": 1}}, "'west' is not of type drone"),
        ({"change": {"(charge ada)": "less"}}, "should be a number"),
    ],
)
def test_a_mistake_in_a_numeric_fault_is_named(shop, fault, message):
    found = shop.refusal(**SURVEY, faults=[{"at": 1, **fault}])
    assert found.startswith("mission.yaml:")
    assert message in found


def test_a_picker_keeps_working_for_a_total_that_its_teammate_has_fallen_short_of(shop):
    run = shop.run_mission(**ORCHARD, faults=[{"at": 4, "set": {"(load p2)": 2}}])
    assert (run.events("skip"), run.levels) == ([], ["reactive"])


def test_a_program_takes_the_detour_to_the_charger(shop):
    way = "fly(self, west, gate); fly(self, gate, yard); fly(self, yard, east); look(self, east)"
    agents = shop.programmed(f"GOAL BASE = {{ {way} }}", "ada", goals=["(seen east)"])
    faults = [{"at": 1, "set": {"(charge ada)": 10}}]
    run = shop.run_mission(**SURVEY | {"agents": agents}, faults=faults)
    assert ("(recharge ada dock)" in run.did("ada"), run.unmet) == (True, [])


def test_a_strategy_drops_its_goal_when_a_number_breaks_its_invariant(shop):
    strategy = [
        {"name": "survey", "goal": "(seen east)", "invariant": "(>= (charge ada) 10)"},
        {"name": "rest", "goal": "(>= (charge ada) 60)", "precondition": "(not (seen east))"},
    ]
    faults = [{"at": 2, "set": {"(charge ada)": 9}}]
    run = shop.run_mission(**SURVEY | {"agents": {"ada": {"strategy": strategy}}}, faults=faults)
    assert run.summary.achieved == {"ada": ["rest", "survey"]}


def test_a_robot_that_has_lost_its_charger_leaves_the_goal_to_a_teammate(shop):
    system = {"components": ["plug"], "properties": {"contact": ["plug"]}}
    system |= {"acting": {"dock": ["plug"]}, "actions": {"recharge": ["dock"]}}
    faults = [{"at": 0, "agent": "ada", "component": "plug"}]
    faults += [{"at": 1, "set": {"(charge ada)": 10}}]
    run = shop.run_mission(**SURVEY, systems={"drone": system}, faults=faults)
    assert ("(look bo east)" in run.did("bo"), run.unmet) == (True, [])


def test_a_plan_library_is_checked_and_rewritten_as_if_numbers_sufficed(shop):
    lanes = "(lane gate dock) (lane dock yard) (= (metres dock yard) 12)"
    text = """GOAL BASE = { fly(self, west, gate); survey }
      PRACTICAL REASONING RULES = { survey <- at(self, gate) |
        fly(self, gate, yard); fly(self, yard, east); look(self, east) {seen(east)} }"""
    run = shop.run_mission(
        **changed(shop, "battery", "(lane gate dock)", lanes),
        agents=shop.programmed(text, "ada", goals=["(seen east)"]),
        faults=[{"action": "(fly ada gate yard)", "outcome": "fail"}],
    )
    [plan] = run.events("reconfiguration")[0]["replaced"]
    assert ("dock" in str(plan["steps"]), run.unmet) == (True, [])


def test_an_outside_helper_is_told_the_numbers_that_can_change(shop):
    model = domain_model(shop.load(**SURVEY))
    after = model.effects(model.action("(fly ada west gate)"), model.initial).apply(model.initial)
    assert model.values(after).varying() == {"(charge ada)": 48, "(charge bo)": 20, "(flown)": 8}
