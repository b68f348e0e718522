"""Plan specifications: their validity, and their reconfiguration."""

import itertools
import random

import networkx
import pytest

import planmend
from missions import PLANNERS, ROOT, FinishedRun, cli
from planmend.capabilities.systems import read_systems
from planmend.formats.scenario.schema import Rules
from planmend.pddl.source import Source
from planmend.planning.planners import make_planner
from planmend.programs.language.parser import parse
from planmend.programs.language.syntax import show
from planmend.programs.libraries import library

ROVER = ROOT / "domains" / "programs" / "plan-library.3apl"
DETOUR = "movew1w3; movew3w2"


def reconfigured(mission, *faulty, offline=False, planner="auto"):
    [(agent, own)] = mission.programs.items()
    systems, hired = read_systems(mission.as_problem()), make_planner(Rules(planner=planner))
    return library.reconfigure(own.program, agent, systems, hired, faulty, offline)


def bodies(text):
    return [show(rule.body) for rule in parse(Source("", text), "self").rules]


def rover(shop, rules, goals="skip", actions=""):
    text = ROVER.read_text().partition("# Each mission")[0]
    text = text.replace("BASIC ACTIONS = {", "BASIC ACTIONS = {" + actions)
    return planmend.load(
        shop.write("p.3apl", f"{text} GOAL BASE = {{{goals}}} RULES = {{{rules}}}")
    )


@pytest.mark.parametrize("planner", PLANNERS)
@pytest.mark.parametrize(("offline", "third"), [(False, f"movew3w1; {DETOUR}"), (True, "movew3w2")])
def test_the_papers_three_missions(planner, offline, third):
    outcome = reconfigured(planmend.load(ROVER), "moveW1W2", offline=offline, planner=planner)
    assert bodies(outcome.text) == [
        f"{DETOUR}; collect_soil; movew2w5; collect_rock",
        f"movew4w1; collect_rock; {DETOUR}; take_image",
        f"{third}; collect_rock; movew2w5; take_image",
    ]


def test_in_the_mission_the_monitor_finds_the_fault_and_the_night_removes_the_backtracking():
    finished = FinishedRun(planmend.load("plan-library"))
    agile, optimal = finished.events("reconfiguration")
    assert (agile["t"], agile["offline"], agile["faulty"]) == (3, False, ["(movew1w2 rover)"])
    assert all(DETOUR in "; ".join(plan["steps"]) for plan in agile["replaced"])
    assert optimal["offline"]
    assert [plan["line"] for plan in optimal["replaced"]] == [28, 32, 36]
    assert finished.did("rover")[-5:-3] == ["(movew2w3 rover)", "(movew3w2 rover)"]
    assert max(line["t"] for line in finished.events("failure")) == 3


def test_the_command_prints_a_program_that_runs_with_its_comments_and_spelling(shop):
    done = cli("reconfigure", ROVER, "--faulty", "moveW1W2")
    assert done.stdout == ROVER.read_text().replace("moveW1W2;", "moveW1W3; moveW3W2;")
    faults = [{"action": "(movew1w2 robot)", "outcome": "fail"}]
    assert shop.run_program(done.stdout, faults=faults).events("failure") == []
    diff = cli("reconfigure", "plan-library", "--faulty", "(movew1w2 rover)", "--offline", "--diff")
    assert "\n+    moveW3W2; collect_rock; moveW2W5; take_image\n" in diff.stdout


def test_comments_come_back_whole_or_with_a_warning(shop):
    path = shop.write("p.3apl", "# \U0001f469\u200d\U0001f3a8\tx\n" + ROVER.read_text())
    done = cli("reconfigure", path, "--faulty", "moveW1W2", encoding="utf-8")
    assert done.stdout.startswith("# \U0001f469\u200d\U0001f3a8\tx\n")
    path.write_bytes("# \u043f\n".encode("cp1251") + ROVER.read_bytes())
    assert "not UTF-8" in cli("reconfigure", path, "--faulty", "moveW1W2").stderr


