"""Batteries, doors, lifts and loads on a roadmap: other ways to write them, and their faults."""

import pytest

import planmend
from harness import mixer, warehouse
from harness.random_faults import with_settings
from missions import FinishedRun, cli
from planmend.fleet.fleet import fleet_later
from planmend.fleet.travel import travel_of
from planmend.pddl.changes import with_objects
from planmend.pddl.task import to_atom
from sites import SITES, Site, action, move


def load(shop, site, **scenario):
    return shop.load(**shop.pddl(site.domain(), site.problem(), agent_types=["robot"], **scenario))


def mixed(shop, has, robots=4, seed=1):
    mixer.write(shop.folder / "site", robots, set(has), seed)
    return planmend.load(shop.folder / "site")


def spans(run, name):
    return [(to_atom(a), start, end) for a, start, end, _ in run.spans() if to_atom(a)[0] == name]


def facts(mission, name, about):
    return [f"({' '.join(a)})" for a in mission.task.init if a[0] == name and about in a]


def with_faults(mission, *faults):
    return FinishedRun(with_settings(mission, faults=list(faults)))


@pytest.mark.parametrize("name", SITES)
def test_another_way_to_write_a_site_needs_no_planner_and_no_repair(shop, no_planner, name):
    run = FinishedRun(load(shop, SITES[name]))
    assert (run.unmet, run.events("failure")) == ([], [])
    assert run.summary.makespan <= 50  # one robot alone needs more than that


def test_the_travel_of_a_site_with_everything_is_read_off_its_domain(shop):
    mission = mixed(shop, mixer.FEATURES)
    travel = travel_of(mission.task, mission.agents, "r1")
    assert (travel.position.predicate, travel.pose) == ("at", {"facing", "inside"})
    assert (dict(travel.locks), travel.consumed) == ({"free": True, "vacant": True}, {"charge"})
    assert {m.rule.name for m in travel.moves} == {"go", "turn", "pass", "board", "alight"}
    assert {m.rule.name for m in travel.preparations} == {"open-door", "call", "ride"}


@pytest.mark.parametrize("name", ["load slots as objects", "a load counted in successor objects"])
def test_a_robot_with_room_takes_two_loads_that_go_the_same_way(shop, name):
    run = FinishedRun(load(shop, SITES[name]))
    handled = [to_atom(a)[0] for a in run.did("b") if not a.startswith("(go")]
    assert handled == ["take", "take", "put", "put"]


def test_two_free_lifts_carry_two_robots_at_once():
    rides = spans(FinishedRun(with_settings(planmend.load("hospital"), faults=[])), "ride_lift")
    assert any(a[2] != b[2] and s < e2 and s2 < e for a, s, e in rides for b, s2, e2 in rides)


