"""Robots that lose components: restarts, fallbacks, sensing, and a teammate's help."""

import pytest

import planmend
from missions import HARBOUR, PLANNERS, FinishedRun
from planmend.capabilities.systems import read_systems
from planmend.model.steps import Step
from planmend.platform.mission.dry_run import dry_run
from planmend.recovery.remaining import RemainingPlan
from soccer import FAST, SCORED, fails, names, pitch, soccer

SLOW = [f"{name}_slow" for name in FAST]
PAIR = ("striker", "winger")


def kernels(shop, actions, goal):
    """Each kernel as the paper writes it, with the sensing that it takes."""
    systems = read_systems(shop.load(**pitch(shop, goal)).as_problem())
    model = systems.model()
    transitions = model.transitions(map(model.action, actions), model.initial)
    steps = [Step.of(t, n, "striker", str(n)) for n, t in enumerate(transitions)]
    remaining = RemainingPlan.of(
        "striker", [], [*steps, Step.finish("striker", model.goal([goal]).literals)]
    )
    return [
        (
            {
                text.replace(" striker", "")
                for text in model.facts.texts(k)
                if "senses:" not in text
            },
            systems.sensing_for("striker", model.facts, k),
        )
        for k in remaining.kernels
    ]


def test_table_3(shop):
    assert kernels(shop, ["(goto striker x)"], "(in_reach striker x)") == [
        ({"(perc x)", "(can:ctl_mot_oa)"}, {"world_state"}),
        ({"(in_reach x)"}, {"world_state"}),
    ]


def test_table_4(shop):
    plan = ["(goto striker ball)", "(grab_ball striker)"]
    plan += ["(dribble striker opp_goal)", "(score striker opp_goal)"]
    always = {"(perc opp_goal)", "(can:ctl_mot_oa)", "(can:kick)"}
    both = {"world_state", "ball_det"}
    assert kernels(shop, plan, SCORED) == [
        (always | {"(perc ball)"}, {"world_state"}),
        (always | {"(not (poss_ball))", "(perc ball)", "(in_reach ball)"}, both),
        (always | {"(poss_ball)"}, both),
        (always | {"(poss_ball)", "(in_kick_pos opp_goal)"}, both),
        ({SCORED}, {"world_state"}),
    ]


def test_without_its_sonar_the_robot_scores_slowly_by_a_precomputed_repair():
    finished = FinishedRun(planmend.load("soccer-sonar-fails"))
    assert names(finished) == SLOW
    assert [(r.by, r.precomputed) for r in finished.summary.recoveries] == [("reactive", True)]
    assert finished.events("failure")[0]["cause"] == "capability"
    assert finished.events("diagnosis")[0]["diagnoses"] == [["sonar"]]
    assert finished.events("capabilities")[0]["lost"] == ["ctl_mot_oa", "obst_data"]


def test_without_its_kicker_the_robot_ends_in_block():
    finished = FinishedRun(planmend.load("soccer-kicker-fails"))
    assert finished.did("striker") == ["(goto striker ball)", "(block striker ball own_goal)"]
    assert "(can:kick striker)" in finished.summary.reasons[SCORED]


@pytest.mark.parametrize("at", [0, 1])
def test_goto_still_runs_without_the_kicker(shop, at):
    scenario = pitch(shop, "(in_reach striker x)", init="(poss_ball striker)")
    finished = shop.run_mission(**scenario, faults=[fails("kicker", at)])
    assert (finished.did("striker"), finished.unmet) == (["(goto striker x)"], [])
    assert finished.events("failure") == finished.events("abort") == []
    assert finished.summary.gone == {"striker": ["kicker"]}


@pytest.mark.parametrize("goal", ["(poss_ball striker)", "(not (poss_ball striker))"])
def test_what_the_robot_could_do_but_not_monitor_is_not_begun(shop, goal):
    scenario = pitch(shop, goal, init="(poss_ball striker)" * goal.startswith("(not"))
    finished = shop.run_mission(**scenario, faults=[fails("kicker", 0)])
    assert finished.events("failure")[0]["cause"] == "sensing"
    assert (finished.events("action_start"), finished.unmet) == ([], [goal])
    assert "(senses:ball_det striker)" in finished.summary.reasons[goal]


