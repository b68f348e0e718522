"""Help between rovers that use energy: offers, refusals, and who waits for what."""

from itertools import chain

import pytest

import planmend
from harness import help_campaign
from harness.random_faults import with_settings
from missions import DATA, FinishedRun, case, changed
from planmend.model.ground import Model
from planmend.validation.conformance.soundness import require_sound
from planmend.validation.conformance.suite import sample_requests
from planmend.validation.conformance.tester import ProtocolViolationError

STUCK = {"at": 0, "remove": ["(free chem)"]}
TOW = case("tow", "rover") | {"version": 2, "faults": [STUCK]}
MULE_LEAVES = "(at scout floor)", "(at scout floor) (at mule floor)"
JAMMED = [STUCK, *({"link": ["chem", other], "drop": 1} for other in ("mule", "scout"))]


def tow(shop, *changes, **scenario):
    return shop.run_mission(**TOW | changed(shop, "tow", *chain(*changes)) | scenario)


def energy(amount):
    return "(= (energy mule) 1000)", f"(= (energy mule) {amount})"


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ([energy(0.5)], "it needs (energy mule) to be at least 1, and it is 0.5"),
        (
            [energy(1), MULE_LEAVES],
            "afterwards its own plan would need (energy mule) to be at least 1, and it would be 0",
        ),
        (
            [("(winch mule)", "")],
            "it knows no way to do that: it needs (winch mule), which it cannot bring about",
        ),
    ],
)
def test_a_refusal_gives_its_reason_with_the_figures(shop, changes, reason):
    run = tow(shop, *changes, recovery=["reactive", "help"])
    assert run.events("message", kind="refusal", **{"from": "mule"})[0]["reason"] == reason


def test_a_favour_that_would_cost_a_window_is_refused_with_its_times(shop):
    gate = [
        ("(winch ?r - rover)", "(winch ?r - rover) (open ?r - rover)"),
        ("(path ?p ?q) (free ?r)", "(path ?p ?q) (free ?r) (open ?r)"),
        (
            "(winch mule)",
            "(winch mule) (open chem) (open scout) (open mule) (at 3 (not (open mule)))",
        ),
    ]
    run = tow(shop, *gate, MULE_LEAVES, recovery=["reactive", "help"], durations={"tow": 5})
    reason = run.events("message", kind="refusal", **{"from": "mule"})[0]["reason"]
    assert reason.endswith("cannot start before t=5: the last window is from 0 to 3")


def test_a_favour_that_only_makes_itself_needless_is_not_held_back():
    faults = [{"at": 0, "remove": ["(awake chem)", "(spectrometer scout)"]}]
    mission = with_settings(planmend.load("crater"), faults=faults)
    assert FinishedRun(mission, transport="memory").did("beacon") == ["(wake beacon chem)"]


def test_a_helper_may_leave_a_site_that_it_would_have_to_clear_to_come_back_to(tmp_path, capsys):
    assert help_campaign.main(["--only", "46", "--keep", str(tmp_path)]) == 0
    assert "1 (100.0%) got an offer" in capsys.readouterr().out


def first_start(run, agent):
    return run.events("action_start", agent=agent)[0]["t"]


def test_teammates_with_plenty_carry_on_while_one_is_stuck(shop):
    run = tow(shop, MULE_LEAVES, faults=JAMMED)
    assert (first_start(run, "scout"), first_start(run, "mule"), run.unmet) == (0, 0, [])
    wait = run.events("wait", agent="chem")[0]
    assert (wait["t"], wait["cause"], wait["agents"]) == (0, "replies", ["mule", "scout"])


def test_the_one_with_the_winch_holds_back_if_it_could_not_come_back(shop):
    run = tow(shop, energy(2), MULE_LEAVES, faults=JAMMED)
    assert (first_start(run, "scout"), run.unmet) == (0, [])
    wait = run.events("wait", agent="mule")[0]
    assert (wait["t"], wait["cause"], wait["goal"]) == (0, "caution", "(at chem floor)")


@pytest.mark.parametrize("name", ["crater", "hospital", "busy-harbour", "warehouse"])
def test_whenever_a_robot_with_work_stands_still_the_trace_says_why(name):
    run, free, told = FinishedRun(planmend.load(name), transport="memory"), {}, {}
    for line in run.lines:
        agent, t = line.get("agent"), line["t"]
        if line["event"] == "action_start":
            assert free.get(agent, t) == t or told.get(agent) == free[agent], line
        elif line["event"] == "action_end":
            free[agent] = t
        elif line["event"] == "wait" and told.get(agent) != free.get(agent, 0):
            told[agent] = free[agent] = t
        if line["event"] == "plan" and told.get(agent) != free.get(agent):
            free[agent] = t  # it may have had no work until now
    assert run.events("wait")


def test_the_conformance_suite_allows_for_numbers_and_names_the_condition():
    mission = planmend.load(DATA / "cases" / "tow" / "idle-helper.yaml")
    model, (call, _) = Model(mission.task, mission.agents), sample_requests(mission)
    require_sound(model, call, ["(tow mule chem rim)"], call.wants[0])
    flat = call.model_copy(update={"numbers": {"(energy mule)": 0}})
    with pytest.raises(
        ProtocolViolationError, match=r"needs \(energy mule\) to be at least 1, and it is 0"
    ):
        require_sound(model, flat, ["(tow mule chem rim)"], call.wants[0])
    with pytest.raises(ProtocolViolationError, match=r"cannot run: it needs \(at chem floor\) and"):
        require_sound(model, call, ["(tow mule chem floor)"], call.wants[0])


def test_a_seeded_sample_of_the_campaign_loses_no_savable_goal(tmp_path):
    assert help_campaign.main(["--missions", "6", "--keep", str(tmp_path)]) == 0
