"""The free scheduler in virtual time: what robots do while others are out of reach."""

import functools
import itertools
import math
import random
import shutil

import networkx
import pytest

import planmend
from harness import on_board_campaign as campaign
from harness import warehouse as floors
from harness.random_faults import run_mission, with_settings
from harness.virtual_time import VirtualRun
from missions import DATA, case
from planmend.model.state import NOTHING
from planmend.onboard import claims, interlock, leases, peer
from planmend.onboard.last_writer_wins import LastWriterWins
from planmend.onboard.local_world import DISPUTED
from planmend.onboard.robot_states import TRANSITIONS, RobotState
from planmend.platform.runtime.journal import Journal
from planmend.protocol.entries import Entry, Pause

OPEN, TRAFFIC = "warehouse", "warehouse, one robot to a cell"
PLANNERS = ("planning.b0", "planning.b1", "planning.b2")


def warehouse(name=OPEN, **settings):
    """Three robots have ten seconds of work, and a lease of six."""
    return VirtualRun(with_settings(campaign.prepared(name)[0], **settings), 0, as_text=True)


def played(run):
    assert run.play()
    assert list(campaign.objections(run)) == []
    return run


def events(run, event, **where):
    return [x for x in run.lines if x["event"] == event and where.items() <= x.items()]


def orders_by(run, time):
    """A list that will have the orders given until then."""
    given = []
    run.at(time, lambda: given.extend(itertools.chain(*run.floor.orders.values())))
    return given


def close_an_aisle(run, time, action):
    _, _, origin, target = action[1:-1].split()
    gone = run.floor.model.facts.partial([f"(not (next {origin} {target}))"])
    run.at(time, lambda: [run.floor.world.impose(gone), run.floor.report(action.split()[1], gone)])


@pytest.fixture(scope="module")
def nominal():
    return played(warehouse()).floor.orders


@pytest.mark.parametrize("how", ["kill", "freeze"])
def test_robots_finish_without_the_control_agent_and_the_planners(nominal, how):
    run = warehouse()
    for address in ("control", *PLANNERS):
        getattr(run, how)(address, 1.5, 40)
    close_an_aisle(run, 2, next(a for a in nominal["b0"][5:] if "drive" in a))
    given = orders_by(run, 40)
    played(run)
    assert (run.lines[-1]["unmet"], events(run, "silent")) == ([], [])
    assert len(given) == len(events(run, "action_start")) > 30
    assert events(run, "recovery", by="reactive", agent="b0")
    assert events(run, "action_end")[-1]["t"] * run.mission.scenario.time_unit < 15


def test_without_the_server_robots_mend_and_go_on_until_their_leases_run_out(nominal):
    run = warehouse()
    run.stop_server(1.5, 30)
    close_an_aisle(run, 2, next(a for a in nominal["b0"][4:] if "drive" in a))
    early, late = orders_by(run, 7.5), orders_by(run, 31)
    played(run)
    assert [a for a in early if "pick" in a or "drop" in a]
    assert all("drive" in action for action in set(late) - set(early))
    assert len(late) < len(events(run, "action_start"))
    assert events(run, "recovery")[0]["t"] < 5
    assert (run.lines[-1]["unmet"], events(run, "silent")) == ([], [])


def test_a_second_try_needs_no_new_consent():
    run = warehouse(lease=60, retries=20)
    run.floor.failing = 0.3
    run.stop_server(1.5, 40)
    given = orders_by(run, 40)
    played(run)
    assert [x for x in events(run, "action_end", status="failed") if "drive" not in x["action"]]
    assert len(given) == len(events(run, "action_start"))


def test_another_planning_agent_leads_once_the_first_is_gone():
    """No robot can take the new goal while its tote is nowhere, so that goes to the planners."""
    new = {"at": 5, "add_objects": {"late": "tote"}, "add_goals": ["(on late c0_0)"]}
    run = warehouse(faults=[new, {"at": 20, "remove_goals": new["add_goals"]}])
    run.kill("planning.b0", 1.5, math.inf)
    played(run)
    assert events(run, "message", kind="team-plan")[-1]["from"] == "planner:b1"
    assert run.lines[-1]["unmet"] == []


def test_a_silent_robots_goals_move_only_after_its_lease_and_it_rejoins():
    run = warehouse()
    run.freeze("execution.b1", 1, 9)
    played(run)
    unit = run.mission.scenario.time_unit
    [silent], [back] = events(run, "silent", agent="b1"), events(run, "return", agent="b1")
    assert 5.5 < silent["t"] * unit < 8 < back["t"] * unit
    assert events(run, "recovery")[0]["t"] >= silent["t"]
    assert run.lines[-1]["unmet"] == []


def test_a_restarted_robot_takes_its_plan_up_with_nobody_to_ask(nominal):
    run = warehouse()
    run.stop_server(1.5, 5)
    run.kill("execution.b0", 1.9, 0.5)
    played(run)
    [failed] = events(run, "action_end", status="failed")
    assert "restarted" in failed["detail"]
    assert (len(run.floor.orders["b0"]), events(run, "silent")) == (len(nominal["b0"]) + 1, [])


