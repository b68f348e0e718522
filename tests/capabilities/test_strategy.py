"""Agents that choose among ranked goals."""

import pytest

from soccer import DEFEND, FAST, SCORE, SCORED, fails, names, pitch, soccer

BOTH = [SCORE, DEFEND]
OUTRUN = {"at": 1, "remove": ["(closer striker ball)"]}
PATROL = [{"goal": "(poss_ball striker)"}, {"goal": "(not (poss_ball striker))"}]


def choices(finished, agent="striker"):
    return [(x["status"], x.get("name")) for x in finished.events("strategy", agent=agent)]


def test_it_takes_the_best_goal_and_then_idles(shop):
    finished = shop.run_mission(**soccer(BOTH))
    assert choices(finished) == [("selected", "score"), ("achieved", "score"), ("idle", None)]
    assert (names(finished), finished.levels, finished.summary.achieved) == (
        FAST,
        [],
        {"striker": ["score"]},
    )


def test_a_broken_invariant_aborts_the_action_and_the_plan(shop):
    finished = shop.run_mission(**soccer(BOTH, faults=[OUTRUN], retries=0))
    assert finished.spans() == [
        ("(goto striker ball)", 0, 1, "failed"),
        ("(block striker ball own_goal)", 1, 3, "ok"),
    ]
    assert choices(finished)[1:3] == [("aborted", "score"), ("selected", "defend")]
    assert (finished.events("abort")[0]["cause"], finished.events("failure")) == ("strategy", [])
    assert finished.summary.reasons == {
        SCORED: "its invariant (closer striker ball) no longer holds"
    }


def test_a_precondition_is_needed_only_to_begin(shop):
    aim = {"goal": SCORED, "precondition": "(closer striker ball)"}
    faults = [OUTRUN, fails("sonar", 3)]
    assert shop.run_mission(**soccer([aim], faults=faults, recovery=["replan"])).unmet == []


def test_a_better_goal_waits_for_the_present_one(shop):
    finished = shop.run_mission(**soccer(BOTH, faults=[OUTRUN | {"at": 0, "until": 1}]))
    assert finished.summary.achieved == {"striker": ["defend", "score"]}


def test_an_idle_agent_wakes_when_a_goal_becomes_possible(shop):
    finished = shop.run_mission(**soccer([SCORE], faults=[OUTRUN | {"until": 20}], planner_delay=3))
    assert [status for status, _ in choices(finished)] == [
        *("selected", "aborted", "idle", "selected", "achieved", "idle")
    ]
    assert finished.spans()[1][:2] == ("(goto striker ball)", 23)


def test_a_goal_with_no_plan_yields_to_the_next_from_the_start(shop):
    never = {"name": "both", "goal": "(and (poss_ball striker) (not (poss_ball striker)))"}
    finished = shop.run_mission(**soccer([never, DEFEND]))
    assert choices(finished)[:2] == [("no_plan", "both"), ("selected", "defend")]
    assert finished.summary.reasons == {SCORED: "no strategy led to it"}


def test_with_a_vital_component_gone_it_idles(shop):
    finished = shop.run_mission(**soccer(BOTH, faults=[fails("world_model")]))
    assert (finished.did("striker"), choices(finished)[-1]) == ([], ("idle", None))
    assert finished.summary.reasons[SCORED] == "it cannot be monitored without world_state"


def test_without_replanning_a_failed_goal_is_not_selected_again(shop):
    finished = shop.run_mission(**soccer(BOTH, faults=[fails("sonar")], recovery=[]))
    assert (names(finished), finished.levels) == (["block_slow"], [])


def test_a_patrol_goes_on_to_the_time_limit_and_without_one_stops(shop):
    limited = shop.run_mission(**soccer(PATROL, time_limit=30))
    assert limited.lines[-1]["stopped"] == "time_limit"
    finished = shop.run_mission(**soccer(PATROL))
    assert finished.events("strategy", reason="the strategy would go round in a circle")
    assert len(finished.summary.achieved["striker"]) < len(limited.summary.achieved["striker"])


def test_a_goal_that_a_teammate_has_yields_to_the_next(shop):
    guard = {"name": "guard", "goal": "(blocking winger ball own_goal)"}
    agents = {"striker": {"strategy": BOTH}, "winger": {"strategy": [{"goal": SCORED}, guard]}}
    finished = shop.run_mission(**pitch(shop, SCORED, ("striker", "winger"), agents=agents))
    assert (names(finished), names(finished, "winger")) == (FAST, ["block"])


def test_the_other_goals_go_to_the_other_agents(shop):
    goal = f"(and {SCORED} (in_reach winger x) (in_reach striker x))"
    finished = shop.run_mission(**pitch(shop, goal, ("striker", "winger"), strategy=BOTH))
    assert (names(finished), finished.did("winger")) == (FAST, ["(goto winger x)"])
    assert finished.summary.reasons == {
        "(in_reach striker x)": "it needs striker, which follows a strategy of its own"
    }


def test_a_crashed_agents_goal_goes_to_the_auction(shop):
    crash = {"at": 1, "crash": "striker"}
    finished = shop.run_mission(
        **pitch(shop, SCORED, ("striker", "winger"), strategy=BOTH, faults=[crash])
    )
    assert (names(finished, "winger"), finished.unmet) == (FAST, [])


@pytest.mark.parametrize(("helps", "achieved"), [("always", ["wait"]), ("never", [])])
def test_it_asks_a_teammate_to_watch_its_invariant(shop, helps, achieved):
    aim = {"name": "wait", "goal": "(in_reach striker x)", "invariant": "(not (poss_ball winger))"}
    agents = {"striker": {"strategy": [aim]}, "winger": {"helps": helps}}
    scenario = pitch(
        shop, "(and)", ("striker", "winger"), agents=agents, faults=[fails("kicker", 0)]
    )
    finished = shop.run_mission(**scenario)
    assert finished.summary.achieved.get("striker", []) == achieved
    assert len(finished.events("watch")) == len(achieved)


def test_it_asks_again_once_the_teammate_is_out_of_standby(shop):
    aim = {"name": "wait", "goal": "(in_reach striker x)", "invariant": "(not (poss_ball winger))"}
    faults = [fails("kicker", 0), fails("sonar", 1, "winger", restart="works")]
    finished = shop.run_mission(
        **pitch(shop, "(and)", ("striker", "winger"), strategy=[aim], faults=faults)
    )
    assert finished.events("message", kind="refusal")[0]["reason"] == "it is in standby"
    assert finished.summary.achieved == {"striker": ["wait"]}


def test_expectations_of_strategies_and_components_are_checked(shop):
    expect = {"achieved": {"striker": ["defend"]}, "gone": {"striker": ["sonar"]}}
    assert shop.run_mission(**soccer(BOTH, expect=expect)).summary.unexpected == [
        "striker achieved score; expected defend",
        "striker gave up nothing; expected sonar",
    ]