def test_it_finds_a_plan_that_it_can_monitor(shop):
    goal = "(or (poss_ball striker) (and (in_reach striker x) (blocking striker x x)))"
    scenario = pitch(shop, goal, init="(in_reach striker ball)")
    assert names(shop.run_mission(**scenario)) == ["grab_ball"]
    finished = shop.run_mission(**scenario, faults=[fails("kicker", 0)])
    assert (sorted(names(finished)), finished.unmet) == (["block", "goto"], [])


@pytest.mark.parametrize("planner", PLANNERS)
@pytest.mark.parametrize(("without", "plan"), [([], FAST), (["sonar"], SLOW)])
def test_a_fallback_is_planned_only_when_it_is_needed(shop, planner, without, plan):
    finished = shop.run_mission(**soccer(agents={"striker": {"without": without}}, planner=planner))
    assert (names(finished), finished.levels, finished.events("diagnosis")) == (plan, [], [])


def test_the_planner_alone_finds_the_fallback_too(shop):
    finished = shop.run_mission(**soccer(faults=[fails("sonar", 3)], recovery=["replan"]))
    assert (names(finished), finished.levels) == (FAST[:2] + SLOW[2:], ["replan"])


def test_a_users_plan_must_be_within_the_robots_means(shop):
    shop.write("plan.txt", "(goto_slow striker ball)\n")
    assert shop.refusal(**soccer(plan="plan.txt")) == (
        "plan.txt:1: (goto_slow striker ball) cannot run: it needs (not (can:ctl_mot_oa striker))"
    )


def test_a_restart_that_works_costs_time_and_no_recovery(shop):
    finished = shop.run_mission(**soccer(faults=[fails("sonar", restart="works")]))
    assert finished.spans()[:2] == [
        ("(goto striker ball)", 0, 1, "failed"),
        ("(goto striker ball)", 3, 5, "ok"),
    ]
    assert (names(finished), finished.events("failure"), finished.summary.gone) == (FAST, [], {})
    assert [line["status"] for line in finished.events("component")] == ["restarting", "back"]


@pytest.mark.parametrize(("mode", "starts"), [("standby", [5, 7]), ("work", [0, 5])])
def test_figure_6_the_robot_may_go_to_the_ball_while_its_kicker_restarts(shop, mode, starts):
    system = {"during_restart": mode, "restart_times": {"kicker": 5}}
    finished = shop.run_mission(
        **soccer(system=system, faults=[fails("kicker", 0, restart="works")])
    )
    assert [start for _, start, _, _ in finished.spans()[:2]] == starts
    assert [a[1:-1].split()[0] for a in finished.events("component")[0]["waiting"]] == FAST[1:]
    assert (finished.unmet, finished.levels) == ([], [])


def test_a_new_plan_made_during_a_restart_counts_on_it(shop):
    faults = [fails("kicker", 0, restart="works"), {"at": 1, "add_goals": [SCORED]}]
    system = {"during_restart": "work", "restart_time": 9}
    finished = shop.run_mission(**pitch(shop, "(in_reach striker x)", system=system, faults=faults))
    assert (finished.unmet, finished.events("goal_lost"), finished.events("failure")) == (
        [],
        [],
        [],
    )
    assert finished.events("action_start", action="(grab_ball striker)")[0]["t"] == 9


@pytest.mark.parametrize(("window", "gone"), [(None, ["sonar"]), (5, [])])
def test_a_component_that_fails_too_often_is_gone(shop, window, gone):
    faults = [fails("sonar", at, restart="works") for at in (0, 3, 6)]
    finished = shop.run_mission(**soccer(system={"restart_window": window}, faults=faults))
    reasons = [line["reason"] for line in finished.events("component", status="gone")]
    assert reasons == ["it failed too often"] * len(gone)
    assert (finished.summary.gone.get("striker", []), finished.unmet) == (gone, [])


def test_two_faults_at_once_are_one_diagnosis(shop):
    faults = [fails("world_model", restart="works"), fails("sonar")]
    finished = shop.run_mission(**soccer(faults=faults))
    [diagnosis] = finished.events("diagnosis")
    assert diagnosis["violated"] == ["drive_commands", "obstacle_events", "world_events"]
    assert (diagnosis["diagnoses"], names(finished)) == ([["sonar", "world_model"]], SLOW)