def test_a_robot_that_has_lost_its_journal_catches_up_from_the_others():
    run = warehouse()
    run.kill("execution.b0", 3, 1)
    run.at(3.5, run.nodes["execution.b0"].journal.clear)
    assert played(run).lines[-1]["unmet"] == []


def test_a_dead_robots_last_deeds_reach_the_record_through_its_teammates():
    run = warehouse(TRAFFIC)
    run.kill("control", 1, 4)
    run.kill("execution.b0", 4, math.inf)
    played(run)
    assert len(events(run, "action_start", agent="b0")) == len(run.floor.orders["b0"]) > 3


def test_a_large_team_is_relayed_by_the_control_agent_and_does_without_it(monkeypatch):
    monkeypatch.setattr(peer, "SMALL_TEAM", 2)
    run = warehouse(TRAFFIC)
    run.freeze("control", 3, 30)
    given = orders_by(run, 30)
    assert played(run).lines[-1]["unmet"] == []
    assert len(given) == len(events(run, "action_start"))
    assert campaign.main(["--missions", "14", "--first", "100"]) == 0


@pytest.mark.parametrize(("deaf", "waits"), [("b1", True), ("b2", False)])
def test_in_a_large_team_a_repair_waits_only_for_those_who_must_yield(
    tmp_path, monkeypatch, deaf, waits
):
    """b0's way round crosses the row that b1 will come along. b2 is far away."""
    monkeypatch.setattr(peer, "SMALL_TEAM", 1)
    cells = floors.neighbours((x, y) for x in range(14) for y in range(4))
    goals = ["(at b0 c9_0)", "(at b1 c0_1)", "(at b2 c13_3)"]
    floors.write(tmp_path, 3, traffic=True)
    (tmp_path / "problem.pddl").write_text(
        floors.layout(cells, ["c0_0", "c13_1", "c0_3"], [], goals)
    )
    run = VirtualRun(with_settings(planmend.load(tmp_path), lease=60, recovery=["reactive"]), 0)
    run.cut([("control", f"execution.{deaf}")], 1.5, 1.8)
    lane = run.floor.model.facts.partial(["(not (next c3_0 c4_0))", "(not (next c2_0 c3_0))"])
    run.at(1.6, lambda: (run.floor.world.impose(lane), run.floor.report("b0", lane)))
    given = orders_by(run, 3.25)
    assert played(run).lines[-1]["unmet"] == []
    assert any(order.startswith("(drive b0") and order.endswith("_1)") for order in given) != waits


def test_the_team_goes_on_when_only_a_planning_agent_heard_a_dead_robots_last_words():
    _, run = campaign.arranged(5894)
    played(run)
    assert [line["agent"] for line in events(run, "silent")] == ["b1"]
    assert run.lines[-1]["unmet"] == []


def test_a_request_from_a_robots_earlier_life_does_not_hide_its_present_one():
    _, run = campaign.arranged(7868)
    assert played(run).lines[-1]["unmet"] == []


def test_the_mission_waits_for_a_paused_robot():
    run = warehouse()
    for time, paused in ((2, True), (40, False)):
        run.at(time, lambda paused=paused: run.orders.append(Pause(agent="b0", paused=paused)))
    before, after = orders_by(run, 3), orders_by(run, 39)
    played(run)
    assert [a for a in before if " b0 " in a] == [a for a in after if " b0 " in a]
    assert run.lines[-1]["unmet"] == []


def test_a_success_that_an_unheard_report_contradicts_leaves_the_trace_legal(nominal):
    """`b1` wrongly reports an aisle shut, while `b0` is out of range and drives through it."""
    run = warehouse()
    _, _, origin, target = next(a for a in nominal["b0"][3:] if "drive" in a)[1:-1].split()
    shut = run.floor.model.facts.partial([f"(not (next {origin} {target}))"])
    run.split({"execution.b0"}, 1.2, 4)
    run.at(1.3, lambda: run.floor.report("b1", shut))
    assert len(events(played(run), "action_end", detail=DISPUTED)) == 1


@pytest.mark.parametrize(("name", "levels"), [("hand-over", ["handover"]), ("robot-returns", [])])
def test_the_errands_come_out_on_board_as_in_simulation(name, levels):
    run = VirtualRun(planmend.load(DATA / "cases" / "errands" / f"{name}.yaml"), 0)
    if name == "hand-over":
        run.floor.world.impose(run.floor.model.facts.partial(["(not (way a b))"]))
    played(run)
    assert (run.lines[-1]["unmet"], [x["by"] for x in events(run, "recovery")]) == ([], levels)


@pytest.mark.parametrize("name", ["battery", "counter", "window", "two-hands", "continuous"])
def test_numbers_and_time_run_on_board(shop, name):
    run = VirtualRun(shop.load(**case(name, *["cell"] * (name == "two-hands"))), 0, as_text=True)
    run.floor.pace = 1, 1
    assert played(run).lines[-1]["unmet"] == []


