"""Programs among the rest of the platform: the monitor, the ladder, teammates and transports."""

import random

import pytest

import planmend
from missions import ROOT, FinishedRun, cli

SURVEYOR = (ROOT / "domains" / "programs" / "surveyor.3apl").read_text()
FETCH = "navigate(self, w1, w2); analyse(self, k, w2); send(self, k, base, w2, w1)"
BLOCKED = [{"at": 0, "remove": ["(path w1 w2)"]}]


def run_mission(shop, text, paths="1-2 1-3 3-2", rovers=None, init="", rocks=None, **scenario):
    agents = shop.programmed(text, "a", goals=["(sent k)"])
    return shop.run_mars(
        paths, rovers or {"a": 1}, rocks or {"k": 2}, init, agents=agents, **scenario
    )


def test_a_blocked_action_that_no_rule_revises_is_mended_alone(shop):
    finished = run_mission(shop, f"GOAL BASE = {{ {FETCH} }}", faults=BLOCKED)
    assert finished.events("failure")[0]["facts"] == ["(path w1 w2)"]
    assert finished.did("a")[:2] == ["(navigate a w1 w3)", "(navigate a w3 w2)"]
    assert (finished.levels, finished.unmet) == (["reactive"], [])


@pytest.mark.parametrize(
    "faults",
    [BLOCKED, [{"action": "(navigate a w1 w2)", "outcome": "fail"}]],
    ids=["closed", "fails"],
)
def test_a_rule_for_a_blocked_action_comes_before_the_ladder(shop, faults):
    rule = "navigate(self, ?a, ?b) <- blocked | navigate(self, ?a, w4); navigate(self, w4, ?b)"
    text = f"GOAL BASE = {{ {FETCH} }} RULES = {{ {rule} }}"
    finished = run_mission(shop, text, "1-2 1-3 3-2 1-4 4-2", faults=faults, retries=0)
    assert finished.did("a")[:2] == ["(navigate a w1 w4)", "(navigate a w4 w2)"]
    assert (finished.levels, finished.unmet) == ([], [])


def test_its_planner_is_the_last_resort(shop):
    finished = run_mission(
        shop, f"GOAL BASE = {{ {FETCH} }}", faults=BLOCKED, recovery=["replan"], planner_delay=4
    )
    assert finished.spans()[0] == ("(navigate a w1 w3)", 4, 5, "ok")
    assert (finished.levels, finished.unmet) == (["replan"], [])


def test_an_action_past_mending_stalls_its_goal_until_the_world_changes(shop):
    text = f"GOAL BASE = {{ {FETCH} }}"
    lost = run_mission(shop, text, "1-2", faults=BLOCKED)
    assert lost.summary.reasons == {"(sent k)": "no program led to it"}
    assert "(navigate a w1 w2) needs (path w1 w2)" in lost.summary.stalled["a"]
    assert len(lost.events("failure")) == 1
    saved = run_mission(shop, text, "1-2", faults=[{**BLOCKED[0], "until": 7}])
    assert (saved.unmet, saved.summary.makespan, saved.summary.stalled) == ([], 10, {})


def test_a_plan_whose_action_is_past_mending_is_mended_for_its_postcondition(shop):
    guard = "at(self, w1), not sand(w2)"
    text = f"GOAL BASE = {{ g }} RULES = {{ g <- {guard} | {FETCH} {{sent(k)}} }}"
    faults = [{"at": 0, "remove": ["(path ?any w2)"], "add": ["(rock_at k w3)"]}]
    finished = run_mission(shop, text, faults=faults, planner_delay=1)
    assert "(analyse a k w3)" in finished.did("a")
    assert finished.unmet == []


def test_an_argument_left_open_is_bound_by_the_precondition(shop):
    text = """GOAL BASE = {
        navigate(self, ?from, w2); analyse(self, ?k, ?w); send(self, ?k, ?l, ?w, ?from) }"""
    assert run_mission(shop, text).did("a")[-1] == "(send a k base w2 w1)"


def test_a_programmed_rover_is_helped_by_a_planned_one_whose_own_goal_is_met_too():
    finished = FinishedRun(planmend.load("programmed-rover"))
    assert "(clear_sand rover_b w3 w4)" in finished.did("rover_b")
    assert finished.events("plan", agent="rover_b")[0]["goals"] == ["(sent rock3)"]
    assert (finished.levels, finished.unmet) == (["help"], [])