def test_a_fault_hidden_behind_another_shows_after_the_first_restart(shop):
    faults = [fails("world_model", restart="works"), fails("behavior_exec", restart="works")]
    finished = shop.run_mission(**soccer(faults=faults))
    found = [(line["t"], line["suspects"]) for line in finished.events("diagnosis")]
    assert (found, finished.unmet) == ([(1, ["world_model"]), (3, ["behavior_exec"])], [])


def test_a_spare_component_keeps_the_capability(shop):
    scenario = soccer(faults=[fails("sonar", 0)])
    system = scenario["systems"]["robot"]
    system["components"].append("lidar")
    system["properties"]["scans"] = ["lidar"]
    system["sensing"]["obst_data"] = ["sonar or lidar"]
    finished = shop.run_mission(**scenario)
    assert (names(finished), finished.events("capabilities")) == (FAST, [])


def test_a_dead_actuator_that_no_property_shows_fails_its_actions(shop):
    finished = shop.run_mission(**soccer(faults=[fails("behavior_exec", violates=[])]))
    assert (finished.events("diagnosis"), finished.did("striker")) == ([], [])
    assert finished.events("failure")[0]["cause"] == "action"


def test_a_dead_sensor_gives_wrong_values_which_fool_only_an_agent_that_cannot_tell(shop):
    scenario = pitch(shop, "(poss_ball striker)", init="(poss_ball striker)")
    fooled = shop.run_mission(**scenario, faults=[fails("kicker", violates=[])])
    assert fooled.events("failure")[0]["facts"] == ["(poss_ball striker)"]
    assert fooled.events("world") == []
    warned = shop.run_mission(**scenario, faults=[fails("kicker")])
    assert warned.events("failure") == warned.events("action_start") == []


def test_what_changed_while_a_sensor_was_out_is_seen_when_it_is_back(shop):
    faults = [fails("kicker", 3, restart="works"), {"at": 4, "remove": ["(poss_ball striker)"]}]
    finished = shop.run_mission(**soccer(faults=faults))
    [failure] = finished.events("failure")
    assert (failure["t"], failure["facts"], finished.unmet) == (5, ["(poss_ball striker)"], [])


def test_a_durative_action_is_aborted_when_it_loses_a_capability(shop):
    calm = shop.run_mission(**HARBOUR)
    action, start, end, _ = calm.spans()[0]
    name, agent = action[1:-1].split()[0], calm.events("action_start", action=action)[0]["agent"]
    system = {
        "components": ["motor"],
        "properties": {"current": ["motor"]},
        "acting": {"work": ["motor"]},
        "actions": {name: ["work"]},
    }
    fault = fails("motor", (start + end) / 2, agent, restart="works")
    finished = shop.run_mission(**HARBOUR, systems={agent: system}, faults=[fault])
    [abort] = finished.events("abort")
    assert (abort["action"], abort["facts"], finished.unmet) == (
        action,
        [f"(can:work {agent})"],
        [],
    )


def with_winger(shop, goal, *faults, robots=PAIR, **settings):
    agents = {"striker": {"goals": [goal]}, **settings}
    return shop.run_mission(**pitch(shop, goal, robots, agents=agents, faults=faults))


def test_a_teammates_working_sensor_sets_a_fooled_agent_right(shop):
    finished = with_winger(shop, "(in_kick_pos striker x)", fails("kicker", 0, violates=[]))
    assert (finished.unmet, finished.events("diagnosis"), finished.levels[-1]) == ([], [], "replan")
    assert len(finished.summary.conversations) == 1


def test_a_teammate_that_has_the_capability_acts_for_it(shop):
    broken = [fails("kicker"), fails("kicker", 0, "back")]
    finished = with_winger(shop, SCORED, *broken, robots=(*PAIR, "back"), back={})
    assert (finished.unmet, names(finished, "winger"), names(finished, "back")) == ([], FAST, [])
    assert finished.levels == ["help"]


def test_a_teammate_senses_for_it_and_its_readings_are_then_right(shop):
    stolen = {"at": 9, "remove": ["(poss_ball striker)"]}
    finished = with_winger(shop, "(poss_ball striker)", fails("kicker"), stolen)
    [watch] = finished.events("watch")
    assert (watch["agent"], watch["teammate"], watch["capability"]) == (*PAIR[::-1], "ball_det")
    assert (names(finished), finished.levels) == (
        ["goto", *["grab_ball"] * 2],
        ["help", "reactive"],
    )
    assert (finished.did("winger"), finished.unmet) == ([], [])