def test_if_one_plan_has_no_replacement_the_whole_library_stays():
    done = cli("reconfigure", ROVER, "--faulty", "moveW1W2", "--faulty", "collect_soil")
    assert (done.returncode, done.stdout) == (1, ROVER.read_text())
    assert ":28: the plan 'mission1' has no replacement" in done.stderr
    assert "mission2" not in done.stderr


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("moveW1W9", "unknown capability 'moveW1W9' (did you mean 'moveW1W"),
        ("moveW1W2(a)", "'movew1w2' takes 0 arguments"),
        ("a b", "expected a name"),
        ("()", "expected a name"),
    ],
)
def test_a_capability_that_is_not_there_is_refused(name, message):
    with pytest.raises(planmend.InputError) as caught:
        reconfigured(planmend.load(ROVER), name)
    assert message in str(caught.value)


def test_a_capability_that_occurs_twice(shop):
    body = "moveW1W2; collect_soil; moveW2W1; collect_rock; moveW1W2"
    mission = rover(shop, f"g <- at(waypoint1) | {body} {{soil(waypoint2), rock(waypoint1)}}")
    assert bodies(reconfigured(mission, "moveW1W2").text) == [
        body.lower().replace("movew1w2", DETOUR)
    ]


def test_where_nothing_has_the_actions_effects_the_postcondition_is_enough(shop):
    radios = "{at(waypoint2)} radio {sent}, {at(waypoint4)} relay {sent},"
    mission = rover(shop, "g <- at(waypoint1) | moveW1W2; radio {sent}", actions=radios)
    outcome = reconfigured(mission, "moveW1W2", "moveW3W2", "moveW5W2")
    assert bodies(outcome.text) == ["movew1w4; relay"]


def test_offline_an_action_with_no_effect_in_the_model_stays(shop):
    plan = "g <- at(waypoint3) | moveW3W1; beep; moveW1W2 {at(waypoint2)}"
    mission = rover(shop, plan, actions="{at(waypoint1)} beep {},")
    assert bodies(reconfigured(mission, "moveW1W2", offline=True).text) == [
        f"movew3w1; beep; {DETOUR}"
    ]


def test_actions_outside_a_specification_are_replaced_by_their_own_effects(shop):
    mission = rover(shop, "g <- | IF at(waypoint1) THEN moveW1W2 ELSE skip", "moveW1W2; g")
    text = reconfigured(mission, "moveW1W2").text
    assert "{moveW1W3; moveW3W2; g}" in text
    assert "THEN BEGIN moveW1W3; moveW3W2 END ELSE skip" in text


VISIT = """GOAL BASE = { visit(w2); visit(w1); visit(w2) }
RULES = {
  visit(?b) <- at(self, ?a), path(?a, ?b), not sand(?b) | navigate(self, ?a, ?b) {at(self, ?b)}
}"""
CRAWL = """BASIC ACTIONS = {
  {at(self, ?a), path(?a, ?b)} crawl(?a, ?b) {not at(self, ?a), at(self, ?b)} }"""


def on_mars(shop, text, paths="1-2 1-3 3-2", init="", **scenario):
    agents = shop.programmed(text, "a")
    return shop.mars(paths, {"a": 1}, {"k": 2}, init, "(at a w2)", agents=agents, **scenario)


def test_one_faulty_ground_action_gives_a_plan_with_variables_a_special_case(shop):
    text = reconfigured(shop.load(**on_mars(shop, VISIT)), "navigate(self, w1, w2)").text
    assert bodies(text) == [
        "navigate(self, w1, w3); navigate(self, w3, w2)",
        "navigate(self, ?a, ?b)",
    ]
    faults = [{"action": "(navigate a w1 w2)", "outcome": "fail"}]
    finished = shop.run_mission(**on_mars(shop, text, faults=faults))
    assert (len(finished.did("a")), finished.levels, finished.mission.flaws) == (5, [], ())


def test_a_whole_faulty_schema_is_replaced_for_all_values_at_once(shop):
    outcome = reconfigured(shop.load(**on_mars(shop, VISIT + CRAWL)), "navigate")
    assert bodies(outcome.text) == ["crawl(?a, ?b)"]


