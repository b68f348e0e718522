"""Every pair of features works together, however the mission is run.

A few sites between them have each pair of features, and each feature without each other one. A new
feature of the mixer's joins them by itself.
"""

import itertools
import random

import pytest

import planmend
from harness import mixed_campaign, mixer, on_board_campaign
from harness.random_faults import with_settings
from harness.running_service import RunningService
from harness.virtual_time import VirtualRun
from missions import FinishedRun
from planmend.model.ground import Model
from serving import events, stopped

PAIRS = list(itertools.combinations(mixer.FEATURES, 2))


def covering(rng):
    """Sets of features, chosen greedily until each pair has been on and off in every way."""

    def cases(has):
        return {(a, b, a in has, b in has) for a, b in PAIRS if a in has or b in has}

    left = {(a, b, *on) for a, b in PAIRS for on in ((True, True), (True, False), (False, True))}
    found = [set(mixer.FEATURES)]
    while left := left - cases(found[-1]):
        drawn = [{f for f in mixer.FEATURES if rng.random() < 0.5} for _ in range(200)]
        found.append(max(drawn, key=lambda has: len(cases(has) & left)))
    return found


MIXES = covering(random.Random(0))
each_mix = pytest.mark.parametrize("has", MIXES, ids=lambda has: ",".join(sorted(has)))


def site(tmp_path, has, robots):
    """The mission, and the makespan that it may take: the dispatcher's ignores traffic."""
    dispatchers = mixer.write(tmp_path / "site", robots, has, seed=len(has))
    return planmend.load(tmp_path / "site"), dispatchers * (1.4 if "traffic" in has else 1.1)


@pytest.fixture
def ground(monkeypatch):
    """Counts the actions that the agents of this process ground."""
    calls, instance = set(), Model.instance

    def counted(model, call):
        calls.add((id(model), call))
        return instance(model, call)

    monkeypatch.setattr(Model, "instance", counted)
    return calls


def test_the_sample_has_every_pair():
    assert all(any({a, b} <= has for has in MIXES) for a, b in PAIRS)


@each_mix
def test_simulated(tmp_path, has, no_planner, ground):
    mission, limit = site(tmp_path, has, 10)
    run = FinishedRun(mission)
    assert (run.unmet, run.events("failure")) == ([], [])
    assert run.summary.makespan <= limit
    assert len(ground) <= 10 * run.summary.actions


@each_mix
def test_on_board(tmp_path, has, no_planner, ground):
    mission, limit = site(tmp_path, has, 4)
    run = VirtualRun(with_settings(mission, time_unit=0.2), seed=1)
    run.floor.pace = 1, 1
    assert run.play()
    assert list(on_board_campaign.objections(run)) == []
    assert (run.lines[-1]["unmet"], events(run.lines, "failure")) == ([], [])
    ends = events(run.lines, "action_end")
    assert ends[-1]["t"] <= limit
    assert len(ground) <= 15 * len(ends)


@each_mix
def test_as_a_service(tmp_path, has):
    """It begins with half of the orders, and is sent the others."""
    mission, limit = site(tmp_path, has, 4)
    problem, later = tmp_path / "site" / "problem.pddl", mission.task.goals[4:]
    head, _ = problem.read_text().split("(:goal")
    problem.write_text(f"{head}(:goal (and {' '.join(mission.task.goals[:4])})))")
    with RunningService(tmp_path / "site", tmp_path / "service", "--pace", 100) as service:
        assert service.settles()["done"] == 4
        for goal in later:
            service.post(goal)
        assert service.settles()["done"] == 8
        lines = stopped(service)
    assert events(lines, "failure") == events(lines, "goal_lost") == []
    busy = sum(x["t"] for x in events(lines, "action_end")) - sum(
        x["t"] for x in events(lines, "action_start")
    )
    assert busy <= 4 * limit


@pytest.mark.parametrize("first", range(0, 12, 3))
def test_a_seeded_sample_of_the_campaign_loses_no_savable_goal(tmp_path, first):
    arguments = ["--first", first, "--missions", 3, "--robots", 5, "--keep", tmp_path]
    assert mixed_campaign.main(list(map(str, arguments))) == 0


def test_a_seeded_sample_with_a_reserve_and_rest_loses_none_either(tmp_path):
    arguments = ["--resting", "--missions", 6, "--robots", 5, "--keep", tmp_path]
    assert mixed_campaign.main(list(map(str, arguments))) == 0


def test_the_campaigns_judge_notices_a_goal_that_was_given_up(tmp_path):
    mission, _ = site(tmp_path, {"battery", "lift"}, 4)
    drained = with_settings(mission, faults=[{"at": 0, "set": {"(charge r1)": 0}}], recovery=[])
    run = FinishedRun(drained)
    assert run.unmet
    assert list(mixed_campaign.savable(drained, {"battery", "lift"}, run.lines)) == run.unmet


def test_teammates_are_routed_round_a_robot_that_has_only_the_charge_to_pass_its_load_on():
    mission, *_ = mixed_campaign.arranged(600, None)
    run = FinishedRun(mission, transport="memory")
    assert run.unmet == []
    replies = [x for x in run.events("message", to="r2") if x["conversation"] == "help-r2-1"]
    assert {reply["reason"].partition(": ")[2] for reply in replies} == {
        "only r2 can bring about (>= (charge r2) 1)"
    }