@pytest.mark.parametrize("mishap", [fails("kicker", 3.5, "back"), {"at": 3.5, "crash": "back"}])
def test_when_the_watcher_fails_another_takes_over(shop, mishap):
    goal = "(in_kick_pos striker x)"
    finished = with_winger(shop, goal, fails("kicker"), mishap, robots=(*PAIR, "back"))
    assert ([line["agent"] for line in finished.events("watch")], finished.unmet) == (
        ["back", "winger"],
        [],
    )
    assert {line["cause"] for line in finished.events("failure")} == {"sensing"}


@pytest.mark.parametrize("winger", [{"without": ["kicker"]}, {"unaware_of": ["(poss_ball ?r)"]}])
def test_a_teammate_that_cannot_sense_it_either_refuses(shop, winger):
    finished = with_winger(shop, "(poss_ball striker)", fails("kicker"), winger=winger)
    assert (finished.events("watch"), finished.unmet) == ([], ["(poss_ball striker)"])
    assert finished.summary.conversations[0].refused == ["winger"]


def test_a_first_plan_may_hold_a_watch_and_be_run_from_its_file(shop):
    settings = {"striker": {"without": ["kicker"]}}
    scenario = pitch(shop, "(poss_ball striker)", PAIR, agents=settings)
    lines, left_out = dry_run(shop.load(**scenario), None)
    assert not left_out
    shop.write("plan.txt", "\n".join(lines))
    finished = shop.run_mission(**scenario, plan="plan.txt")
    assert (len(finished.events("watch")), names(finished), finished.levels) == (1, FAST[:2], [])
    shop.write("plan.txt", "(restart:sonar striker)")
    assert "cannot run" in shop.refusal(**scenario, plan="plan.txt")


def test_a_rover_loses_its_camera_over_xmpp():
    mission = planmend.load("camera-fails")
    finished = FinishedRun(mission, transport="xmpp")
    assert finished.lines == FinishedRun(mission).lines
    assert finished.events("diagnosis")[0]["diagnoses"] == [["camera"], ["frame_grabber"]]
    assert [(w["agent"], w["capability"]) for w in finished.events("watch")] == [
        ("rover_b", "terrain")
    ]
    assert finished.summary.unexpected == []


@pytest.mark.parametrize("recovery", [[], ["reactive", "help", "replan"]])
def test_lucky_progress_skips_steps_and_is_no_failure(shop, recovery):
    luck = {"at": 0, "add": ["(poss_ball striker)"]}
    finished = shop.run_mission(**soccer(faults=[luck], recovery=recovery))
    assert finished.events("skip")[0]["actions"] == ["(goto striker ball)", "(grab_ball striker)"]
    assert (names(finished), finished.events("failure")) == (FAST[2:], [])


def test_a_teammates_trouble_keeps_nobody_from_skipping(shop):
    goals = {"striker": "(in_kick_pos striker x)", "winger": "(in_reach winger x)"}
    agents = {name: {"goals": [goal]} for name, goal in goals.items()}
    fault = {"at": 0, "add": ["(poss_ball striker)"], "remove": ["(perc winger x)"]}
    both = f"(and {' '.join(goals.values())})"
    finished = shop.run_mission(**pitch(shop, both, PAIR, agents=agents, faults=[fault]))
    assert (names(finished), finished.events("failure", agent="striker")) == (["dribble"], [])


def test_luck_skips_no_step_that_a_teammate_relies_on(shop):
    world = ("1-2 2-3", {"a": 1, "b": 2}, {"k": 3}, "(has_blade b) (sand w3)")
    finished = shop.run_mars(*world, faults=[{"at": 0, "add": ["(path w1 w1)"]}])
    assert (finished.did("b"), finished.events("skip")) == (["(clear_sand b w2 w3)"], [])
    finished = shop.run_mars(*world, faults=[{"at": 0, "remove": ["(sand w3)"]}])
    assert (finished.did("b"), finished.unmet, finished.levels) == ([], [], [])