def test_a_charger_serves_one_robot_at_a_time_and_is_unplugged(shop):
    run = FinishedRun(load(shop, SITES["charge by the metre, from a charger that is plugged in"]))
    uses = [to_atom(a)[0] for a, *_ in run.spans() if "plug" in a]
    assert uses[2:]
    assert uses == ["plug", "unplug"] * (len(uses) // 2)


@pytest.mark.parametrize(("seconds", "jumps"), [(1, True), (40, False)])
def test_the_scenarios_durations_choose_the_way(shop, seconds, jumps):
    site = Site("(ramp ?a ?b - spot)", move("jump", "", "(ramp ?a ?b)"), init="(ramp s2_1 s9_1)")
    run = FinishedRun(load(shop, site, durations={"jump": seconds}))
    assert bool(spans(run, "jump")) == jumps


def test_the_scenarios_durations_choose_the_way_on_a_small_map_too(shop):
    domain = """(define (domain d) (:predicates (here) (there) (halfway))
        (:action fly :precondition (here) :effect (there))
        (:action walk :precondition (here) :effect (halfway))
        (:action climb :precondition (halfway) :effect (there)))"""
    problem = "(define (problem p) (:domain d) (:init (here)) (:goal (there)))"
    run = shop.run_mission(**shop.pddl(domain, problem, durations={"fly": 5}))
    assert run.did("robot") == ["(walk)", "(climb)"]


def test_a_detour_to_a_charger_is_precomputed(shop, no_planner):
    run = with_faults(mixed(shop, ["battery"]), {"at": 2, "set": {"(charge r1)": 7}})
    assert [(r.agent, r.by, r.precomputed) for r in run.summary.recoveries] == [
        ("r1", "reactive", True)
    ]
    assert run.unmet == []
    assert any(done.startswith("(recharge") for done in run.did("r1"))


def test_a_battery_in_successor_objects_is_mended_alone(shop, no_planner):
    site = SITES["charge as successor objects"]
    blocked = {"at": 1, "remove": ["(lane s6_0 s7_0)", "(lane s6_1 s7_1)"]}
    run = FinishedRun(load(shop, site, faults=[blocked]))
    assert (run.unmet, set(run.levels)) == ([], {"reactive"})


def test_a_robot_that_cannot_reach_a_charger_sets_its_load_down_for_another(shop, no_planner):
    mission = mixed(shop, ["battery"])
    calm = FinishedRun(mission)
    (_, robot, pallet, _), _, loaded = next(x for x in spans(calm, "load") if x[0][1] == "r1")
    run = with_faults(mission, {"at": loaded, "set": {f"(charge {robot})": 0}})
    assert run.unmet == []
    carriers = [call[1] for call, *_ in spans(run, "unload") if call[2] == pallet]
    assert carriers[0] == robot != carriers[1]


@pytest.mark.parametrize("traffic", [[], ["traffic"]])
@pytest.mark.parametrize(
    ("feature", "used", "slot", "road"),
    [("doors", "pass", 4, "doorway"), ("lift", "ride", 2, "stop")],
)
def test_a_jammed_door_or_lift_is_gone_round_alone(
    shop, no_planner, traffic, feature, used, slot, road
):
    mission = mixed(shop, [feature, *traffic])
    thing = spans(FinishedRun(mission), used)[-1][0][slot]
    run = with_faults(mission, {"at": 1, "remove": facts(mission, road, thing)})
    assert (run.unmet, set(run.levels)) == ([], {"reactive"})
    assert all(call[slot] != thing for call, start, _ in spans(run, used) if start >= 1)


def test_with_every_lift_out_a_goal_is_lost_with_the_place_and_met_once_one_is_back(
    shop, no_planner
):
    mission = mixed(shop, ["lift"])
    stops = facts(mission, "stop", "stop")
    run = with_faults(mission, {"at": 0, "until": 60, "remove": stops})
    assert run.events("goal_lost")[0]["reason"].startswith("no robot that could do it has a way to")
    assert run.unmet == []


def test_a_goal_that_no_battery_lasts_for_is_lost_with_the_figures(shop, no_planner):
    mission = mixed(shop, ["battery"])
    flat = {f"(charge {robot})": 0 for robot in mission.agents}
    run = with_faults(mission, {"at": 0, "set": flat})
    assert run.unmet
    assert all("to be at least" in why and "it is 0" in why for why in run.summary.reasons.values())


def test_a_robots_failed_component_keeps_the_team_on_the_roadmap(shop, no_planner):
    system = {
        "components": ["gripper"],
        "properties": {"grips": ["gripper"]},
        "acting": {"lifting": ["gripper"]},
        "actions": {"take": ["lifting"]},
    }
    broken = {"at": 0, "agent": "a", "component": "gripper"}
    site = SITES["a door that shuts behind each robot"]
    run = FinishedRun(load(shop, site, systems={"robot": system}, faults=[broken]))
    assert run.unmet == []
    assert not any(done.startswith("(take") for done in run.did("a"))


def test_a_robot_with_a_strategy_keeps_the_team_on_the_roadmap(shop, no_planner):
    agents = {"c": {"strategy": [{"name": "fetch", "goal": "(lies z s0_1)"}]}}
    run = FinishedRun(load(shop, SITES["a lift as one move"], agents=agents))
    assert run.unmet == []
    assert "(put c z s0_1)" in run.did("c")


def test_a_robot_with_a_program_keeps_the_team_on_the_roadmap(shop, no_planner):
    program = (
        "GOAL BASE = { round: go(self, s1_2, s0_2); go(self, s0_2, s1_2); go(self, s1_2, s0_2) }"
    )
    site = SITES["charge that a load makes go faster"]
    run = FinishedRun(load(shop, site, agents=shop.programmed(program, "c")))
    assert run.unmet == []
    assert run.did("c") == ["(go c s1_2 s0_2)", "(go c s0_2 s1_2)", "(go c s1_2 s0_2)"]


def said(shop, command, site):
    load(shop, site)
    options = ["--transport", "memory", "--out", "out"] if command == "run" else []
    result = cli(command, "mission.yaml", *options, cwd=shop.folder)
    assert result.returncode == 0, result.stderr
    return next(line for line in result.stdout.splitlines() if line.startswith("Planned"))


@pytest.mark.parametrize("command", ["check", "run"])
def test_one_line_says_how_a_mission_is_planned(shop, command):
    assert said(shop, command, SITES["a door that shuts behind each robot"]) == (
        "Planned on a roadmap of 36 places; travel: go, open, pass; errands: put, take; "
        "one robot at a time: vacant"
    )


def line_of(site, name):
    lines = site.domain().splitlines()
    return 1 + next(n for n, line in enumerate(lines) if f"(:action {name} " in line)


def test_an_action_that_a_roadmap_cannot_express_is_named_with_its_line(shop):
    site = Site(
        actions=action("cone", "?a ?b - spot", "(at ?r ?a) (lane ?a ?b)", "(not (vacant ?b))")
    )
    assert said(shop, "check", site) == (
        "Planned with ground actions, which is slow on a large map: "
        f"action 'cone' (d.pddl:{line_of(site, 'cone')}) changes 'vacant', "
        "which moves take and give back"
    )


def test_a_move_that_makes_the_roadmap_slower_is_named_with_its_line(shop):
    site = SITES["charge as successor objects"]
    slower = f"slower because action 'go' (d.pddl:{line_of(site, 'go')}) counts in the objects of"
    assert slower in load(shop, site).method.replace(f"{shop.folder}/", "")


def test_the_last_try_at_doors_that_will_not_open_is_planned_on_the_roadmap(tmp_path, no_planner):
    mixer.write(tmp_path, 2, {"doors"}, 1)
    faults = [{"action": "(open-door ?r ?a ?b ?d)", "occurrence": "all", "outcome": "fail"}]
    mission = with_settings(planmend.load(tmp_path / "scenario.yaml"), faults=faults)
    run = FinishedRun(mission, transport="memory")
    assert 0 < len(run.unmet) < len(mission.task.goals)


def test_loads_that_come_and_go_leave_one_task_and_one_analysis_of_the_robots(tmp_path):
    problem = planmend.load(warehouse.write(tmp_path, 3)).as_problem()
    first = with_objects(problem.task, {"x": "tote"})
    one_by_one = with_objects(with_objects(first, {}, ["t0"]), {"y": "tote"})
    assert one_by_one is with_objects(problem.task, {"x": "tote", "y": "tote"}, ["t0"])
    assert fleet_later(problem.fleet, one_by_one, problem.agents).travel is problem.fleet.travel
    joined = with_objects(one_by_one, {"new": "bot"})
    assert "new" in fleet_later(problem.fleet, joined, [*problem.agents, "new"]).travel
