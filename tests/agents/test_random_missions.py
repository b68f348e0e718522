"""Seeded random domains and faults: the trace is legal, the mission ends, and no goal is left
that a central planner could still have added."""

import os
import random

import pytest

from harness.oracle import Oracle
from harness.random_faults import with_settings
from missions import FinishedRun, needs_fast_downward
from planmend.formats.base import LEVELS
from random_worlds import FACTS, ROBOTS, ground_actions, load_random, reachable_goal_sets

SEEDS = range(int(os.environ.get("PLANMEND_SEEDS", "80")))
IRREVERSIBLE = [22, 231, 935, 1425]  # in these a step that cannot be undone would cost a goal


def random_fault(rng, actions):
    kind = rng.choice(["world"] * 6 + ["fail", "fail", "late", "crash", "link", "link", "goal"])
    at, action = rng.randint(0, 4), f"({rng.choice(actions)[1:].split()[0]} ?r ?o)"
    until = {"until": at + rng.randint(1, 5)} if rng.random() < 0.3 else {}
    trouble = rng.choice([{"drop": 1}, {"drop": 0.5}, {"delay": 3}, {"duplicate": 1, "delay": 1}])
    return {
        "world": {"at": at, "add": rng.sample(FACTS, 1), "remove": rng.sample(FACTS, 3), **until},
        "fail": {"action": action, "occurrence": rng.choice([1, "all"]), "outcome": "fail"},
        "late": {"action": action, "duration": 3},
        "crash": {"at": at, "crash": rng.choice(ROBOTS)},
        "link": {"at": at, "link": rng.sample(ROBOTS, 2), **trouble, **until},
        "goal": {"at": at, "add_goals": rng.sample(FACTS, 1)},
    }[kind]


def run_random(shop, rng, durative, **settings):
    """The faults go round the file's checks, since many of them can match nothing."""
    mission = load_random(shop, rng, durative)
    task = mission.task
    faults = [random_fault(rng, ground_actions(task)) for _ in range(rng.randint(0, 5))]
    if rng.random() < 0.15:
        faults.append({"at": rng.randint(0, 3), "remove_goals": [rng.choice(task.goals)]})
    durations = {"a0": 2, "a1": 3}
    finished = FinishedRun(
        with_settings(mission, faults=faults, durations=durations, time_limit=9000, **settings)
    )
    assert "stopped" not in finished.lines[-1]
    assert faults or finished.events("failure") == []
    return finished


def assert_nothing_to_add(finished, oracle):
    met = set(oracle.goals) - set(finished.unmet)
    if finished.unmet:
        allowed = list(filter(oracle.allows, ground_actions(finished.mission.task)))
        assert [goals for goals in reachable_goal_sets(oracle.replay, allowed) if goals > met] == []


@pytest.mark.parametrize("durative", [False, True])
@pytest.mark.parametrize("seed", sorted({*SEEDS, *IRREVERSIBLE}))
def test_no_goal_is_lost_that_could_be_added(shop, seed, durative):
    rng = random.Random(seed)
    finished = run_random(
        shop,
        rng,
        durative,
        agents={rng.choice(ROBOTS): {"helps": rng.choice(["always", "never"])}},
        message_delay=rng.choice([0, 1]),
        planner_delay=rng.choice([0, 2]),
        planner="pyperplan" if seed % 10 == 0 else "auto",
        recovery=[level for level in LEVELS if level != "handover" or seed % 2 == 0],
    )
    assert_nothing_to_add(finished, Oracle(finished.mission, finished.lines))


@pytest.mark.parametrize("durative", [False, True])
@pytest.mark.parametrize("seed", SEEDS)
def test_with_blind_spots_and_fewer_levels_it_still_ends_and_tells_the_truth(shop, seed, durative):
    rng = random.Random(-1 - seed)
    levels = [level for level in LEVELS if rng.random() < 0.6]
    blind = {robot: {"unaware_of": rng.sample(FACTS, rng.randint(0, 5))} for robot in ROBOTS}
    finished = run_random(
        shop, rng, durative, agents=blind, recovery=levels, message_delay=rng.choice([0, 1])
    )
    assert set(finished.levels) <= set(levels)


@needs_fast_downward
@pytest.mark.parametrize(
    ("fault", "recovery", "verdict"),
    [
        ({"at": 0, "crash": "a"}, [], "lost though savable"),
        ({"at": 0, "add": ["(sand w2)"]}, ["replan"], "no planner could do better"),
        (
            {"action": "(analyse ?r ?k ?w)", "outcome": "fail"},
            ["replan"],
            "no planner could do better",
        ),
        ({"action": "(analyse a ?k ?w)", "outcome": "fail"}, ["reactive"], "lost though savable"),
    ],
)
def test_the_benchmarks_oracle_tells_a_savable_mission_from_a_lost_one(
    shop, fault, recovery, verdict
):
    world = ("1-2", {"a": 1, "b": 1}, {"k": 2}, "(has_microscope b)")
    finished = shop.run_mars(*world, faults=[fault], recovery=recovery)
    assert Oracle(finished.mission, finished.lines).verdict(finished.unmet) == verdict
