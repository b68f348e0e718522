"""Robots that lose components: restarts, fallbacks, sensing, and a teammate's help."""

import pytest

import planmend
from missions import HARBOUR, PLANNERS, Flown
from planmend.capabilities.systems import read_systems
from planmend.model.steps import Step
from planmend.platform.rehearsal import rehearse
from planmend.recovery.course import Course
from soccer import FAST, SCORED, fails, names, pitch, soccer

SLOW = [f"{name}_slow" for name in FAST]
PAIR = ("striker", "winger")


def kernels(shop, actions, goal):
    """Each kernel as the paper writes it, with the sensing that it takes."""
    systems = read_systems(shop.load(**pitch(shop, goal)).as_problem())
    model = systems.model()
    transitions = model.transitions(map(model.action, actions), model.initial)
    steps = [Step.of(t, n, "striker", str(n)) for n, t in enumerate(transitions)]
    course = Course.of("striker", [], [*steps, Step.finish("striker", model.goal([goal]).literals)])
    return [
        (
            {
                text.replace(" striker", "")
                for text in model.facts.texts(k)
                if "senses:" not in text
            },
            systems.sensing_for("striker", model.facts, k),
        )
        for k in course.kernels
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
    flown = Flown(planmend.load("soccer-sonar-fails"))
    assert names(flown) == SLOW
    assert [(r.by, r.precomputed) for r in flown.summary.recoveries] == [("reactive", True)]
    assert flown.events("failure")[0]["cause"] == "capability"
    assert flown.events("diagnosis")[0]["diagnoses"] == [["sonar"]]
    assert flown.events("capabilities")[0]["lost"] == ["ctl_mot_oa", "obst_data"]


def test_without_its_kicker_the_robot_ends_in_block():
    flown = Flown(planmend.load("soccer-kicker-fails"))
    assert flown.did("striker") == ["(goto striker ball)", "(block striker ball own_goal)"]
    assert "(can:kick striker)" in flown.summary.reasons[SCORED]


@pytest.mark.parametrize("at", [0, 1])
def test_goto_still_runs_without_the_kicker(shop, at):
    scenario = pitch(shop, "(in_reach striker x)", init="(poss_ball striker)")
    flown = shop.fly(**scenario, faults=[fails("kicker", at)])
    assert (flown.did("striker"), flown.unmet) == (["(goto striker x)"], [])
    assert flown.events("failure") == flown.events("abort") == []
    assert flown.summary.gone == {"striker": ["kicker"]}


@pytest.mark.parametrize("goal", ["(poss_ball striker)", "(not (poss_ball striker))"])
def test_what_the_robot_could_do_but_not_monitor_is_not_begun(shop, goal):
    scenario = pitch(shop, goal, init="(poss_ball striker)" * goal.startswith("(not"))
    flown = shop.fly(**scenario, faults=[fails("kicker", 0)])
    assert flown.events("failure")[0]["cause"] == "sensing"
    assert (flown.events("action_start"), flown.unmet) == ([], [goal])
    assert "(senses:ball_det striker)" in flown.summary.reasons[goal]


def test_it_finds_a_plan_that_it_can_monitor(shop):
    goal = "(or (poss_ball striker) (and (in_reach striker x) (blocking striker x x)))"
    scenario = pitch(shop, goal, init="(in_reach striker ball)")
    assert names(shop.fly(**scenario)) == ["grab_ball"]
    flown = shop.fly(**scenario, faults=[fails("kicker", 0)])
    assert (sorted(names(flown)), flown.unmet) == (["block", "goto"], [])


@pytest.mark.parametrize("planner", PLANNERS)
@pytest.mark.parametrize(("without", "plan"), [([], FAST), (["sonar"], SLOW)])
def test_a_fallback_is_planned_only_when_it_is_needed(shop, planner, without, plan):
    flown = shop.fly(**soccer(agents={"striker": {"without": without}}, planner=planner))
    assert (names(flown), flown.levels, flown.events("diagnosis")) == (plan, [], [])


def test_the_planner_alone_finds_the_fallback_too(shop):
    flown = shop.fly(**soccer(faults=[fails("sonar", 3)], recovery=["replan"]))
    assert (names(flown), flown.levels) == (FAST[:2] + SLOW[2:], ["replan"])


def test_a_users_plan_must_be_within_the_robots_means(shop):
    shop.write("plan.txt", "(goto_slow striker ball)\n")
    assert shop.refusal(**soccer(plan="plan.txt")) == (
        "plan.txt:1: (goto_slow striker ball) cannot run: it needs (not (can:ctl_mot_oa striker))"
    )


def test_a_restart_that_works_costs_time_and_no_recovery(shop):
    flown = shop.fly(**soccer(faults=[fails("sonar", restart="works")]))
    assert flown.spans()[:2] == [
        ("(goto striker ball)", 0, 1, "failed"),
        ("(goto striker ball)", 3, 5, "ok"),
    ]
    assert (names(flown), flown.events("failure"), flown.summary.gone) == (FAST, [], {})
    assert [line["status"] for line in flown.events("component")] == ["restarting", "back"]


@pytest.mark.parametrize(("mode", "starts"), [("standby", [5, 7]), ("work", [0, 5])])
def test_figure_6_the_robot_may_go_to_the_ball_while_its_kicker_restarts(shop, mode, starts):
    system = {"during_restart": mode, "restart_times": {"kicker": 5}}
    flown = shop.fly(**soccer(system=system, faults=[fails("kicker", 0, restart="works")]))
    assert [start for _, start, _, _ in flown.spans()[:2]] == starts
    assert [a[1:-1].split()[0] for a in flown.events("component")[0]["waiting"]] == FAST[1:]
    assert (flown.unmet, flown.levels) == ([], [])


def test_a_new_plan_made_during_a_restart_counts_on_it(shop):
    faults = [fails("kicker", 0, restart="works"), {"at": 1, "add_goals": [SCORED]}]
    system = {"during_restart": "work", "restart_time": 9}
    flown = shop.fly(**pitch(shop, "(in_reach striker x)", system=system, faults=faults))
    assert (flown.unmet, flown.events("goal_lost"), flown.events("failure")) == ([], [], [])
    assert flown.events("action_start", action="(grab_ball striker)")[0]["t"] == 9


@pytest.mark.parametrize(("window", "gone"), [(None, ["sonar"]), (5, [])])
def test_a_component_that_fails_too_often_is_gone(shop, window, gone):
    faults = [fails("sonar", at, restart="works") for at in (0, 3, 6)]
    flown = shop.fly(**soccer(system={"restart_window": window}, faults=faults))
    reasons = [line["reason"] for line in flown.events("component", status="gone")]
    assert reasons == ["it failed too often"] * len(gone)
    assert (flown.summary.gone.get("striker", []), flown.unmet) == (gone, [])


def test_two_faults_at_once_are_one_diagnosis(shop):
    faults = [fails("world_model", restart="works"), fails("sonar")]
    flown = shop.fly(**soccer(faults=faults))
    [diagnosis] = flown.events("diagnosis")
    assert diagnosis["violated"] == ["drive_commands", "obstacle_events", "world_events"]
    assert (diagnosis["diagnoses"], names(flown)) == ([["sonar", "world_model"]], SLOW)


def test_a_fault_hidden_behind_another_shows_after_the_first_restart(shop):
    faults = [fails("world_model", restart="works"), fails("behavior_exec", restart="works")]
    flown = shop.fly(**soccer(faults=faults))
    found = [(line["t"], line["suspects"]) for line in flown.events("diagnosis")]
    assert (found, flown.unmet) == ([(1, ["world_model"]), (3, ["behavior_exec"])], [])


def test_a_spare_component_keeps_the_capability(shop):
    scenario = soccer(faults=[fails("sonar", 0)])
    system = scenario["systems"]["robot"]
    system["components"].append("lidar")
    system["properties"]["scans"] = ["lidar"]
    system["sensing"]["obst_data"] = ["sonar or lidar"]
    flown = shop.fly(**scenario)
    assert (names(flown), flown.events("capabilities")) == (FAST, [])


def test_a_dead_actuator_that_no_property_shows_fails_its_actions(shop):
    flown = shop.fly(**soccer(faults=[fails("behavior_exec", violates=[])]))
    assert (flown.events("diagnosis"), flown.did("striker")) == ([], [])
    assert flown.events("failure")[0]["cause"] == "action"


def test_a_dead_sensor_gives_wrong_values_which_fool_only_an_agent_that_cannot_tell(shop):
    scenario = pitch(shop, "(poss_ball striker)", init="(poss_ball striker)")
    fooled = shop.fly(**scenario, faults=[fails("kicker", violates=[])])
    assert fooled.events("failure")[0]["facts"] == ["(poss_ball striker)"]
    assert fooled.events("world") == []
    warned = shop.fly(**scenario, faults=[fails("kicker")])
    assert warned.events("failure") == warned.events("action_start") == []


def test_what_changed_while_a_sensor_was_out_is_seen_when_it_is_back(shop):
    faults = [fails("kicker", 3, restart="works"), {"at": 4, "remove": ["(poss_ball striker)"]}]
    flown = shop.fly(**soccer(faults=faults))
    [failure] = flown.events("failure")
    assert (failure["t"], failure["facts"], flown.unmet) == (5, ["(poss_ball striker)"], [])


def test_a_durative_action_is_aborted_when_it_loses_a_capability(shop):
    calm = shop.fly(**HARBOUR)
    action, start, end, _ = calm.spans()[0]
    name, agent = action[1:-1].split()[0], calm.events("action_start", action=action)[0]["agent"]
    system = {
        "components": ["motor"],
        "properties": {"current": ["motor"]},
        "acting": {"work": ["motor"]},
        "actions": {name: ["work"]},
    }
    fault = fails("motor", (start + end) / 2, agent, restart="works")
    flown = shop.fly(**HARBOUR, systems={agent: system}, faults=[fault])
    [abort] = flown.events("abort")
    assert (abort["action"], abort["facts"], flown.unmet) == (action, [f"(can:work {agent})"], [])


def with_winger(shop, goal, *faults, robots=PAIR, **settings):
    agents = {"striker": {"goals": [goal]}, **settings}
    return shop.fly(**pitch(shop, goal, robots, agents=agents, faults=faults))


def test_a_teammates_working_sensor_sets_a_fooled_agent_right(shop):
    flown = with_winger(shop, "(in_kick_pos striker x)", fails("kicker", 0, violates=[]))
    assert (flown.unmet, flown.events("diagnosis"), flown.levels[-1]) == ([], [], "replan")
    assert len(flown.summary.conversations) == 1


def test_a_teammate_that_has_the_capability_acts_for_it(shop):
    broken = [fails("kicker"), fails("kicker", 0, "back")]
    flown = with_winger(shop, SCORED, *broken, robots=(*PAIR, "back"), back={})
    assert (flown.unmet, names(flown, "winger"), names(flown, "back")) == ([], FAST, [])
    assert flown.levels == ["help"]


def test_a_teammate_senses_for_it_and_its_readings_are_then_right(shop):
    stolen = {"at": 9, "remove": ["(poss_ball striker)"]}
    flown = with_winger(shop, "(poss_ball striker)", fails("kicker"), stolen)
    [watch] = flown.events("watch")
    assert (watch["agent"], watch["teammate"], watch["capability"]) == (*PAIR[::-1], "ball_det")
    assert (names(flown), flown.levels) == (["goto", *["grab_ball"] * 2], ["help", "reactive"])
    assert (flown.did("winger"), flown.unmet) == ([], [])


@pytest.mark.parametrize("mishap", [fails("kicker", 3.5, "back"), {"at": 3.5, "crash": "back"}])
def test_when_the_watcher_fails_another_takes_over(shop, mishap):
    goal = "(in_kick_pos striker x)"
    flown = with_winger(shop, goal, fails("kicker"), mishap, robots=(*PAIR, "back"))
    assert ([line["agent"] for line in flown.events("watch")], flown.unmet) == (
        ["back", "winger"],
        [],
    )
    assert {line["cause"] for line in flown.events("failure")} == {"sensing"}


@pytest.mark.parametrize("winger", [{"without": ["kicker"]}, {"unaware_of": ["(poss_ball ?r)"]}])
def test_a_teammate_that_cannot_sense_it_either_refuses(shop, winger):
    flown = with_winger(shop, "(poss_ball striker)", fails("kicker"), winger=winger)
    assert (flown.events("watch"), flown.unmet) == ([], ["(poss_ball striker)"])
    assert flown.summary.conversations[0].refused == ["winger"]


def test_a_first_plan_may_hold_a_watch_and_be_flown_from_its_file(shop):
    settings = {"striker": {"without": ["kicker"]}}
    scenario = pitch(shop, "(poss_ball striker)", PAIR, agents=settings)
    lines, left_out = rehearse(shop.load(**scenario), None)
    assert not left_out
    shop.write("plan.txt", "\n".join(lines))
    flown = shop.fly(**scenario, plan="plan.txt")
    assert (len(flown.events("watch")), names(flown), flown.levels) == (1, FAST[:2], [])
    shop.write("plan.txt", "(restart:sonar striker)")
    assert "cannot run" in shop.refusal(**scenario, plan="plan.txt")


def test_a_rover_loses_its_camera_over_xmpp():
    mission = planmend.load("camera-fails")
    flown = Flown(mission, transport="xmpp")
    assert flown.lines == Flown(mission).lines
    assert flown.events("diagnosis")[0]["diagnoses"] == [["camera"], ["frame_grabber"]]
    assert [(w["agent"], w["capability"]) for w in flown.events("watch")] == [
        ("rover_b", "terrain")
    ]
    assert flown.summary.unexpected == []


@pytest.mark.parametrize("recovery", [[], ["reactive", "help", "replan"]])
def test_lucky_progress_skips_steps_and_is_no_failure(shop, recovery):
    luck = {"at": 0, "add": ["(poss_ball striker)"]}
    flown = shop.fly(**soccer(faults=[luck], recovery=recovery))
    assert flown.events("skip")[0]["actions"] == ["(goto striker ball)", "(grab_ball striker)"]
    assert (names(flown), flown.events("failure")) == (FAST[2:], [])


def test_a_teammates_trouble_keeps_nobody_from_skipping(shop):
    goals = {"striker": "(in_kick_pos striker x)", "winger": "(in_reach winger x)"}
    agents = {name: {"goals": [goal]} for name, goal in goals.items()}
    fault = {"at": 0, "add": ["(poss_ball striker)"], "remove": ["(perc winger x)"]}
    both = f"(and {' '.join(goals.values())})"
    flown = shop.fly(**pitch(shop, both, PAIR, agents=agents, faults=[fault]))
    assert (names(flown), flown.events("failure", agent="striker")) == (["dribble"], [])


def test_luck_skips_no_step_that_a_teammate_relies_on(shop):
    world = ("1-2 2-3", {"a": 1, "b": 2}, {"k": 3}, "(has_blade b) (sand w3)")
    flown = shop.fly_mars(*world, faults=[{"at": 0, "add": ["(path w1 w1)"]}])
    assert (flown.did("b"), flown.events("skip")) == (["(clear_sand b w2 w3)"], [])
    flown = shop.fly_mars(*world, faults=[{"at": 0, "remove": ["(sand w3)"]}])
    assert (flown.did("b"), flown.unmet, flown.levels) == ([], [], [])