def test_a_programmed_rover_does_a_favour_and_comes_back_to_its_program(shop):
    text = f"GOAL BASE = {{ {FETCH} }}"
    init = "(has_blade a) (has_microscope b)"
    faults = [{"at": 1, "add": ["(sand w5)"]}]
    world = ("1-2 1-3 3-4 4-5", {"a": 1, "b": 1}, init, {"k": 2, "m": 5})
    finished = run_mission(shop, text, *world, faults=faults)
    assert "(clear_sand a w4 w5)" in finished.did("a")
    assert finished.events("failure", agent="a") == []
    assert finished.unmet == []


def test_the_goals_of_a_program_that_crashes_go_to_the_planners(shop):
    world = ("1-2", {"a": 1, "b": 1}, "(has_microscope b)")
    finished = run_mission(
        shop, f"GOAL BASE = {{ {FETCH} }}", *world, faults=[{"at": 1, "crash": "a"}]
    )
    assert "(analyse b k w2)" in finished.did("b")
    assert finished.unmet == []


def test_two_agents_share_a_program_and_keep_their_beliefs_apart(shop):
    text = """BELIEF BASE = { at(self, dock), fresh }
        BASIC ACTIONS = {
          {at(self, ?old), not at(?other, ?new)} go(?new) {not at(self, ?old), at(self, ?new)} }
        BELIEF UPDATES = { {fresh} tire {not fresh} }
        GOAL BASE = { tire; IF self = p THEN go(yard) ELSE go(shed) }"""
    finished = shop.run_mission(agents=shop.programmed(text, "p") | shop.programmed(text, "q"))
    assert finished.did("p") + finished.did("q") == ["(go p yard dock)", "(go q shed dock)"]


@pytest.mark.parametrize("name", ["plan-library", "programmed-rover"])
def test_the_trace_is_the_same_over_xmpp_and_from_the_runs_folder(tmp_path, name):
    assert cli("run", name, "--out", tmp_path / "first").returncode == 0
    planmend.run(planmend.load(tmp_path / "first"), transport="memory", out=tmp_path / "again")
    for file in ("trace.jsonl", "domain.pddl", "problem.pddl", "scenario.yaml", "program1.3apl"):
        assert (tmp_path / "first" / file).read_bytes() == (tmp_path / "again" / file).read_bytes()


def test_a_program_runs_by_itself_with_functions_from_a_file(shop):
    program = shop.write(
        "p.3apl",
        """BASIC ACTIONS = { {} say(?x) {said(?x)} }  GOAL BASE = { say(a), say(b) }
           CYCLE = { G := final(GOALS); ex(G, G) }""",
    )
    code = "import planmend\n@planmend.selection\ndef final(some, believes): return some[-1:]"
    options = ["--transport", "memory", "--out", shop.folder / "run"]
    assert "p.3apl:2: unknown selection function 'final'" in cli("run", program, *options).stderr
    done = cli("run", program, *options, "--functions", shop.write("f.py", code))
    assert "(say robot b)" in done.stdout
    assert "(say robot a)" not in done.stdout


@pytest.mark.parametrize("seed", range(25))
def test_whatever_goes_wrong_the_mission_ends_and_every_unmet_goal_is_accounted_for(shop, seed):
    luck, mission = random.Random(seed), planmend.load("programmed-rover")
    ways = [f"(path {a[1]} {a[2]})" for a in mission.task.init if a[0] == "path"]
    faults = [
        luck.choice(
            [
                {"at": luck.randrange(12), "remove": [luck.choice(ways)]},
                {"at": luck.randrange(12), "add": [f"(sand w{luck.randint(1, 6)})"]},
                {"at": luck.randrange(12), "remove": ["(listening lander)"]},
                {"action": "(navigate ?r ?a ?b)", "probability": 0.3, "outcome": "fail"},
                {"at": luck.randrange(12), "crash": luck.choice(["rover_a", "rover_b"])},
            ]
        )
        for _ in range(luck.randint(1, 3))
    ]
    finished = shop.run_mission(
        domain=mission.domain.name,
        problem=mission.problem.name,
        agent_types=["rover", "lander"],
        agents=shop.programmed(SURVEYOR, "rover_a", goals=["(sent rock1)", "(sent rock2)"]),
        faults=faults,
        planner_delay=luck.choice([0, 3]),
        message_delay=luck.choice([0, 1]),
    )
    crashed = bool(finished.events("crash", agent="rover_a"))
    left = {"(sent rock1)", "(sent rock2)"} & set(finished.unmet)
    assert crashed or bool(left) == ("rover_a" in finished.summary.stalled)
    assert len(finished.lines) < 1000