@pytest.mark.parametrize(
    "name", ["box-robot", "plan-library", "programmed-rover", "soccer-kicker-fails"]
)
def test_programs_and_strategies_act_on_board_as_in_simulation(name):
    mission = with_settings(planmend.load(name), faults=[], expect={})
    run = VirtualRun(mission, 0, as_text=True)
    run.floor.pace = 0.9, 0.9
    assert run.play()
    started = [line for line in run_mission(mission)[1] if line["event"] == "action_start"]
    for agent in mission.agents:
        assert run.floor.orders[agent] == [x["action"] for x in started if x["agent"] == agent]


def test_every_order_of_crossing_reports_ends_in_the_same_state():
    rng = random.Random(0)
    news = [(kind, stamp, rng.randint(0, 9)) for stamp in range(1, 7) for kind in rng.choice("fgr")]
    endings = set()
    for order in itertools.permutations(news):
        writes, fact, number = LastWriterWins(), False, 0
        for kind, stamp, value in order:
            if kind == "f":
                fact = writes.facts({"x": value > 4}, stamp).get("x", fact)
            elif kind == "g":
                number += writes.gains({"n": value}, stamp).get("n", 0)
            else:
                number = writes.readings({"n": value}, stamp).get("n", number)
        endings.add((fact, number))
    assert len(endings) == 1


def test_word_of_a_lost_condition_that_crosses_the_actions_end_loses_nothing():
    assert campaign.main(["--only", "3464"]) == 0


def test_a_seeded_sample_of_the_campaign_passes():
    assert campaign.main(["--missions", "35"]) == 0


def test_a_seed_replays_exactly():
    first, second = (campaign.arranged(8)[1] for _ in range(2))
    assert (first.play(), second.play()) == (True, True)
    assert first.lines == second.lines


def out_of_range(name, robot, time):
    run = warehouse(name)
    run.split({f"execution.{robot}"}, time, 25)
    return run


def slow_and_out_of_range(robot, time):
    """The robot is stuck in a slow action until its goals have been given away."""
    run = out_of_range(OPEN, robot, time)
    run.at(time, lambda: setattr(run.floor, "pace", (9, 9)))
    run.at(time + 3, lambda: setattr(run.floor, "pace", (1, 1)))
    return run


def crossing_repairs(robot, time):
    """Every robot's next aisle closes, while none can hear another."""
    run = warehouse(TRAFFIC)
    run.stop_server(time, 4)

    def close():
        for name in run.mission.agents:
            plan = run.nodes[f"execution.{name}"].peer.loop.execution.agent.mind.remaining.steps
            if plan[0].action.startswith("(drive") and name != robot:
                close_an_aisle(run, run.now, plan[0].action)

    run.at(time + 0.01, close)
    return run


@pytest.mark.parametrize(
    ("trouble", "owner", "name", "broken"),
    [
        (slow_and_out_of_range, leases.Leases, "valid", lambda *_: True),
        (functools.partial(out_of_range, TRAFFIC), claims.Claims, "forfeit", lambda *_: NOTHING),
        (crossing_repairs, interlock.Interlock, "consented", lambda _, n, step=None: n < math.inf),
    ],
)
def test_the_campaigns_checks_catch_a_missing_safeguard(monkeypatch, trouble, owner, name, broken):
    def objection(time, robot):
        run = trouble(robot, time)
        return next(campaign.objections(run), None) if run.play() else "it hangs"

    monkeypatch.setattr(owner, name, broken)
    cases = itertools.product([1 + n / 2 for n in range(16)], ("b0", "b1", "b2"))
    caught = next(one for one in cases if objection(*one))
    monkeypatch.undo()
    assert objection(*caught) is None


def test_a_half_done_mission_of_0_2_0_stays_paused_and_is_then_finished(tmp_path):
    stored = DATA / "release-0.2.0" / "half-done"
    run = VirtualRun(planmend.load(stored / "scenario.yaml"), 0, as_text=True)
    for path in stored.glob("*.jsonl"):
        shutil.copy(path, tmp_path)
        journal = Journal(tmp_path, path.stem)
        run.nodes[path.stem].journal = [entry for _, entry in journal.entries(Entry)]
        journal.close(finished=False)
    run.lives = itertools.count(100)
    changes = ["(not (at far d))", "(at far b)", "(not (lies box a))", "(has near box)"]
    run.floor.world.impose(run.floor.model.facts.partial(changes))
    early = orders_by(run, 20)
    run.at(20, lambda: run.orders.extend(Pause(agent=a, paused=False) for a in ("near", "far")))
    assert run.play()
    assert (early, run.lines[-1]["unmet"]) == ([], [])
    assert run.floor.orders["near"] == ["(go near a b)", "(put near box b)"]
    assert len(events(run, "action_end", status="ok")) == 9
    assert {line["cause"] for line in events(run, "wait")} == {"paused"}


def test_from_every_state_a_robot_can_get_back_to_work():
    graph = networkx.DiGraph((state, after) for (state, _), after in TRANSITIONS.items())
    assert {RobotState.WORKING, *networkx.ancestors(graph, RobotState.WORKING)} == set(RobotState)