def test_a_replacement_may_not_count_on_what_the_guard_leaves_open(shop):
    world = on_mars(shop, VISIT, "1-2 1-3 3-2 1-4 4-5 5-2", "(sand w3) (has_blade a)")
    outcome = reconfigured(shop.load(**world), "navigate(self, w1, w2)")
    assert bodies(outcome.text)[0].count("navigate") == 3
    assert "w3" not in bodies(outcome.text)[0]


SYSTEM = {
    "components": ["wheels"],
    "properties": {"ticks": ["wheels"]},
    "acting": {"roll": ["wheels"]},
    "actions": {"navigate": ["roll"]},
}


@pytest.mark.parametrize("name", ["wheels", "roll"])
def test_a_component_or_a_capability_can_be_named(shop, name):
    mission = shop.load(**on_mars(shop, VISIT + CRAWL, systems={"a": SYSTEM}))
    assert bodies(reconfigured(mission, name).text) == ["crawl(?a, ?b)"]


@pytest.mark.parametrize(("restart", "changes"), [("fails", 1), ("works", 0)])
def test_a_diagnosis_reconfigures_the_library_once_a_restart_has_failed(shop, restart, changes):
    faults = [{"at": 1, "agent": "a", "component": "wheels", "restart": restart}]
    finished = shop.run_mission(
        **on_mars(shop, VISIT + CRAWL, systems={"a": SYSTEM}, faults=faults)
    )
    assert len(finished.events("reconfiguration", stuck=[])) == changes
    assert finished.did("a")[-1] == ("(crawl a w1 w2)" if changes else "(navigate a w1 w2)")


ROUND = """GOAL BASE = { out; navigate(self, w2, w1); out; navigate(self, w2, w1); out }
RULES = { out <- at(self, w1) | navigate(self, w1, w2) {at(self, w2)} }"""


def test_a_road_that_closes_and_opens_again_changes_the_library_and_changes_it_back(shop):
    finished = shop.run_mission(
        **on_mars(shop, ROUND, faults=[{"at": 1, "until": 4, "remove": ["(path w1 w2)"]}])
    )
    assert [len(line["replaced"]) for line in finished.events("reconfiguration")] == [1, 0]
    assert [action[-6:-1] for action in finished.did("a")] == [
        *("w1 w2", "w2 w1", "w1 w3", "w3 w2", "w2 w1", "w1 w2")
    ]


def test_in_a_mission_the_user_is_told_which_plan_has_no_replacement(shop):
    faults = [{"at": 1, "remove": ["(path w1 w2)"]}]
    [kept] = shop.run_mission(**on_mars(shop, ROUND, "1-2", faults=faults)).events(
        "reconfiguration"
    )
    assert kept["replaced"] == []
    assert [(p["plan"], p["line"]) for p in kept["stuck"]] == [("out", 2)]


@pytest.mark.parametrize(
    ("rule", "flaw"),
    [
        ("g <- true | moveW1W2 {}", "step 1, moveW1W2, lacks (at waypoint1) (condition 2)"),
        (
            "g <- at(waypoint1) | moveW1W2; moveW3W1 {}",
            "step 2, moveW3W1, lacks (at waypoint3) (condition 1)",
        ),
        (
            "g <- at(waypoint1) | moveW1W2 {soil(waypoint2)}",
            "it ends without (soil waypoint2) (condition 3)",
        ),
        (
            "g <- at(waypoint1) or at(waypoint3) | moveW1W2 {}",
            "(at waypoint3), (not (at waypoint1)), step 1",
        ),
        ("g <- at(?w) | collect_soil {soil(waypoint1)}", "with ?w = "),
        (
            "g <- at(waypoint1) | moveW1W2 {not rock(waypoint2)}",
            "from a state with (at waypoint1), (rock waypoint2)",
        ),
        ("g <- at(waypoint1) | moveW1W2 {not at(waypoint3)}", None),
        ("g <- at(?w) | collect_soil {soil(?w)}", None),
    ],
)
def test_the_validity_conditions(shop, rule, flaw):
    flaws = rover(shop, rule).flaws
    assert flaw in flaws[0] if flaw else not flaws


def test_check_refuses_an_invalid_plan_and_run_warns_of_it(shop):
    path = shop.write("p.3apl", ROVER.read_text().replace("moveW4W1; ", ""))
    checked = cli("check", path)
    assert checked.returncode == 2
    assert "p.3apl:32: the plan 'mission2' is not valid" in checked.stderr
    assert "is not valid" in planmend.load(path).warnings[0]
    assert "not valid" in reconfigured(planmend.load(path), "moveW1W2").stuck[0].reason


def literals(luck, most):
    return {fact: luck.random() < 0.6 for fact in luck.sample("pqrs", luck.randint(0, most))}


def written(some):
    return ", ".join("not " * (not value) + fact for fact, value in some.items())


def test_validity_agrees_with_trying_every_state(shop):
    free = ", ".join(f"{{}} on_{f} {{{f}}}, {{}} off_{f} {{not {f}}}" for f in "pqrs")
    verdicts = []
    for luck in map(random.Random, range(150)):
        actions = [(literals(luck, 2), literals(luck, 2)) for _ in range(luck.randint(1, 3))]
        guards, post = [literals(luck, 3) for _ in range(luck.randint(1, 2))], literals(luck, 2)
        valid = True
        for values in itertools.product([False, True], repeat=4):
            state = dict(zip("pqrs", values, strict=True))
            if any(guard.items() <= state.items() for guard in guards):
                for pre, effects in [*actions, (post, {})]:
                    valid &= pre.items() <= state.items()
                    state |= effects
        clauses = "".join(
            f", {{{written(p)}}} a{n} {{{written(e)}}}" for n, (p, e) in enumerate(actions)
        )
        guard = " or ".join(f"({written(guard) or 'true'})" for guard in guards)
        body = "; ".join(f"a{n}" for n in range(len(actions)))
        text = (
            f"BASIC ACTIONS {{{free}{clauses}}} RULES {{g <- {guard} | {body} {{{written(post)}}}}}"
        )
        assert (not planmend.load(shop.write("p.3apl", text)).flaws) == valid, text
        verdicts.append(valid)
    assert 10 < sum(verdicts) < 140


@pytest.mark.parametrize("planner", PLANNERS)
@pytest.mark.parametrize("seed", range(6))
def test_offline_a_route_is_as_cheap_as_any_that_is_left(shop, seed, planner):
    luck = random.Random(seed)
    graph = networkx.DiGraph(networkx.gnp_random_graph(9, 0.35, seed))
    networkx.add_path(graph, range(9))
    costs = {edge: luck.choice([1, 2.5, 7]) if seed % 2 else 1 for edge in graph.edges}
    networkx.set_edge_attributes(graph, costs, "weight")
    domain = """(define (domain roads) (:types car town) (:functions (toll ?a ?b - town))
        (:predicates (at ?c - car ?t - town) (road ?a ?b - town))
        (:action go :parameters (?c - car ?a ?b - town) :precondition (and (at ?c ?a) (road ?a ?b))
         :effect (and (not (at ?c ?a)) (at ?c ?b) (increase (total-cost) (toll ?a ?b)))))"""
    roads = " ".join(f"(road t{a} t{b}) (= (toll t{a} t{b}) {c})" for (a, b), c in costs.items())
    problem = f"""(define (problem p) (:domain roads) (:goal (and)) (:metric minimize (total-cost))
        (:objects c - car {" ".join(f"t{n}" for n in range(9))} - town)
        (:init (at c t0) {roads}))"""
    body = "; ".join(f"go(self, t{n}, t{n + 1})" for n in range(8))
    agents = shop.programmed(f"RULES {{ g <- at(self, t0) | {body} {{at(self, t8)}} }}", "c")
    mission = shop.load(**shop.pddl(domain, problem, agent_types=["car"], agents=agents))
    outcome = reconfigured(mission, "go(self, t3, t4)", offline=True, planner=planner)
    graph.remove_edge(3, 4)
    [rule] = parse(Source("", outcome.text), "self").rules
    cost = sum(costs[int(step[2][1:]), int(step[3][1:])] for step in rule.body[1:])
    assert cost == networkx.shortest_path_length(graph, 0, 8, "weight")
